//! One worker's connections: by endpoint, and as each service sees them.

use std::cell::{Cell, Ref, RefCell};
use std::collections::VecDeque;
use std::future::poll_fn;
use std::rc::Rc;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use foldhash::HashMap;
use tokio::sync::{Mutex, watch};
use tokio::time::{Instant, timeout};

use super::balance::RetryBudget;
use super::endpoint::Endpoint;
use super::failure::{Failure, Kind};
use super::http1::Http1;
use super::http2::Http2;
use super::service::{Roster, Service};
use crate::config::Protocol;
use crate::wire::alarm::{Alarm, until_silent};

/// The most idle connections that one worker keeps to one endpoint.
const MOST_IDLE: usize = 4096;

/// All of a worker's slots. They belong to endpoints rather than services, so they outlast a reload.
#[derive(Default)]
pub struct Connections(RefCell<HashMap<*const Endpoint, Rc<Slot>>>);

impl Connections {
    fn slot(&self, endpoint: &Arc<Endpoint>, keepalive: Duration) -> Rc<Slot> {
        let mut slots = self.0.borrow_mut();
        let slot =
            slots.entry(Arc::as_ptr(endpoint)).or_insert_with(|| Rc::new(Slot::new(endpoint)));
        slot.keepalive.set(keepalive);
        Rc::clone(slot)
    }

    /// Closes connections that have been idle for too long, and forgets endpoints that are gone.
    pub fn sweep(&self) {
        let now = Instant::now();
        self.0.borrow_mut().retain(|_, slot| {
            slot.idle
                .borrow_mut()
                .retain_mut(|link| slot.is_fresh(link.idle_since, now) && link.is_alive());
            let wanted = |link: &Rc<Http2>| {
                Http2::streams(link) > 0 || slot.is_fresh(link.last_used.get(), now)
            };
            slot.shared.borrow_mut().retain(|link| link.is_usable() && wanted(link));
            Arc::strong_count(&slot.endpoint) > 1
                && (Rc::strong_count(slot) > 1 || slot.has_links())
        });
    }
}

/// One worker's connections to one endpoint.
pub(super) struct Slot {
    pub endpoint: Arc<Endpoint>,
    pub in_flight: Cell<usize>,
    keepalive: Cell<Duration>,
    /// The most recently used is last, and is used next: it is the least likely to be stale.
    idle: RefCell<VecDeque<Box<Http1>>>,
    shared: RefCell<Vec<Rc<Http2>>>,
    /// Held while an HTTP/2 connection is opened, so that a burst shares it.
    opening: Mutex<()>,
}

impl Slot {
    fn new(endpoint: &Arc<Endpoint>) -> Self {
        Self {
            endpoint: Arc::clone(endpoint),
            in_flight: Cell::new(0),
            keepalive: Cell::default(),
            idle: RefCell::default(),
            shared: RefCell::default(),
            opening: Mutex::new(()),
        }
    }

    fn has_links(&self) -> bool {
        !self.idle.borrow().is_empty() || !self.shared.borrow().is_empty()
    }

    fn is_fresh(&self, last_used: Instant, now: Instant) -> bool {
        now < last_used + self.keepalive.get()
    }

    /// An open connection that is free for a request.
    pub fn reuse(&self, protocol: Protocol, now: Instant) -> Option<Link> {
        if protocol == Protocol::Http2 {
            let shared = self.shared.borrow();
            return shared
                .iter()
                .find(|link| Http2::has_room(link))
                .map(|link| Link::Http2(Rc::clone(link), Alarm::default()));
        }
        let mut idle = self.idle.borrow_mut();
        std::iter::from_fn(|| idle.pop_back()).find_map(|mut link| {
            (self.is_fresh(link.idle_since, now) && link.is_alive()).then_some(Link::Http1(link))
        })
    }

    pub async fn open(&self, service: &Service, protocol: Protocol) -> Result<Link, Failure> {
        let Endpoint { url, address, .. } = &*self.endpoint;
        let opening = async {
            if protocol == Protocol::Http1 {
                return Http1::handshake(service.dialer.dial(url, *address, protocol).await?)
                    .await
                    .map(Link::Http1);
            }
            let _turn = self.opening.lock().await;
            if let Some(link) = self.reuse(protocol, Instant::now()) {
                return Ok(link);
            }
            let link =
                Http2::handshake(service.dialer.dial(url, *address, protocol).await?).await?;
            self.shared.borrow_mut().push(Rc::clone(&link));
            Ok(Link::Http2(link, Alarm::default()))
        };
        let patience = service.settings.connect_timeout.0;
        let late = |_| {
            Failure::new(
                Kind::Unreachable("connection_timeout"),
                format!("no connection within {patience:?}"),
            )
        };
        timeout(patience, opening).await.map_err(late)?
    }

