//! Rate limits shared through a real Redis, and what happens when it fails.

use std::process::Command;

use crate::limits::admitted;
use crate::support::*;

struct Redis {
    port: ReservedPort,
    folder: Folder,
    process: Process,
}

impl Redis {
    async fn start() -> Self {
        let (port, folder) = (ReservedPort::new(), Folder::new());
        Self {
            process: Self::spawn(&folder, &format!("--port {}", port.address.port())).await,
            port,
            folder,
        }
    }

    async fn spawn(folder: &Folder, arguments: &str) -> Process {
        let mut command = Command::new("redis-server");
        command
            .current_dir(folder.path(""))
            .args(["--bind", "127.0.0.1", "--save", ""])
            .args(arguments.split(' '));
        let process = Process::start(&mut command);
        process.stdout.wait_for("Ready to accept").await;
        process
    }

    async fn restart(&mut self) {
        self.process =
            Self::spawn(&self.folder, &format!("--port {}", self.port.address.port())).await;
    }

    async fn ask(&self, command: &str) -> String {
        let port = self.port.address.port().to_string();
        run(Command::new("redis-cli").args(["-p", &port]).args(command.split(' ')), b"")
            .await
            .ok()
            .trim()
            .to_owned()
    }

    fn table(&self) -> String {
        format!("[redis]\nurl = 'redis://{}'\n", self.port.address)
    }
}

fn config(backend: &Backend, rate: &str, redis: &str) -> String {
    one_route(&backend.url, "")
        + &format!(
            "limits = ['main']\n[limits.main]\nrate = '{rate}'\nby = 'header:X-Key'\n{redis}"
        )
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn two_gateways_admit_exactly_one_budget() {
    let (redis, backend) = (Redis::start().await, Backend::fixed(200, &[], "").await);
    let config = config(&backend, "100/day", &(redis.table() + "timeout = '20s'"));
    let gateways = [Gateway::start(&config).await, Gateway::start(&config).await];
    assert_eq!(
        admitted(
            (0..300).map(|index| gateways[index % 2].get("/").header("x-key", "a-credential"))
        )
        .await,
        100
    );

    let key = redis.ask("KEYS *").await;
    assert!(key.starts_with("errgate:v1:main:") && !key.contains(['\n', '-']), "{key}");
    assert!((86_000..=86_402).contains(&redis.ask(&format!("TTL {key}")).await.parse().unwrap()));
    redis.ask("SCRIPT FLUSH").await;
    assert_eq!(gateways[0].get("/").header("x-key", "a-credential").await.status, 429);
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn the_stored_format_is_when_the_debt_is_paid_off() {
    let (redis, backend) = (Redis::start().await, Backend::fixed(200, &[], "").await);
    let gateway =
        Gateway::start(&config(&backend, "24/day", &(redis.table() + "timeout = '20s'"))).await;
    gateway.get("/").await;
    redis
        .ask(&format!("SET {} {}.000000000", redis.ask("KEYS *").await, now() + 10 * 3600 - 60))
        .await;
    assert_eq!(gateway.get("/").await.header("x-ratelimit-remaining"), Some("13"));
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn on_failure_applies_while_redis_is_frozen_or_dead_and_sharing_then_resumes() {
    let backend = Backend::fixed(200, &[], "").await;
    for (policy, during) in [
        ("local", ["200", "429 RATE_001 gateway"]),
        ("allow", ["200", "200"]),
        ("deny", ["503 SYS_008 gateway"; 2]),
    ] {
        let mut redis = Redis::start().await;
        let config = config(
            &backend,
            "1/day",
            &format!("{}on_failure = '{policy}'\n[server]\nworkers = 1", redis.table()),
        );
        let (one, two) = (Gateway::start(&config).await, Gateway::start(&config).await);
        let ask = async |gateway: &Gateway, key: &str| {
            gateway.get("/").header("x-key", key).await.verdict()
        };
        let shared = async || {
            let key = fastrand::u64(..).to_string();
            ask(&one, &key).await == "200" && ask(&two, &key).await.starts_with("429")
        };
        until("sharing", &shared).await;

        redis.process.signal(Signal::STOP);
        assert_eq!([ask(&one, "frozen").await, ask(&one, "frozen").await], during, "{policy}");
        // Were each of these to wait for the deadline, they would outlast the test's patience.
        soon(async {
            let mut client = Connection::to(one.address, false).await;
            for _ in 0..200 {
                client.send(one.get("/")).await;
            }
        })
        .await;
        redis.process.signal(Signal::CONT);
        until("sharing after the thaw", &shared).await;

        redis.process.signal(Signal::KILL);
        redis.process.exit().await;
        assert_eq!([ask(&one, "dead").await, ask(&one, "dead").await], during, "{policy}");
        redis.restart().await;
        until("sharing after the restart", &shared).await;
    }
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn tls_and_a_password_go_in_the_url() {
    let (port, backend, certified) =
        (ReservedPort::new(), Backend::echo().await, Certified::for_name("127.0.0.1"));
    let folder = Folder::new()
        .with("cert.pem", &certified.cert)
        .with("key.pem", &certified.key)
        .with("ca.pem", &certified.ca);
    let tls = "--tls-cert-file cert.pem --tls-key-file key.pem --tls-auth-clients no --requirepass p@ss-word";
    let _redis =
        Redis::spawn(&folder, &format!("--port 0 --tls-port {} {tls}", port.address.port())).await;
    let mut command = folder.with_config(&config(
        &backend,
        "9/day",
        &format!("[redis]\nurl = 'rediss://:p%40ss-word@{}'\non_failure = 'deny'", port.address),
    ));
    let gateway = Gateway::attach(
        Process::start(command.env("SSL_CERT_FILE", folder.path("ca.pem"))),
        folder,
    )
    .await;
    until("Redis to be reached", async || gateway.get("/").await.status == 200).await;
    assert_eq!(gateway.process.stderr.count("ss-word"), 0);
}

#[tokio::test]
async fn a_redis_that_never_answers_holds_up_no_request() {
    let (mute, backend) = (Backend::silent().await, Backend::echo().await);
    let gateway = Gateway::start(&config(
        &backend,
        "2/day",
        &format!("[redis]\nurl = 'redis://{}'", mute.address),
    ))
    .await;
    for status in [200, 200, 429] {
        assert_eq!(gateway.get("/").await.status, status);
    }
    gateway.process.stderr.wait_for("Redis is unavailable").await;
}
