//! Responses that last: event streams, gRPC and tunnels.

use std::time::Duration;

use http_body::Frame;
use http_body_util::BodyExt;

use crate::support::*;

#[tokio::test]
async fn each_event_is_forwarded_at_once_and_the_stream_outlives_the_timeout() {
    let (backend, feeder) = Backend::streaming(200, &[("content-type", "text/event-stream")]).await;
    let rule =
        "[[rules]]\nstatus = 200\nbody = 'data'\ncode = 'SYS_001'\n[errors]\nbody_timeout = '1m'";
    let gateway = Gateway::start(&(one_route(&backend.url, "timeout = '1s'") + rule)).await;
    let mut response = gateway.get("/").open().await;
    let mut pace = tokio::time::interval(Duration::from_millis(300));
    for event in 0..6 {
        pace.tick().await;
        feed(&feeder, format!("data: {event}\n\n")).await;
        assert_eq!(next_chunk(&mut response).await, format!("data: {event}\n\n"));
    }
}

#[tokio::test]
async fn silence_within_a_body_aborts_the_response() {
    let (backend, _feeder) = Backend::streaming(200, &[]).await;
    let gateway = Gateway::start(&one_route(&backend.url, "idle_timeout = '200ms'")).await;
    assert!(
        soon(gateway.get("/").header("x-request-id", "idle").open().await.collect()).await.is_err()
    );
    assert_eq!(gateway.logged_as("idle").await["code"], "SYS_005");
}

#[tokio::test]
async fn a_client_that_stops_sending_gets_408_and_one_that_stops_reading_is_dropped() {
    let backend = Backend::echo().await;
    let gateway = Gateway::start(&one_route(&backend.url, "idle_timeout = '200ms'")).await;
    let (feeder, body) = fed();
    feed(&feeder, "part").await;
    assert_eq!(gateway.post("/").stream(body).await.verdict(), "408 VAL_006 gateway");

    let (backend, feeder) = Backend::streaming(200, &[]).await;
    let gateway = Gateway::start(&one_route(&backend.url, "idle_timeout = '1s'")).await;
    let mut client = Wire::to(gateway.address).await;
    client.send("GET / HTTP/1.1\r\nHost: a\r\n\r\n").await;
    let chunk = bytes::Bytes::from(vec![0; 1 << 20]);
    let mut sent = 0;
    while soon(feeder.send(Ok(Frame::data(chunk.clone())))).await.is_ok() {
        sent += 1;
    }
    assert!(sent < 60, "the gateway took {sent} MiB that nobody was reading");
}

fn grpc(call: Call) -> Call {
    call.http2(true).header("content-type", "application/grpc").header("te", "trailers")
}

#[tokio::test]
async fn a_grpc_failure_in_the_trailers_is_unchanged() {
    let (backend, feeder) = Backend::streaming(200, &[("content-type", "application/grpc")]).await;
    let gateway = Gateway::start(&one_route(&backend.url, "protocol = 'http2'")).await;
    let trailers: http::HeaderMap = [("grpc-status", "9"), ("grpc-message", "at%20a.go:1")]
        .iter()
        .map(|(name, value)| (name.parse().unwrap(), value.parse().unwrap()))
        .collect();
    feed(&feeder, &b"\0\0\0\0\0"[..]).await;
    feeder.send(Ok(Frame::trailers(trailers.clone()))).await.unwrap();
    let reply = grpc(gateway.post("/shop.Orders/List")).await;
    assert_eq!((reply.status, reply.body.len(), reply.trailers), (200, 5, trailers));
}

#[tokio::test]
async fn the_gateways_refusals_of_grpc_calls_are_grpc_statuses() {
    let dead = ReservedPort::new();
    let guards = format!(
        "auth = 'main'\nroles = ['staff']\nlimits = ['few']\n{JWT}[limits.few]\nrate = '3/day'"
    );
    let gateway = Gateway::start(&(one_route(&dead.url(), "protocol = 'http2'") + &guards)).await;
    let (guest, staff) = (token(&json!({})), token(&json!({ "roles": ["staff"] })));
    for (token, status, logged) in
        [("", "16", 401), (&*guest, "7", 403), (&staff, "14", 502), (&staff, "8", 429)]
    {
        let reply = grpc(gateway.post("/shop.Orders/List")).bearer(token).await;
        assert_eq!(
            (reply.status, reply.header("grpc-status"), reply.text()),
            (200, Some(status), "")
        );
        assert_eq!(gateway.logged(&reply).await["status"], logged);
    }
}

const UPGRADE: &str =
    "GET / HTTP/1.1\r\nHost: a\r\nConnection: keep-alive, Upgrade\r\nUpgrade: websocket\r\n";

/// Switches protocols with a greeting right behind its 101, and then echoes.
async fn switching() -> Backend {
    Backend::scripted(|mut wire| async move {
        if wire.head().await.is_some_and(|head| head.contains("upgrade: websocket")) {
            wire.send("HTTP/1.1 101 Switching Protocols\r\nConnection: upgrade\r\nUpgrade: websocket\r\n\r\nhello").await;
            let (mut reader, mut writer) = wire.stream.split();
            let _ = tokio::io::copy(&mut reader, &mut writer).await;
        } else {
            wire.send("HTTP/1.1 426 Upgrade Required\r\nContent-Length: 0\r\n\r\n").await;
        }
    })
    .await
}

#[tokio::test]
async fn a_tunnel_carries_bytes_both_ways_until_it_falls_silent() {
    let backend = switching().await;
    let gateway = Gateway::start(&one_route(&backend.url, "idle_timeout = '1s'")).await;
    let mut client = Wire::to(gateway.address).await;
    client.send(format!("{UPGRADE}\r\nearly")).await;
    let head = client.head().await.unwrap();
    assert!(
        head.starts_with("HTTP/1.1 101")
            && head.contains("upgrade: websocket")
            && head.contains("x-request-id"),
        "{head}"
    );
    assert_eq!(client.take(10).await, "helloearly");
    client.send("later").await;
    assert_eq!(client.rest().await, "later");
}

#[tokio::test]
async fn an_upgrade_passes_the_guards_first_and_a_refused_one_is_an_envelope() {
    let backend = switching().await;
    let gateway = Gateway::before(&backend, &format!("auth = 'main'\n{JWT}")).await;
    let upgrade =
        |protocol| gateway.get("/").header("connection", "upgrade").header("upgrade", protocol);
    assert_eq!(upgrade("websocket").await.verdict(), "401 AUTH_002 gateway");
    assert!(backend.requests().is_empty());
    assert_eq!(upgrade("other").bearer(&token(&json!({}))).await.verdict(), "426 VAL_007 api");
}

#[tokio::test]
async fn an_upgrade_to_http2_is_not_passed_on() {
    let backend = Backend::echo().await;
    let gateway = Gateway::before(&backend, "").await;
    let seen = gateway
        .get("/")
        .header("connection", "Upgrade, HTTP2-Settings")
        .header("upgrade", "h2c")
        .header("http2-settings", "AA")
        .await
        .json();
    assert!(seen["headers"]["upgrade"].is_null() && seen["headers"]["http2-settings"].is_null());
}
