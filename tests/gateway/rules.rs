//! A team's own codes, rules and body schemas.

use crate::support::*;

const RULES: &str = "
[catalog.BIZ_042]
status = 409
message = { en = 'This item is out of stock.', th = 'สินค้าหมด' }

[catalog.RATE_001]
message = { en = 'Slow down.' }

[[rules]]
service = 'api'
status = [200, 500]
body = '(?i)no stock left'
code = 'BIZ_042'

[[rules]]
status = 200
json = { '/ok' = false, '/why/0' = 1 }
code = 'BIZ_001'

[[rules]]
upstream_code = 'E17'
code = 'SYS_006'

[[rules]]
status = [200]
body = '<b>Fatal error</b>'
code = 'SYS_001'
";

#[tokio::test]
async fn the_first_rule_whose_conditions_all_hold_decides() {
    let backend = Backend::mirror().await;
    let gateway = Gateway::before(&backend, RULES).await;
    for (status, body, verdict) in [
        (500, r#"{"code": "E17", "message": "No stock left"}"#, "409 BIZ_042 api"),
        (200, "no stock left", "409 BIZ_042 api"),
        (201, "no stock left", "201"),
        (404, "no stock left", "404 BIZ_002 api"),
        (200, r#"{"ok": false, "why": [1.0]}"#, "422 BIZ_001 api"),
        (200, r#"{"ok": false}"#, "200"),
        (400, r#"{"code": "E17"}"#, "500 SYS_006 api"),
        (200, r#"{"code": "E17"}"#, "200"),
        (200, "<br /><b>Fatal error</b>: Uncaught in /srv/a.php", "500 SYS_001 api"),
    ] {
        assert_eq!(
            gateway.post(&format!("/{status}")).body(body).await.verdict(),
            verdict,
            "{status} {body}"
        );
    }
    let reply = gateway
        .post("/200")
        .header("accept-language", "th")
        .json(&json!({ "message": "No stock left", "code": "BIZ_777" }))
        .await;
    let error = reply.envelope();
    assert_eq!(
        [&error["code"], &error["message"], &error["userMessage"]],
        ["BIZ_042", "This item is out of stock.", "สินค้าหมด"]
    );
    assert_eq!(gateway.logged(&reply).await["upstream"]["status"], 200);
}

#[tokio::test]
async fn a_built_in_entry_changes_only_in_what_is_named() {
    let backend = Backend::mirror().await;
    let error = Gateway::before(&backend, RULES)
        .await
        .get("/429")
        .header("accept-language", "vi")
        .await
        .envelope();
    assert_eq!(
        [&error["message"], &error["userMessage"], &error["retryable"]],
        [&json!("Slow down."), &json!("Bạn đã gửi quá nhiều yêu cầu."), &json!(true)]
    );
}

#[tokio::test]
async fn a_success_that_no_rule_claims_passes_whole_however_large_or_slow() {
    let backend = Backend::mirror().await;
    let large = "x".repeat(1 << 20);
    assert!(
        Gateway::before(&backend, RULES).await.post("/200").body(large.clone()).await.body == large
    );

    let (slow, feeder) = Backend::streaming(200, &[]).await;
    let gateway = Gateway::before(&slow, &format!("{RULES}[errors]\nbody_timeout = '100ms'")).await;
    feed(&feeder, "first, ").await;
    let response = gateway.get("/").open().await;
    feed(&feeder, "second").await;
    drop(feeder);
    assert_eq!(Reply::read(response).await.text(), "first, second");
}

const SCHEMA: &str = r##"{
  "type": "object", "required": ["email"], "additionalProperties": false,
  "properties": {"email": {"type": "string"}, "password": {"minLength": 12}, "items": {"items": {"$ref": "#/$defs/item"}}},
  "$defs": {"item": {"properties": {"qty": {"minimum": 1}}}}
}"##;

#[tokio::test]
async fn body_schema_refuses_a_bad_body_with_its_fields_and_passes_a_good_one() {
    let backend = Backend::echo().await;
    let [_, utf16, ..] = windows_encodings(SCHEMA);
    let gateway = Folder::new()
        .with("order.json", utf16)
        .start(&(one_route(&backend.url, "") + "body_schema = 'order.json'"))
        .await;
    let reply = gateway
        .post("/")
        .json(&json!({ "password": "letmein", "items": [{ "qty": 0 }], "colour": 1 }))
        .await;
    assert_eq!(reply.verdict(), "400 VAL_001 gateway");
    let mut fields: Vec<_> = reply.envelope()["validationErrors"]
        .as_array()
        .unwrap()
        .iter()
        .map(|it| format!("{} {}", it["field"], it["reason"]).replace('"', ""))
        .collect();
    fields.sort();
    let expected = [
        "colour This field is not allowed.",
        "email This field is required.",
        "items[0].qty The value is less than the minimum of 1",
        "password The value is shorter than 12 characters",
    ];
    assert_eq!(fields, expected);

    let typed = |content_type, body: &'static str| {
        gateway.post("/").header("content-type", content_type).body(body)
    };
    for (call, status) in [
        (typed("application/json", "{"), 400),
        (typed("application/json", ""), 400),
        (typed("application/json", r#"{"email": 1, "email": "a"}"#), 400),
        (typed("text/plain", r#"{"email": "a"}"#), 415),
        (typed("application/json; charset=utf-7", r#"{"email": "a"}"#), 415),
        (typed("application/json", r#"{"email": "a"}"#).header("content-encoding", "gzip"), 415),
    ] {
        assert_eq!(call.await.envelope()["status"], status);
    }
    assert!(backend.requests().is_empty());
    assert_eq!(
        typed("application/json; charset=UTF-8", r#"{ "email" : "a" }"#).await.json()["body"],
        r#"{ "email" : "a" }"#
    );
    assert_eq!(
        gateway.post("/").json(&json!({ "email": "a".repeat(200_000) })).await.json()["length"],
        200_012
    );
    assert_eq!(gateway.get("/").await.status, 200);
}
