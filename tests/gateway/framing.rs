//! What the gateway says about a connection or a body is true for the protocol that the peer speaks.

use std::time::Duration;

use tokio::io::AsyncReadExt;

use crate::support::*;

const ONE_WORKER: &str = "[server]\nworkers = 1\n";

#[tokio::test]
async fn a_connection_that_is_not_said_to_close_takes_another_request() {
    for answer in [
        "HTTP/1.1 307 Elsewhere\r\nContent-Length: 0\r\nConnection: close\r\n\r\n",
        "HTTP/1.1 200 OK\r\nContent-Length: 0\r\nConnection: close\r\n\r\n",
        "HTTP/1.1 403 No\r\nContent-Length: 0\r\nConnection: close\r\n\r\n",
    ] {
        let backend = Backend::raw(answer).await;
        let gateway = Gateway::before(&backend, "rewrite = false").await;
        let mut client = Wire::to(gateway.address).await;
        client.send("POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 300000\r\n\r\n").await;
        let head = client.head().await.unwrap();
        assert!(!head.contains("connection: close"), "{head}");
        client.send("x".repeat(300_000) + "GET / HTTP/1.1\r\nHost: a\r\n\r\n").await;
        assert_eq!(soon(client.head()).await.unwrap()[..12], answer[..12]);
    }
}

#[tokio::test]
async fn an_upload_that_a_backend_accepts_and_does_not_take_is_logged() {
    let backend =
        Backend::raw("HTTP/1.1 202 OK\r\nContent-Length: 0\r\nConnection: close\r\n\r\n").await;
    let gateway = Gateway::before(&backend, "").await;
    let mut client = Wire::to(gateway.address).await;
    client
        .send("POST / HTTP/1.1\r\nHost: a\r\nX-Request-Id: up\r\nContent-Length: 9\r\n\r\n")
        .await;
    assert!(client.head().await.unwrap().starts_with("HTTP/1.1 202"));
    let cause = gateway.logged_as("up").await["cause"].take();
    assert!(cause.as_str().unwrap().contains("did not take the whole body"), "{cause}");
}

#[tokio::test]
async fn a_client_is_timed_out_when_idle_after_an_early_answer() {
    let backend = Backend::raw("HTTP/1.1 202 OK\r\nContent-Length: 0\r\n\r\n").await;
    let gateway = Gateway::before(&backend, "[server]\nkeepalive_timeout = '200ms'").await;
    let mut client = Wire::to(gateway.address).await;
    client.send("POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 2\r\n\r\n").await;
    client.head().await.unwrap();
    client.send("{}").await;
    assert_eq!(client.rest().await, "");
}

#[tokio::test]
async fn over_http_1_0_an_unsized_body_ends_by_a_close_and_a_cut_one_by_a_reset() {
    for is_cut in [false, true] {
        let (backend, feeder) = Backend::streaming(200, &[]).await;
        let gateway = Gateway::before(&backend, "").await;
        let mut client = Wire::to(gateway.address).await;
        client.send("GET / HTTP/1.0\r\nConnection: keep-alive\r\n\r\n").await;
        feed(&feeder, "abc").await;
        let head = client.head().await.unwrap();
        assert!(head.contains("connection: close\r\n") && !head.contains("chunked"), "{head}");
        assert_eq!(client.take(3).await, "abc");
        if is_cut {
            feeder.send(Err("crash")).await.unwrap();
        }
        drop(feeder);
        assert_eq!(soon(client.stream.read(&mut [0])).await.is_err(), is_cut);
    }
}

