//! What is kept of a backend's error, by family of shapes, and what is withheld.

use crate::support::*;

/// Each case is a status and a body, then what the client gets: message, code, and fields.
/// `-` is the catalog's message, or no code.
const SHAPES: &str = r#"
403 {"type": "https://a.example/credit", "title": "No credit", "detail": "You have 3 coins left"}
You have 3 coins left | -
409 {"title": "Seat taken", "detail": "at /srv/seats.py line 3"}
Seat taken | -
404 {"error": {"code": "GONE_FISHING", "message": "The shop is closed", "stack": "at a.js:1"}}
The shop is closed | GONE_FISHING
400 {"error": "slow_down", "error_description": "Poll less often"}
Poll less often | slow_down
400 {"errors": ["Name is blank", "Age is low"]}
Name is blank; Age is low | -
404 {"message": "Not Found", "code": 404, "status": "error"}
- | -
404 {"response": {"result": {"errorCode": 7001, "errorMessage": "No such parcel"}}}
No such parcel | 7001
404 [{"error": {"message": "No such parcel", "data": {"code": "NOT_THERE", "path": "parcel.get"}}}]
No such parcel | NOT_THERE
400 {"errors": [{"message": "Too deep", "path": ["a"], "extensions": {"code": "DEPTH"}}]}
Too deep | DEPTH
422 {"detail": [{"loc": ["body", "lines", 2, "qty"], "msg": "Too few", "input": 0}]}
- | - | lines[2].qty: Too few
400 {"code": ["Use letters."], "pet": {"age": ["Is too low."]}, "toys": [{}, {"name": ["Is blank."]}]}
- | - | code: Use letters. | pet.age: Is too low. | toys[1].name: Is blank.
422 {"message": "Invalid data", "errors": {"lines.0.sku": ["Is unknown"], "title": "Is blank"}}
Invalid data | - | lines[0].sku: Is unknown | title: Is blank
400 {"errors": {"json": {"tags": {"3": ["Too long"]}}}}
- | - | tags[3]: Too long
422 {"errors": [{"source": {"pointer": "/data/attributes/pet/age"}, "detail": "Is too low"}]}
- | - | pet.age: Is too low
400 {"invalid-params": [{"name": "age", "reason": "Must be positive"}]}
- | - | age: Must be positive
400 [{"instancePath": "/pet", "params": {"missingProperty": "age"}, "message": "is incomplete"}]
- | - | pet.age: is incomplete
400 [{"property": "pet", "children": [{"property": "age", "value": -1, "constraints": {"min": "Is too low"}}]}]
- | - | pet.age: Is too low
400 [{"params": ["from", "to"], "messages": ["are exclusive"]}]
- | - | from: are exclusive | to: are exclusive
422 {"validation_messages": {"email": {"isEmpty": "Is required"}, "age": [{"code": "range", "message": null}]}}
- | - | email: Is required | age: range
422 {"errors": ["field missing @ $.pet.age"]}
field missing @ $.pet.age | - | pet.age: field missing
409 {"errors": {"Export running": "Try again later"}}
Try again later | -
400 {"error": {"message": "Give a currency", "param": "currency"}}
Give a currency | - | currency: Give a currency
400 {"message": "body/lines/1/qty must be >= 1"}
body/lines/1/qty must be >= 1 | - | lines[1].qty: body/lines/1/qty must be >= 1
400 {"message": ["age must be a number"], "error": "Bad Request"}
age must be a number | - | age: age must be a number
400 {"validation": {"query": {"keys": ["n"], "message": "\"n\" is required. \"m\" must be odd"}}}
- | - | n: "n" is required. | m: "m" must be odd
400 {"message": "[{\"path\": [\"age\"], \"message\": \"Is too low\"}]"}
- | - | age: Is too low
422 {"errors": [{"field": "pin", "message": "letmein is banned", "rejectedValue": "letmein"}]}
- | - | pin: … is banned
422 {"errors": {"name": ["failed in /srv/rules.py"]}}
- | - | name: This value is not valid.
409 {"message": "Key already exists", "code": "23505", "routine": "_bt_check_unique"}
- | -
400 {"error": "sql: no column \"salary\" is defined"}
- | -
400 {"name": "TypeError", "message": "total is wrong"}
- | -
500 {"code": "DB_DOWN", "message": "Try again later", "errors": {"a": ["is bad"]}}
- | -
404 <Error><Code>NoSuchCrate</Code><Message>Crates &amp; boxes are gone</Message></Error>
Crates & boxes are gone | NoSuchCrate
400 <errors><error field="age">Is too low</error></errors>
- | - | age: Is too low
400 <s:Envelope xmlns:s="x"><s:Body><s:Fault><faultcode>s:Client</faultcode><faultstring>No such till</faultstring></s:Fault></s:Body></s:Envelope>
No such till | -
409 <html><title>409 Conflict</title><style>p{}</style><h1>Conflict</h1><p>Seat&nbsp;4 is <b>taken</b></p><address>Gadget/1.0</address>
Seat 4 is taken | -
404 <html><h1>404 Not Found</h1><hr><center>Gadget</center></html>
- | -
400 <pre>RangeError: too far<br> at go (/srv/a.js:1:1)</pre>
- | -
409 Error 409: 3 < 4 seats are left
3 < 4 seats are left | -
400 {"message": "Validation failed", "details": "Start must be before end"}
Start must be before end | -
400 {"error": {"code": "PricingError", "message": "No tariff applies", "target": "Unknown"}}
No tariff applies | PricingError
400 {"__type": "shop.v1#CartLockedException", "message": "The cart is locked"}
The cart is locked | CartLockedException
400 {"type": "ValueError", "message": "Weight must be positive"}
Weight must be positive | -
409 {"error": {".tag": "name_taken"}, "error_summary": "name_taken/.."}
- | name_taken
404 {"id": "no_crate", "message": "rpc error: code = NotFound desc = crate 4 is gone"}
crate 4 is gone | no_crate
403 {"outcome": {"message": "Le compte est fermé"}}
Le compte est fermé | -
400 {"errors": [{"code": "NO_SKU", "field": "sku", "message": "That SKU is retired"}]}
That SKU is retired | NO_SKU | sku: That SKU is retired
400 {"message": "Not saved", "data": {"title": {"code": "blank", "message": "Cannot be blank"}}}
Not saved | - | title: Cannot be blank
400 {"non_field_errors": ["The fields product, email must make a unique set."]}
The fields product, email must make a unique set. | -
422 {"message": "Declined", "payment": {"check": "Not applicable"}}
Declined | -
401 {"message": "Wrong API key: my-key. Get one at https://example.com/keys"}
Wrong API key: …. Get one at https://example.com/keys | -
404 <html><title>Ship faster with Acme</title><nav>Pricing</nav><h1>Parcels made easy today</h1><p>© 2020 Acme</p>
- | -
404 <html><ul><li>Docs</ul><h1>Page not found</h1><a>Home</a><p>We love our customers</p>
- | -
400 {"message": "No such depot", "errors": [{"detail": "No such depot", "source": "API"}, {"name": "bad_depot_error", "message": "Depot 4 is gone"}]}
No such depot | -
401 error=slow_down
- | slow_down
404 <html><h2>Parcel Not Found</h2><h3>P-17</h3><p>Check the number on your receipt.</p><ul><li>Home</ul>
Parcel Not Found; Check the number on your receipt. | -
400 {"message": "cut sho
- | -
"#;

fn summary(error: &Value, catalogs: &Value) -> String {
    let own = if error["message"] == *catalogs { "-" } else { error["message"].as_str().unwrap() };
    let fields = error["validationErrors"].as_array().into_iter().flatten();
    let fields = fields
        .map(|it| format!("{}: {}", it["field"].as_str().unwrap(), it["reason"].as_str().unwrap()));
    [own, error["upstreamCode"].as_str().unwrap_or("-")]
        .map(str::to_owned)
        .into_iter()
        .chain(fields)
        .collect::<Vec<_>>()
        .join(" | ")
}

#[tokio::test]
async fn each_family_of_shapes_is_read_and_a_second_gateway_loses_nothing() {
    let backend = Backend::mirror().await;
    let inner = Gateway::before(&backend, "").await;
    let outer = Gateway::start(&one_route(&inner.url(), "")).await;
    let lines: Vec<_> = SHAPES.trim().lines().collect();
    for case in lines.chunks(2) {
        let (status, body) = case[0].split_once(' ').unwrap();
        for gateway in [&inner, &outer] {
            let error = gateway
                .post(&format!("/{status}"))
                .header("accept-language", "en")
                .body(body)
                .await
                .envelope();
            assert_eq!(summary(&error, &error["userMessage"]), case[1], "{body}");
        }
    }
}

#[tokio::test]
async fn a_gateway_reads_another_in_every_format() {
    let body = json!({ "message": "The cart is wrong", "errors": { "lines.0.qty": ["Must be positive"], "note": ["Is too long"] } });
    let backend = Backend::fixed(422, &[], body.to_string()).await;
    for format in ["problem", "flat", "namespaced", "layered", "nestjs"] {
        let inner = Gateway::before(&backend, &format!("format = '{format}'")).await;
        let error = Gateway::start(&one_route(&inner.url(), "")).await.get("/").await.envelope();
        assert_eq!(
            [&error["code"], &error["message"]],
            ["VAL_001", "The cart is wrong"],
            "{format}"
        );
        let fields = json!([{ "field": "lines[0].qty", "reason": "Must be positive" }, { "field": "note", "reason": "Is too long" }]);
        assert_eq!(error["validationErrors"], fields, "{format}");
    }
}

#[tokio::test]
async fn a_backends_code_leads_only_where_it_fits() {
    let backend = Backend::mirror().await;
    let gateway = Gateway::before(&backend, "").await;
    for (status, own, code, upstream) in [
        (409, "BIZ_042", "BIZ_042", json!("BIZ_042")),
        (401, "AUTH_001", "AUTH_001", json!("AUTH_001")),
        (409, "AUTH_001", "BIZ_003", json!("AUTH_001")),
        (409, "OUT_OF_STOCK", "BIZ_003", json!("OUT_OF_STOCK")),
        (502, "SYS_003", "SYS_003", json!("SYS_003")),
        (500, "SYS_777", "SYS_001", Value::Null),
        (400, "ECONNRESET", "VAL_001", Value::Null),
    ] {
        let error =
            gateway.post(&format!("/{status}")).json(&json!({ "code": own })).await.envelope();
        assert_eq!(
            (&error["code"], &error["upstreamCode"]),
            (&json!(code), &upstream),
            "{status} {own}"
        );
    }
}

#[tokio::test]
async fn the_reason_phrase_is_the_last_resort() {
    let backend = Backend::raw("HTTP/1.1 409 Seat 4 is taken\r\nContent-Length: 0\r\n\r\n").await;
    assert_eq!(
        Gateway::before(&backend, "").await.get("/").await.envelope()["message"],
        "Seat 4 is taken"
    );
}

#[tokio::test]
async fn a_code_may_come_in_a_header_and_the_bodys_is_preferred() {
    let backend = Backend::mirror().await;
    let gateway = Gateway::before(&backend, "").await;
    for (name, value, body, code) in [
        ("x-shop-error-code", "CartLocked", "", json!("CartLocked")),
        ("x-shop-error-code", "CartLocked", r#"{"code": "LOCKED"}"#, json!("LOCKED")),
        (
            "x-shop-errortype",
            "ThrottlingException:http://a.internal/",
            "",
            json!("ThrottlingException"),
        ),
        ("x-shop-errortype", "NullPointerException", "", Value::Null),
        ("www-authenticate", r#"Bearer error="invalid_token""#, "", json!("invalid_token")),
    ] {
        let reply = gateway.post("/401").header(&format!("x-reply-{name}"), value).body(body).await;
        assert_eq!(reply.envelope()["upstreamCode"], code, "{value}");
        assert_eq!(reply.header("x-shop-errortype"), None);
    }
}

#[tokio::test]
async fn a_small_json_error_is_logged_whole_but_for_echoes_and_secrets() {
    let backend = Backend::mirror().await;
    let gateway = Gateway::before(&backend, "").await;
    for (body, logged) in [
        (
            json!({ "detail": "Only 3 are left", "available": 3, "price": 1.5, "retry": false }),
            json!({ "detail": "Only 3 are left", "available": 3, "price": 1.5, "retry": false }),
        ),
        (
            json!({ "error": "No \"a\" for ann@example.com", "pin": 4821, "request": { "diary": "dear" } }),
            json!({ "error": "No \"a\" for [email]", "pin": "[masked]" }),
        ),
        (
            json!({ "errors": { "password": ["Is short"] }, "data": { "diary": "dear" }, "body": "dear" }),
            json!({ "errors": { "password": ["Is short"] } }),
        ),
    ] {
        let line = gateway.logged(&gateway.post("/400").json(&body).await).await;
        assert_eq!(line["upstream"]["excerpt"], logged.to_string());
    }
}

#[tokio::test]
async fn explain_names_the_library_whose_wording_it_saw() {
    for (message, library) in [
        ("Cannot read properties of null (reading 'total')", "V8"),
        ("could not serialize access due to concurrent update", "PostgreSQL"),
    ] {
        let saved = format!("HTTP/1.1 400 Bad Request\n\n{}", json!({ "error": message }));
        let ran = run(&mut Folder::new().command("explain"), saved.as_bytes()).await;
        assert!(ran.stderr.contains(&format!("it is the wording of {library}")), "{}", ran.stderr);
        assert!(!ran.stdout.contains(message));
    }
}

#[tokio::test]
async fn messages_catalog_keeps_none_of_the_backends_wording() {
    let backend = Backend::fixed(
        422,
        &[],
        r#"{"message": "Bad cart", "code": "CART", "errors": {"qty": ["Is low"]}}"#,
    )
    .await;
    let error = Gateway::start(&one_route(&backend.url, "messages = 'catalog'"))
        .await
        .get("/")
        .await
        .envelope();
    assert_eq!(
        summary(&error, &json!("The request is not valid.")),
        "- | CART | qty: This value is not valid."
    );
}

#[tokio::test]
async fn development_mode_adds_details_with_secrets_still_masked() {
    let backend = Backend::fixed(500, &[], "DbError: mysql://shop:letmein@db/shop is down").await;
    assert!(Gateway::before(&backend, "").await.get("/").await.envelope()["details"].is_null());
    let gateway = Gateway::before(&backend, "[errors]\nmode = 'development'").await;
    assert_eq!(
        gateway.get("/").await.envelope()["details"],
        "DbError: mysql://shop:[masked]@db/shop is down"
    );
    gateway.process.stderr.wait_for("development").await;
}

#[tokio::test]
async fn a_long_page_is_read_for_as_long_as_its_excerpt_could_change() {
    let backend = Backend::mirror().await;
    let gateway = Gateway::before(&backend, "").await;
    let lines = |line: fn(usize) -> String| (0..60).map(line).collect::<String>();
    let (filler, frames) =
        (lines(|it| format!("<p>Step {it}</p>")), lines(|it| format!("<li>/srv/a.rb:{it}</li>")));
    let (headline, python) = ("<h1>KeyError at /a</h1>", "<pre>File &quot;/srv/b.py&quot;</pre>");
    for (parts, last) in [
        ([headline, &frames, &filler], "/srv/a.rb:7"),
        ([headline, &filler, &frames], "/srv/a.rb:7"),
        ([&frames, &filler, headline], "/srv/a.rb:7"),
        ([headline, &frames, python], "File \"/srv/b.py\""),
    ] {
        let reply = gateway.post("/500").body(format!("<html>{}", parts.concat())).await;
        let record = gateway.logged(&reply).await;
        let excerpt = record["upstream"]["excerpt"].as_str().unwrap();
        assert!(excerpt.starts_with("KeyError at /a\n") && excerpt.ends_with(last), "{excerpt}");
    }
}
