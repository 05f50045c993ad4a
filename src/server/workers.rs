//! The worker threads, each with a runtime of its own, and the orders that they take.
//!
//! The first worker also accepts connections. It keeps its share, since a hand-over costs as much as a
//! request. A socket for each worker would save the other hand-overs too, but connections would no longer
//! be taken in the order that they came, and `max_connections` could turn an earlier one away.

use std::cell::RefCell;
use std::io;
use std::net::{SocketAddr, TcpListener};
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use tokio::net::TcpStream;
use tokio::runtime::{Builder, LocalOptions};
use tokio::sync::{mpsc, watch};
use tokio::time::{Instant, interval, sleep, timeout};

use super::connection::{self, Accepted, Hall};
use super::listener;
use super::release::Release;
use crate::observe::Observer;
use crate::pipeline::{Load, Worker};
use crate::wire::batched;

/// How often idle connections to backends are looked over.
const SWEEP: Duration = Duration::from_millis(250);

/// The queue of these is bounded by the limit on connections.
enum Order {
    /// Accept here until the sender of `stop` says so.
    Listen {
        socket: TcpListener,
        redirects_to: Option<u16>,
        crew: Crew,
        stop: watch::Receiver<()>,
    },
    Serve(std::net::TcpStream, Accepted),
    Reload(Arc<Release>),
    Drain,
    Stop,
}

/// This many connections beyond `max_connections` are told so. Any more are just closed.
const MOST_SURPLUS: usize = 1024;

type Crew = Arc<[mpsc::UnboundedSender<Order>]>;

pub struct Workers {
    orders: Crew,
    listening: watch::Sender<()>,
    pub loads: Arc<[Load]>,
}

impl Workers {
    pub fn start(
        count: usize,
        release: &Arc<Release>,
        observer: &Arc<Observer>,
    ) -> io::Result<Self> {
        let loads: Arc<[Load]> = (0..count).map(|_| Load::default()).collect();
        let start = |index| {
            let (sender, mut orders) = mpsc::unbounded_channel();
            let (release, observer, loads) =
                (Arc::clone(release), Arc::clone(observer), Arc::clone(&loads));
            let (report, started) = std::sync::mpsc::sync_channel(1);
            std::thread::Builder::new().name(format!("worker-{index}")).spawn(move || {
                let runtime = match Builder::new_current_thread()
                    .enable_all()
                    .build_local(LocalOptions::default())
                {
                    Ok(runtime) => runtime,
                    Err(error) => return drop(report.send(error)),
                };
                drop(report);
                runtime.block_on(async {
                    let worker = Worker::new(index, Arc::clone(&release.gateway), observer, loads);
                    work(worker, release, &mut orders).await;
                });
                // What is still in flight is dropped, and so logged, before the main thread is told.
                drop(runtime);
                drop(orders);
            })?;
            started.recv().map_or(Ok(sender), Err)
        };
        Ok(Self {
            orders: (0..count).map(start).collect::<io::Result<_>>()?,
            listening: watch::Sender::new(()),
            loads,
        })
    }

    pub fn connections(&self) -> usize {
        self.loads.iter().map(|load| load.connections.load(Relaxed)).sum()
    }

    pub fn listen(&self, socket: TcpListener, redirects_to: Option<u16>) {
        if let Some(orders) = self.orders.first() {
            let (crew, stop) = (Arc::clone(&self.orders), self.listening.subscribe());
            let _ = orders.send(Order::Listen { socket, redirects_to, crew, stop });
        }
    }

    pub fn reload(&self, release: &Arc<Release>) {
        self.tell(|| Order::Reload(Arc::clone(release)));
    }

    fn tell(&self, order: impl Fn() -> Order) {
        for orders in &*self.orders {
            let _ = orders.send(order());
        }
    }

