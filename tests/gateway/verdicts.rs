//! Verdicts, `messages = "approved"` and `keep`, and what the log says was withheld.

use fastrand::Rng;

use crate::support::*;

pub async fn judged(verdicts: &str, service: &str, more: &str) -> (Gateway, Backend) {
    let backend = Backend::mirror().await;
    let config =
        one_route(&backend.url, service) + more + "\n[errors]\nverdicts = 'verdicts.toml'\n";
    (Folder::new().with("verdicts.toml", verdicts).start(&config).await, backend)
}

pub fn saying(gateway: &Gateway, message: &str) -> Call {
    gateway.post("/400").json(&json!({ "message": message }))
}

const STOCK: &str = "The request is not valid.";

#[tokio::test]
async fn verdicts_beat_the_screen_and_withhold_beats_allow() {
    let verdicts = r#"
        [api]
        allow = ["Retry against replica-2.internal", "Ledger {} is lagging", "Use {{}} for none", "java.lang.Full"]
        ["*"]
        withhold = ["Ledger {} is lagging", "SECRET_{}"]"#;
    let (gateway, _backend) = judged(verdicts, "", "").await;
    for (message, is_sent) in [
        ("Retry  against\nreplica-2.internal", true),
        ("Retry against replica-3.internal", false),
        ("Use {} for none", true),
        ("Ledger of the whole wide eastern region is lagging", false),
        ("Ledger EU is lagging", false),
        ("Ledger EU is lagging today", true),
    ] {
        let sent = saying(&gateway, message).await.envelope()["message"].take();
        assert_eq!(sent != STOCK, is_sent, "{message}");
    }
    let coded = async |status, code| {
        gateway.post(status).json(&json!({ "code": code })).await.envelope()["upstreamCode"].take()
    };
    assert_eq!(coded("/400", "java.lang.Full").await, "java.lang.Full");
    assert_eq!(
        [coded("/400", "SECRET_PLAN").await, coded("/500", "java.lang.Full").await],
        [Value::Null, Value::Null]
    );
}

#[tokio::test]
async fn a_slot_holds_one_value_with_no_secret_and_no_internal() {
    let verdicts =
        "api.allow = ['No such customer: {}', 'The password {} is weak', '{} is too short']";
    let (gateway, _backend) = judged(verdicts, "messages = 'approved'", "").await;
    for (value, is_sent) in [
        ("17", true),
        ("Ann van der Berg", true),
        ("\"Ann and Bob's very long company name\"", true),
        ("one two three four five", false),
        ("\"a\" and then much more \"b\"", false),
        ("/srv/shop/app.py", false),
        ("db-1.internal", false),
        ("sk_live_4eC39HqLyjWDarjtT1zdp7dc", false),
        ("'NoneType' object is not subscriptable", false),
        ("\"SELECT id FROM customers WHERE id = 1\"", false),
    ] {
        let sent = saying(&gateway, &format!("No such customer: {value}")).await;
        assert_eq!(sent.envelope()["message"] != STOCK, is_sent, "{value}");
    }
    assert!(!saying(&gateway, "The password 'hunter2' is weak").await.text().contains("hunter2"));
    let echoed = json!({ "errors": { "password": ["'hunter2' is too short"], "name": ["'x' is too short"] } });
    let reply = gateway.post("/422").json(&echoed).await;
    assert!(
        !reply.text().contains("hunter2") && reply.text().contains("'x' is too short"),
        "{reply:?}"
    );
}

