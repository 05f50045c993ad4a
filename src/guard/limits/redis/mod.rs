//! Debts kept in Redis, so that replicas share their budgets.
//!
//! Redis counts as up only while the limiter's own script works on it. PING would not show that,
//! since a read-only Redis replica answers it too. Once Redis has failed, no request waits for it,
//! and a background task reconnects.

mod address;
mod fault;
mod health;
mod session;

use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::watch;
use tokio::time::{sleep, timeout};

use self::address::Address;
use self::fault::Fault;
use self::health::Health;
use self::session::{Charge, Session};
use super::limit::{Key, Limit};
use crate::config::{self, Mistake, Sha256};
use crate::wire::task::Task;

const RECONNECT_PAUSE: Duration = Duration::from_millis(250);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(2);
/// So that a failure of Redis is noticed before a request depends on it.
const PROBE_INTERVAL: Duration = Duration::from_millis(500);

pub struct Redis {
    pub settings: config::Redis,
    pub health: Health,
    address: Address,
    /// For each limit, the name of a key that probes use and never store. It has the same prefix as
    /// the limit's real keys, so an ACL that forbids those fails the probe too.
    probes: Vec<String>,
}

impl Redis {
    /// `previous` itself if nothing has changed, so that connections outlast a reload.
    pub fn at<'a>(
        settings: &config::Redis,
        limits: impl Iterator<Item = &'a String>,
        previous: Option<&Arc<Self>>,
    ) -> Result<Arc<Self>, Mistake> {
        let mut probes: Vec<_> = limits.map(|name| format!("errgate:v1:{name}:probe")).collect();
        probes.extend(probes.is_empty().then(|| "errgate:v1:probe".into()));
        if let Some(same) = previous.filter(|old| old.settings == *settings && old.probes == probes)
        {
            return Ok(Arc::clone(same));
        }
        Ok(Arc::new(Self {
            address: Address::parse(&settings.url.0)
                .map_err(|why| Mistake::new("redis.url", why))?,
            health: Health::new(settings.on_failure),
            settings: settings.clone(),
            probes,
        }))
    }
}

async fn within<T>(
    patience: Duration,
    call: impl Future<Output = redis::RedisResult<T>>,
) -> Result<T, Fault> {
    Ok(timeout(patience, call).await.map_err(|_| Fault::silent(patience))??)
}

#[derive(Clone)]
enum State {
    Connecting,
    Up(Rc<Session>),
    Down(Fault),
}

/// One worker's connection.
pub struct Link {
    pub redis: Arc<Redis>,
    state: watch::Sender<State>,
    /// Its place in the [`Health`].
    number: usize,
    _keeper: Task<()>,
}

impl Link {
    pub fn open(redis: &Arc<Redis>) -> Rc<Self> {
        let (state, number) = (watch::Sender::new(State::Connecting), redis.health.join());
        let keeper = Task::spawn(keep_connected(Arc::clone(redis), state.clone(), number));
        Rc::new(Self { redis: Arc::clone(redis), state, number, _keeper: keeper })
    }

