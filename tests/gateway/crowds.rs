//! A worker with many connections drops their buffers between requests, and no client can tell.

use std::time::Duration;

use futures_util::future::join_all;

use crate::support::*;

const GET: &str = "GET /next HTTP/1.1\r\nHost: a\r\n\r\n";

/// A gateway of one worker, and the silent connections that crowd it.
async fn crowded(
    folder: Folder,
    backend: &Backend,
    [server, service]: [&str; 2],
) -> (Gateway, Vec<Wire>) {
    let server = format!("[server]\nworkers = 1\nheader_timeout = '60s'\n{server}\n");
    let gateway = folder.start(&(one_route(&backend.url, service) + &server + ADMIN)).await;
    let crowd = join_all((0..200).map(|_| Wire::to(gateway.address))).await;
    until("the crowd is in", async || gateway.metric("errgate_connections").await == 200).await;
    (gateway, crowd)
}

async fn says_ok() -> Backend {
    Backend::serving(async |request| {
        echo(request).await;
        response(200, &[], full("ok"))
    })
    .await
}

async fn expect_ok(client: &mut Wire) {
    assert!(soon(client.head()).await.unwrap().starts_with("HTTP/1.1 200"));
    assert_eq!(client.take(2).await, "ok");
}

#[tokio::test]
async fn each_client_gets_its_own_answers_with_or_without_tls() {
    let (backend, certified) = (Backend::mirror().await, Certified::for_name("localhost"));
    for server in ["", "tls = { cert = 'cert.pem', key = 'key.pem' }"] {
        let folder =
            Folder::new().with("cert.pem", &certified.cert).with("key.pem", &certified.key);
        let (gateway, _crowd) = crowded(folder, &backend, [server, ""]).await;
        let converse = async |number: usize| {
            let stream = Wire::to(gateway.address).await.stream;
            let mut connection = if server.is_empty() {
                Connection::over(stream, number.is_multiple_of(10)).await
            } else {
                let name = "localhost".try_into().unwrap();
                let secure = certified.connector("http/1.1").connect(name, stream).await;
                Connection::over(secure.unwrap(), false).await
            };
            for repeats in [1, 0, 2000, 1, 0] {
                let body = format!("{number};").repeat(repeats);
                let reply = connection.send(gateway.post("/200").body(body.clone())).await;
                assert_eq!((reply.status, reply.text()), (200, &*body));
            }
        };
        join_all((0..60).map(converse)).await;
    }
}

#[tokio::test]
async fn what_was_sent_behind_a_request_is_kept() {
    let backend = says_ok().await;
    let (gateway, _crowd) = crowded(Folder::new(), &backend, ["", ""]).await;
    let mut client = Wire::to(gateway.address).await;
    let chunked =
        "POST / HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\n1\r\nx\r\n0\r\n\r\n";
    for first in [GET, chunked, &format!("{GET}\r\n")] {
        for cut in 0..=GET.len() {
            client.send(format!("{first}{}", &GET[..cut])).await;
            expect_ok(&mut client).await;
            client.send(&GET[cut..]).await;
            expect_ok(&mut client).await;
        }
    }
    client.send(GET.repeat(400)).await;
    for _ in 0..400 {
        expect_ok(&mut client).await;
    }
}

#[tokio::test]
async fn the_rest_of_a_body_is_never_taken_for_a_request() {
    let backend = Backend::raw("HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok").await;
    let (gateway, _crowd) = crowded(Folder::new(), &backend, ["", "idle_timeout = '2s'"]).await;
    let head = |id: &str| {
        let length = GET.len();
        format!(
            "POST / HTTP/1.1\r\nHost: a\r\nX-Request-Id: {id}\r\nContent-Length: {length}\r\n\r\n"
        )
    };
    let mut client = Wire::to(gateway.address).await;
    client.send(head("late")).await;
    expect_ok(&mut client).await;
    client.send(format!("{GET}{}", head("stalled"))).await;
    assert!(client.head().await.unwrap().contains("x-request-id: stalled"));
    assert_eq!(client.rest().await, "ok");
}

#[tokio::test]
async fn the_timers_and_the_drain_reach_a_connection_at_rest() {
    let backend = says_ok().await;
    let server = "keepalive_timeout = '300ms'\nshutdown_delay = 0\nshutdown_timeout = '60s'";
    let (gateway, mut crowd) = crowded(Folder::new(), &backend, [server, ""]).await;
    let mut client = Wire::to(gateway.address).await;
    client.send(GET).await;
    expect_ok(&mut client).await;
    assert_eq!(client.rest().await, "");

    gateway.process.signal(Signal::TERM);
    let closing = join_all(crowd.iter_mut().map(Wire::rest));
    let said = tokio::time::timeout(Duration::from_secs(20), closing).await.unwrap();
    assert_eq!(said.concat(), "");
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn an_idle_connection_holds_no_buffers() {
    let backend = says_ok().await;
    let (gateway, mut crowd) = crowded(Folder::new(), &backend, ["", ""]).await;
    let mut grow_by = async |count: usize| {
        for _ in 0..count {
            let mut client = Wire::to(gateway.address).await;
            client.send(GET).await;
            expect_ok(&mut client).await;
            crowd.push(client);
        }
        gateway.process.memory_kib("RssAnon:")
    };
    let before = grow_by(50).await;
    let each = grow_by(300).await.saturating_sub(before) / 300;
    assert!(each < 6, "{each} KiB for each connection");
}