/// Every word that the backend makes up starts with `zq`, so none can be the catalog's.
#[tokio::test]
async fn under_approved_no_wording_passes_but_the_catalogs_and_what_allow_matches() {
    let allowed = "Only 3 are left";
    let service = "messages = 'approved'\nkeep = ['/extra']";
    let formats = ["standard", "problem", "flat", "namespaced", "layered", "nestjs", "graphql"];
    let routes = formats.map(|it| {
        format!("[[routes]]\npath = '/{it}'\nservice = 'api'\nformat = '{it}'\npages = 'backend'\n")
    });
    let (gateway, _backend) =
        judged("api.allow = ['Only {} are left']", service, &routes.concat()).await;
    let (mut rng, mut sent) = (Rng::with_seed(14), 0);
    for _ in 0..700 {
        let mut words = || {
            (0..rng.usize(2..6))
                .map(|_| format!("zq{}", rng.lowercase()))
                .collect::<Vec<_>>()
                .join(" ")
        };
        let (own, other) = (words(), words());
        let texts = [
            allowed.to_owned(),
            own.clone(),
            format!("{allowed}. {own}"),
            format!("{own}: {allowed}"),
            format!("Only {own} {other} zqz are left"),
            format!("'zqname' is required {own}"),
        ];
        let (one, two) = (rng.choice(&texts).unwrap(), rng.choice(&texts).unwrap());
        let body = match rng.u8(..10) {
            0 => json!({ "message": one, "detail": two }).to_string(),
            1 => json!({ "errors": [one, two] }).to_string(),
            2 => {
                json!({ "errors": [{ "message": one, "extensions": { "note": two } }] }).to_string()
            }
            3 => json!({ "errors": { "name": [one, two] } }).to_string(),
            4 => json!({ "detail": [{ "loc": ["body", "name"], "msg": one, "type": two }] })
                .to_string(),
            5 => json!({ "error": one, "extra": { "list": [two], other.clone(): 1 } }).to_string(),
            6 => json!({ "code": one, "title": two, "extra": one }).to_string(),
            7 => format!("<Error><Message>{one}</Message><Code>{two}</Code></Error>"),
            8 => format!("<html><title>{one}</title><p>{two}</p></html>"),
            _ => one.clone(),
        };
        let target = format!(
            "/{}/{}",
            rng.choice(formats).unwrap(),
            rng.choice([400, 404, 409, 422]).unwrap()
        );
        let call = gateway
            .post(&target)
            .header("x-reply-content-type", "text/html")
            .header("x-reply-x-message", &own);
        let call = call.header(
            "x-reply-www-authenticate",
            format!("Bearer error=\"x\", error_description=\"{own}\""),
        );
        let reply = call
            .header("sec-fetch-mode", rng.choice(["navigate", "cors"]).unwrap())
            .body(body.clone())
            .await;
        assert!(
            !format!("{:?}{}", reply.headers, reply.text()).contains("zq"),
            "{body}\n{reply:?}"
        );
        sent += usize::from(reply.text().contains(allowed));
    }
    assert!(sent > 80, "what is allowed was sent only {sent} times");
}

#[tokio::test]
async fn a_bad_verdicts_file_names_its_line_and_changes_nothing() {
    let (gateway, _backend) = judged("api.withhold = ['Hidden {}']", "", "").await;
    let config = gateway.folder.read("gateway.toml");
    for (verdicts, complaint) in [
        ("[api]\nallow = [\n'a',\n7]", "verdicts.toml:4: api.allow[1]: expected a string"),
        (
            "[api]\n\nalow = []",
            "verdicts.toml:3: api.alow: unknown key `alow`; did you mean `allow`?",
        ),
        ("\n[apy]", "verdicts.toml:2: apy: there is no [services.apy]; did you mean `api`?"),
        ("allow = ['a']", "verdicts.toml:1: allow: belongs under a table"),
        ("[api]\nallow = [' ']", "verdicts.toml:2: api.allow[0]: a pattern cannot be empty"),
        ("[api]\nallow = ['a", "verdicts.toml:2: "),
    ] {
        gateway.folder.write("verdicts.toml", verdicts);
        assert!(gateway.folder.errgate("check").await.failure().contains(complaint), "{complaint}");
        gateway.reload(&config).await;
        assert_eq!(saying(&gateway, "Hidden thing").await.envelope()["message"], STOCK);
    }
    std::fs::remove_file(gateway.folder.path("verdicts.toml")).unwrap();
    gateway.reload(&config).await;
    gateway.process.stderr.wait_for("the file is gone").await;
    for saved in windows_encodings("[api]\nwithhold = ['Skjult {} på lager']\n") {
        gateway.folder.write("verdicts.toml", saved);
        gateway.reload(&config).await;
        assert_eq!(saying(&gateway, "Skjult ting på lager").await.envelope()["message"], STOCK);
        assert_eq!(saying(&gateway, "Hidden thing").await.envelope()["message"], "Hidden thing");
    }
}

#[tokio::test]
async fn the_log_and_the_metrics_say_what_was_withheld_and_what_passed() {
    let body = json!({
        "detail": "No plan 12 for ann@example.com", "available": 3, "api_token": "x",
        "errors": { "qty": ["cannot open /srv/a.db"] },
    });
    let (gateway, _backend) = judged("", "", ADMIN).await;
    let reply = gateway.post("/409").host("shop.example:80").json(&body).await;
    let line = gateway.logged(&reply).await;
    assert_eq!(line["host"], "shop.example");
    assert_eq!(line["passed"], json!([{ "what": "message", "pattern": "No plan {} for {}" }]));
    let withheld = json!([
        { "what": "reason", "why": "it holds a path or a source file's name", "pattern": "cannot open /srv/a.db" },
        { "what": "member", "why": "`keep` does not name it", "pattern": "/available" },
    ]);
    assert_eq!(line["withheld"], withheld);
    let metrics = gateway.admin("/metrics").await;
    assert!(metrics.text().contains("errgate_withheld_total{source=\"api\",what=\"member\"} 1"));
    let stored = gateway.admin(&format!("/api/responses/{}", reply.id())).await;
    assert_eq!(stored.json()["error"]["message"], "No plan 12 for [email]");
    assert!(reply.text().contains("ann@example.com"));

    let (gateway, _backend) = judged("", "", "rewrite = 'preview'\n[log]\nexcerpts = false").await;
    let line = gateway.logged(&gateway.post("/409").json(&body).await).await;
    assert_eq!(line["withheld"][1], json!({ "what": "member", "why": "`keep` does not name it" }));
    assert!(
        line["preview"].is_null() && line["passed"].is_null() && !line.to_string().contains("/srv")
    );
}

