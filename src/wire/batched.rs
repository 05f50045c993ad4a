//! A socket whose small writes leave together with those of the worker's other sockets.
//!
//! A write to a sleeping peer must wake it, which is among the most costly things that a request does. If
//! each connection reads, works and writes in one go, the peer falls asleep between two writes. So a
//! small write is held until the connections that are ready have had their turn, and the whole round
//! is then sent back to back. An idle worker's round is one write, so nothing waits for long.
//!
//! Nothing counts as sent before it is: a flush is pending until the bytes have left.

use std::cell::RefCell;
use std::future::poll_fn;
use std::io::{self, ErrorKind, IoSlice};
use std::pin::Pin;
use std::rc::Rc;
use std::task::{Context, Poll, Waker, ready};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use super::stream::Stream;

/// A larger write goes out at once: copying it would cost more than batching saves.
const MOST_HELD: usize = 4096;

thread_local! {
    static ROUND: RefCell<Round> = const { RefCell::new(Round { sockets: Vec::new(), sender: None }) };
}

struct Round {
    sockets: Vec<Rc<RefCell<Shared>>>,
    sender: Option<Waker>,
}

impl Round {
    fn send(&mut self) {
        for socket in self.sockets.drain(..) {
            socket.borrow_mut().send_with_round();
        }
    }
}

/// Every thread that has a [`Batched`] socket runs this as a task. A round's first write wakes it,
/// which puts it behind all the tasks that are ready.
pub async fn send_rounds() {
    tokio::task::unconstrained(poll_fn(|cx| {
        ROUND.with_borrow_mut(|round| {
            round.send();
            round.sender = Some(cx.waker().clone());
        });
        Poll::<()>::Pending
    }))
    .await;
}

struct Shared {
    /// `None` once the owner has taken it back.
    stream: Option<Stream>,
    held: Vec<u8>,
    is_in_round: bool,
    /// The kernel reports a failure only once, so the round keeps it for the owner.
    failure: Option<ErrorKind>,
    owner: Option<Waker>,
    awaits_answer: bool,
    has_written: bool,
    after_first_flush: Option<fn(&Stream)>,
}

impl Shared {
    fn stream(&mut self) -> io::Result<Pin<&mut Stream>> {
        self.stream.as_mut().map(Pin::new).ok_or_else(|| ErrorKind::NotConnected.into())
    }

    fn poll_send(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        let (Some(stream), None) = (&mut self.stream, self.failure) else {
            return Poll::Ready(Err(self.failure.unwrap_or(ErrorKind::NotConnected).into()));
        };
        while !self.held.is_empty() {
            match ready!(Pin::new(&mut *stream).poll_write(cx, &self.held))? {
                0 => return Poll::Ready(Err(ErrorKind::WriteZero.into())),
                all if all == self.held.len() => self.held = Vec::new(),
                part => drop(self.held.drain(..part)),
            }
        }
        Poll::Ready(Ok(()))
    }

    fn poll_flush(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        ready!(self.poll_send(cx))?;
        ready!(self.stream()?.poll_flush(cx))?;
        if let Some((work, stream)) =
            self.after_first_flush.take_if(|_| self.has_written).zip(self.stream.as_ref())
        {
            work(stream);
        }
        Poll::Ready(Ok(()))
    }

    /// If the socket is full or broken, the owner is woken to finish the flush.
    fn send_with_round(&mut self) {
        if !std::mem::take(&mut self.is_in_round) {
            return;
        }
        let sent = self.poll_flush(&mut Context::from_waker(Waker::noop()));
        if let Poll::Ready(Err(error)) = &sent {
            self.failure = Some(error.kind());
        }
        let is_sent = matches!(sent, Poll::Ready(Ok(())));
        if let Some(owner) = self.owner.take().filter(|_| !(is_sent && self.awaits_answer)) {
            owner.wake();
        }
    }
}

#[derive(Clone)]
pub struct Batched(Rc<RefCell<Shared>>);

impl Batched {
    pub fn new(stream: Stream) -> Self {
        Self(Rc::new(RefCell::new(Shared {
            stream: Some(stream),
            held: Vec::new(),
            is_in_round: false,
            failure: None,
            owner: None,
            awaits_answer: false,
            has_written: false,
            after_first_flush: None,
        })))
    }

