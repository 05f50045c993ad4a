//! The socket under an HTTP/2 connection.
//!
//! Left alone, `h2` reads for as long as there are bytes, and queues every frame. This socket makes
//! it pause now and then, so that the streams take their frames and other connections get a turn.

use std::io::{self, IoSlice};
use std::pin::Pin;
use std::task::{Context, Poll};

use bytes::Bytes;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use crate::wire::stream::{Stream, read_early};

const MOST_IN_TURN: usize = 64 * 1024;

pub struct Paced {
    /// What was read from `stream` while it was not yet known that the peer speaks HTTP/2.
    early: Bytes,
    stream: Stream,
    read_in_turn: usize,
}

impl Paced {
    pub fn new(early: Bytes, stream: Stream) -> Self {
        Self { early, stream, read_in_turn: 0 }
    }
}

impl AsyncRead for Paced {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let before = buffer.filled().len();
        let read = if self.read_in_turn >= MOST_IN_TURN {
            cx.waker().wake_by_ref();
            Poll::Pending
        } else if self.early.is_empty() {
            Pin::new(&mut self.stream).poll_read(cx, buffer)
        } else {
            read_early(&mut self.early, buffer);
            Poll::Ready(Ok(()))
        };
        self.read_in_turn =
            if read.is_ready() { self.read_in_turn + buffer.filled().len() - before } else { 0 };
        read
    }
}

impl AsyncWrite for Paced {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write(cx, bytes)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write_vectored(cx, slices)
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(cx)
    }
}
