//! One limit's debts in this process. All workers share it, so the limit is exact across them.
//!
//! `governor` has the same algorithm, but no bound on its keys and no way to take a charge back.

use std::hash::{BuildHasher, Hash, RandomState};
use std::time::Duration;

use foldhash::HashMap;
use parking_lot::Mutex;
use tokio::time::Instant;

use crate::wire::time::ticks;

const SHARDS: usize = 64;

/// With 64 shards, that is 1.8 million keys in 36 MB. It is just under what a hash table of 32,768
/// buckets holds before it doubles.
const MOST_IN_SHARD: usize = 28_000;

/// A keyed hash stands for each key, so that a long header takes no more room than an address and
/// no client can aim for another's budget. The value is when the debt is paid off, in [`ticks`].
type Shard = HashMap<u64, u64>;

pub struct Ledger {
    shards: Box<[Mutex<Shard>]>,
    hasher: RandomState,
    most_in_shard: usize,
}

impl Default for Ledger {
    fn default() -> Self {
        Self {
            shards: (0..SHARDS).map(|_| Mutex::default()).collect(),
            hasher: RandomState::new(),
            most_in_shard: MOST_IN_SHARD,
        }
    }
}

impl Ledger {
    fn with<T>(&self, key: impl Hash, now: u64, change: impl FnOnce(&mut u64) -> T) -> T {
        let hash = self.hasher.hash_one(key);
        let mut shard = self.shards[usize::from(hash.to_le_bytes()[0]) % SHARDS].lock();
        if shard.len() >= self.most_in_shard && !shard.contains_key(&hash) {
            make_room(&mut shard, now);
        }
        change(shard.entry(hash).or_default())
    }

    /// Adds `cost` unless that would pass `capacity`, and gives the debt as it was.
    pub fn charge(&self, key: impl Hash, now: u64, cost: u64, capacity: u64) -> u64 {
        self.with(key, now, |paid_at| {
            // Another worker may have charged with a later clock reading than this request's.
            let now =
                if *paid_at + cost > now + capacity { now.max(ticks(Instant::now())) } else { now };
            let debt = paid_at.saturating_sub(now);
            if debt + cost <= capacity {
                *paid_at = now + debt + cost;
            }
            debt
        })
    }

    pub fn refund(&self, key: impl Hash, cost: u64) {
        self.with(key, 0, |paid_at| *paid_at = paid_at.saturating_sub(cost));
    }

    pub fn set(&self, key: impl Hash, now: u64, debt: u64) {
        self.with(key, now, |paid_at| *paid_at = now + debt);
    }

    /// Forgets keys with no debt, one shard at a time, all of them in about half a minute.
    pub async fn expire_idle(&self) {
        // A reload starts this again, so it must not always start at the same shard.
        for shard in self.shards.iter().cycle().skip(fastrand::usize(..SHARDS)) {
            tokio::time::sleep(Duration::from_millis(500)).await;
            let (mut shard, now) = (shard.lock(), ticks(Instant::now()));
            shard.retain(|_, paid_at| *paid_at > now);
            let room = shard.len() * 2;
            shard.shrink_to(room);
        }
    }
}

/// Forgets the quarter of the keys with the least debt. So a flood of new keys cannot reset the
/// budget of a client that is at its limit.
fn make_room(shard: &mut Shard, now: u64) {
    let mut entries: Vec<_> = shard.drain().map(|(key, paid_at)| (paid_at, key)).collect();
    let quarter = entries.len() / 4;
    entries.select_nth_unstable(quarter);
    shard.extend(
        entries[quarter..]
            .iter()
            .filter(|(paid_at, _)| *paid_at > now)
            .map(|&(paid_at, key)| (key, paid_at)),
    );
}

#[cfg(test)]
mod tests {
    use super::*;

    const HOUR: u64 = 3_600_000_000_000;

    fn keys(ledger: &Ledger) -> usize {
        ledger.shards.iter().map(|shard| shard.lock().len()).sum()
    }

    #[test]
    fn a_flood_of_keys_stays_bounded_and_frees_nobody() {
        let ledger = Ledger { most_in_shard: 100, ..Ledger::default() };
        let charge = |key: u32| ledger.charge(key, u64::from(key), HOUR, 3 * HOUR);
        assert_eq!([charge(0), charge(0), charge(0)], [0, HOUR, 2 * HOUR]);
        for key in 1..100_000 {
            charge(key);
        }
        assert!(keys(&ledger) <= SHARDS * 100);
        assert!(charge(0) > 2 * HOUR);
    }

    #[tokio::test(start_paused = true)]
    async fn keys_with_no_debt_expire() {
        let (ledger, now) = (Ledger::default(), ticks(Instant::now()));
        (0..1000).for_each(|key| ledger.set(key, now, if key == 0 { HOUR } else { 1000 }));
        let _ = tokio::time::timeout(Duration::from_secs(40), ledger.expire_idle()).await;
        assert_eq!(keys(&ledger), 1);
    }
}
