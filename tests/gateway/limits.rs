//! Rate limits in one process. The algorithm's behaviour over time is tested beside its code.

use futures_util::future::join_all;

use crate::support::*;

async fn limited(backend: &Backend, route: &str, limit: &str) -> Gateway {
    let server = "[server]\nworkers = 2\ntrusted_proxies = ['127.0.0.1']";
    Gateway::before(
        backend,
        &format!("limits = ['main']\n{route}\n{JWT}{server}\n[limits.main]\n{limit}"),
    )
    .await
}

pub async fn admitted(calls: impl IntoIterator<Item = Call>) -> usize {
    let replies = join_all(calls.into_iter().map(IntoFuture::into_future)).await;
    assert!(replies.iter().all(|reply| [200, 429].contains(&reply.status)));
    replies.iter().filter(|reply| reply.status == 200).count()
}

#[tokio::test]
async fn three_hundred_at_once_against_a_hundred_a_day_admit_a_hundred() {
    let backend = Backend::fixed(200, &[], "").await;
    let gateway = limited(&backend, "", "rate = '100/day'").await;
    assert_eq!(admitted((0..300).map(|_| gateway.get("/"))).await, 100);
    assert_eq!(backend.requests().len(), 100);
}

#[tokio::test]
async fn responses_carry_the_tightest_limit_and_one_name_is_one_budget() {
    let backend = Backend::echo().await;
    let other = "[[routes]]\npath = '/b'\nservice = 'api'\nlimits = ['loose', 'main']\n[limits.loose]\nrate = '50/day'";
    let gateway = limited(&backend, other, "rate = '1/hour'\nburst = 2").await;
    let quota = |reply: &Reply| {
        ["limit", "remaining", "reset"]
            .map(|it| reply.header(&format!("x-ratelimit-{it}")).unwrap().parse::<u64>().unwrap())
    };
    assert_eq!(quota(&gateway.get("/b").await), [2, 1, 3600]);
    assert!(matches!(quota(&gateway.get("/a").await), [2, 0, 7100..=7200]));
    let reply = gateway.get("/b").await;
    assert_eq!(reply.verdict(), "429 RATE_001 gateway");
    assert!(matches!(quota(&reply), [2, 0, 7100..=7200]));
    assert!((3500..=3600).contains(&reply.envelope()["retryAfterSeconds"].as_u64().unwrap()));
    assert!(gateway.cause(&reply).await.contains("limit main"));
}

#[tokio::test]
async fn an_ipv6_network_is_one_client_and_a_mapped_address_is_ipv4() {
    let backend = Backend::echo().await;
    let gateway = limited(&backend, "", "rate = '1/day'").await;
    for (address, status) in [
        ("2001:db8:0:1::1", 200),
        ("2001:db8:0:1:ffff::2", 429),
        ("2001:db8:0:2::1", 200),
        ("192.0.2.1", 200),
        ("::ffff:192.0.2.1", 429),
        ("::ffff:192.0.2.2", 200),
    ] {
        assert_eq!(
            gateway.get("/").header("x-forwarded-for", address).await.status,
            status,
            "{address}"
        );
    }
}

#[tokio::test]
async fn each_kind_of_key_has_its_own_budgets_and_falls_back_to_the_address() {
    let backend = Backend::echo().await;
    let (ann, bob, cat) =
        (json!({ "org": 1 }), json!({ "sub": "bob", "org": 1 }), json!({ "sub": "cat" }));
    for (by, statuses) in [
        ("subject", [200, 200, 200, 429]),
        ("claim:org", [200, 429, 200, 429]),
        ("all", [200, 429, 429, 429]),
    ] {
        let gateway =
            limited(&backend, "auth = 'main'", &format!("rate = '1/day'\nby = '{by}'")).await;
        for (caller, status) in [&ann, &bob, &cat, &cat].into_iter().zip(statuses) {
            assert_eq!(
                gateway.get("/").bearer(&token(caller)).await.status,
                status,
                "{by} {caller}"
            );
        }
    }
    let gateway = limited(&backend, "", "rate = '1/day'\nby = 'header:X-Tenant'").await;
    for (tenant, status) in
        [("a", 200), ("b", 200), ("a", 429), ("127.0.0.1", 200), ("", 200), ("", 429)]
    {
        assert_eq!(gateway.get("/").header("x-tenant", tenant).await.status, status, "{tenant}");
    }
}

#[tokio::test]
async fn failed_logins_count_against_an_address() {
    let backend = Backend::echo().await;
    let gateway = limited(&backend, "auth = 'main'", "rate = '2/day'").await;
    for status in [401, 401, 429] {
        let reply = gateway.get("/").bearer("guess").await;
        assert_eq!((reply.status, reply.header("x-ratelimit-limit")), (status, Some("2")));
    }
}
