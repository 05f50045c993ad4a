//! A connection to a client or a backend: TCP with or without TLS, or a unix socket.

use std::io::{self, IoSlice};
use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;

use bytes::Bytes;
use socket2::SockRef;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::{TcpStream, UnixStream};
use tokio_rustls::TlsStream;

pub enum Stream {
    Plain(TcpStream),
    Tls(Box<TlsStream<TcpStream>>),
    Unix(UnixStream),
}

impl Stream {
    /// Setting an option fails only on a socket that is already broken, and its next use says so.
    fn set(&self, option: impl FnOnce(SockRef<'_>) -> io::Result<()>) {
        let _ = match self {
            Self::Plain(stream) => option(stream.into()),
            Self::Tls(stream) => option(stream.get_ref().0.into()),
            Self::Unix(_) => Ok(()),
        };
    }

    /// While this is set, closing sends a reset, however the socket comes to be closed.
    pub fn reset_on_close(&self, reset: bool) {
        self.set(|socket| socket.set_linger(reset.then_some(Duration::ZERO)));
    }

    /// Says that the close comes right after the next write, so that one packet can carry both.
    pub fn expect_close(&self) {
        #[cfg(target_os = "linux")]
        self.set(|socket| socket.set_tcp_cork(true));
    }

    /// Undoes the delay of ACKs that a dial may have asked for. A peer that uses Nagle's algorithm
    /// would wait 40 ms for one between the head and the body of its answer.
    pub fn acknowledge_promptly(&self) {
        #[cfg(target_os = "linux")]
        self.set(|socket| socket.set_tcp_quickack(true));
    }

    /// Ready when a read may give data, the end or an error. It needs no buffer.
    pub fn poll_readable(&self, cx: &mut Context<'_>) -> Poll<()> {
        match self {
            Self::Plain(stream) => stream.poll_read_ready(cx),
            Self::Tls(stream) => match stream.get_ref() {
                (stream, session) if session.wants_read() => stream.poll_read_ready(cx),
                _ => Poll::Ready(Ok(())),
            },
            Self::Unix(stream) => stream.poll_read_ready(cx),
        }
        .map(drop)
    }
}

/// Gives a reader bytes that were taken from its stream before it began.
pub fn read_early(early: &mut Bytes, buffer: &mut ReadBuf<'_>) {
    buffer.put_slice(&early.split_to(early.len().min(buffer.remaining())));
}

macro_rules! either {
    ($self:ident.$method:ident($($argument:expr),*)) => {
        match $self.get_mut() {
            Stream::Plain(stream) => Pin::new(stream).$method($($argument),*),
            Stream::Tls(stream) => Pin::new(&mut **stream).$method($($argument),*),
            Stream::Unix(stream) => Pin::new(stream).$method($($argument),*),
        }
    };
}

impl AsyncRead for Stream {
    fn poll_read(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        either!(self.poll_read(cx, buffer))
    }
}

impl AsyncWrite for Stream {
    fn poll_write(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        either!(self.poll_write(cx, bytes))
    }

    fn poll_write_vectored(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        either!(self.poll_write_vectored(cx, slices))
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        either!(self.poll_flush(cx))
    }

    fn poll_shutdown(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        either!(self.poll_shutdown(cx))
    }
}
