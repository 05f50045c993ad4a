//! The core scenarios, over each pairing of HTTP/1.1 and HTTP/2 on the two sides.

use http_body::Frame;
use http_body_util::BodyExt;

use crate::support::*;

#[derive(Clone, Copy)]
struct Pairing {
    client_http2: bool,
    protocol: &'static str,
}

impl Pairing {
    async fn gateway(self, url: &str, service: &str, route: &str) -> Gateway {
        Gateway::start(
            &(one_route(url, &format!("protocol = '{}'\n{service}", self.protocol)) + route),
        )
        .await
    }

    fn call(self, call: Call) -> Call {
        call.http2(self.client_http2)
    }
}

macro_rules! over_every_pairing {
    ($($scenario:ident),* $(,)?) => {
        $(mod $scenario {
            over_every_pairing!(@one $scenario, http1_to_http1, false, "http1");
            over_every_pairing!(@one $scenario, http1_to_http2, false, "http2");
            over_every_pairing!(@one $scenario, http2_to_http1, true, "http1");
            over_every_pairing!(@one $scenario, http2_to_http2, true, "http2");
        })*
    };
    (@one $scenario:ident, $name:ident, $client_http2:literal, $protocol:literal) => {
        #[tokio::test]
        async fn $name() {
            super::$scenario(super::Pairing { client_http2: $client_http2, protocol: $protocol }).await;
        }
    };
}

over_every_pairing!(
    a_request_arrives_whole,
    a_large_body_returns_byte_for_byte,
    an_error_becomes_the_envelope,
    a_dead_backend_is_named,
    a_hang_is_a_timeout,
    both_directions_stream_at_once,
    trailers_pass,
    a_cut_body_aborts_the_response,
    a_body_over_the_limit_is_refused,
    a_client_that_leaves_cancels_the_request,
);

async fn a_request_arrives_whole(pairing: Pairing) {
    let backend = Backend::echo().await;
    let gateway = pairing.gateway(&backend.url, "", "").await;
    let call = gateway
        .post("/a%2Fb?c=d")
        .host("api.example")
        .header("cookie", "a=1")
        .header("cookie", "b=2")
        .body("hello");
    let seen = pairing.call(call).await.json();
    assert_eq!(
        [&seen["method"], &seen["target"], &seen["host"], &seen["body"]],
        ["POST", "/a%2Fb?c=d", "api.example", "hello"]
    );
    assert_eq!(seen["version"], if pairing.protocol == "http2" { "HTTP/2.0" } else { "HTTP/1.1" });
    assert_eq!(
        seen["headers"]["cookie"],
        if pairing.client_http2 { "a=1; b=2" } else { "a=1 | b=2" }
    );
}

async fn a_large_body_returns_byte_for_byte(pairing: Pairing) {
    let backend = Backend::mirror().await;
    let gateway = pairing.gateway(&backend.url, "", "").await;
    let mut body = vec![0; 3 << 20];
    fastrand::Rng::with_seed(1).fill(&mut body);
    assert!(pairing.call(gateway.call(Method::PUT, "/200").body(body.clone())).await.body == body);
}

