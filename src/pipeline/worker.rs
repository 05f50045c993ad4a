//! What one worker thread keeps for itself, so that its requests share nothing with another's.

use std::cell::{Cell, OnceCell, RefCell};
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use tokio::time::Instant;

use super::gateway::Gateway;
use crate::guard::Limiter;
use crate::normalize::{Memory, Normalized, Received};
use crate::observe::{Observer, RouteStats};
use crate::routing::Route;
use crate::upstream::{Connections, Pool};

/// One worker's share of the load, on a cache line of its own.
#[derive(Default)]
#[repr(align(128))]
pub struct Load {
    pub connections: AtomicUsize,
    /// Written by that worker alone.
    pub requests: AtomicUsize,
}

pub struct Worker {
    pub index: usize,
    pub observer: Arc<Observer>,
    /// Every worker's.
    pub loads: Arc<[Load]>,
    pub connections: Rc<Connections>,
    pub(super) encoders: Rc<()>,
    pub draining_since: Cell<Option<Instant>>,
    /// `shutdown_timeout` has passed, and what is in flight is being dropped.
    pub aborting: Cell<bool>,
    view: RefCell<Rc<View>>,
}

/// A [`Gateway`], and this worker's own pools and counters for it. A request keeps the view that
/// it started with.
pub struct View {
    pub gateway: Arc<Gateway>,
    /// In the order of `gateway.services`.
    pub pools: Vec<Pool>,
    pub limiter: Limiter,
    memory: Memory,
    /// For each route, then for requests that matched none.
    stats: Vec<OnceCell<Arc<RouteStats>>>,
}

impl View {
    fn new(
        gateway: Arc<Gateway>,
        connections: &Rc<Connections>,
        previous: Option<&Self>,
    ) -> Rc<Self> {
        Rc::new(Self {
            pools: gateway.services.iter().map(|service| Pool::new(service, connections)).collect(),
            limiter: Limiter::new(gateway.guards.redis.as_ref(), previous.map(|old| &old.limiter)),
            memory: Memory::default(),
            stats: vec![OnceCell::new(); gateway.router.routes().len() + 1],
            gateway,
        })
    }

    /// Reads a response of the route's service.
    pub fn normalize(&self, received: Received<'_>, route: &Route) -> Option<Normalized> {
        let policy = (route.service, &self.gateway.policies[route.service]);
        self.memory.normalize(received, policy, &self.gateway.envelopes.catalog)
    }

    pub fn stats(&self, route: Option<&Route>, worker: &Worker) -> &RouteStats {
        self.stats[route.map_or(self.stats.len() - 1, |route| route.index)].get_or_init(|| {
            let none = Arc::from("");
            let service = route.map_or(&none, |route| &self.gateway.services[route.service].name);
            worker.observer.metrics.route(
                worker.index,
                route.map_or(&none, |route| &route.name),
                service,
            )
        })
    }
}

impl Worker {
    /// Must be called on the worker's own thread, within its runtime.
    pub fn new(
        index: usize,
        gateway: Arc<Gateway>,
        observer: Arc<Observer>,
        loads: Arc<[Load]>,
    ) -> Rc<Self> {
        let connections = Rc::default();
        let view = RefCell::new(View::new(gateway, &connections, None));
        Rc::new(Self {
            index,
            observer,
            loads,
            connections,
            encoders: Rc::default(),
            draining_since: Cell::new(None),
            aborting: Cell::new(false),
            view,
        })
    }

    pub fn view(&self) -> Rc<View> {
        Rc::clone(&self.view.borrow())
    }

    pub fn reload(&self, gateway: Arc<Gateway>) {
        self.view.replace(View::new(gateway, &self.connections, Some(&self.view())));
    }

    pub(super) fn count_requests(&self, change: isize) {
        let requests = &self.loads[self.index].requests;
        requests.store(requests.load(Relaxed).wrapping_add_signed(change), Relaxed);
    }

    /// Whether more than `most` requests are in flight on all workers together.
    ///
    /// A worker with at most an eighth of its share of `most` skips the sum, which keeps the
    /// others' counters out of its CPU cache. So the true bound is up to an eighth higher.
    pub(super) fn exceeds(&self, most: usize) -> bool {
        self.loads[self.index].requests.load(Relaxed) * self.loads.len() * 8 > most
            && self.loads.iter().map(|load| load.requests.load(Relaxed)).sum::<usize>() > most
    }
}
