//! Sends a request to a service, and again if no answer came and that is safe.

use std::io::Write;
use std::rc::Rc;
use std::time::Duration;

use http::Response;
use tokio::time::{Instant, sleep};

use super::attempt::attempt;
use super::delivery::Delivery;
use super::download::Download;
use super::endpoint::Endpoint;
use super::failure::{Failure, Kind};
use super::outbound::{MOST_RESENT, Outbound};
use super::pool::Pool;
use super::slot::{Claim, Link, Slot};
use crate::config::Balance;
use crate::wire::task::{Race, race};

/// How long one address of a name has to connect before the next is tried too (RFC 8305 §5).
const HEAD_START: Duration = Duration::from_millis(250);

/// What was tried for a request. The caller owns it, so that it survives a cancellation.
#[derive(Default)]
pub struct Attempts {
    last: Option<Rc<Slot>>,
    pub retries: u32,
    /// The rest of the upload, if the answer came before its end.
    pub delivery: Option<Delivery>,
}

impl Attempts {
    pub fn endpoint(&self) -> Option<&Endpoint> {
        self.last.as_ref().map(|slot| &*slot.endpoint)
    }
}

/// The failures of one request so far.
#[derive(Default)]
struct Setbacks {
    tried: Vec<Rc<Slot>>,
    unreachable: u16,
    unsent: u16,
    resent: u16,
    refused: u16,
    hang_up: Option<Failure>,
}

impl Setbacks {
    fn has_tried(&self, slot: &Rc<Slot>) -> bool {
        self.tried.iter().any(|it| Rc::ptr_eq(it, slot))
    }
}

impl Pool {
    pub async fn send(
        &self,
        request: &mut Outbound,
        attempts: &mut Attempts,
        started: Instant,
    ) -> Result<Response<Download>, Failure> {
        if self.members().slots.is_empty() {
            Box::pin(self.await_addresses()).await?;
        }
        self.budget.earn();
        let mut slot = self.first(request, started).ok_or_else(|| {
            Failure::new(Kind::NoEndpoint, "every endpoint fails its health check")
        })?;
        let (settings, mut setbacks) = (&self.service.settings, Setbacks::default());
        loop {
            attempts.last = Some(Rc::clone(&slot));
            let (claim, now) = (request.claim(&slot), Instant::now());
            // A retry opens a new connection, since the idle ones are older than the one that failed.
            let may_reuse = setbacks.tried.is_empty();
            let reused = may_reuse.then(|| claim.slot().reuse(request.need(settings), now));
            let connected = match reused.flatten() {
                Some(link) => Ok(((link, claim), now)),
                None => Box::pin(self.connect(request, &mut slot, claim, &mut setbacks)).await,
            };
            let failure = match connected {
                Ok((lease, sent_at)) => {
                    let is_new = lease.0.is_new();
                    attempts.last = Some(Rc::clone(&slot));
                    match attempt(request, settings, lease, sent_at).await {
                        Ok((response, delivery)) => {
                            self.service.record_answer(&slot.endpoint);
                            attempts.delivery = delivery;
                            return Ok(response);
                        }
                        Err(failure) => {
                            self.judge(&slot, failure.kind, is_new);
                            failure
                        }
                    }
                }
                Err(failure) => failure,
            };
            setbacks.tried.push(slot);
            let Some(next) = self.next(request, failure.kind, &mut setbacks, started) else {
                return Err(failure.after(setbacks.hang_up.as_ref()));
            };
            slot = next;
            if failure.kind == Kind::HungUp {
                setbacks.hang_up = Some(failure);
            }
            attempts.retries += 1;
            // A backend that refuses again and again is not asked in a tight loop.
            if setbacks.refused > 3 {
                Box::pin(sleep(Duration::from_millis(setbacks.refused.min(100).into()))).await;
            }
        }
    }

    fn first(&self, request: &Outbound, now: Instant) -> Option<Rc<Slot>> {
        let logged_in = request
            .reserved
            .as_ref()
            .and_then(|own| self.pick(request, now, |slot| own.find(slot).is_some()));
        logged_in.or_else(|| self.pick_even_ejected(request, now, |_| true))
    }

    /// The best `wanted` endpoint that is in use.
    fn pick(
        &self,
        request: &Outbound,
        now: Instant,
        wanted: impl Fn(&Rc<Slot>) -> bool,
    ) -> Option<Rc<Slot>> {
        self.balance(request, now, |slot| slot.endpoint.is_available(now) && wanted(slot))
    }

    /// The breaker never causes an outage: with no other left, an endpoint that it took out is tried.
    fn pick_even_ejected(
        &self,
        request: &Outbound,
        now: Instant,
        wanted: impl Fn(&Rc<Slot>) -> bool,
    ) -> Option<Rc<Slot>> {
        self.pick(request, now, &wanted).or_else(|| {
            self.balance(request, now, |slot| slot.endpoint.passes_checks() && wanted(slot))
        })
    }