    /// Has `work` done once, when the first bytes have been written and flushed.
    pub fn after_first_flush(&self, work: fn(&Stream)) {
        self.0.borrow_mut().after_first_flush = Some(work);
    }

    /// Says that the owner has nothing to do between its flush and the peer's answer. It is then
    /// woken by that answer, or by a flush that did not succeed.
    pub fn await_answer(&self, awaits: bool) {
        self.0.borrow_mut().awaits_answer = awaits;
    }

    /// Whether a flush waits for the round, and not for the peer.
    pub fn is_in_round(&self) -> bool {
        self.0.borrow().is_in_round
    }

    pub fn with_stream<T>(&self, work: impl FnOnce(&Stream) -> T) -> Option<T> {
        self.0.borrow().stream.as_ref().map(work)
    }

    /// The bare socket. What was written and never flushed is sent only if that can be done at once.
    pub fn take_stream(&self) -> Option<Stream> {
        let mut shared = self.0.borrow_mut();
        shared.send_with_round();
        shared.stream.take()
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
        let (mut shared, length) = (self.0.borrow_mut(), slices.iter().map(|it| it.len()).sum());
        shared.has_written = true;
        let is_small = shared.held.len() + length <= MOST_HELD;
        if !(is_small && shared.is_in_round) {
            // What is held goes first. If that fails, this write reports the error.
            shared.is_in_round = false;
            ready!(shared.poll_send(cx))?;
            if !is_small {
                return shared.stream()?.poll_write_vectored(cx, slices);
            }
            shared.is_in_round = true;
            ROUND.with_borrow_mut(|round| {
                round.sockets.push(Rc::clone(&self.0));
                round.sender.take().into_iter().for_each(Waker::wake);
            });
        }
        shared.held.reserve(length);
        for slice in slices {
            shared.held.extend_from_slice(slice);
        }
        Poll::Ready(Ok(length))
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        let mut shared = self.0.borrow_mut();
        if !shared.is_in_round {
            return shared.poll_flush(cx);
        }
        if !shared.owner.as_ref().is_some_and(|owner| owner.will_wake(cx.waker())) {
            shared.owner = Some(cx.waker().clone());
        }
        Poll::Pending
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        ready!(self.as_mut().poll_flush(cx))?;
        self.0.borrow_mut().stream()?.poll_shutdown(cx)
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;
    use tokio::io::AsyncWriteExt;
    use tokio::net::UnixStream;

    use super::*;

    fn pair() -> (Batched, std::os::unix::net::UnixStream) {
        let (own, peer) = UnixStream::pair().unwrap();
        (Batched::new(Stream::Unix(own)), peer.into_std().unwrap())
    }

    fn arrived(mut peer: &std::os::unix::net::UnixStream) -> Vec<u8> {
        let mut bytes = Vec::new();
        let _ = io::Read::read_to_end(&mut peer, &mut bytes);
        bytes
    }

    #[tokio::test]
    async fn a_flush_is_over_only_once_the_peer_can_read_every_byte() {
        tokio::spawn(send_rounds());
        let ((mut socket, peer), mut sent) = (pair(), Vec::new());
        // Until the socket is full, and then one write that the round cannot send.
        for number in 0_u32.. {
            let bytes = number.to_be_bytes().repeat(if number % 7 == 6 { 1500 } else { 200 });
            let Some(written) = socket.write(&bytes).now_or_never() else { break };
            sent.extend(&bytes[..written.unwrap()]);
            tokio::task::yield_now().await;
        }
        let mut received = arrived(&peer);
        socket.write_all(b"end").await.unwrap();
        socket.flush().await.unwrap();
        received.extend(arrived(&peer));
        assert!(received == [&sent[..], b"end"].concat());
    }

    #[tokio::test]
    async fn a_write_that_fails_in_the_round_fails_the_flush() {
        tokio::spawn(send_rounds());
        let (mut socket, peer) = pair();
        socket.await_answer(true);
        socket.write_all(b"lost").await.unwrap();
        drop(peer);
        assert_eq!(socket.flush().await.unwrap_err().kind(), ErrorKind::BrokenPipe);
    }
}
