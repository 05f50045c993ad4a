//! The formats, templates, languages and wrapped successes.

use crate::support::*;

const INVALID: &str = r#"{"errors": [{"field": "items.0.qty", "message": "Is too low"}]}"#;

/// The body, with its timestamp as `T`.
fn timeless(reply: &Reply) -> Value {
    let pattern = regex::Regex::new(r"\d{4}-\d\d-\d\dT[\d:.]{12}Z").unwrap();
    serde_json::from_str(&pattern.replace_all(reply.text(), "T")).unwrap()
}

#[tokio::test]
async fn each_format_has_its_shape() {
    let backend = Backend::fixed(422, &[], INVALID).await;
    let (message, fields) =
        ("The request is not valid.", json!([{ "field": "items[0].qty", "reason": "Is too low" }]));
    for (format, expected) in [
        (
            "problem",
            json!({
                "type": "about:blank", "title": http::StatusCode::UNPROCESSABLE_ENTITY.canonical_reason(), "status": 422, "detail": message,
                "instance": "/cart", "code": "VAL_001", "source": "api", "requestId": "id", "timestamp": "T", "retryable": false,
                "errors": [{ "pointer": "#/items/0/qty", "detail": "Is too low" }],
            }),
        ),
        (
            "flat",
            json!({ "error_code": 422, "message": message, "details": "items[0].qty: Is too low", "request_id": "id", "timestamp": "T", "source": "api" }),
        ),
        (
            "namespaced",
            json!({
                "error": { "code": "common.validation_failed", "message": message, "details": { "validation_errors": fields } },
                "meta": { "timestamp": "T", "trace_id": "id", "service": "api" },
            }),
        ),
        (
            "layered",
            json!({ "error": {
                "type": "VALIDATION", "code": "VALIDATION_ERROR", "message": message, "severity": "LOW", "timestamp": "T",
                "recoveryActions": ["Correct the request and send it again."], "source": "api", "requestId": "id", "validationErrors": fields,
            }}),
        ),
        (
            "nestjs",
            json!({ "error": {
                "code": "VALIDATION_ERROR", "message": message, "statusCode": 422, "timestamp": "T", "path": "/cart", "source": "api",
                "requestId": "id", "details": [{ "field": "items[0].qty", "message": "Is too low" }],
            }}),
        ),
    ] {
        let reply = Gateway::before(&backend, &format!("[errors]\nformat = '{format}'"))
            .await
            .get("/cart")
            .header("x-request-id", "id")
            .await;
        assert_eq!(timeless(&reply), expected);
        assert_eq!(
            reply.header("content-type"),
            Some(if format == "problem" { "application/problem+json" } else { "application/json" })
        );
    }
}

#[tokio::test]
async fn a_route_has_its_own_format_in_which_a_backends_code_may_lead() {
    let backend = Backend::mirror().await;
    let route =
        |format| format!("[[routes]]\npath = '/{format}'\nservice = 'api'\nformat = '{format}'\n");
    let routes = ["namespaced", "nestjs", "problem"].map(route).concat();
    let gateway = Gateway::before(
        &backend,
        &format!("{routes}[errors]\ndocs_url = 'https://docs.example/errors'"),
    )
    .await;
    let ask = async |format: &str, code| {
        gateway.post(&format!("/{format}/404")).json(&json!({ "code": code })).await.json()
    };
    assert_eq!(
        ask("namespaced", "user.not_found").await["error"],
        json!({ "code": "user.not_found", "message": "The resource was not found." })
    );
    assert_eq!(ask("namespaced", "NO_USER").await["error"]["code"], "common.not_found");
    assert_eq!(ask("nestjs", "NO_USER").await["error"]["code"], "NO_USER");
    assert_eq!(ask("problem", "BIZ_042").await["type"], "https://docs.example/errors#BIZ_042");
    assert_eq!(gateway.get("/404").await.verdict(), "404 BIZ_002 api");
}

#[tokio::test]
async fn a_templates_values_keep_their_types_and_their_places() {
    let template = r#"{"ok": false, "http": "{{status}}", "again": "{{ retryable }}", "own": "{{upstreamCode}}", "tags": ["{{traceId}}", "{{severity}}"],
        "line": "{{code}} at {{path}}: {{message}}", "extra?": {"wait": "{{retryAfterSeconds}}"}}"#;
    let backend = Backend::fixed(409, &[], r#"{"message": "The \"best\" seat is taken"}"#).await;
    let config =
        one_route(&backend.url, "") + "[errors]\nformat = 'template'\ntemplate = 'envelope.json'";
    for saved in windows_encodings(template) {
        let reply = Folder::new()
            .with("envelope.json", saved)
            .start(&config)
            .await
            .get("/\",\"ok\":true,\"{{status}}\\")
            .await;
        let line = "BIZ_003 at /\",\"ok\":true,\"{{status}}\\: The \"best\" seat is taken";
        assert_eq!(
            reply.json(),
            json!({ "ok": false, "http": 409, "again": false, "tags": ["MEDIUM"], "line": line })
        );
    }
}