#[tokio::test]
async fn a_sloppy_length_is_mended_for_either_protocol() {
    for (method, answer, length, body) in [
        (Method::GET, "HTTP/1.1 204 OK\r\nContent-Length: 2\r\n\r\nok", None, ""),
        (Method::GET, "HTTP/1.1 304 OK\r\nContent-Length: 2\r\n\r\n", None, ""),
        (Method::GET, "HTTP/1.1 200 OK\r\nContent-Length: 2, 2\r\n\r\nok", Some("2"), "ok"),
        (
            Method::GET,
            "HTTP/1.1 200 OK\r\nContent-Length: 2\r\nContent-Length: 2\r\n\r\nok",
            Some("2"),
            "ok",
        ),
        (
            Method::GET,
            "HTTP/1.1 200 OK\r\nContent-Length: 9\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nok\r\n0\r\n\r\n",
            None,
            "ok",
        ),
        (Method::HEAD, "HTTP/1.1 200 OK\r\nContent-Length: -1\r\n\r\n", None, ""),
        (Method::HEAD, "HTTP/1.1 200 OK\r\nContent-Length: 7\r\n\r\n", Some("7"), ""),
    ] {
        let backend = Backend::raw(answer).await;
        let gateway = Gateway::before(&backend, ONE_WORKER).await;
        for http2 in [true, false] {
            let reply = gateway.call(method.clone(), "/").http2(http2).await;
            assert_eq!((reply.header("content-length"), reply.text()), (length, body), "{answer}");
        }
    }
}

#[tokio::test]
async fn a_transfer_coding_that_the_client_would_not_be_told_of_is_refused() {
    let backend = Backend::raw(
        "HTTP/1.1 200 OK\r\nTransfer-Encoding: gzip, chunked\r\n\r\n1\r\nx\r\n0\r\n\r\n",
    )
    .await;
    let gateway = Gateway::before(&backend, "").await;
    let reply = gateway.get("/").await;
    assert_eq!(reply.verdict(), "502 SYS_002 api");
    assert!(gateway.cause(&reply).await.contains("transfer coding \"gzip\""));
}

#[tokio::test]
async fn a_chunked_upload_is_not_lost_after_an_answer_in_http_1_0() {
    let backend = Backend::scripted(|mut wire| async move {
        while let Some(head) = wire.head().await {
            let body = if head.contains("chunked") { wire.head().await.unwrap() } else { String::new() };
            let length = body.len();
            wire.send(format!("HTTP/1.0 200 OK\r\nConnection: keep-alive\r\nContent-Length: {length}\r\n\r\n{body}")).await;
        }
    })
    .await;
    let gateway = Gateway::before(&backend, ONE_WORKER).await;
    gateway.get("/").await;
    let (feeder, body) = fed();
    feed(&feeder, "hello").await;
    drop(feeder);
    assert_eq!(gateway.post("/").stream(body).await.text(), "5\r\nhello\r\n0\r\n\r\n");
}

#[tokio::test]
async fn a_response_that_the_gateway_gives_up_on_is_logged() {
    for http2 in [false, true] {
        let (backend, feeder) = Backend::streaming(200, &[]).await;
        let gateway = Gateway::start(&one_route(&backend.url, "idle_timeout = '1s'")).await;
        let _unread = gateway.get("/").header("x-request-id", "unread").http2(http2).open().await;
        let chunk = bytes::Bytes::from(vec![0; 1 << 20]);
        while soon(feeder.send(Ok(http_body::Frame::data(chunk.clone())))).await.is_ok() {}
        assert_eq!(gateway.logged_as("unread").await["code"], "VAL_006");
    }
}

#[tokio::test]
async fn a_character_that_no_target_may_have_is_named_as_the_cause() {
    let gateway = Gateway::before(&Backend::echo().await, "").await;
    for target in [&b"/a<b"[..], b"/a?q=\"b\"", b"/a b", b"/a\x01", b"/caf\xe9"] {
        let mut client = Wire::to(gateway.address).await;
        client.send([b"GET ", target, b" HTTP/1.1\r\nHost: a\r\n\r\n"].concat()).await;
        let head = client.head().await.unwrap();
        let id = head.lines().find_map(|line| line.strip_prefix("x-request-id: ")).unwrap();
        let cause = gateway.logged_as(id).await["cause"].take();
        assert!(cause.as_str().unwrap().contains("target has a character"), "{cause}");
    }
}

