//! The keys that an identity provider publishes (RFC 7517), fetched in the background.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use serde_json::Value;
use tokio::sync::{Notify, watch};
use tokio::time::{Instant, sleep_until, timeout, timeout_at};

use super::key::Key;
use crate::config::{Sha256, Url};
use crate::guard::auth::Denial;
use crate::upstream::{self, Dialer};
use crate::wire::text::clip;

/// How often the keys are fetched unasked, and so the longest that a withdrawn key still works.
const REFRESH: Duration = Duration::from_mins(5);
/// The least time between fetches, however many unknown `kid`s arrive.
const THROTTLE: Duration = Duration::from_secs(5);
/// The same while there are no keys at all.
const FIRST_THROTTLE: Duration = Duration::from_secs(1);
const FETCH_TIMEOUT: Duration = Duration::from_secs(5);
/// The longest that a request waits for a fetch.
const PATIENCE: Duration = Duration::from_secs(2);
const MOST_BYTES: usize = 1 << 20;
/// A token with no `kid` is tried against at most this many keys.
const MOST_TRIES: usize = 8;

pub struct KeySet {
    url: Url,
    dialer: Dialer,
    state: watch::Sender<State>,
    /// A copy of the current version, which every request reads.
    version: AtomicU64,
    wanted: Notify,
}

#[derive(Clone, Default)]
struct State {
    /// The last good keys.
    published: Option<Arc<Published>>,
    fetched_at: Option<Instant>,
    failure: Option<String>,
}

pub struct Published {
    pub version: u64,
    digest: Sha256,
    keys: Vec<(Option<String>, Key)>,
}

impl Published {
    fn named<'a>(&'a self, kid: Option<&'a str>) -> impl Iterator<Item = &'a Key> {
        let fits = move |id: &Option<String>| kid.is_none() || id.is_none() || id.as_deref() == kid;
        self.keys.iter().filter(move |(id, _)| fits(id)).map(|(_, key)| key)
    }

    /// The best verdict of the keys that `kid` may mean.
    pub fn verify(&self, kid: Option<&str>, check: impl Fn(&Key) -> Option<bool>) -> Option<bool> {
        let mut verdicts = self.named(kid).filter_map(check).take(MOST_TRIES).peekable();
        verdicts.peek()?;
        Some(verdicts.any(|valid| valid))
    }
}

impl State {
    /// When the next fetch may start.
    fn throttled_until(&self) -> Option<Instant> {
        Some(self.fetched_at? + if self.published.is_some() { THROTTLE } else { FIRST_THROTTLE })
    }
}

impl KeySet {
    /// `previous` itself if it has the same source, so that its keys outlast a reload.
    pub fn at(
        url: &Url,
        ca: Option<&Path>,
        previous: Option<&Arc<Self>>,
    ) -> Result<Arc<Self>, String> {
        let dialer = Dialer::new(url.tls, ca)?;
        let kept = previous.filter(|old| old.url == *url && old.dialer == dialer).cloned();
        Ok(kept.unwrap_or_else(|| {
            Arc::new(Self {
                url: url.clone(),
                dialer,
                state: watch::Sender::default(),
                version: AtomicU64::new(0),
                wanted: Notify::new(),
            })
        }))
    }

    pub fn version(&self) -> u64 {
        self.version.load(Relaxed)
    }

    /// The keys, if `kid` is among them or is after one more fetch.
    pub async fn with_key(&self, kid: Option<&str>) -> Result<Arc<Published>, Denial> {
        let has_key = |published: &Arc<Published>| published.named(kid).next().is_some();
        let mut changes = self.state.subscribe();
        let mut state = changes.borrow_and_update().clone();
        if !state.published.as_ref().is_some_and(has_key) {
            self.wanted.notify_one();
            // A provider that is failing is not waited for.
            if state.failure.is_none()
                && state.throttled_until().is_none_or(|until| until <= Instant::now())
            {
                let _ = timeout(PATIENCE, changes.changed()).await;
                state = changes.borrow().clone();
            }
        }
        match state.published {
            Some(published) if has_key(&published) => Ok(published),
            Some(_) => Err(Denial::Invalid(format!(
                "{} has no key with the `kid` {:?}",
                self.url,
                clip(kid.unwrap_or_default(), 64)
            ))),
            None => Err(Denial::NoKeys(format!(
                "no keys from {} yet: {}",
                self.url,
                state.failure.as_deref().unwrap_or("no answer")
            ))),
        }
    }

    pub async fn refresh(self: Arc<Self>) {
        loop {
            let state = self.state.borrow().clone();
            if let Some((until, fetched_at)) = state.throttled_until().zip(state.fetched_at) {
                sleep_until(until).await;
                if state.failure.is_none() {
                    let _ = timeout_at(fetched_at + REFRESH, self.wanted.notified()).await;
                }
            }
            let fetched = timeout(FETCH_TIMEOUT, self.fetch(state.published.as_ref())).await;
            let fetched =
                fetched.unwrap_or_else(|_| Err(format!("no answer in {FETCH_TIMEOUT:?}")));
            match (&fetched, &state.failure) {
                (Err(why), None) => tracing::warn!("cannot fetch keys from {}: {why}", self.url),
                (Ok(_), Some(_)) => tracing::info!("fetched keys from {} again", self.url),
                _ => {}
            }
            let failure = fetched.as_ref().err().cloned();
            let published = fetched.ok().or(state.published);
            self.version.store(published.as_ref().map_or(0, |it| it.version), Relaxed);
            self.state.send_replace(State { published, fetched_at: Some(Instant::now()), failure });
        }
    }

    async fn fetch(&self, current: Option<&Arc<Published>>) -> Result<Arc<Published>, String> {
        let body = upstream::fetch(&self.dialer, &self.url, MOST_BYTES).await?;
        let digest = Sha256::of(&body);
        if let Some(unchanged) = current.filter(|it| it.digest == digest) {
            return Ok(Arc::clone(unchanged));
        }
        let document: Value =
            serde_json::from_slice(&body).map_err(|error| format!("it is not JSON: {error}"))?;
        let listed =
            document["keys"].as_array().ok_or("it is not a key set: there is no `keys` list")?;
        let keys = listed
            .iter()
            .filter_map(|jwk| Some((jwk["kid"].as_str().map(str::to_owned), Key::from_jwk(jwk)?)));
        Ok(Arc::new(Published { version: self.version() + 1, digest, keys: keys.collect() }))
    }
}
