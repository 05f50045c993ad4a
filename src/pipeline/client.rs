//! A client's connection, as its requests and the server's timers both see it.

use std::cell::{Cell, OnceCell, RefCell};
use std::rc::Rc;
use std::task::Waker;
use std::time::Duration;

use tokio::time::Instant;

use super::gateway::Gateway;
use super::worker::Worker;
use crate::envelope::{Code, Outcome, Problem};
use crate::upstream::forward::Peer;
use crate::upstream::{Reserved, Tunnel};

pub struct Client {
    pub worker: Rc<Worker>,
    pub peer: Peer,
    /// The connection is beyond `max_connections`, and was accepted only to be told so.
    pub surplus: bool,
    /// The connection is to `redirect_http`, and this is the port that serves https.
    pub(super) redirects_to: Option<u16>,
    pub(super) active: Cell<usize>,
    /// Wakes the connection's task, for a request that ends in another.
    pub(super) waker: Waker,
    reserved: OnceCell<Rc<Reserved>>,
    /// When the connection was opened, or its last request ended.
    pub last_active: Cell<Instant>,
    pub has_spoken: Cell<bool>,
    /// A request has ended before all of its body was read.
    pub has_unread_body: Cell<bool>,
    /// How long the client may leave a response unread: the `idle_timeout` of its latest service.
    pub patience: Cell<Duration>,
    /// Set as the connection is given up for that reason, so that its response can log it.
    pub is_not_reading: Cell<bool>,
    /// The response ends when the connection does, so only a reset can tell the client of a cut.
    pub ends_by_close: Cell<bool>,
    /// Left here by a 101, for the server to run once HTTP is over.
    pub tunnel: RefCell<Option<Tunnel>>,
}

impl Client {
    pub fn new(
        worker: Rc<Worker>,
        peer: Peer,
        surplus: bool,
        redirects_to: Option<u16>,
        waker: Waker,
    ) -> Rc<Self> {
        Rc::new(Self {
            patience: Cell::new(worker.view().gateway.server.header_timeout.0),
            worker,
            peer,
            surplus,
            redirects_to,
            active: Cell::new(0),
            waker,
            reserved: OnceCell::new(),
            is_not_reading: Cell::new(false),
            ends_by_close: Cell::new(false),
            last_active: Cell::new(Instant::now()),
            has_spoken: Cell::new(false),
            has_unread_body: Cell::new(false),
            tunnel: RefCell::default(),
        })
    }

    /// Whether a request or its response is under way.
    pub fn is_busy(&self) -> bool {
        self.active.get() > 0
    }

    /// This client's own connections to backends, once any of its requests has `needed` them.
    pub(super) fn reserved(&self, needed: bool) -> Option<Rc<Reserved>> {
        if needed { Some(self.reserved.get_or_init(Rc::default)) } else { self.reserved.get() }
            .cloned()
    }

    pub(super) fn check_capacity(&self, gateway: &Gateway) -> Outcome<()> {
        let cause = match () {
            () if self.surplus => "more clients are connected than server.max_connections",
            () if self.worker.exceeds(gateway.server.max_requests.get()) => {
                "more requests are in flight than server.max_requests"
            }
            () => return Ok(()),
        };
        Err(Problem::refusal(Code::OVERLOADED, cause))
    }
}