    fn keep(&self, mut link: Box<Http1>) {
        link.idle_since = Instant::now();
        let mut idle = self.idle.borrow_mut();
        if idle.len() >= MOST_IDLE {
            idle.pop_front();
        }
        idle.push_back(link);
    }
}

pub(super) enum Link {
    Http1(Box<Http1>),
    Http2(Rc<Http2>, Alarm),
}

impl Link {
    /// Polls a response or its body, and whatever must run for that to make progress.
    pub fn poll_with<T>(
        &mut self,
        cx: &mut Context<'_>,
        mut fed: impl FnMut(&mut Context<'_>) -> Poll<T>,
    ) -> Poll<T> {
        match self {
            Self::Http1(link) => link.poll_with(cx, fed),
            Self::Http2(..) => fed(cx),
        }
    }

    pub fn alarm(&mut self) -> &mut Alarm {
        match self {
            Self::Http1(link) => &mut link.alarm,
            Self::Http2(_, alarm) => alarm,
        }
    }
}

/// Counts a request as in flight to an endpoint for as long as it lives.
pub(super) struct Claim(pub Rc<Slot>);

impl Claim {
    pub fn new(slot: Rc<Slot>) -> Self {
        slot.in_flight.set(slot.in_flight.get() + 1);
        Self(slot)
    }

    /// Takes back the connection of a response that was read to its end.
    ///
    /// A backend may answer before it has read the request. With `finish_within`, the rest of the
    /// body is still sent, as it would be by a client with no gateway in between.
    pub fn release(self, link: Link, finish_within: Option<Duration>) {
        let mut link = match link {
            Link::Http1(link) => link,
            Link::Http2(link, _) => return link.last_used.set(Instant::now()),
        };
        if link.settle() {
            self.0.keep(link);
        } else if let Some(patience) = finish_within.filter(|_| link.is_open()) {
            tokio::task::spawn_local(async move {
                until_silent(patience, poll_fn(|cx| link.poll_settled(cx))).await;
                self.release(Link::Http1(link), None);
            });
        }
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        self.0.in_flight.set(self.0.in_flight.get() - 1);
    }
}

/// A service as one worker reaches it.
pub struct Pool {
    pub service: Arc<Service>,
    connections: Rc<Connections>,
    changes: RefCell<watch::Receiver<Arc<Roster>>>,
    members: RefCell<Members>,
    /// Where the search for an endpoint starts next.
    pub(super) turn: Cell<usize>,
    pub(super) budget: RetryBudget,
}

/// A roster, and this worker's slot for each of its endpoints.
#[derive(Default)]
pub(super) struct Members {
    pub roster: Arc<Roster>,
    pub slots: Vec<Rc<Slot>>,
}

impl Pool {
    pub fn new(service: &Arc<Service>, connections: &Rc<Connections>) -> Self {
        let mut changes = service.roster.subscribe();
        changes.mark_changed();
        Self {
            service: Arc::clone(service),
            connections: Rc::clone(connections),
            changes: RefCell::new(changes),
            members: RefCell::default(),
            // At random, so that frequent reloads do not favour the first endpoint.
            turn: Cell::new(fastrand::usize(..1 << 16)),
            budget: RetryBudget::default(),
        }
    }

    pub(super) fn members(&self) -> Ref<'_, Members> {
        let mut changes = self.changes.borrow_mut();
        if changes.has_changed().unwrap_or(false) {
            let roster = Arc::clone(&changes.borrow_and_update());
            let keepalive = self.service.settings.keepalive_timeout.0;
            let slots = roster
                .endpoints
                .iter()
                .map(|endpoint| self.connections.slot(endpoint, keepalive))
                .collect();
            self.members.replace(Members { roster, slots });
        }
        self.members.borrow()
    }

    /// For a service with no endpoint: waits for its first lookup, or says why that failed.
    pub(super) async fn await_addresses(&self) -> Result<(), Failure> {
        let mut changes = self.service.roster.subscribe();
        let decided =
            changes.wait_for(|roster| !roster.endpoints.is_empty() || roster.unresolved.is_some());
        match timeout(self.service.settings.connect_timeout.0, decided).await {
            Ok(Ok(roster)) if !roster.endpoints.is_empty() => Ok(()),
            Ok(Ok(roster)) => Err(Failure::new(
                Kind::Unreachable("dns_error"),
                roster.unresolved.clone().unwrap_or_default(),
            )),
            _ => Err(Failure::new(
                Kind::Unreachable("dns_timeout"),
                "the service's name was not resolved in time",
            )),
        }
    }
}
