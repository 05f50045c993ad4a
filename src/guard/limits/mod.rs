//! Rate limits by the generic cell rate algorithm (GCRA).
//!
//! Each request adds one `interval` of debt to its key, time pays debt off, and a request that
//! would take the debt past `capacity` is refused. There are no windows, so no burst at their
//! edges.

mod limit;
mod local;
mod redis;

use std::sync::Arc;

use http::header::RETRY_AFTER;
use tokio::time::Instant;

pub use self::limit::{Caller, Limit};
use self::limit::{Key, Quota, seconds};
use self::redis::Link;
pub use self::redis::Redis;
use crate::config::{self, OnFailure};
use crate::envelope::{Code, Outcome, Problem};
use crate::wire::time::ticks;

/// What the limits made of a request, whether or not it passed.
#[derive(Default)]
pub struct Spent {
    /// The tightest of the limits that were consulted.
    pub quota: Option<Quota>,
    /// The name of the limit that refused.
    pub limited_by: Option<Arc<str>>,
}

/// One worker's way to the budgets: in this process, or in Redis.
#[derive(Default)]
pub struct Limiter {
    shared: Option<std::rc::Rc<Link>>,
}

impl Limiter {
    /// Keeps the connection of `previous` if it is to the same Redis.
    pub fn new(redis: Option<&Arc<Redis>>, previous: Option<&Self>) -> Self {
        let kept = |redis: &Arc<Redis>| {
            previous?.shared.clone().filter(|link| Arc::ptr_eq(&link.redis, redis))
        };
        Self { shared: redis.map(|redis| kept(redis).unwrap_or_else(|| Link::open(redis))) }
    }

    /// Charges one request to all of `limits`, or to none if any of them refuses it.
    pub(super) async fn charge(
        &self,
        limits: &[Arc<Limit>],
        caller: Caller<'_>,
        now: Instant,
        spent: &mut Spent,
    ) -> Outcome<()> {
        if limits.is_empty() {
            return Ok(());
        }
        let keys: Vec<_> = limits.iter().map(|limit| (&**limit, limit.key(caller))).collect();
        let debts = match &self.shared {
            None => charge_locally(&keys, now),
            Some(link) => {
                match (Box::pin(link.charge(&keys)).await, link.redis.settings.on_failure) {
                    (Ok(debts), on_failure) => {
                        // Copy Redis's debts to the local ledger, so that a client at its limit is
                        // still at it if Redis goes away.
                        for (&(limit, key), debt) in
                            keys.iter().zip(&debts).filter(|_| on_failure == OnFailure::Local)
                        {
                            limit.ledger.set(
                                key,
                                ticks(now),
                                debt.saturating_add(limit.interval).min(limit.capacity),
                            );
                        }
                        debts
                    }
                    (Err(_), OnFailure::Local) => charge_locally(&keys, Instant::now()),
                    (Err(_), OnFailure::Allow) => return Ok(()),
                    (Err(why), OnFailure::Deny) => {
                        return Err(Problem::refusal(
                            Code::DEPENDENCY_FAILED,
                            format!("Redis is unavailable: {why}"),
                        )
                        .with_header(RETRY_AFTER, 1));
                    }
                }
            }
        };
        judge(limits.iter().map(Arc::as_ref).zip(debts), spent)
    }
}

/// Gives each key's debt before this request.
fn charge_locally(keys: &[(&Limit, Key<'_>)], now: Instant) -> Vec<u64> {
    let debts: Vec<_> = keys
        .iter()
        .map(|&(limit, key)| limit.ledger.charge(key, ticks(now), limit.interval, limit.capacity))
        .collect();
    let charged = keys.iter().zip(&debts).filter(|((limit, _), debt)| limit.admits(**debt));
    if charged.clone().count() < keys.len() {
        charged.for_each(|(&(limit, key), _)| limit.ledger.refund(key, limit.interval));
    }
    debts
}

fn judge<'a>(
    debts: impl Iterator<Item = (&'a Limit, u64)> + Clone,
    spent: &mut Spent,
) -> Outcome<()> {
    let wait = |&(limit, debt): &(&Limit, u64)| {
        (debt.min(limit.capacity) + limit.interval).saturating_sub(limit.capacity)
    };
    let Some(worst @ (limit, debt)) =
        debts.clone().filter(|(limit, debt)| !limit.admits(*debt)).max_by_key(wait)
    else {
        let quotas =
            debts.map(|(limit, debt)| limit.quota(debt + limit.interval)).chain(spent.quota);
        spent.quota = quotas.min_by_key(|quota| (quota.remaining, std::cmp::Reverse(quota.reset)));
        return Ok(());
    };
    spent.quota = Some(limit.quota(debt));
    spent.limited_by = Some(Arc::clone(&limit.name));
    let config::Rate { count, period } = limit.settings.rate;
    let cause = format!("over the limit {}, of {count} per {period:?}", limit.name);
    Err(Problem::refusal(Code::RATE_LIMITED, cause)
        .with_header(RETRY_AFTER, seconds(wait(&worst)).max(1)))
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    fn limit(rate: &str) -> Limit {
        Limit::new(
            "test",
            &config::Limit { rate: rate.parse().unwrap(), burst: None, by: config::LimitKey::Ip },
        )
    }

    fn admitted(limits: &[&Limit], requests: usize, now: Instant) -> usize {
        let keys: Vec<_> = limits.iter().map(|&limit| (limit, Key::Everyone)).collect();
        let passes = |_: &usize| {
            judge(limits.iter().copied().zip(charge_locally(&keys, now)), &mut Spent::default())
                .is_ok()
        };
        (0..requests).filter(passes).count()
    }

    #[test]
    fn there_is_no_second_burst_at_the_edge_of_a_minute() {
        let (limit, start) = (limit("10/min"), Instant::now());
        let at = |second| start + Duration::from_secs(second);
        assert_eq!(admitted(&[&limit], 10, at(59)), 10);
        assert_eq!(admitted(&[&limit], 10, at(60)), 0);
        assert_eq!(admitted(&[&limit], 10, at(65)), 1);
        assert_eq!(admitted(&[&limit], 20, at(600)), 10);
    }

    #[test]
    fn a_request_that_one_limit_refuses_costs_nothing_of_another() {
        let (tight, loose, now) = (limit("2/day"), limit("10/day"), Instant::now());
        assert_eq!(admitted(&[&loose, &tight], 50, now), 2);
        assert_eq!(admitted(&[&loose], 50, now), 8);
    }
}