#[tokio::test]
async fn the_language_follows_accept_language() {
    let backend = Backend::mirror().await;
    let german = "[catalog.BIZ_002]\nmessage.de = 'Nicht gefunden.'\n[[routes]]\npath = '/flat'\nservice = 'api'\nformat = 'flat'";
    let gateway = Gateway::before(&backend, german).await;
    let (english, thai, vietnamese) =
        ("The resource was not found.", "ไม่พบข้อมูลที่ต้องการ", "Không tìm thấy tài nguyên.");
    for (accepted, language, text) in [
        ("th-TH", "th", thai),
        ("fr, vi;q=0.8, th;q=0.7", "vi", vietnamese),
        ("th;q=0, *", "en", english),
        ("DE-at", "de", "Nicht gefunden."),
        ("ja", "en", english),
        (";;q=,", "en", english),
    ] {
        let reply = gateway.get("/404").header("accept-language", accepted).await;
        assert_eq!(
            [&reply.envelope()["message"], &reply.envelope()["userMessage"]],
            [english, text],
            "{accepted}"
        );
        assert_eq!(
            (reply.header("content-language"), reply.header("vary")),
            (Some(language), Some("Accept-Language"))
        );
        assert_eq!(
            gateway.get("/flat/404").header("accept-language", accepted).await.json()["message"],
            text
        );
    }
    assert!(gateway.get("/404").await.envelope()["userMessage"].is_null());
    assert_eq!(
        gateway
            .get("/403")
            .header("accept-language", "de, vi;q=0.5")
            .await
            .header("content-language"),
        Some("vi")
    );
    assert_eq!(
        gateway.post("/flat/404").header("accept-language", "th").body("No such seat").await.json()
            ["message"],
        "No such seat"
    );
    assert_eq!(
        Gateway::before(&backend, "[errors]\nlanguage = 'th'").await.get("/404").await.envelope()["message"],
        thai
    );
}

#[tokio::test]
async fn a_success_is_wrapped_unless_it_is_empty_partial_or_not_json() {
    let backend = Backend::mirror().await;
    let namespaced =
        "[[routes]]\npath = '/n'\nservice = 'api'\nwrap_success = true\nformat = 'namespaced'";
    let gateway = Gateway::before(&backend, &format!("wrap_success = true\n{namespaced}")).await;
    let json_at = |target| {
        gateway
            .post(target)
            .header("x-reply-content-type", "application/json")
            .header("x-request-id", "id")
    };
    let reply = json_at("/200?limit=20&page=2")
        .header("x-reply-x-total-count", "41")
        .header("x-reply-etag", "\"1\"")
        .body("\u{feff}[1]")
        .await;
    let pagination = json!({ "page": 2, "limit": 20, "total": 41, "totalPages": 3 });
    assert_eq!(
        timeless(&reply),
        json!({ "data": [1], "meta": { "timestamp": "T", "requestId": "id", "pagination": pagination } })
    );
    assert_eq!(reply.header("etag"), None);
    let meta = json!({ "timestamp": "T", "trace_id": "id", "service": "api" });
    assert_eq!(
        timeless(&json_at("/n/201").body("7").await),
        json!({ "data": 7, "error": null, "meta": meta })
    );
    assert_eq!(
        [
            json_at("/200").await.text(),
            json_at("/206").body("[1").await.text(),
            gateway.post("/200").body("[1]").await.text()
        ],
        ["", "[1", "[1]"]
    );
}

#[tokio::test]
async fn a_wrapped_body_streams_and_is_asked_for_uncompressed() {
    let (backend, feeder) = Backend::streaming(200, &[("content-type", "application/json")]).await;
    let gateway = Gateway::before(&backend, "wrap_success = true").await;
    feed(&feeder, "[1,").await;
    let mut response = gateway.get("/").open().await;
    assert_eq!(
        [next_chunk(&mut response).await, next_chunk(&mut response).await],
        ["{\"data\":", "[1,"]
    );

    let backend = Backend::echo().await;
    let seen = Gateway::before(&backend, "wrap_success = true")
        .await
        .get("/")
        .header("accept-encoding", "gzip")
        .await
        .json();
    assert_eq!(seen["data"]["headers"]["accept-encoding"], "identity");
}
