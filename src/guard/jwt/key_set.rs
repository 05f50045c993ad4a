//! The keys that an identity provider publishes (RFC 7517), fetched in the background.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use tokio::sync::{Notify, watch};
use tokio::time::{Instant, sleep_until, timeout, timeout_at};

use super::discovery;
use super::published::Published;
use crate::config::{Sha256, Url};
use crate::guard::denial::Denial;
use crate::upstream::{self, Dialer};
use crate::wire::offload::offload;
use crate::wire::text::{clip, printable};

/// How often the keys are fetched when no request asks for it. While fetches succeed, this is the
/// longest that a withdrawn key still works.
const REFRESH: Duration = Duration::from_mins(5);
/// The least time between fetches, however many unknown `kid`s arrive.
const THROTTLE: Duration = Duration::from_secs(5);
/// The same while there are no keys at all.
const FIRST_THROTTLE: Duration = Duration::from_secs(1);
const FETCH_TIMEOUT: Duration = Duration::from_secs(5);
/// The longest that a request waits for a fetch.
const PATIENCE: Duration = Duration::from_secs(2);
const MOST_BYTES: usize = 1 << 20;

pub struct KeySet {
    url: Url,
    /// With this, `url` is that issuer's OpenID configuration, which leads to the keys.
    issuer: Option<String>,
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

impl State {
    /// When the next fetch may start.
    fn throttled_until(&self) -> Option<Instant> {
        let has_keys = self.published.as_ref().is_some_and(|it| !it.is_empty());
        Some(self.fetched_at? + if has_keys { THROTTLE } else { FIRST_THROTTLE })
    }
}

impl KeySet {
    /// `previous` itself if it has the same source, so that its keys outlast a reload.
    pub fn at(
        url: &Url,
        issuer: Option<&str>,
        ca: Option<&Path>,
        previous: Option<&Arc<Self>>,
    ) -> Result<Arc<Self>, String> {
        let dialer = Dialer::new(url.tls || issuer.is_some(), ca)?;
        let issuer = issuer.map(str::to_owned);
        let kept = previous
            .filter(|old| old.url == *url && old.issuer == issuer && old.dialer == dialer)
            .cloned();
        Ok(kept.unwrap_or_else(|| {
            Arc::new(Self {
                url: url.clone(),
                issuer,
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

    /// The key set, if it has `kid`. If it does not, it is fetched once more before giving up.
    pub async fn with_key(&self, kid: Option<&str>) -> Result<Arc<Published>, Denial> {
        let has_key = |published: &Arc<Published>| published.has(kid);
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
            Some(published) if published.is_empty() => Err(Denial::NoKeys(format!(
                "{} has no usable key: {}",
                self.url,
                published.why_empty()
            ))),
            Some(published) => Err(Denial::Invalid(published.skipped(kid).unwrap_or_else(|| {
                let kid = clip(kid.unwrap_or_default(), 64);
                format!("{} has no key with the `kid` {kid:?}", self.url)
            }))),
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
        let body = if let Some(issuer) = &self.issuer {
            let url = discovery::keys_url(&self.dialer, &self.url, issuer).await?;
            let fetched = upstream::fetch(&self.dialer, &url, MOST_BYTES).await;
            fetched.map_err(|why| format!("its jwks_uri {url}: {why}"))?
        } else {
            upstream::fetch(&self.dialer, &self.url, MOST_BYTES).await?
        };
        let digest = Sha256::of(&body);
        if let Some(unchanged) = current.filter(|it| it.digest == digest) {
            return Ok(Arc::clone(unchanged));
        }
        let version = self.version() + 1;
        let published = offload(body.len(), move || Published::parse(&body, version)).await?;
        if published.is_empty() {
            let why = printable(&published.why_empty());
            tracing::warn!("{} has no usable key, so every token is refused: {why}", self.url);
        } else if let Some(skipped) = published.skipped(None) {
            tracing::warn!("{}: {}", self.url, printable(&skipped));
        }
        Ok(Arc::new(published))
    }
}