    /// Gives each key's debt before this request.
    pub(super) async fn charge(&self, keys: &[(&Limit, Key<'_>)]) -> Result<Vec<u64>, Fault> {
        let patience = self.redis.settings.timeout.0;
        if matches!(*self.state.borrow(), State::Connecting) {
            let _ = timeout(patience, self.state.subscribe().changed()).await;
        }
        let state = self.state.borrow().clone();
        let session = match state {
            State::Up(session) => session,
            State::Down(fault) => return Err(fault),
            State::Connecting => {
                self.state.send_replace(State::Down(Fault::silent(patience)));
                return Err(Fault::silent(patience));
            }
        };
        let charge = |&(limit, key): &(&Limit, Key<'_>)| Charge {
            key: stored_name(limit, key),
            cost: limit.interval.cast_signed(),
            capacity: limit.capacity,
        };
        let mut charges: Vec<_> = keys.iter().map(charge).collect();
        within(patience, session.charge(&mut charges)).await.inspect_err(|fault| {
            // A late failure of an old session must not end a new one.
            if matches!(&*self.state.borrow(), State::Up(it) if Rc::ptr_eq(it, &session)) {
                self.state.send_replace(State::Down(fault.clone()));
            }
        })
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        self.redis.health.leave(self.number);
    }
}

async fn keep_connected(redis: Arc<Redis>, state: watch::Sender<State>, number: usize) {
    let patience = CONNECT_TIMEOUT.max(redis.settings.timeout.0);
    loop {
        let fault = match within(patience, Session::open(&redis.address, &redis.probes)).await {
            Ok(session) => {
                let session = Rc::new(session);
                tokio::select! {
                    fault = until_failure(&redis, Rc::clone(&session), &state, number) => fault,
                    () = until_replaced(&redis.address, &session) => {
                        // `Connecting`, not `Down`, so that requests wait for the new primary as
                        // they do at start-up.
                        state.send_replace(State::Connecting);
                        continue;
                    }
                }
            }
            Err(fault) => fault,
        };
        redis.health.report(number, Err(&fault));
        state.send_replace(State::Down(fault));
        sleep(RECONNECT_PAUSE).await;
    }
}

async fn until_replaced(address: &Address, session: &Session) {
    loop {
        sleep(PROBE_INTERVAL).await;
        if let Ok(Some(next)) =
            timeout(CONNECT_TIMEOUT, address.successor(&session.connection)).await
        {
            return tracing::info!("the sentinels have made {next} the primary of Redis");
        }
    }
}

async fn until_failure(
    redis: &Redis,
    session: Rc<Session>,
    state: &watch::Sender<State>,
    number: usize,
) -> Fault {
    let probes: Vec<_> = redis.probes.iter().cloned().map(Charge::probe).collect();
    let probe = || within(redis.settings.timeout.0, session.probe(&probes));
    // Connecting is given more time than a request is. Probe again with a request's timeout, so
    // that a Redis that is too slow for requests is not reported as up.
    if let Err(fault) = probe().await {
        return fault;
    }
    state.send_replace(State::Up(Rc::clone(&session)));
    redis.health.report(number, Ok(()));
    let mut changes = state.subscribe();
    loop {
        let _ = timeout(PROBE_INTERVAL, changes.changed()).await;
        if let State::Down(fault) = &*changes.borrow() {
            return fault.clone();
        }
        if let Err(fault) = probe().await {
            return fault;
        }
    }
}

/// A stored format: replicas of different releases must agree on it.
///
/// The rate and burst are hashed in, so a changed limit starts afresh, and so is the key, so Redis
/// holds no address, subject or credential.
fn stored_name(limit: &Limit, key: Key<'_>) -> String {
    let mut bytes = [limit.interval.to_be_bytes(), limit.burst.to_be_bytes()].concat();
    match key {
        Key::Everyone => bytes.push(b'*'),
        Key::Address(address) => bytes.extend([&b"a"[..], &address.to_be_bytes()].concat()),
        Key::Header(value) => bytes.extend([b"h", value].concat()),
        Key::Identity(provider, value) => {
            bytes.extend(["i", provider, "\0", value].concat().bytes());
        }
    }
    format!("errgate:v1:{}:{}", limit.name, &Sha256::of(&bytes).to_hex()[..32])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stored_names_do_not_change_between_releases() {
        let settings = config::Limit {
            rate: "100/min".parse().unwrap(),
            burst: None,
            by: config::LimitKey::Ip,
        };
        let name = |key| stored_name(&Limit::new("api", &settings), key);
        assert_eq!(name(Key::Everyone), "errgate:v1:api:3d824d4719dd844e0d6c4c9673323a64");
        assert_eq!(
            name(Key::Address(0xffff_c000_0207)),
            "errgate:v1:api:c9f00ca12bb625098553d51018a2183a"
        );
        assert_eq!(name(Key::Header(b"k")), "errgate:v1:api:42061bc047178e1ff7fb3c042d9dfe1f");
        assert_eq!(
            name(Key::Identity("main", "ann")),
            "errgate:v1:api:6e5752ffab1d3b75d0262c3ebc6e1181"
        );
    }
}
