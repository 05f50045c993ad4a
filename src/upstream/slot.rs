//! One worker's connections to one endpoint, and a request's use of one of them.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::rc::Rc;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use tokio::sync::{Notify, oneshot};
use tokio::time::{Instant, timeout};

use super::endpoint::Endpoint;
use super::failure::{Failure, Kind};
use super::http1::Http1;
use super::http2::{Http2, Seat};
use super::service::Service;
use crate::config::Protocol;
use crate::wire::alarm::Alarm;

/// The most idle connections that one worker keeps to one endpoint.
const MOST_IDLE: usize = 4096;

pub struct Slot {
    pub endpoint: Arc<Endpoint>,
    pub in_flight: Cell<usize>,
    pub keepalive: Cell<Duration>,
    /// The most recently used is last, and is used next: it is the least likely to be stale.
    idle: RefCell<VecDeque<Box<Http1>>>,
    shared: RefCell<Vec<Rc<Http2>>>,
    /// Each HTTP/2 connection that is being opened holds one of these, and each request that waits for
    /// a place on such a connection one of the next.
    openings: Rc<()>,
    waiters: Rc<()>,
    opened: Notify,
    /// How many streams the latest connection took.
    streams_each: Cell<usize>,
}

/// What a request asks of its connection.
#[derive(Clone, Copy)]
pub struct Need {
    pub protocol: Protocol,
    pub has_body: bool,
}

impl Slot {
    pub fn new(endpoint: &Arc<Endpoint>) -> Self {
        Self {
            endpoint: Arc::clone(endpoint),
            in_flight: Cell::new(0),
            keepalive: Cell::default(),
            idle: RefCell::default(),
            shared: RefCell::default(),
            openings: Rc::default(),
            waiters: Rc::default(),
            opened: Notify::new(),
            streams_each: Cell::new(usize::MAX),
        }
    }

    /// Closes connections that have been idle for too long, and says whether any is left.
    pub fn sweep(&self, now: Instant) -> bool {
        let (mut idle, mut shared) = (self.idle.borrow_mut(), self.shared.borrow_mut());
        idle.retain_mut(|link| self.is_fresh(link.idle_since, now) && link.is_alive());
        shared.retain(|link| self.is_wanted(link, now) && link.is_usable());
        !idle.is_empty() || !shared.is_empty()
    }

    fn is_fresh(&self, last_used: Instant, now: Instant) -> bool {
        now < last_used + self.keepalive.get()
    }

    fn is_wanted(&self, link: &Http2, now: Instant) -> bool {
        link.streams() > 0 || self.is_fresh(link.last_used.get(), now)
    }

    /// An open connection that is free for a request.
    pub fn reuse(&self, need: Need, now: Instant) -> Option<Link> {
        if need.protocol == Protocol::Http2 {
            let shared = self.shared.borrow();
            let link = shared.iter().find(|link| link.has_room(need.has_body))?;
            return Some(Link::Http2(link.seat(), Alarm::default()));
        }
        let mut idle = self.idle.borrow_mut();
        std::iter::from_fn(|| idle.pop_back()).find_map(|mut link| {
            (self.is_fresh(link.idle_since, now) && link.is_alive()).then_some(Link::Http1(link))
        })
    }

    pub async fn open(&self, service: &Service, need: Need) -> Result<Link, Failure> {
        let Endpoint { url, address, .. } = &*self.endpoint;
        let opening = async {
            if need.protocol == Protocol::Http1 {
                let stream = service.dialer.dial_for_request(url, *address).await?;
                return Http1::handshake(stream, service.heads).await.map(Link::Http1);
            }
            // A burst shares the connections that are being opened, as far as they will have room.
            let count = |held: &Rc<()>| Rc::strong_count(held) - 1;
            loop {
                if let Some(link) = self.reuse(need, Instant::now()) {
                    return Ok(link);
                } else if count(&self.waiters)
                    >= count(&self.openings).saturating_mul(self.streams_each.get() - 1)
                {
                    break;
                }
                let _waiting = Rc::clone(&self.waiters);
                self.opened.notified().await;
            }
            let _opening = Opening(&self.opened, Rc::clone(&self.openings));
            let link = Http2::handshake(service.dialer.dial(url, *address, Protocol::Http2).await?)
                .await?;
            self.streams_each.set(link.most_streams().max(1));
            self.sweep(Instant::now());
            self.shared.borrow_mut().push(Rc::clone(&link));
            Ok(Link::Http2(link.seat(), Alarm::default()))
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

/// Tells those who wait for a connection when its opening has ended, however it did.
struct Opening<'a>(&'a Notify, #[expect(dead_code, reason = "it is counted")] Rc<()>);

impl Drop for Opening<'_> {
    fn drop(&mut self) {
        self.0.notify_waiters();
    }
}

pub enum Link {
    Http1(Box<Http1>),
    Http2(Seat, Alarm),
    /// An HTTP/1 connection that another task drives, because it is still sending the request.
    /// Dropping the sender tells that task that nobody reads the response any more.
    Away {
        alarm: Alarm,
        _reading: oneshot::Sender<()>,
    },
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
            Self::Http2(..) | Self::Away { .. } => fed(cx),
        }
    }

    pub fn alarm(&mut self) -> &mut Alarm {
        match self {
            Self::Http1(link) => &mut link.alarm,
            Self::Http2(_, alarm) | Self::Away { alarm, .. } => alarm,
        }
    }

    /// Whether this is the connection's first request, so that a failure is not one of old age.
    pub fn is_new(&self) -> bool {
        match self {
            Self::Http1(link) => link.is_new,
            Self::Http2(seat, _) => seat.is_first,
            Self::Away { .. } => false,
        }
    }
}

/// Counts a request as in flight to an endpoint for as long as it lives.
pub struct Claim(Rc<Slot>);

impl Claim {
    pub fn new(slot: Rc<Slot>) -> Self {
        slot.in_flight.set(slot.in_flight.get() + 1);
        Self(slot)
    }

    pub fn slot(&self) -> &Slot {
        &self.0
    }

    /// Takes back the connection of a response that was read to its end.
    pub fn release(self, link: Link) {
        match link {
            Link::Http1(mut link) => {
                if link.settle() {
                    self.0.keep(link);
                }
            }
            Link::Http2(seat, _) => seat.connection.last_used.set(Instant::now()),
            Link::Away { .. } => {}
        }
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        self.0.in_flight.set(self.0.in_flight.get() - 1);
    }
}