    fn balance(
        &self,
        request: &Outbound,
        now: Instant,
        usable: impl Fn(&Rc<Slot>) -> bool,
    ) -> Option<Rc<Slot>> {
        let mut address = Vec::new();
        let key = match &self.service.settings.balance {
            Balance::HashHeader(name) => request.headers.get(name),
            Balance::HashIp => write!(address, "{}", request.client).ok().map(|()| &*address),
            Balance::LeastRequests | Balance::RoundRobin => None,
        };
        self.choose(key, now, usable)
    }

    /// Opens a connection to `slot`, or to another address of the same name if that is quicker, and
    /// leaves in `slot` which it was. Those are not retries: `localhost` may be served on only one
    /// of two addresses, and a host without IPv6 reaches none of a name's AAAA records.
    async fn connect(
        &self,
        request: &Outbound,
        slot: &mut Rc<Slot>,
        claim: Claim,
        setbacks: &mut Setbacks,
    ) -> Result<((Link, Claim), Instant), Failure> {
        let is_sibling = |other: &&Rc<Slot>| {
            other.endpoint.url == slot.endpoint.url
                && !Rc::ptr_eq(other, slot)
                && other.endpoint.passes_checks()
                && !setbacks.has_tried(other)
        };
        let mut slots: Vec<_> = self.members().slots.iter().filter(is_sibling).cloned().collect();
        fastrand::shuffle(&mut slots);
        slots.sort_by_key(|slot| slot.endpoint.doubt());
        slots.insert(0, Rc::clone(slot));

        let (service, mut first_claim) = (&*self.service, Some(claim));
        let open = async |slot, claim: Option<Claim>| {
            let claim = claim.unwrap_or_else(|| request.claim(slot));
            let link = claim.slot().open(service, request.need(&service.settings)).await?;
            Ok::<_, Failure>((link, claim))
        };
        let opening = slots.iter().map(|slot| open(slot, first_claim.take())).collect();
        let Race { winner, failures } = race(opening, HEAD_START).await;

        let beaten = winner.as_ref().map_or(slots.len(), |(place, _)| *place);
        for (place, loser) in slots[..beaten].iter().enumerate() {
            let failed = failures.iter().find(|(failed, _)| *failed == place);
            let overtaken = Kind::Unreachable("connection_timeout");
            self.judge(loser, failed.map_or(overtaken, |(_, failure)| failure.kind), true);
        }
        let Some((place, lease)) = winner else {
            setbacks.tried.extend(slots.into_iter().skip(1));
            let own = failures.into_iter().min_by_key(|(place, _)| *place);
            return Err(own.map_or_else(|| Failure::new(Kind::NoEndpoint, ""), |(_, it)| it));
        };
        *slot = Rc::clone(&slots[place]);
        Ok((lease, Instant::now()))
    }

    /// Where to send the request after a failure, if it may be sent again at all.
    fn next(
        &self,
        request: &Outbound,
        failure: Kind,
        setbacks: &mut Setbacks,
        started: Instant,
    ) -> Option<Rc<Slot>> {
        let (settings, now) = (&self.service.settings, Instant::now());
        let spend = |count: &mut u16, most: u16| (*count < most).then(|| *count += 1);
        let sent = request.upload.replayable()?;
        match failure {
            Kind::Unreachable(_) => {
                // With every endpoint out of use, any of them may be the one that is back.
                let is_searching = settings.retries > 0
                    && now < started + settings.connect_timeout.0
                    && self.members().slots.iter().all(|slot| slot.endpoint.is_ejected());
                if !is_searching {
                    spend(&mut setbacks.unreachable, settings.retries)?;
                }
                return self.pick_even_ejected(request, now, |slot| !setbacks.has_tried(slot));
            }
            // A stale connection is the gateway's own doing, so it is made good even without retries.
            Kind::Unsent => spend(&mut setbacks.unsent, settings.retries.saturating_add(1))?,
            // Routine for HTTP/2: nginx, for one, ends each connection after so many requests.
            Kind::Refused if now < started + settings.connect_timeout.0 || setbacks.refused < 2 => {
                spend(&mut setbacks.refused, u16::MAX)?;
            }
            Kind::HungUp if request.method.is_idempotent() && sent <= MOST_RESENT => {
                spend(&mut setbacks.resent, settings.retries).filter(|()| self.budget.spend())?;
            }
            _ => return None,
        }
        self.pick(request, now, |slot| !setbacks.has_tried(slot))
            .or_else(|| setbacks.tried.last().cloned())
    }

    /// Holds a failure against the endpoint, unless it is the client's or an old connection's.
    fn judge(&self, slot: &Slot, failure: Kind, is_new: bool) {
        let counts = match failure {
            Kind::Unreachable(_) | Kind::NotHttp | Kind::Timeout => true,
            Kind::Unsent | Kind::Refused | Kind::HungUp => is_new,
            _ => false,
        };
        if counts {
            self.service.record_failure(&slot.endpoint, failure);
        }
    }
}
