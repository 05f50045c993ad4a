//! Requests that are too broken, too large, too slow or too many.

use crate::support::*;

/// The envelope at the end of all that the gateway answers to `request`.
async fn refused(gateway: &Gateway, request: &str) -> Value {
    let mut client = Wire::to(gateway.address).await;
    client.send(request).await;
    let response = client.rest().await;
    let (head, body) = response.rsplit_once("\r\n\r\n").unwrap();
    let error =
        serde_json::from_str::<Value>(body).unwrap_or_else(|_| panic!("{response}"))["error"]
            .take();
    assert!(
        head.contains(&format!("HTTP/1.1 {} ", error["status"]))
            && head.contains(error["requestId"].as_str().unwrap()),
        "{head}"
    );
    assert_eq!(
        gateway.logged_as(error["requestId"].as_str().unwrap()).await["code"],
        error["code"]
    );
    error
}

#[tokio::test]
async fn a_request_too_broken_to_parse_gets_the_envelope_and_a_log_line() {
    let backend = Backend::echo().await;
    let gateway = Gateway::before(&backend, "").await;
    for request in [
        "NONSENSE\r\n\r\n",
        "GET / HTTP/1.1\r\nHost: a\r\nBad Name: 1\r\n\r\n",
        "POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 1\r\nContent-Length: 2\r\n\r\nab",
        "GET / HTTP/1.1\r\nHost: a\r\n\r\n\0after a good one\r\n\r\n",
    ] {
        let error = refused(&gateway, request).await;
        assert_eq!(
            [&error["code"], &error["source"], &error["path"], &error["method"]],
            ["VAL_001", "gateway", "", ""]
        );
    }
    assert_eq!(backend.requests(), ["GET /"]);
}

#[tokio::test]
async fn an_ambiguous_request_is_refused() {
    let backend = Backend::echo().await;
    let gateway = Gateway::before(&backend, "").await;
    for head in [
        "GET / HTTP/1.1",
        "GET / HTTP/1.1\r\nHost: a\r\nHost: b",
        "GET / HTTP/1.1\r\nHost: a/b",
        "CONNECT a:80 HTTP/1.1\r\nHost: a",
        "OPTIONS * HTTP/1.1\r\nHost: a",
        "POST / HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: gzip, chunked",
    ] {
        assert_eq!(
            refused(&gateway, &format!("{head}\r\nConnection: close\r\n\r\n")).await["status"],
            400,
            "{head}"
        );
    }
    assert!(backend.requests().is_empty());
    assert_eq!(
        refused(&gateway, "POST / HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\nzz\r\n")
            .await["status"],
        400
    );
}

#[tokio::test]
async fn heads_and_targets_have_limits() {
    let backend = Backend::fixed(200, &[], "").await;
    let gateway = Gateway::before(&backend, "").await;
    let request = |target: usize, header: usize| {
        format!(
            "GET /{} HTTP/1.1\r\nHost: a\r\nConnection: close\r\nX: {}\r\n\r\n",
            "a".repeat(target),
            "b".repeat(header)
        )
    };
    for (target, header, status) in
        [(17_000, 1, 414), (100_000, 1, 414), (1, 66_000, 431), (1, 2_000_000, 431)]
    {
        let error = refused(&gateway, &request(target, header)).await;
        assert_eq!((&error["status"], &error["code"]), (&json!(status), &json!("VAL_004")));
    }
    assert_eq!(
        gateway
            .get(&format!("/{}", "a".repeat(16_000)))
            .header("x", "b".repeat(48_000))
            .await
            .status,
        200
    );
    assert_eq!(
        gateway.get("/").http2(true).header("x", "b".repeat(70_000)).await.verdict(),
        "431 VAL_004 gateway"
    );
}

#[tokio::test]
async fn a_slow_head_gets_408_and_an_idle_connection_just_closes() {
    let backend = Backend::fixed(200, &[], "").await;
    let gateway = Gateway::before(
        &backend,
        "[server]\nheader_timeout = '500ms'\nkeepalive_timeout = '700ms'",
    )
    .await;
    assert_eq!(refused(&gateway, "GET / HTTP/1.1\r\nHo").await["code"], "VAL_006");
    assert_eq!(Wire::to(gateway.address).await.rest().await, "");
    for (next, expected) in [("", ""), ("GET /", "HTTP/1.1 408")] {
        let mut client = Wire::to(gateway.address).await;
        client.send("GET / HTTP/1.1\r\nHost: a\r\n\r\n").await;
        client.head().await.unwrap();
        client.send(next).await;
        assert_eq!(client.rest().await.get(..12).unwrap_or_default(), expected);
    }
}

#[tokio::test]
async fn requests_beyond_the_cap_are_shed() {
    let backend = Backend::silent().await;
    let gateway = Gateway::before(&backend, "[server]\nworkers = 2\nmax_requests = 3").await;
    let waiting = [(); 3].map(|()| tokio::spawn(gateway.get("/").into_future()));
    until("three in flight", async || backend.requests().len() == 3).await;
    let reply = gateway.get("/").await;
    assert_eq!(
        (&*reply.verdict(), reply.header("retry-after")),
        ("503 SYS_007 gateway", Some("1"))
    );
    waiting.iter().for_each(tokio::task::JoinHandle::abort);
}

#[tokio::test]
async fn connections_beyond_the_cap_are_shed_until_there_is_room() {
    let backend = Backend::echo().await;
    let gateway = Gateway::before(&backend, "[server]\nmax_connections = 2").await;
    let held = [Wire::to(gateway.address).await, Wire::to(gateway.address).await];
    assert_eq!(gateway.get("/").await.verdict(), "503 SYS_007 gateway");
    drop(held);
    until("room", async || gateway.get("/").await.status == 200).await;
}

#[tokio::test]
async fn running_out_of_descriptors_is_survived() {
    use rustix::process::{Pid, Resource, Rlimit, prlimit};
    let backend = Backend::echo().await;
    let gateway = Gateway::before(&backend, "[server]\nworkers = 1").await;
    let few = Rlimit { current: Some(40), maximum: Some(40) };
    let before =
        prlimit(Some(Pid::from_child(&gateway.process.child)), Resource::Nofile, few).unwrap();
    assert!(
        before.current >= before.maximum.map(|hard| hard.min(1 << 20)),
        "the soft limit was raised at the start"
    );
    let mut first = Connection::to(gateway.address, false).await;
    let held = futures_util::future::join_all((0..60).map(|_| Wire::to(gateway.address))).await;
    gateway.process.stderr.wait_for("cannot accept connections").await;
    assert_eq!(first.send(gateway.get("/")).await.verdict(), "503 SYS_007 gateway");
    drop(held);
    until("recovery", async || gateway.get("/").await.status == 200).await;
}
