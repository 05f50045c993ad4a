//! One `[limits.NAME]` table, compiled: whose budget a request spends, and how much is left.

use std::net::IpAddr;
use std::sync::Arc;

use http::{HeaderMap, HeaderName};

use super::local::Ledger;
use crate::config::{self, LimitKey};
use crate::guard::identity::Identity;
use crate::wire::time::nanos;

pub struct Limit {
    pub(super) name: Arc<str>,
    pub settings: config::Limit,
    pub(super) burst: u64,
    /// The debt that one request adds: the rate's period over its count. In nanoseconds, as all
    /// debts are.
    pub(super) interval: u64,
    pub(super) capacity: u64,
    pub(super) ledger: Ledger,
}

#[derive(Clone, Copy)]
pub struct Caller<'a> {
    pub ip: IpAddr,
    pub headers: &'a HeaderMap,
    pub identity: Option<&'a Identity>,
}

/// Whose budget a request spends. Kinds never collide: a header cannot pose as an address.
#[derive(Clone, Copy, Hash)]
pub(super) enum Key<'a> {
    Everyone,
    Address(u128),
    Header(&'a [u8]),
    /// A provider, and the subject or claim that it vouches for.
    Identity(&'a str, &'a str),
}

impl Limit {
    pub fn new(name: &str, settings: &config::Limit) -> Self {
        let burst = settings.burst.map_or(settings.rate.count, u64::from);
        let interval = nanos(settings.rate.period) / settings.rate.count;
        Self {
            name: name.into(),
            settings: settings.clone(),
            burst,
            interval,
            capacity: interval * burst,
            ledger: Ledger::default(),
        }
    }

    pub fn needs_identity(&self) -> bool {
        matches!(self.settings.by, LimitKey::Subject | LimitKey::Claim(_))
    }

    pub async fn expire_idle(self: Arc<Self>) {
        self.ledger.expire_idle().await;
    }

    pub(super) fn key<'a>(&self, caller: Caller<'a>) -> Key<'a> {
        let vouched = |value: &'a String| Some(Key::Identity(&caller.identity?.provider, value));
        let key = match &self.settings.by {
            LimitKey::Ip => None,
            LimitKey::All => Some(Key::Everyone),
            LimitKey::Header(name) => caller
                .headers
                .get(name)
                .filter(|it| !it.is_empty())
                .map(|it| Key::Header(it.as_bytes())),
            LimitKey::Subject => caller.identity.and_then(|it| vouched(it.subject.as_ref()?)),
            LimitKey::Claim(name) => caller
                .identity
                .and_then(|it| vouched(&it.claims.iter().find(|(known, _)| known == name)?.1)),
        };
        key.unwrap_or(Key::Address(match caller.ip.to_canonical() {
            IpAddr::V4(address) => address.to_ipv6_mapped().to_bits(),
            // One subscriber commonly has a whole /64.
            IpAddr::V6(address) => address.to_bits() >> 64 << 64,
        }))
    }

    pub(super) fn admits(&self, debt: u64) -> bool {
        debt.saturating_add(self.interval) <= self.capacity
    }

    pub(super) fn quota(&self, debt: u64) -> Quota {
        let debt = debt.min(self.capacity);
        Quota {
            limit: self.burst,
            remaining: (self.capacity - debt) / self.interval,
            reset: seconds(debt),
        }
    }
}

pub(super) fn seconds(nanos: u64) -> u64 {
    nanos.div_ceil(1_000_000_000)
}

/// Where a caller stands with one limit.
#[derive(Clone, Copy)]
pub struct Quota {
    limit: u64,
    pub(super) remaining: u64,
    /// Seconds until the budget is full again.
    pub(super) reset: u64,
}

impl Quota {
    pub fn announce(self, headers: &mut HeaderMap) {
        headers.insert(const { HeaderName::from_static("x-ratelimit-limit") }, self.limit.into());
        headers.insert(
            const { HeaderName::from_static("x-ratelimit-remaining") },
            self.remaining.into(),
        );
        headers.insert(const { HeaderName::from_static("x-ratelimit-reset") }, self.reset.into());
    }
}
