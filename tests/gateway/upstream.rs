//! Backends that misbehave on a single endpoint: stale connections, early answers, nonsense.

use std::time::Duration;

use tokio::io::AsyncReadExt;

use crate::support::*;

const OK: &str = "HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok";
const ONE_WORKER: &str = "[server]\nworkers = 1\n";

/// Answers one request on each connection, and closes as the second arrives.
async fn closing_on_reuse() -> (Gateway, Backend) {
    let backend = Backend::scripted(|mut wire| async move {
        if wire.head().await.is_some_and(|head| head.starts_with("PUT")) {
            assert_eq!(wire.take(5).await, "hello");
        }
        wire.send(OK).await;
        wire.head().await;
    })
    .await;
    let gateway = Gateway::start(
        &(one_route(&backend.url, "keepalive_timeout = '1m'\nbreaker = { failures = 1 }")
            + ONE_WORKER),
    )
    .await;
    assert_eq!(gateway.get("/first").await.status, 200);
    (gateway, backend)
}

#[tokio::test]
async fn an_idempotent_request_on_a_stale_connection_is_retried_with_its_body() {
    let (gateway, backend) = closing_on_reuse().await;
    assert_eq!(gateway.get("/get").await.status, 200);
    assert_eq!(gateway.call(Method::PUT, "/put").body("hello").await.status, 200);
    assert_eq!(backend.requests(), ["GET /first", "GET /get", "GET /get", "PUT /put", "PUT /put"]);
}

#[tokio::test]
async fn a_post_is_never_delivered_twice() {
    let (gateway, backend) = closing_on_reuse().await;
    let reply = gateway.post("/pay").body("hello").await;
    assert_eq!(
        (&*reply.verdict(), &reply.envelope()["retryable"]),
        ("502 SYS_002 api", &json!(false))
    );
    assert_eq!(backend.requests(), ["GET /first", "POST /pay"]);
    assert_eq!(
        gateway.get("/").await.status,
        200,
        "a stale connection is no mark against the backend"
    );
}

#[tokio::test]
async fn a_post_avoids_a_connection_that_the_backend_has_closed() {
    let (closed, mut closings) = tokio::sync::mpsc::unbounded_channel();
    let backend = Backend::scripted(move |mut wire| {
        let closed = closed.clone();
        async move {
            wire.head().await;
            wire.send(OK).await;
            drop(wire);
            closed.send(()).unwrap();
        }
    })
    .await;
    let gateway = Gateway::before(&backend, ONE_WORKER).await;
    for _ in 0..20 {
        assert_eq!(gateway.post("/").await.status, 200);
        closings.recv().await;
    }
    assert_eq!(backend.requests().len(), 20);
}

#[tokio::test]
async fn the_gateway_closes_an_idle_connection_before_the_backend_must() {
    let (ended, mut endings) = tokio::sync::mpsc::unbounded_channel();
    let backend = Backend::scripted(move |mut wire| {
        let ended = ended.clone();
        async move {
            wire.head().await;
            wire.send(OK).await;
            // gunicorn's limit, the shortest among the common servers.
            let next = tokio::time::timeout(Duration::from_secs(2), wire.head()).await;
            ended.send(next == Ok(None)).unwrap();
        }
    })
    .await;
    let gateway = Gateway::before(&backend, "").await;
    assert_eq!(gateway.get("/").await.status, 200);
    assert!(soon(endings.recv()).await.unwrap(), "gunicorn would have closed it first");
}

#[tokio::test]
async fn a_request_with_much_of_its_body_sent_is_not_retried() {
    let backend = Backend::scripted(|mut wire| async move {
        wire.head().await;
        wire.take(100_000).await;
    })
    .await;
    let gateway = Gateway::before(&backend, "").await;
    assert_eq!(
        gateway.call(Method::PUT, "/").body(vec![b'x'; 100_000]).await.verdict(),
        "502 SYS_002 api"
    );
    assert_eq!(backend.requests().len(), 1);
}

