//! What the backend is told, and what a client cannot tell it.

use crate::support::*;

fn claiming(call: Call) -> Call {
    call.header("x-forwarded-for", "203.0.113.9, 198.51.100.4:1234, 10.1.1.1")
        .header("x-forwarded-proto", "https")
        .header("x-forwarded-host", "shop.example")
        .header("forwarded", "for=203.0.113.9")
        .header("x-real-ip", "203.0.113.9")
        .header("x_forwarded_for", "203.0.113.9")
        .header("x-auth-subject", "root")
        .header("X_Auth_Roles", "admin")
}

#[tokio::test]
async fn a_strangers_forwarding_and_identity_headers_are_replaced_or_dropped() {
    let backend = Backend::echo().await;
    let reply =
        claiming(Gateway::before(&backend, "").await.get("/").host("api.example:8080")).await;
    let expected = json!({
        "host": "api.example:8080", "x-request-id": reply.id(), "x-forwarded-for": "127.0.0.1", "x-forwarded-proto": "http",
        "x-forwarded-host": "api.example:8080",
    });
    assert_eq!(reply.json()["headers"], expected);
}

#[tokio::test]
async fn a_trusted_proxys_forwarding_headers_are_kept() {
    let backend = Backend::echo().await;
    let gateway = Gateway::before(
        &backend,
        "methods = ['GET']\n[server]\ntrusted_proxies = ['127.0.0.1', '10.0.0.0/8']",
    )
    .await;
    let headers = claiming(gateway.get("/")).await.json()["headers"].take();
    assert_eq!(headers["x-forwarded-for"], "203.0.113.9, 198.51.100.4:1234, 10.1.1.1, 127.0.0.1");
    assert_eq!(
        (&headers["x-forwarded-proto"], &headers["x-forwarded-host"]),
        (&json!("https"), &json!("shop.example"))
    );
    assert_eq!(headers["x-real-ip"], "203.0.113.9");
    assert!(
        ["x-auth-subject", "x_auth_roles", "x_forwarded_for"]
            .iter()
            .all(|name| headers[name].is_null())
    );
    assert_eq!(
        gateway.logged(&claiming(gateway.post("/")).await).await["clientIp"],
        "198.51.100.4"
    );
}

#[tokio::test]
async fn connection_cannot_remove_the_gateways_own_headers() {
    let backend = Backend::echo().await;
    let gateway = Gateway::before(&backend, &format!("auth = 'main'\n{JWT}")).await;
    let call = gateway
        .get("/")
        .bearer(&token(&json!({})))
        .header("connection", "X-Request-Id, X-Auth-Subject, X-Forwarded-For, X-Hop, Host");
    let reply = call
        .header("x-hop", "1")
        .header("keep-alive", "5")
        .header("proxy-authorization", "Basic eA==")
        .header("te", "gzip")
        .await;
    let headers = reply.json()["headers"].take();
    assert_eq!(
        (&headers["x-request-id"], &headers["x-auth-subject"]),
        (&json!(reply.id()), &json!("ann"))
    );
    assert_eq!(
        (&headers["x-forwarded-for"], &headers["host"]),
        (&json!("127.0.0.1"), &json!(gateway.address))
    );
    assert!(
        ["connection", "x-hop", "keep-alive", "proxy-authorization", "te"]
            .iter()
            .all(|name| headers[name].is_null())
    );
}

#[tokio::test]
async fn a_backends_hop_by_hop_headers_stay_with_its_connection() {
    let backend = Backend::raw("HTTP/1.1 200 Fine\r\nConnection: close, X-Hop\r\nX-Hop: 1\r\nKeep-Alive: timeout=5\r\nServer: Gadget\r\n\r\nto the end").await;
    let gateway = Gateway::before(&backend, "").await;
    let mut client = Connection::to(gateway.address, false).await;
    for _ in 0..2 {
        let reply = client.send(gateway.get("/")).await;
        assert_eq!((reply.text(), reply.header("server")), ("to the end", Some("Gadget")));
        assert_eq!(["connection", "x-hop", "keep-alive"].map(|name| reply.header(name)), [None; 3]);
    }
}

#[tokio::test]
async fn without_preserve_host_the_backend_gets_its_own() {
    let backend = Backend::echo().await;
    let seen = Gateway::start(&one_route(&backend.url, "preserve_host = false"))
        .await
        .get("/")
        .host("api.example")
        .await
        .json();
    assert_eq!(
        (&seen["host"], &seen["headers"]["x-forwarded-host"]),
        (&json!(backend.address), &json!("api.example"))
    );
}

#[tokio::test]
async fn unusual_requests_arrive_with_their_meaning() {
    let backend = Backend::echo().await;
    let gateway = Gateway::before(&backend, "").await;
    for (request, expected) in [
        ("GET /old HTTP/1.0\r\n\r\n", r#""target":"/old""#),
        (
            "GET http://real.example?q HTTP/1.1\r\nHost: other\r\nConnection: close\r\n\r\n",
            r#""target":"/?q","host":"real.example""#,
        ),
        (
            "GET / HTTP/1.1\r\nHost: a\r\nConnection: close\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nhi\r\n0\r\n\r\n",
            r#""body":"hi""#,
        ),
    ] {
        let mut client = Wire::to(gateway.address).await;
        client.send(request).await;
        let response = client.rest().await;
        assert!(response.contains(expected), "{response}");
    }
}

#[tokio::test]
async fn expect_continue_is_answered_once_the_guards_have_passed() {
    let backend = Backend::echo().await;
    let gateway = Gateway::before(&backend, "max_body = '10B'").await;
    let head = |length| {
        format!(
            "PUT / HTTP/1.1\r\nHost: a\r\nExpect: 100-continue\r\nContent-Length: {length}\r\n\r\n"
        )
    };
    let mut client = Wire::to(gateway.address).await;
    client.send(head(2)).await;
    assert!(client.head().await.unwrap().starts_with("HTTP/1.1 100"));
    client.send("hi").await;
    assert!(client.head().await.unwrap().starts_with("HTTP/1.1 200"));
    let mut client = Wire::to(gateway.address).await;
    client.send(head(11)).await;
    assert!(client.head().await.unwrap().starts_with("HTTP/1.1 413"));
}
