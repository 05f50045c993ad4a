//! A client's connection from accept to close: TLS, then whichever HTTP it speaks.

use std::cell::RefCell;
use std::future::poll_fn;
use std::net::SocketAddr;
use std::rc::Rc;
use std::sync::atomic::Ordering::Relaxed;
use std::task::{Poll, Waker};

use bytes::Bytes;
use slab::Slab;
use tokio::net::TcpStream;
use tokio::time::timeout;
use tokio_rustls::TlsAcceptor;

use super::turnstile::{Turnstile, is_in_crowd};
use super::{http1, http2};
use crate::envelope::{Code, Problem};
use crate::pipeline::{Client, Worker};
use crate::upstream::forward::Peer;
use crate::wire::stream::Stream;

/// What a worker's connections share.
#[derive(Default)]
pub struct Hall {
    /// The waker of each, so that a drain can reach them without each one watching a channel on
    /// every poll.
    pub sleepers: RefCell<Slab<Waker>>,
    pub turnstile: Turnstile,
}

#[derive(Clone, Copy)]
pub struct Accepted {
    pub peer: SocketAddr,
    pub surplus: bool,
    /// For a connection to `redirect_http`, the port that serves https.
    pub redirects_to: Option<u16>,
}

/// Keeps a connection on its worker's books for as long as it lives.
struct Registration {
    worker: Rc<Worker>,
    hall: Rc<Hall>,
    key: usize,
}

impl Drop for Registration {
    fn drop(&mut self) {
        self.hall.sleepers.borrow_mut().remove(self.key);
        self.worker.loads[self.worker.index].connections.fetch_sub(1, Relaxed);
    }
}

pub async fn serve(
    stream: TcpStream,
    accepted: Accepted,
    tls: Option<TlsAcceptor>,
    worker: Rc<Worker>,
    hall: Rc<Hall>,
) {
    let waker = poll_fn(|cx| Poll::Ready(cx.waker().clone())).await;
    let key = hall.sleepers.borrow_mut().insert(waker.clone());
    let registration = Registration { worker: Rc::clone(&worker), hall, key };
    let client = Client::new(
        worker,
        Peer::new(accepted.peer.ip(), tls.is_some()),
        accepted.surplus,
        accepted.redirects_to,
        waker,
    );
    let turnstile = &registration.hall.turnstile;
    // The rarer paths are boxed, so that an idle connection does not pay for their futures.
    let opened = match tls {
        Some(acceptor) => Box::pin(handshake(&client, acceptor, stream, turnstile)).await,
        None => Some((Stream::Plain(stream), false)),
    };
    let for_http2 = match opened {
        Some((stream, true)) => Some((stream, Bytes::new())),
        Some((stream, false)) => http1::serve(&client, stream, turnstile).await,
        None => None,
    };
    if let Some((stream, preface)) = for_http2 {
        Box::pin(http2::serve(&client, stream, preface, turnstile)).await;
    }
}

/// The stream, and whether ALPN chose HTTP/2. A failed handshake is no request, and is not logged.
async fn handshake(
    client: &Rc<Client>,
    acceptor: TlsAcceptor,
    stream: TcpStream,
    turnstile: &Turnstile,
) -> Option<(Stream, bool)> {
    let patience = client.worker.view().gateway.server.header_timeout.0;
    let opening = async {
        let mut first = [0];
        stream.peek(&mut first).await.ok()?;
        if first[0].is_ascii_uppercase() {
            let problem = Problem::refusal(
                Code::INVALID,
                "plain HTTP was sent to a listener that speaks TLS",
            );
            http1::refuse(client, Stream::Plain(stream), problem).await;
            return None;
        }
        if is_in_crowd(client) {
            turnstile.pass().await;
        }
        let stream = acceptor.accept(stream).await.ok()?;
        let is_http2 = stream.get_ref().1.alpn_protocol() == Some(b"h2");
        Some((Stream::Tls(Box::new(stream.into())), is_http2))
    };
    timeout(patience, opening).await.ok().flatten()
}