#[tokio::test]
async fn a_refusal_of_a_large_upload_reaches_the_client() {
    let backend =
        Backend::raw("HTTP/1.1 413 Too Large\r\nConnection: close\r\nContent-Length: 0\r\n\r\n")
            .await;
    let gateway = Gateway::before(&backend, "").await;
    for _ in 0..3 {
        // As most clients do, this one reads nothing until it has sent everything.
        let mut client = Wire::to(gateway.address).await;
        client.send("POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 50000000\r\n\r\n").await;
        tokio::io::copy(&mut tokio::io::repeat(0).take(50_000_000), &mut client.stream)
            .await
            .unwrap();
        let response = client.rest().await;
        assert!(
            response.starts_with("HTTP/1.1 413") && response.contains(r#""source":"api""#),
            "{response}"
        );
    }
}

/// The backend reads nothing until the gateway would have closed an unused connection. Some of the
/// sizes end just beyond what the sockets hold, so that only the gateway has their last bytes.
#[tokio::test]
async fn a_backend_that_accepts_early_still_gets_the_whole_body() {
    let listener = tiny_socket();
    listener.bind(([127, 0, 0, 1], 0).into()).unwrap();
    let listener = listener.listen(128).unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    let gateway = Gateway::start(&one_route(&url, "keepalive_timeout = '10ms'")).await;
    let mut uploads = Vec::new();
    for (size, connection) in
        (8_000..400_000).step_by(8_000).zip(["keep-alive", "close"].iter().cycle())
    {
        let mut client = Wire::to(gateway.address).await;
        client.send(format!("POST / HTTP/1.1\r\nHost: a\r\nContent-Length: {size}\r\n\r\n")).await;
        let mut backend = Wire::over(soon(listener.accept()).await.unwrap().0);
        backend.head().await;
        backend
            .send(format!(
                "HTTP/1.1 202 OK\r\nConnection: {connection}\r\nContent-Length: 0\r\n\r\n"
            ))
            .await;
        assert!(client.head().await.unwrap().starts_with("HTTP/1.1 202"));
        let sending = tokio::spawn(async move {
            client.send(vec![b'x'; size]).await;
            client
        });
        uploads.push((size, backend, sending));
    }
    tokio::time::sleep(Duration::from_secs(1)).await;
    for (size, mut backend, _client) in uploads {
        assert_eq!(backend.rest().await.len(), size);
    }
    assert_eq!(gateway.process.stdout.all(), [""; 0]);
}

#[tokio::test]
async fn an_answer_that_is_not_http_is_a_bad_response() {
    for nonsense in
        ["-ERR unknown command\r\n", "HTTP/1.1 101 Switching Protocols\r\nUpgrade: x\r\n\r\n"]
    {
        let backend = Backend::raw(nonsense).await;
        let reply = Gateway::before(&backend, "").await.get("/").await;
        assert_eq!(
            (&*reply.verdict(), reply.header("proxy-status")),
            ("502 SYS_002 api", Some("gateway; error=http_protocol_error"))
        );
    }
}

#[tokio::test]
async fn a_name_that_does_not_resolve_is_unreachable_and_no_crash() {
    // A label of over 63 characters is refused by the resolver without any query being sent.
    let gateway =
        Gateway::start(&one_route(&format!("http://{}.invalid", "a".repeat(70)), "")).await;
    let reply = gateway.get("/").await;
    assert_eq!(
        (&*reply.verdict(), reply.header("proxy-status")),
        ("502 SYS_003 api", Some("gateway; error=dns_error"))
    );
}

#[tokio::test]
#[ignore = "needs nss_wrapper"]
async fn a_name_is_reached_on_whichever_of_its_addresses_listens() {
    let last = Setting { address: Some(([127, 0, 0, 9], 0).into()), tls: None };
    let backend = Backend::serving_in(last, echo).await;
    // Seven addresses refuse. This one has a full backlog, so it never answers.
    let (mute, address) = (tiny_socket(), ([127, 0, 0, 8], backend.address.port()).into());
    mute.bind(address).unwrap();
    let (_mute, _backlog) = (mute.listen(0).unwrap(), Wire::to(address).await);

    let hosts =
        (1..=9).map(|number| format!("127.0.0.{number} api.test\n")).collect::<Vec<_>>().concat();
    let url = format!("http://api.test:{}", backend.address.port());
    let gateway = resolving(&hosts, &one_route(&url, "retries = 0\nconnect_timeout = '1h'")).await;
    for _ in 0..20 {
        assert_eq!(gateway.post("/").body("x").await.status, 200);
    }
}

#[tokio::test]
#[ignore = "needs nss_wrapper"]
async fn a_name_that_moves_is_followed() {
    let old = Backend::fixed(200, &[], "old").await;
    let elsewhere =
        Setting { address: Some(([127, 0, 0, 2], old.address.port()).into()), tls: None };
    let _new = Backend::serving_in(elsewhere, |_| async { response(200, &[], full("new")) }).await;
    let config = one_route(&format!("http://api.test:{}", old.address.port()), "");
    let gateway = resolving("127.0.0.1 api.test\n", &config).await;
    assert_eq!(gateway.get("/").await.text(), "old");
    // nss_wrapper reads the file again when its time, in whole seconds, has changed.
    until("the new address", async || {
        gateway.folder.write("next", "127.0.0.2 api.test\n");
        std::fs::copy(gateway.folder.path("next"), gateway.folder.path("hosts")).unwrap();
        gateway.get("/").await.text() == "new"
    })
    .await;
}

#[tokio::test]
async fn a_retry_that_cannot_connect_does_not_hide_the_hang_up_before_it() {
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    let gateway = Gateway::start(&one_route(&url, "")).await;
    let dying = async {
        let mut wire = Wire::over(listener.accept().await.unwrap().0);
        wire.head().await.unwrap();
        drop(listener);
    };
    let (reply, ()) = tokio::join!(gateway.get("/").into_future(), dying);
    assert_eq!(reply.verdict(), "502 SYS_003 api");
    assert!(gateway.cause(&reply).await.contains("a retry, after the backend hung up"));
}
