//! A client's socket as hyper sees it, with an eye on what passes for the connection's timers.

use std::cell::Cell;
use std::io::{self, IoSlice};
use std::pin::Pin;
use std::rc::Rc;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use http::StatusCode;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::time::Instant;

use crate::pipeline::Client;
use crate::wire::batched::Batched;
use crate::wire::stream::{Stream, read_early};

/// What is known of an HTTP/1 connection between its requests.
#[derive(Default)]
pub struct Traffic {
    /// A request was handed to the pipeline, and its response is not yet wholly written.
    pub owed: Cell<bool>,
    /// Part of the next request's head has arrived.
    pub head_begun: Cell<bool>,
    /// Since when the client has accepted no bytes.
    pub stalled_since: Cell<Option<Instant>>,
    pub has_closed: Cell<bool>,
    /// The latest request said that it is the last, and has no body.
    pub is_last: Cell<bool>,
    /// Over the whole connection.
    pub written: Cell<usize>,
    /// Closing the socket now would send a reset.
    pub resets: Cell<bool>,
    /// The status of the bare answer that hyper tried to give to a request that it could not parse.
    pub suppressed: Cell<Option<StatusCode>>,
}

impl Traffic {
    /// Whether closing at once loses nothing. A client that sends after it has said `close` gets a
    /// reset, which drops what has not left yet. So `close` is trusted only if all that was written is
    /// small enough to leave at once.
    pub fn is_over(&self) -> bool {
        const FIRST_FLIGHT: usize = 8 * 1024;
        self.has_closed.get() || (self.is_last.get() && self.written.get() <= FIRST_FLIGHT)
    }
}

/// hyper has no hook for its answer to an unparsable request. But that is the only thing that it
/// writes when no response is owed, so it is dropped here, and an envelope is sent in its place.
pub struct Watched {
    pub stream: Batched,
    /// What was read from `stream` before, and comes first.
    pub early: Bytes,
    pub client: Rc<Client>,
    pub traffic: Rc<Traffic>,
}

impl Watched {
    fn note<T>(&self, written: Poll<T>) -> Poll<T> {
        let stalled = &self.traffic.stalled_since;
        let is_stalled = written.is_pending() && !self.stream.is_in_round();
        stalled.set(is_stalled.then(|| stalled.get().unwrap_or_else(Instant::now)));
        written
    }
}

impl AsyncRead for Watched {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let before = buffer.filled().len();
        if self.early.is_empty() {
            ready!(Pin::new(&mut self.stream).poll_read(cx, buffer))?;
        } else {
            read_early(&mut self.early, buffer);
        }
        if buffer.filled().len() == before {
            self.traffic.has_closed.set(true);
        }
        // RFC 9112 §2.2: a stray empty line between requests begins nothing.
        if !self.client.is_busy() && !buffer.filled()[before..].trim_ascii_start().is_empty() {
            self.traffic.head_begun.set(true);
        }
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for Watched {
    fn poll_write(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.poll_write_vectored(cx, &[IoSlice::new(bytes)])
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        if !self.traffic.owed.get() {
            let status = slices.first().and_then(|head| {
                StatusCode::from_bytes(head.get("HTTP/1.1 ".len()..)?.get(..3)?).ok()
            });
            self.traffic.suppressed.set(status);
            return Poll::Ready(Ok(slices.iter().map(|slice| slice.len()).sum()));
        }
        // Set before the first byte, so that even a killed process cannot end the body in good order.
        if self.client.ends_by_close.take() {
            self.stream.with_stream(|stream| stream.reset_on_close(true));
            self.traffic.resets.set(true);
        }
        let is_complete = !self.client.is_busy() && self.client.tunnel.borrow().is_none();
        if self.traffic.is_last.get() && is_complete {
            self.stream.with_stream(Stream::expect_close);
        }
        let written = Pin::new(&mut self.stream).poll_write_vectored(cx, slices);
        if let Poll::Ready(Ok(count)) = written {
            self.traffic.written.update(|before| before.saturating_add(count));
        }
        self.note(written)
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        let flushed = Pin::new(&mut self.stream).poll_flush(cx);
        ready!(self.note(flushed))?;
        self.traffic.owed.set(self.client.is_busy());
        Poll::Ready(Ok(()))
    }

    /// hyper writes out its buffer before it calls this. How the socket ends is decided afterwards.
    fn poll_shutdown(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.poll_flush(cx)
    }
}
