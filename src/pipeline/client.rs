//! A client's connection, as its requests and the server's timers both see it.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::time::Duration;

use http::header::RETRY_AFTER;
use tokio::time::Instant;

use super::{Gateway, Worker};
use crate::envelope::{Code, Outcome, Problem};
use crate::upstream::forward::Peer;
use crate::upstream::{Tunnel, UploadWatch};

pub struct Client {
    pub worker: Rc<Worker>,
    pub peer: Peer,
    /// The connection is beyond `max_connections`, and was accepted only to be told so.
    pub surplus: bool,
    pub(super) active: Cell<usize>,
    pub(super) upload: RefCell<UploadWatch>,
    /// When the connection was opened, or its last request ended.
    pub last_active: Cell<Instant>,
    pub has_spoken: Cell<bool>,
    /// How long the client may leave a response unread: the `idle_timeout` of its latest service.
    pub patience: Cell<Duration>,
    /// Left here by a 101, for the server to run once HTTP is over.
    pub tunnel: RefCell<Option<Tunnel>>,
}

impl Client {
    pub fn new(worker: Rc<Worker>, peer: Peer, surplus: bool) -> Rc<Self> {
        Rc::new(Self {
            patience: Cell::new(worker.view().gateway.server.header_timeout.0),
            worker,
            peer,
            surplus,
            active: Cell::new(0),
            upload: RefCell::default(),
            last_active: Cell::new(Instant::now()),
            has_spoken: Cell::new(false),
            tunnel: RefCell::default(),
        })
    }

    /// Whether a response is owed or under way.
    pub fn is_answering(&self) -> bool {
        self.active.get() > 0
    }

    /// A body may still be arriving after its response has ended.
    pub fn is_busy(&self) -> bool {
        self.is_answering() || self.upload.borrow().is_under_way()
    }

    pub(super) fn check_capacity(&self, gateway: &Gateway) -> Outcome<()> {
        let cause = match () {
            () if self.surplus => "more clients are connected than server.max_connections",
            () if self.worker.exceeds(gateway.server.max_requests.get()) => {
                "more requests are in flight than server.max_requests"
            }
            () => return Ok(()),
        };
        Err(Problem::refusal(Code::OVERLOADED, cause).with_header(RETRY_AFTER, 1))
    }
}
