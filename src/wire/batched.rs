//! A socket whose small writes wait for those of the next few requests that are ready.
//!
//! A worker that alternates between parsing and sending wakes the reader at the other end for each
//! message, and has the kernel's network code and its own evict each other from the caches. Sending
//! a round's messages back to back does neither. An idle worker's round is one request, so nothing
//! waits for long.

use std::cell::RefCell;
use std::future::poll_fn;
use std::io::{self, IoSlice};
use std::pin::Pin;
use std::rc::Rc;
use std::task::{Context, Poll, Waker, ready};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use super::stream::Stream;

/// A larger write goes out at once: copying it would cost more than batching saves.
const MOST_HELD: usize = 16 * 1024;

/// With longer rounds, the worker and its peers take turns to sleep, and on a busy host waking up
/// costs more than batching saves.
const MOST_IN_ROUND: usize = 4;

/// An idle connection keeps a buffer no larger than this.
const MOST_KEPT: usize = 2048;

thread_local! {
    static ROUND: RefCell<Round> = RefCell::default();
}

#[derive(Default)]
struct Round {
    sockets: Vec<Rc<RefCell<Socket>>>,
    sender: Option<Waker>,
}

impl Round {
    fn send(&mut self) {
        for socket in self.sockets.drain(..) {
            socket.borrow_mut().send_with_round();
        }
    }
}

/// Sends each round that does not fill. Every thread that has a [`Batched`] socket runs this as a
/// task, which the round's first write puts behind all the tasks that are ready.
pub async fn send_rounds() {
    poll_fn(|cx| {
        ROUND.with_borrow_mut(|round| {
            round.send();
            round.sender = Some(cx.waker().clone());
        });
        Poll::<()>::Pending
    })
    .await;
}

struct Socket {
    /// `None` once the owner has taken it back.
    stream: Option<Stream>,
    held: Vec<u8>,
    in_round: bool,
    owner: Waker,
}

impl Socket {
    fn stream(&mut self) -> io::Result<Pin<&mut Stream>> {
        self.stream.as_mut().map(Pin::new).ok_or_else(|| io::ErrorKind::NotConnected.into())
    }

    fn poll_send(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        let Some(stream) = &mut self.stream else { return Poll::Ready(Ok(())) };
        while !self.held.is_empty() {
            match ready!(Pin::new(&mut *stream).poll_write(cx, &self.held))? {
                0 => return Poll::Ready(Err(io::ErrorKind::WriteZero.into())),
                written => drop(self.held.drain(..written)),
            }
        }
        if self.held.capacity() > MOST_KEPT {
            self.held = Vec::new();
        }
        Pin::new(stream).poll_flush(cx)
    }

    /// A socket that is full or broken is left to its owner, whose next flush meets the same.
    fn send_with_round(&mut self) {
        self.in_round = false;
        if !matches!(self.poll_send(&mut Context::from_waker(Waker::noop())), Poll::Ready(Ok(()))) {
            self.owner.wake_by_ref();
        }
    }
}

pub struct Batched(Rc<RefCell<Socket>>);

impl Batched {
    pub fn new(stream: Stream) -> Self {
        let socket = Socket {
            stream: Some(stream),
            held: Vec::new(),
            in_round: false,
            owner: Waker::noop().clone(),
        };
        Self(Rc::new(RefCell::new(socket)))
    }

    /// The bare socket, once all that was written has been sent.
    pub async fn into_stream(self) -> Option<Stream> {
        poll_fn(|cx| self.0.borrow_mut().poll_send(cx)).await.ok()?;
        self.0.borrow_mut().stream.take()
    }
}

impl AsyncRead for Batched {
    fn poll_read(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        self.0.borrow_mut().stream()?.poll_read(cx, buffer)
    }
}

impl AsyncWrite for Batched {
    fn poll_write(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.poll_write_vectored(cx, &[IoSlice::new(bytes)])
    }

    fn poll_write_vectored(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        ROUND.with_borrow_mut(|round| {
            if round.sockets.len() >= MOST_IN_ROUND {
                round.send();
            }
        });
        let (mut socket, length) =
            (self.0.borrow_mut(), slices.iter().map(|slice| slice.len()).sum());
        if socket.held.len() + length > MOST_HELD {
            ready!(socket.poll_send(cx))?;
            return socket.stream()?.poll_write_vectored(cx, slices);
        }
        if !socket.in_round {
            // What the last round could not send comes first, and its failure is this write's.
            if !socket.held.is_empty() {
                ready!(socket.poll_send(cx))?;
            }
            socket.in_round = true;
            socket.owner.clone_from(cx.waker());
            ROUND.with_borrow_mut(|round| {
                round.sockets.push(Rc::clone(&self.0));
                round.sender.take().into_iter().for_each(Waker::wake);
            });
        }
        socket.held.reserve(length);
        for slice in slices {
            socket.held.extend_from_slice(slice);
        }
        Poll::Ready(Ok(length))
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        let mut socket = self.0.borrow_mut();
        if socket.in_round { Poll::Ready(Ok(())) } else { socket.poll_send(cx) }
    }

    fn poll_shutdown(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        let mut socket = self.0.borrow_mut();
        ready!(socket.poll_send(cx))?;
        socket.stream()?.poll_shutdown(cx)
    }
}
