//! An HTTP/1.1 connection that the request using it drives.
//!
//! The usual way gives each connection a task, and every request then crosses between two tasks
//! four times. Here the request polls the connection itself. That also makes cancelling simple:
//! when the client leaves, the connection is dropped with its request.

use std::io::{self, IoSlice};
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::task::{Context, Poll, Wake, Waker};

use bytes::Bytes;
use futures_util::task::AtomicWaker;
use http::{Request, Response};
use hyper::body::Incoming;
use hyper::client::conn::TrySendError;
use hyper::client::conn::http1::{Builder, Connection, SendRequest};
use hyper_util::rt::TokioIo;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::time::Instant;

use super::failure::Failure;
use super::upload::Sending;
use crate::wire::alarm::Alarm;
use crate::wire::batched::Batched;
use crate::wire::stream::Stream;

pub struct Http1 {
    sender: SendRequest<Sending>,
    connection: Option<Connection<TokioIo<Forgiving>, Sending>>,
    /// The socket and its unread bytes, once HTTP is over on it.
    remains: Option<(Batched, Bytes)>,
    relay: Arc<Relay>,
    waker: Waker,
    pub alarm: Alarm,
    pub idle_since: Instant,
}

/// The one waker that hyper's parts of this connection ever see.
///
/// It wakes the task that is waiting on the connection, if one is. So hyper's hand-overs between
/// those parts, which happen while that task runs, do not schedule it a second time.
#[derive(Default)]
struct Relay {
    woken: AtomicBool,
    task: AtomicWaker,
}

impl Wake for Relay {
    fn wake(self: Arc<Self>) {
        self.wake_by_ref();
    }

    fn wake_by_ref(self: &Arc<Self>) {
        self.woken.store(true, Relaxed);
        self.task.wake();
    }
}

impl Http1 {
    pub async fn handshake(stream: Stream) -> Result<Box<Self>, Failure> {
        let mut builder = Builder::new();
        // Backends that work with browsers and curl must work here too.
        builder
            .allow_spaces_after_header_name_in_responses(true)
            .allow_obsolete_multiline_headers_in_responses(true);
        builder.ignore_invalid_headers_in_responses(true).max_buf_size(256 * 1024);
        let handshake = builder.handshake(TokioIo::new(Forgiving(Batched::new(stream)))).await;
        let (sender, connection) = handshake.map_err(|error| Failure::exchanging(&error))?;
        let relay = Arc::<Relay>::default();
        Ok(Box::new(Self {
            sender,
            connection: Some(connection),
            remains: None,
            waker: Arc::clone(&relay).into(),
            relay,
            alarm: Alarm::default(),
            idle_since: Instant::now(),
        }))
    }

    /// The future makes progress only through [`Self::poll_with`].
    pub fn send(
        &mut self,
        request: Request<Sending>,
    ) -> impl Future<Output = Result<Response<Incoming>, TrySendError<Request<Sending>>>> + use<>
    {
        self.sender.try_send_request(request)
    }

    /// Polls something that this connection feeds: a response, or a response's body.
    pub fn poll_with<T>(
        &mut self,
        cx: &mut Context<'_>,
        mut fed: impl FnMut(&mut Context<'_>) -> Poll<T>,
    ) -> Poll<T> {
        self.drive();
        let polled = fed(&mut Context::from_waker(&self.waker));
        if polled.is_pending() {
            self.wait(cx);
        }
        polled
    }

    /// Takes what the connection has already produced, if anything, without running it.
    pub fn peek<T>(&self, fed: impl FnOnce(&mut Context<'_>) -> Poll<T>) -> Poll<T> {
        fed(&mut Context::from_waker(&self.waker))
    }

    fn drive(&mut self) {
        self.relay.woken.store(false, Relaxed);
        let mut cx = Context::from_waker(&self.waker);
        // An error here also reaches the response or its body, which is where it is handled.
        if self.connection.as_mut().is_some_and(|it| it.poll_without_shutdown(&mut cx).is_ready()) {
            self.remains = self
                .connection
                .take()
                .map(Connection::into_parts)
                .map(|it| (it.io.into_inner().0, it.read_buf));
        }
    }

    fn wait(&self, cx: &mut Context<'_>) {
        self.relay.task.register(cx.waker());
        if self.relay.woken.load(Relaxed) {
            cx.waker().wake_by_ref();
        }
    }

    pub fn is_open(&self) -> bool {
        self.connection.is_some()
    }

    /// Called when a response has ended. True if the connection can take another request now.
    pub fn settle(&mut self) -> bool {
        if !self.sender.is_ready() {
            self.drive();
        }
        self.relay.task.take();
        self.relay.woken.store(false, Relaxed);
        self.is_open() && self.sender.is_ready()
    }

    /// Ready once the request has been sent in full, or the connection has ended.
    pub fn poll_settled(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        self.drive();
        if !self.is_open() || self.sender.is_ready() {
            return Poll::Ready(());
        }
        self.wait(cx);
        Poll::Pending
    }

    /// Whether an idle connection is still good. A close by the backend has woken the relay.
    pub fn is_alive(&mut self) -> bool {
        if self.relay.woken.load(Relaxed) {
            self.drive();
        }
        self.is_open()
    }

    /// After a 101, ready with the socket and what was read beyond the response's head.
    pub fn poll_upgraded(&mut self, cx: &mut Context<'_>) -> Poll<Option<(Batched, Bytes)>> {
        self.drive();
        if self.is_open() {
            self.wait(cx);
            return Poll::Pending;
        }
        Poll::Ready(self.remains.take())
    }
}

/// A socket whose failed writes wait for the read side's verdict.
///
/// A backend that refuses an upload answers and closes at once. The next write then fails, and
/// hyper would report that rather than the 413 that is waiting to be read. The read side always
/// ends the exchange, with the response or with the reset.
struct Forgiving(Batched);

fn forgive<T>(written: Poll<io::Result<T>>) -> Poll<io::Result<T>> {
    if matches!(written, Poll::Ready(Err(_))) { Poll::Pending } else { written }
}

impl AsyncRead for Forgiving {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        match Pin::new(&mut self.0).poll_read(cx, buffer) {
            // Many TLS servers close without `close_notify`. HTTP's framing still shows a cut body.
            Poll::Ready(Err(error)) if error.kind() == io::ErrorKind::UnexpectedEof => {
                Poll::Ready(Ok(()))
            }
            read => read,
        }
    }
}

impl AsyncWrite for Forgiving {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        forgive(Pin::new(&mut self.0).poll_write(cx, bytes))
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        forgive(Pin::new(&mut self.0).poll_write_vectored(cx, slices))
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        forgive(Pin::new(&mut self.0).poll_flush(cx))
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.0).poll_shutdown(cx)
    }
}
