//! The socket under an HTTP/1.1 connection to a backend.
//!
//! It tells its connection whether all that was written has left, which hyper does not. And it lets
//! the read side end every exchange: a backend that refuses an upload answers and closes at once, so
//! the next write fails, and hyper would report that in place of the 413 that is waiting to be read.

use std::cell::Cell;
use std::io::{self, ErrorKind, IoSlice};
use std::pin::Pin;
use std::rc::Rc;
use std::task::{Context, Poll, ready};

use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, ReadBuf};

use crate::wire::batched::Batched;

/// hyper doubles a connection's buffer whenever a read fills it. Just under a power of two stops that.
const MOST_AT_ONCE: u64 = (64 << 10) - 1;

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Writes {
    #[default]
    Flushed,
    Waiting,
    /// hyper has nothing more, and the socket has not yet said that it has sent all.
    Flushing,
    Failed(ErrorKind),
}

pub struct Socket {
    stream: Batched,
    writes: Rc<Cell<Writes>>,
    /// There is nothing more to read, so a failed write has nothing to wait for.
    is_read: bool,
}

impl Socket {
    pub fn new(stream: Batched, writes: &Rc<Cell<Writes>>) -> Self {
        Self { stream, writes: Rc::clone(writes), is_read: false }
    }

    /// Runs a write or a flush, which leaves the socket as `before` until it succeeds, and then as `after`.
    fn attempt<T>(
        &mut self,
        [before, after]: [Writes; 2],
        operation: impl FnOnce(Pin<&mut Batched>) -> Poll<io::Result<T>>,
    ) -> Poll<io::Result<T>> {
        let kind = match self.writes.get() {
            Writes::Failed(kind) => kind,
            _ => match operation(Pin::new(&mut self.stream)) {
                Poll::Ready(Err(error)) => error.kind(),
                polled => {
                    self.writes.set(if polled.is_ready() { after } else { before });
                    return polled;
                }
            },
        };
        self.writes.set(Writes::Failed(kind));
        if self.is_read { Poll::Ready(Err(kind.into())) } else { Poll::Pending }
    }
}

impl AsyncRead for Socket {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        // The round may have sent the request without waking this task. `writes` must say so before
        // the response is seen.
        if self.writes.get() == Writes::Flushing {
            let _ = self.as_mut().poll_flush(cx);
        }
        let before = buffer.filled().len();
        match ready!(Pin::new(&mut (&mut self.stream).take(MOST_AT_ONCE)).poll_read(cx, buffer)) {
            // Many TLS servers close without `close_notify`. A length or chunks still show a cut.
            Err(error) if error.kind() == ErrorKind::UnexpectedEof => {}
            read => read?,
        }
        // The kernel reports a reset once. If a write took that report, this only looks like an end.
        let was_reset = self.writes.get() == Writes::Failed(ErrorKind::ConnectionReset);
        self.is_read = buffer.filled().len() == before;
        Poll::Ready(if self.is_read && was_reset {
            Err(ErrorKind::ConnectionReset.into())
        } else {
            Ok(())
        })
    }
}

impl AsyncWrite for Socket {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.attempt([Writes::Waiting; 2], |stream| stream.poll_write(cx, bytes))
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        self.attempt([Writes::Waiting; 2], |stream| stream.poll_write_vectored(cx, slices))
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.attempt([Writes::Flushing, Writes::Flushed], |stream| stream.poll_flush(cx))
    }

    /// hyper writes out its buffer before it calls this. The socket closes when it is dropped.
    fn poll_shutdown(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.poll_flush(cx)
    }
}
