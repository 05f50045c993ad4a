//! An HTTP/1.1 connection that the request using it drives.
//!
//! The usual way gives each connection a task, and every request then crosses between two tasks
//! four times. Here the request polls the connection itself. That also makes cancelling simple:
//! when the client leaves, the connection is dropped with its request.

use std::cell::Cell;
use std::future::poll_fn;
use std::pin::Pin;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::task::{Context, Poll, Wake, Waker};

use bytes::Bytes;
use futures_util::FutureExt;
use futures_util::task::AtomicWaker;
use http::{Request, Response};
use hyper::client::conn::http1::{Builder, Connection, SendRequest};
use hyper_util::rt::TokioIo;
use tokio::sync::oneshot;
use tokio::time::Instant;

use super::failure::{Failure, Kind};
use super::socket::{Socket, Writes};
use super::upload::{Sending, Upload};
use crate::config;
use crate::wire::alarm::Alarm;
use crate::wire::batched::Batched;
use crate::wire::source::Source;
use crate::wire::stream::Stream;

/// How heads are read and written over HTTP/1, towards clients and backends alike.
#[derive(Clone, Copy, PartialEq)]
pub struct Heads {
    /// Telling hyper its own default would move its table of lines off the stack.
    pub most_lines: Option<usize>,
    /// Names go on as they came, and those that the gateway adds are in title case.
    pub keeps_case: bool,
}

impl Heads {
    pub const USUAL_LINES: usize = 100;

    pub fn new(server: &config::Server) -> Self {
        let most_lines = server.max_headers.map(usize::from).filter(|it| *it != Self::USUAL_LINES);
        Self { most_lines, keeps_case: server.preserve_header_case }
    }
}

pub struct Http1 {
    sender: SendRequest<Sending>,
    connection: Option<Connection<TokioIo<Socket>, Sending>>,
    /// What was read beyond the last response, once HTTP is over on the socket.
    unread: Bytes,
    socket: Batched,
    writes: Rc<Cell<Writes>>,
    relay: Arc<Relay>,
    waker: Waker,
    pub alarm: Alarm,
    pub idle_since: Instant,
    /// It has not yet been back in its pool.
    pub is_new: bool,
    pub is_reusable: bool,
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
    pub async fn handshake(stream: Stream, heads: Heads) -> Result<Box<Self>, Failure> {
        let mut builder = Builder::new();
        // Backends that work with browsers and curl must work here too.
        builder
            .allow_spaces_after_header_name_in_responses(true)
            .allow_obsolete_multiline_headers_in_responses(true);
        builder.ignore_invalid_headers_in_responses(true).max_buf_size(256 * 1024);
        builder.preserve_header_case(heads.keeps_case).title_case_headers(heads.keeps_case);
        if let Some(most) = heads.most_lines {
            builder.max_headers(most);
        }
        let (socket, writes) = (Batched::new(stream), Rc::default());
        socket.after_first_flush(Stream::acknowledge_promptly);
        let handshake = builder.handshake(TokioIo::new(Socket::new(socket.clone(), &writes))).await;
        let (sender, connection) = handshake.map_err(|error| Failure::exchanging(&error))?;
        let relay = Arc::<Relay>::default();
        Ok(Box::new(Self {
            sender,
            connection: Some(connection),
            unread: Bytes::new(),
            socket,
            writes,
            waker: Arc::clone(&relay).into(),
            relay,
            alarm: Alarm::default(),
            idle_since: Instant::now(),
            is_new: true,
            is_reusable: true,
        }))
    }

    /// The future makes progress only through [`Self::poll_with`].
    pub fn send(
        &mut self,
        request: Request<Sending>,
    ) -> impl Future<Output = Result<Response<Source>, Failure>> + use<> {
        self.socket.await_answer(request.body().is_all_taken());
        self.sender.try_send_request(request).map(|answer| match answer {
            Ok(response) => Ok(response.map(Source::Http1)),
            Err(mut error) => Err(match error.take_message() {
                Some(_) => Failure::new(Kind::Unsent, "the backend closed the connection"),
                None => Failure::exchanging(&error.into_error()),
            }),
        })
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
        if self.connection.as_mut().is_some_and(|it| Pin::new(it).poll(&mut cx).is_ready()) {
            self.unread =
                self.connection.take().map(|it| it.into_parts().read_buf).unwrap_or_default();
        }
    }

    fn wait(&self, cx: &mut Context<'_>) {
        self.relay.task.register(cx.waker());
        if self.relay.woken.load(Relaxed) {
            cx.waker().wake_by_ref();
        }
    }

    fn is_open(&self) -> bool {
        self.connection.is_some()
    }

    /// Called when a response has ended. True if the connection can take another request now.
    pub fn settle(&mut self) -> bool {
        if !self.sender.is_ready() {
            self.drive();
        }
        self.relay.task.take();
        self.relay.woken.store(false, Relaxed);
        self.is_new = false;
        self.is_reusable && self.is_open() && self.sender.is_ready()
    }

    /// Whether the last byte of the request has been written to the socket.
    pub fn has_delivered(&self, upload: &Upload) -> bool {
        self.writes.get() == Writes::Flushed && upload.is_all_taken()
    }

    /// Ready once the request has been written, or never will be.
    pub fn poll_delivered(&mut self, cx: &mut Context<'_>, upload: &Upload) -> Poll<()> {
        self.socket.await_answer(false);
        self.drive();
        if self.has_delivered(upload)
            || !self.is_open()
            || matches!(self.writes.get(), Writes::Failed(_))
        {
            return Poll::Ready(());
        }
        self.wait(cx);
        Poll::Pending
    }

    /// Drives the connection until both the request and the response are over, and then closes it.
    pub async fn deliver(
        mut self: Box<Self>,
        upload: Upload,
        mut read: oneshot::Receiver<()>,
    ) -> Result<(), Failure> {
        self.socket.await_answer(false);
        poll_fn(|cx| {
            self.drive();
            // After a failed write the socket still waits for the response, until that is `read`.
            let is_done = match self.writes.get() {
                Writes::Failed(_) => read.poll_unpin(cx).is_ready(),
                _ => self.has_delivered(&upload) && self.sender.is_ready(),
            };
            if is_done || !self.is_open() {
                return Poll::Ready(());
            }
            self.wait(cx);
            Poll::Pending
        })
        .await;
        if self.has_delivered(&upload) { Ok(()) } else { Err(Failure::untaken("it hung up")) }
    }

    /// Whether an idle connection is still good. A close by the backend has woken the relay.
    pub fn is_alive(&mut self) -> bool {
        if self.relay.woken.load(Relaxed) {
            self.drive();
        }
        self.is_open()
    }

    /// After a 101, ready with the socket and what was read beyond the response's head.
    pub fn poll_upgraded(&mut self, cx: &mut Context<'_>) -> Poll<Option<(Stream, Bytes)>> {
        self.drive();
        if self.is_open() {
            self.wait(cx);
            return Poll::Pending;
        }
        Poll::Ready(
            self.socket.take_stream().map(|stream| (stream, std::mem::take(&mut self.unread))),
        )
    }
}