#[tokio::test]
async fn keep_passes_members_less_their_secrets_and_internals() {
    let keep =
        "keep = ['/available', '/error/balance', '/absent', '/type', '/status', '/large', '/more']";
    let routes = ["problem", "flat", "namespaced", "layered", "nestjs", "graphql"]
        .map(|it| format!("[[routes]]\npath = '/{it}'\nservice = 'api'\nformat = '{it}'\n"));
    let (gateway, _backend) = judged("", keep, &routes.concat()).await;
    let more = json!({ "plans": ["gold plan", "/srv/shop/app.py"], "token": "abc", "card": 4_242_424_242_424_242_u64, "n": null });
    let body = json!({
        "available": u64::MAX, "error": { "balance": -0.5 }, "type": "https://shop.example/low", "status": "low",
        "large": "x ".repeat(5000), "more": more,
    });
    let data = json!({
        "available": u64::MAX, "balance": -0.5, "type": "https://shop.example/low", "status": "low",
        "more": { "plans": ["gold plan"], "n": null },
    });
    for (target, place) in [
        ("/409", "/error/data"),
        ("/flat/409", "/data"),
        ("/namespaced/409", "/error/data"),
        ("/layered/409", "/error/data"),
        ("/nestjs/409", "/error/data"),
        ("/graphql/409", "/errors/0/extensions/data"),
    ] {
        assert_eq!(
            gateway.post(target).json(&body).await.json().pointer(place),
            Some(&data),
            "{target}"
        );
    }
    let problem = gateway.post("/problem/409").json(&body).await.json();
    assert_eq!(
        [&problem["type"], &problem["balance"], &problem["status"]],
        [&data["type"], &data["balance"], &json!(409)]
    );
    assert!(gateway.post("/500").json(&body).await.envelope()["data"].is_null());
}

#[tokio::test]
async fn headers_slots_and_kept_members_are_no_way_round() {
    let backend = Backend::mirror().await;
    let verdicts =
        "api.allow = ['Login to vault.internal failed with password {}', 'Commit {} is not here']";
    let start = async |messages: &str| {
        let settings = format!("keep = ['/k']\nmessages = '{messages}'");
        let config = one_route(&backend.url, &settings) + "[errors]\nverdicts = 'v.toml'";
        Folder::new().with("v.toml", verdicts).start(&config).await
    };
    let (safe, locked) = (start("safe").await, start("approved").await);
    for (gateway, target, said) in [
        (&safe, "/400", "no route to 10.2.3.4:5432"),
        (&safe, "/500", "Ledger is lagging"),
        (&locked, "/401", "Ledger%20is%20lagging"),
        (&locked, "/401", "%E8%B4%A6%E6%9C%AC"),
    ] {
        let challenge =
            format!("Bearer error=\"{said}\", Error_Description=\"{said}\", realm=\"My shop\"");
        let call = gateway.get(target).header("x-reply-x-message", said);
        let reply = call.header("x-reply-www-authenticate", challenge).await;
        assert_eq!(reply.header("x-message"), None, "{said}");
        assert_eq!(reply.header("www-authenticate"), Some("Bearer error=\"\", realm=\"My shop\""));
    }

    let kept = json!({ "password": { "value": "hunter2" }, "pin": 4821, "left": 3 });
    let body =
        json!({ "message": "Login to vault.internal failed with password tr0ub4dor", "k": kept });
    let reply = locked.post("/400").json(&body).await;
    assert!(!reply.text().contains("tr0ub4dor"));
    assert_eq!(reply.envelope()["data"], json!({ "k": { "left": 3 } }));
    let message = "Commit 3f786850e387550fdab836ed7e6dc881de23001b is not here";
    assert_eq!(
        locked.post("/404").json(&json!({ "message": message })).await.envelope()["message"],
        message
    );
}

#[tokio::test]
async fn a_text_of_any_length_or_characters_is_withheld_by_its_verdict() {
    let (gateway, _backend) = judged("api.withhold = ['{}ledger{}']", "keep = ['/note']", "").await;
    let long = "and so on ".repeat(450);
    for (note, is_sent) in
        [(long.clone(), true), (long + "ledger", false), ("the ledger \u{202e}".into(), false)]
    {
        let reply =
            gateway.post("/400").json(&json!({ "message": "Try later", "note": note })).await;
        assert_eq!(reply.envelope()["data"]["note"].is_string(), is_sent, "{note}");
    }
}