/// As IIS does, this remembers who logged in on each connection.
#[tokio::test]
async fn a_login_that_belongs_to_a_connection_stays_with_its_client() {
    let windows = || {
        Backend::scripted(|mut wire| async move {
            let mut user = "---".to_owned();
            while let Some(head) = wire.head().await {
                if let Some(line) = head.lines().find(|line| line.starts_with("authorization")) {
                    user = line[line.len() - 3..].to_owned();
                }
                wire.send(format!("HTTP/1.1 200 OK\r\nContent-Length: 3\r\n\r\n{user}")).await;
            }
        })
    };
    let (one, two) = (windows().await, windows().await);
    let config = format!(
        "{ONE_WORKER}[services.api]\nurl = {:?}\n[[routes]]\nservice = 'api'",
        [&one.url, &two.url]
    );
    let gateway = Gateway::start(&config).await;
    for (scheme, http2) in [("NTLM", false), ("negotiate", false), ("Negotiate", true)] {
        let mut ann = Connection::to(gateway.address, http2).await;
        ann.send(gateway.get("/").header("authorization", format!("{scheme} ann"))).await;
        for _ in 0..3 {
            assert_eq!(gateway.get("/").await.text(), "---");
            assert_eq!(ann.send(gateway.get("/")).await.text(), "ann");
        }
    }
}

#[tokio::test]
async fn a_challenge_that_comes_before_the_body_loses_neither_connection() {
    let backend = Backend::scripted(|mut wire| async move {
        wire.head().await;
        wire.send("HTTP/1.1 401 No\r\nWWW-Authenticate: NTLM abc\r\nContent-Length: 0\r\n\r\n")
            .await;
        wire.take(4).await;
        wire.head().await;
        wire.send("HTTP/1.1 204 Logged in\r\n\r\n").await;
    })
    .await;
    let gateway = Gateway::before(&backend, "").await;
    let (mut client, (feeder, body)) = (Connection::to(gateway.address, false).await, fed());
    let hello = gateway.post("/").header("authorization", "NTLM a").header("content-length", "4");
    let late = async {
        until("the challenge", async || !backend.requests().is_empty()).await;
        feed(&feeder, "body").await;
    };
    assert_eq!(tokio::join!(client.send(hello.stream(body)), late).0.status, 401);
    assert_eq!(client.send(gateway.get("/").header("authorization", "NTLM b")).await.status, 204);
}

#[tokio::test]
async fn a_last_response_arrives_though_the_client_sends_a_stray_line_meanwhile() {
    let backend = Backend::echo().await;
    let gateway = Gateway::before(&backend, ONE_WORKER).await;
    for micros in (0..3000).step_by(20) {
        let mut client = Wire::to(gateway.address).await;
        client.stream.set_nodelay(true).unwrap();
        client.send("GET / HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n").await;
        // The line must fall between the gateway's last read and its close, so each moment is tried.
        let pause = move || std::thread::sleep(Duration::from_micros(micros));
        tokio::task::spawn_blocking(pause).await.unwrap();
        let _ = client.stream.try_write(b"\r\n");
        assert!(client.head().await.is_some(), "nothing came, with the line after {micros} µs");
    }
}

#[tokio::test]
async fn a_body_that_ends_by_a_close_late_in_a_drain_is_not_reset() {
    let (backend, feeder) = Backend::streaming(200, &[]).await;
    let mut gateway = Gateway::before(&backend, "[server]\nshutdown_delay = 0").await;
    let mut idle = Wire::to(gateway.address).await;
    let mut client = Wire::over(tiny_socket().connect(gateway.address).await.unwrap());
    client.send("GET / HTTP/1.0\r\n\r\n").await;
    feed(&feeder, "x".repeat(30_000)).await;
    client.head().await.unwrap();
    gateway.process.signal(Signal::TERM);
    assert_eq!(idle.rest().await, "", "idle connections have had their time");
    feed(&feeder, "end").await;
    drop(feeder);
    gateway.process.exit().await;
    assert_eq!(client.rest().await.len(), 30_003);
}
