//! The cost of each stage of a request by itself: `cargo bench`.

#![expect(clippy::unwrap_used, reason = "a benchmark that cannot be set up should stop")]

use std::fmt::Write;
use std::hint::black_box;
use std::net::Ipv4Addr;

use criterion::{BatchSize, Criterion, criterion_group, criterion_main};
use errgate::harness::{Harness, mint_hs256};
use futures_util::FutureExt;
use http::{HeaderMap, StatusCode};
use serde_json::json;

/// One route, followed by `more`.
fn gateway(more: &str) -> Harness {
    Harness::new(&format!(
        "[services.a]\nurl = 'http://127.0.0.1:1'\n[[routes]]\nservice = 'a'\n{more}"
    ))
    .unwrap()
}

fn routing(criterion: &mut Criterion) {
    for count in [10, 10_000] {
        let mut routes = String::new();
        for index in 0..count {
            writeln!(routes, "[[routes]]\npath = '/v1/r{index}/{{id}}'\nservice = 'a'").unwrap();
        }
        let harness = gateway(&routes);
        for (name, path) in [("plain", "/v1/r7/42/items"), ("encoded", "/v1/r7/a%20b/items")] {
            criterion.bench_function(&format!("route/{count}/{name}"), |bencher| {
                bencher.iter(|| harness.route("", black_box(path)).unwrap());
            });
        }
    }
}

fn errors(criterion: &mut Criterion) {
    let fields = json!({ "detail": [
        { "loc": ["body", "email"], "msg": "Field required", "input": {} },
        { "loc": ["body", "items", 0, "qty"], "msg": "Input should be greater than 0", "input": -1 },
    ]});
    let frames = "<li>at handle (/srv/app/router.js:10:3)</li>".repeat(2000);
    let (harness, headers) = (gateway(""), HeaderMap::new());
    for (name, status, body) in [
        (
            "page",
            502,
            "<html><title>502 Bad Gateway</title><h1>502 Bad Gateway</h1></html>".to_owned(),
        ),
        ("fields", 422, fields.to_string()),
        ("sentence", 409, json!({ "message": "Order 42 has already shipped" }).to_string()),
        ("debug page", 500, format!("<html><h1>TypeError: x is undefined</h1><ul>{frames}")),
    ] {
        let read = || {
            harness
                .read(StatusCode::from_u16(status).unwrap(), &headers, black_box(body.as_bytes()))
                .unwrap()
        };
        criterion.bench_function(&format!("normalize/{name}"), |bencher| bencher.iter(read));
        let problem = read();
        criterion.bench_function(&format!("render/{name}"), |bencher| {
            bencher.iter(|| harness.render(&problem));
        });
    }
}

fn guards(criterion: &mut Criterion) {
    let admit = |harness: &Harness, mut headers: HeaderMap, address: u32| {
        assert_eq!(
            harness.admits(&mut headers, Ipv4Addr::from(address).into()).now_or_never(),
            Some(true)
        );
    };
    let bearing = |subject: u64| {
        let token = mint_hs256("secret", &json!({ "sub": subject, "exp": u32::MAX }));
        HeaderMap::from_iter([(
            http::header::AUTHORIZATION,
            format!("Bearer {token}").try_into().unwrap(),
        )])
    };
    let harness = gateway("auth = 'a'\n[auth.a]\ntype = 'jwt'\nsecret = 'secret'");
    for (name, subjects) in [("token/remembered", 1), ("token/new", u64::MAX)] {
        criterion.bench_function(name, |bencher| {
            bencher.iter_batched(
                || bearing(fastrand::u64(..subjects)),
                |headers| admit(&harness, headers, 0),
                BatchSize::SmallInput,
            );
        });
    }
    let harness = gateway("limits = ['a']\n[limits.a]\nrate = '1000000000/s'");
    for keys in [1, 1_000_000] {
        criterion.bench_function(&format!("limit/{keys} keys"), |bencher| {
            bencher.iter(|| admit(&harness, HeaderMap::new(), fastrand::u32(..keys)));
        });
    }
}

criterion_group!(benches, routing, errors, guards);
criterion_main!(benches);