    /// Lets what is in flight finish, for at most `patience` or until `impatience`, then stops.
    pub async fn drain(&self, patience: Duration, impatience: impl Future<Output = ()>) {
        self.listening.send_replace(());
        self.listening.closed().await;
        self.tell(|| Order::Drain);
        let finished = async {
            // An upload may still be on its way to a backend after its client has gone.
            let has_requests = || self.loads.iter().any(|load| load.requests.load(Relaxed) > 0);
            while self.connections() > 0 || has_requests() {
                sleep(Duration::from_millis(10)).await;
            }
        };
        tokio::select! {
            _ = timeout(patience, finished) => {}
            () = impatience => {}
        }
        if let open @ 1.. = self.connections() {
            tracing::warn!("closing {open} connections that have not finished");
        }
        self.tell(|| Order::Stop);
        for orders in &*self.orders {
            let _ = timeout(Duration::from_secs(2), orders.closed()).await;
        }
    }
}

/// A worker as its listeners see it.
struct Station {
    worker: Rc<Worker>,
    hall: Rc<Hall>,
    release: RefCell<Arc<Release>>,
}

impl Station {
    /// Keeps a connection, unless another worker has fewer.
    fn admit(&self, stream: TcpStream, peer: SocketAddr, redirects_to: Option<u16>, crew: &Crew) {
        let Worker { loads, index: own, .. } = &*self.worker;
        let counts = || loads.iter().map(|load| load.connections.load(Relaxed));
        let (open, most) =
            (counts().sum::<usize>(), self.release.borrow().gateway.server.max_connections.get());
        if open >= most.saturating_add(MOST_SURPLUS) {
            return;
        }
        let accepted = Accepted { peer, surplus: open >= most, redirects_to };
        let has_fewer =
            |&(_, count): &(usize, usize)| count < loads[*own].connections.load(Relaxed);
        match counts().enumerate().min_by_key(|&(_, count)| count).filter(has_fewer) {
            None => {
                loads[*own].connections.fetch_add(1, Relaxed);
                self.serve(stream, accepted);
            }
            Some((other, _)) => {
                let Ok(stream) = stream.into_std() else { return };
                loads[other].connections.fetch_add(1, Relaxed);
                let _ = crew[other].send(Order::Serve(stream, accepted));
            }
        }
    }

    fn serve(&self, stream: TcpStream, accepted: Accepted) {
        let tls = self.release.borrow().tls.clone().filter(|_| accepted.redirects_to.is_none());
        let (worker, hall) = (Rc::clone(&self.worker), Rc::clone(&self.hall));
        tokio::task::spawn_local(connection::serve(stream, accepted, tls, worker, hall));
    }
}

async fn work(
    worker: Rc<Worker>,
    release: Arc<Release>,
    orders: &mut mpsc::UnboundedReceiver<Order>,
) {
    let connections = Rc::clone(&worker.connections);
    tokio::task::spawn_local(async move {
        let mut ticks = interval(SWEEP);
        loop {
            ticks.tick().await;
            connections.sweep();
        }
    });
    let station = Rc::new(Station {
        worker: Rc::clone(&worker),
        hall: Rc::default(),
        release: release.into(),
    });
    let hall = Rc::clone(&station.hall);
    tokio::task::spawn_local(async move { hall.turnstile.turn().await });
    tokio::task::spawn_local(batched::send_rounds());
    while let Some(order) = orders.recv().await {
        match order {
            Order::Listen { socket, redirects_to, crew, mut stop } => {
                let station = Rc::clone(&station);
                tokio::task::spawn_local(async move {
                    let take = |stream, peer| station.admit(stream, peer, redirects_to, &crew);
                    if let Err(error) = listener::accept(socket, take, stop.changed()).await {
                        tracing::error!("a worker cannot accept connections: {error}");
                    }
                });
            }
            Order::Serve(stream, accepted) => match TcpStream::from_std(stream) {
                Ok(stream) => station.serve(stream, accepted),
                Err(_) => drop(worker.loads[worker.index].connections.fetch_sub(1, Relaxed)),
            },
            Order::Reload(next) => {
                worker.reload(Arc::clone(&next.gateway));
                station.release.replace(next);
            }
            Order::Drain => {
                worker.draining_since.set(Some(Instant::now()));
                station.hall.sleepers.borrow().iter().for_each(|(_, waker)| waker.wake_by_ref());
            }
            Order::Stop => break,
        }
    }
    worker.aborting.set(true);
}
