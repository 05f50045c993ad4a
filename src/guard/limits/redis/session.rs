//! Runs the limiter's script on one connection, in whichever way this Redis allows.
//!
//! Managed services forbid different commands, and many are clusters behind one address. A session
//! finds that out from the errors of its first probe, and remembers.

use std::cell::Cell;
use std::sync::LazyLock;

use futures_util::future::try_join_all;
use redis::{RedisError, RedisResult, Script};

use super::address::{Address, Connection};
use super::fault::Reason;
use crate::wire::time::unix_now;

const SOURCE: &str = include_str!("charge.lua");
static SCRIPT: LazyLock<Script> = LazyLock::new(|| Script::new(SOURCE));

/// How many keys the first probe uses. With this many, some belong to another node if the server is
/// part of a cluster, and the resulting error reveals the cluster.
const SCATTERED_PROBES: usize = 24;

pub struct Charge {
    pub key: String,
    pub cost: i64,
    pub capacity: u64,
}

impl Charge {
    pub fn probe(key: String) -> Self {
        Self { key, cost: 0, capacity: 0 }
    }
}

pub struct Session {
    pub connection: Connection,
    /// `EVALSHA` is forbidden, so the script is sent each time.
    sends_source: Cell<bool>,
    /// A script may touch the keys of one hash slot only.
    is_sharded: Cell<bool>,
}

impl Session {
    /// Succeeds only if the script works for each of `probes`.
    pub async fn open(address: &Address, probes: &[String]) -> RedisResult<Self> {
        let scattered = (0..SCATTERED_PROBES.max(probes.len())).zip(probes.iter().cycle());
        let scattered: Vec<_> =
            scattered.map(|(number, key)| Charge::probe(format!("{key}{number}"))).collect();
        let mut session = Self::new(address.connect().await?);
        match (session.probe(&scattered).await, &session.connection) {
            (Err(error), Connection::Single(_, node)) if error.redirect_node().is_some() => {
                session = Self::new(Connection::to_cluster(vec![(**node).clone()]).await?);
                session.probe(&scattered).await?;
            }
            (outcome, _) => outcome?,
        }
        Ok(session)
    }

    fn new(connection: Connection) -> Self {
        let is_sharded = Cell::new(matches!(connection, Connection::Cluster(_)));
        Self { connection, sends_source: Cell::new(false), is_sharded }
    }

    pub async fn probe(&self, probes: &[Charge]) -> RedisResult<()> {
        if self.together(probes).await?.is_none() {
            try_join_all(probes.chunks(1).map(|one| self.run(one))).await?;
        }
        Ok(())
    }

    /// Gives each key's debt before this request, which is charged to all of them or to none.
    pub async fn charge(&self, charges: &mut [Charge]) -> RedisResult<Vec<u64>> {
        match self.together(charges).await? {
            Some(debts) => Ok(debts),
            None => self.in_turn(charges).await,
        }
    }

    /// `None` if the keys must go one at a time.
    async fn together(&self, charges: &[Charge]) -> RedisResult<Option<Vec<u64>>> {
        if charges.len() > 1 && self.is_sharded.get() {
            return Ok(None);
        }
        match self.run(charges).await {
            Err(error) if charges.len() > 1 && error.to_string().contains("same slot") => {
                self.is_sharded.set(true);
                Ok(None)
            }
            ran => ran.map(Some),
        }
    }

    /// Charges the keys one at a time, and refunds the earlier ones if one refuses. Until its
    /// refund, such a charge may get another request refused. So the smallest budget goes first,
    /// since it is the likeliest to refuse.
    async fn in_turn(&self, charges: &mut [Charge]) -> RedisResult<Vec<u64>> {
        let mut order: Vec<_> = (0..charges.len()).collect();
        order.sort_by_key(|&at| charges[at].capacity / charges[at].cost.unsigned_abs().max(1));
        let mut debts = vec![0; charges.len()];
        for (done, &at) in order.iter().enumerate() {
            debts[at] = self.run(&charges[at..=at]).await?[0];
            if debts[at].saturating_add_signed(charges[at].cost) > charges[at].capacity {
                for &charged in &order[..done] {
                    charges[charged].cost *= -1;
                    self.run(&charges[charged..=charged]).await?;
                }
                break;
            }
        }
        Ok(debts)
    }

    async fn run(&self, charges: &[Charge]) -> RedisResult<Vec<u64>> {
        let is_denied = |error: &RedisError| Reason::of(error) == Reason::Denied;
        let by_hash = || self.call("EVALSHA", SCRIPT.get_hash(), charges);
        if self.sends_source.get() {
            return self.call("EVAL", SOURCE, charges).await;
        }
        let is_hash_denied = match by_hash().await {
            Err(error) if error.code() == Some("NOSCRIPT") || is_denied(&error) => {
                is_denied(&error)
            }
            ran => return ran,
        };
        // `EVAL` stores the script too, and on the very node that has the key.
        match self.call("EVAL", SOURCE, charges).await {
            Err(error) if is_denied(&error) && !is_hash_denied => {
                let loaded =
                    self.connection.clone().ask(redis::cmd("SCRIPT").arg("LOAD").arg(SOURCE)).await;
                loaded.map_err(|_| error)?;
                by_hash().await
            }
            ran => {
                self.sends_source.set(is_hash_denied && ran.is_ok());
                ran
            }
        }
    }

    async fn call(&self, how: &str, script: &str, charges: &[Charge]) -> RedisResult<Vec<u64>> {
        let (mut command, now) = (redis::cmd(how), unix_now());
        command.arg(script).arg(charges.len());
        for charge in charges {
            command.arg(&charge.key);
        }
        command.arg(now.as_secs()).arg(now.subsec_micros());
        for charge in charges {
            command.arg(charge.cost).arg(charge.capacity);
        }
        let debts: Vec<u64> =
            redis::from_redis_value(self.connection.clone().ask(&command).await?)?;
        if debts.len() == charges.len() {
            Ok(debts)
        } else {
            Err((redis::ErrorKind::UnexpectedReturnType, "the script's answer is malformed").into())
        }
    }
}