async fn an_error_becomes_the_envelope(pairing: Pairing) {
    let backend = Backend::fixed(409, &[], r#"{"message": "Seat 4 is taken"}"#).await;
    let gateway = pairing.gateway(&backend.url, "", "").await;
    assert_eq!(pairing.call(gateway.get("/")).await.envelope()["message"], "Seat 4 is taken");
    let head = pairing.call(gateway.call(Method::HEAD, "/")).await;
    assert_eq!(
        (head.status, head.text(), head.header("content-type")),
        (409, "", Some("application/json"))
    );
}

async fn a_dead_backend_is_named(pairing: Pairing) {
    let dead = ReservedPort::new();
    let gateway = pairing.gateway(&dead.url(), "", "").await;
    let reply = pairing.call(gateway.get("/")).await;
    assert_eq!(
        (&*reply.verdict(), reply.header("proxy-status")),
        ("502 SYS_003 api", Some("gateway; error=connection_refused"))
    );
    assert_eq!(gateway.logged(&reply).await["upstream"]["address"], json!(dead.address));
}

async fn a_hang_is_a_timeout(pairing: Pairing) {
    let backend = Backend::serving(|_| std::future::pending()).await;
    let gateway = pairing.gateway(&backend.url, "timeout = '300ms'", "").await;
    let reply = pairing.call(gateway.call(Method::PUT, "/").body("x")).await;
    assert_eq!(
        (&*reply.verdict(), reply.header("proxy-status")),
        ("504 SYS_005 api", Some("gateway; error=http_response_timeout"))
    );
    assert_eq!(gateway.logged(&reply).await["code"], "SYS_005");
    until("the backend to see it", async || !backend.requests().is_empty()).await;
    assert_eq!(backend.requests().len(), 1, "a request that timed out is not sent again");
}

async fn both_directions_stream_at_once(pairing: Pairing) {
    let backend = Backend::serving(|request| async {
        response(200, &[], request.into_body().map_err(|_| "cut").boxed())
    })
    .await;
    let gateway = pairing.gateway(&backend.url, "", "").await;
    let (feeder, body) = fed();
    feed(&feeder, "one").await;
    let mut response = pairing.call(gateway.post("/").stream(body)).open().await;
    assert_eq!(next_chunk(&mut response).await, "one");
    feed(&feeder, "two").await;
    assert_eq!(next_chunk(&mut response).await, "two");
    drop(feeder);
    assert_eq!(Reply::read(response).await.text(), "");
}

async fn trailers_pass(pairing: Pairing) {
    let (backend, feeder) = Backend::streaming(200, &[("trailer", "x-checksum")]).await;
    let gateway = pairing.gateway(&backend.url, "", "").await;
    feed(&feeder, "data").await;
    let trailers =
        http::HeaderMap::from_iter([("x-checksum".parse().unwrap(), "7".parse().unwrap())]);
    feeder.send(Ok(Frame::trailers(trailers.clone()))).await.unwrap();
    let reply = pairing.call(gateway.get("/").header("te", "trailers")).await;
    assert_eq!((reply.text(), &reply.trailers), ("data", &trailers));
}

async fn a_cut_body_aborts_the_response(pairing: Pairing) {
    let (backend, feeder) = Backend::streaming(200, &[]).await;
    let gateway = pairing.gateway(&backend.url, "", "").await;
    feed(&feeder, "half").await;
    let mut response = pairing.call(gateway.get("/").header("x-request-id", "cut")).open().await;
    assert_eq!(next_chunk(&mut response).await, "half");
    feeder.send(Err("crash")).await.unwrap();
    assert!(soon(response.collect()).await.is_err());
    assert_eq!(gateway.logged_as("cut").await["code"], "SYS_002");
}

async fn a_body_over_the_limit_is_refused(pairing: Pairing) {
    let backend = Backend::echo().await;
    let gateway = pairing.gateway(&backend.url, "", "max_body = '1KB'").await;
    assert_eq!(pairing.call(gateway.post("/").body(vec![0; 1000])).await.status, 200);
    assert_eq!(
        pairing.call(gateway.post("/").body(vec![0; 1001])).await.verdict(),
        "413 VAL_004 gateway"
    );
    let (feeder, body) = fed();
    feed(&feeder, vec![0; 600]).await;
    feed(&feeder, vec![0; 600]).await;
    assert_eq!(pairing.call(gateway.post("/").stream(body)).await.verdict(), "413 VAL_004 gateway");
}

async fn a_client_that_leaves_cancels_the_request(pairing: Pairing) {
    let (alive, mut waiting) = tokio::sync::mpsc::unbounded_channel();
    let backend = Backend::serving(move |request| {
        let (guard, dropped) = tokio::sync::oneshot::channel::<()>();
        alive.send(dropped).unwrap();
        async move {
            if request.uri().path() == "/slow" {
                std::future::pending::<()>().await;
            }
            drop(guard);
            echo(request).await
        }
    })
    .await;
    let gateway = pairing.gateway(&backend.url, "breaker = { failures = 1 }", "").await;
    let calling = tokio::spawn(
        pairing.call(gateway.get("/slow").header("x-request-id", "left")).into_future(),
    );
    let handler = soon(waiting.recv()).await.unwrap();
    calling.abort();
    assert!(soon(handler).await.is_err(), "the backend's handler is dropped");
    let line = gateway.logged_as("left").await;
    assert_eq!((&line["status"], &line["code"]), (&json!(499), &json!("VAL_007")));
    assert_eq!(
        pairing.call(gateway.get("/")).await.status,
        200,
        "it is no mark against the backend"
    );
}
