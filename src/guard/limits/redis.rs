//! Debts kept in Redis, so that replicas share their budgets.
//!
//! Once Redis has failed, no request waits for it: a background task reconnects.

use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use redis::aio::MultiplexedConnection;
use redis::{AsyncConnectionConfig, Client, Script};
use tokio::sync::watch;
use tokio::time::{sleep, timeout};

use super::{Key, Limit};
use crate::config::{self, Mistake, Sha256};

const RECONNECT_PAUSE: Duration = Duration::from_millis(250);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(2);
/// So that a restart of Redis is noticed before a request depends on it.
const PING_INTERVAL: Duration = Duration::from_millis(500);

pub struct Redis {
    pub settings: config::Redis,
    client: Client,
    script: Script,
    /// As the workers last saw it, so that each change is reported once.
    reachable: AtomicBool,
}

impl Redis {
    /// `previous` itself if its settings are the same, so that connections outlast a reload.
    pub fn at(
        settings: &config::Redis,
        previous: Option<&Arc<Self>>,
    ) -> Result<Arc<Self>, Mistake> {
        if let Some(same) = previous.filter(|old| old.settings == *settings) {
            return Ok(Arc::clone(same));
        }
        // The URL may hold a password, so the message leaves it out.
        let invalid = |_| {
            Mistake::new(
                "redis.url",
                "expected redis://[USER:PASSWORD@]HOST[:PORT][/DATABASE], or rediss:// for TLS",
            )
        };
        Ok(Arc::new(Self {
            client: Client::open(settings.url.0.as_str()).map_err(invalid)?,
            script: Script::new(include_str!("charge.lua")),
            settings: settings.clone(),
            reachable: AtomicBool::new(true),
        }))
    }

    pub fn is_reachable(&self) -> bool {
        self.reachable.load(Relaxed)
    }

    async fn connect(&self) -> Result<MultiplexedConnection, String> {
        let config =
            AsyncConnectionConfig::new().set_connection_timeout(None).set_response_timeout(None);
        let mut connection = within(
            CONNECT_TIMEOUT,
            self.client.get_multiplexed_async_connection_with_config(&config),
        )
        .await?;
        within(self.settings.timeout.0, self.script.load_async(&mut connection)).await?;
        Ok(connection)
    }
}

async fn within<T>(
    patience: Duration,
    call: impl Future<Output = redis::RedisResult<T>>,
) -> Result<T, String> {
    timeout(patience, call)
        .await
        .map_err(|_| format!("no answer within {patience:?}"))?
        .map_err(|error| error.to_string())
}

#[derive(Clone)]
enum State {
    Connecting,
    /// Numbered, so that a late failure on an old connection does not end a new one.
    Up(MultiplexedConnection, u64),
    Down(String),
}

/// One worker's connection.
pub struct Link {
    pub redis: Arc<Redis>,
    state: watch::Sender<State>,
    keeper: tokio::task::AbortHandle,
}

impl Link {
    pub fn open(redis: &Arc<Redis>) -> Rc<Self> {
        let state = watch::Sender::new(State::Connecting);
        let keeper = tokio::task::spawn_local(keep_connected(Arc::clone(redis), state.clone()))
            .abort_handle();
        Rc::new(Self { redis: Arc::clone(redis), state, keeper })
    }

    /// Gives each key's debt before this request.
    pub(super) async fn charge(&self, keys: &[(&Limit, Key<'_>)]) -> Result<Vec<u64>, String> {
        let patience = self.redis.settings.timeout.0;
        if matches!(*self.state.borrow(), State::Connecting) {
            let _ = timeout(patience, self.state.subscribe().changed()).await;
        }
        let state = self.state.borrow().clone();
        let (mut connection, number) = match state {
            State::Up(connection, number) => (connection, number),
            State::Down(why) => return Err(why),
            State::Connecting => {
                return Err(self.fail(format!("no connection within {patience:?}"), None));
            }
        };
        let mut call = self.redis.script.prepare_invoke();
        for &(limit, key) in keys {
            call.key(stored_name(limit, key)).arg(limit.interval).arg(limit.capacity);
        }
        match within(patience, call.invoke_async::<Vec<u64>>(&mut connection)).await {
            Ok(debts) if debts.len() == keys.len() => Ok(debts),
            answer => Err(self.fail(
                answer.err().unwrap_or_else(|| "the script's answer is malformed".into()),
                Some(number),
            )),
        }
    }

    fn fail(&self, why: String, connection: Option<u64>) -> String {
        let current = match *self.state.borrow() {
            State::Up(_, number) => connection == Some(number),
            State::Connecting => true,
            State::Down(_) => false,
        };
        if current {
            self.state.send_replace(State::Down(why.clone()));
        }
        why
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        self.keeper.abort();
    }
}

async fn keep_connected(redis: Arc<Redis>, state: watch::Sender<State>) {
    for number in 0.. {
        let why = match redis.connect().await {
            Ok(connection) => {
                state.send_replace(State::Up(connection.clone(), number));
                if !redis.reachable.swap(true, Relaxed) {
                    tracing::info!("Redis answers again; rate limits are shared");
                }
                until_failure(&redis, connection, state.subscribe()).await
            }
            Err(why) => why,
        };
        if redis.reachable.swap(false, Relaxed) {
            let policy = format!("{:?}", redis.settings.on_failure).to_lowercase();
            tracing::warn!("Redis is unavailable ({why}); on_failure = \"{policy}\" applies");
        }
        state.send_replace(State::Down(why));
        sleep(RECONNECT_PAUSE).await;
    }
}

async fn until_failure(
    redis: &Redis,
    mut connection: MultiplexedConnection,
    mut state: watch::Receiver<State>,
) -> String {
    loop {
        let _ = timeout(PING_INTERVAL, state.changed()).await;
        if let State::Down(why) = &*state.borrow() {
            return why.clone();
        }
        if let Err(why) =
            within(redis.settings.timeout.0, redis::cmd("PING").exec_async(&mut connection)).await
        {
            return why;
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
