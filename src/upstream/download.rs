//! A response's body on its way from a backend. Reading it to its end frees the connection.

use std::future::poll_fn;
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use bytes::Bytes;
use http_body::{Body, Frame, SizeHint};
use tokio::time::Instant;

use super::failure::{Failure, Kind};
use super::slot::{Claim, Link};
use super::tunnel::Tunnel;
use super::upload::Upload;
use crate::wire::source::Source;
use crate::wire::text::error_chain;

type Next = Option<Result<Frame<Bytes>, Failure>>;

pub struct Download {
    body: Source,
    /// `None` once the body has ended, well or badly.
    lease: Option<(Link, Claim)>,
    upload: Upload,
    patience: Duration,
    waiting_since: Option<Instant>,
    /// What [`Self::read_ahead`] took and the client is still owed, last first.
    ahead: Vec<Result<Frame<Bytes>, Failure>>,
}

impl Download {
    pub(super) fn new(
        body: Source,
        lease: (Link, Claim),
        upload: Upload,
        patience: Duration,
    ) -> Self {
        Self { body, lease: Some(lease), upload, patience, waiting_since: None, ahead: Vec::new() }
    }

    pub(super) fn has_ended(&self) -> bool {
        self.body.is_end_stream()
    }

    /// Ends the body here, and frees its connection.
    pub(super) fn release(&mut self) {
        if let Some((link, claim)) = self.lease.take() {
            claim.release(link);
        }
    }

    fn poll_next(&mut self, cx: &mut Context<'_>) -> Poll<Next> {
        let Some((link, _)) = &mut self.lease else { return Poll::Ready(None) };
        let mut poll_body = |cx: &mut Context<'_>| Pin::new(&mut self.body).poll_frame(cx);
        // A small body arrives with its head, and is then already waiting.
        let waiting =
            if let Link::Http1(link) = link { link.peek(&mut poll_body) } else { Poll::Pending };
        let polled = if waiting.is_ready() { waiting } else { link.poll_with(cx, poll_body) };
        let failure = match polled {
            Poll::Ready(Some(Err(error))) => Failure::new(
                Kind::HungUp,
                format!("the body was cut short: {}", error_chain(&*error)),
            ),
            Poll::Ready(frame) => {
                let frame = frame.and_then(Result::ok);
                self.waiting_since = None;
                if frame.as_ref().is_none_or(Frame::is_trailers) || self.body.is_end_stream() {
                    self.release();
                }
                return Poll::Ready(frame.map(Ok));
            }
            Poll::Pending => {
                let since = *self.waiting_since.get_or_insert_with(Instant::now);
                let since = self.upload.progress().map_or(since, |(moved, _)| moved.max(since));
                ready!(link.alarm().poll_until(cx, since + self.patience));
                Failure::new(Kind::Timeout, format!("the body was silent for {:?}", self.patience))
            }
        };
        self.lease = None;
        Poll::Ready(Some(Err(self.upload.blame(failure))))
    }

    /// Reads about `limit` bytes for at most `patience`, and says whether that was the whole body.
    /// A failure only ends the reading: it comes again from the body, if the body is then used.
    pub async fn read_ahead(&mut self, limit: usize, patience: Duration) -> (Bytes, bool) {
        let (mut whole, mut joined, mut deadline) = (None, Vec::new(), None);
        let mut latest = None;
        while joined.len() < limit {
            let next = poll_fn(|cx| match (self.poll_next(cx), &mut self.lease) {
                (Poll::Pending, Some((link, _))) => link
                    .alarm()
                    .poll_until(cx, *deadline.get_or_insert_with(|| Instant::now() + patience))
                    .map(|()| None),
                (next, _) => next,
            });
            match next.await.map(|next| next.map(Frame::into_data)) {
                Some(Ok(Ok(chunk))) if joined.is_empty() && self.lease.is_none() => {
                    whole = Some(chunk);
                }
                Some(Ok(Ok(chunk))) => {
                    let rest = usize::try_from(self.body.size_hint().lower()).unwrap_or(limit);
                    joined.reserve(chunk.len() + rest.min(limit));
                    joined.extend_from_slice(&chunk);
                    // Kept alive only so that hyper takes a new buffer, and does not copy this one to grow it.
                    latest.replace(chunk);
                }
                Some(Ok(Err(trailers))) => self.ahead.push(Ok(trailers)),
                Some(Err(failure)) => self.ahead.push(Err(failure)),
                None => break,
            }
        }
        let complete = self.lease.is_none() && self.ahead.iter().all(Result::is_ok);
        (whole.unwrap_or_else(|| joined.into()), complete)
    }

    /// Puts back what was read ahead, so that the body can be passed on whole.
    pub fn unread(&mut self, bytes: Bytes) {
        self.ahead.extend((!bytes.is_empty()).then(|| Ok(Frame::data(bytes))));
    }

    /// After a 101, the backend's end of the tunnel.
    pub async fn into_tunnel(mut self) -> Result<Tunnel, Failure> {
        let lost = || Failure::new(Kind::HungUp, "the backend hung up while switching protocols");
        let Some((Link::Http1(mut link), claim)) = self.lease.take() else { return Err(lost()) };
        let switched =
            tokio::time::timeout(self.patience, poll_fn(|cx| link.poll_upgraded(cx))).await;
        let (backend, early) = switched.ok().flatten().ok_or_else(lost)?;
        Ok(Tunnel { backend, early, patience: self.patience, _claim: claim })
    }
}

impl Body for Download {
    type Data = Bytes;
    type Error = Failure;

    fn poll_frame(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Next> {
        match self.ahead.pop() {
            Some(frame) => Poll::Ready(Some(frame)),
            None => self.poll_next(cx),
        }
    }

    fn is_end_stream(&self) -> bool {
        self.lease.is_none() && self.ahead.is_empty()
    }

    fn size_hint(&self) -> SizeHint {
        match (&self.lease, self.ahead.is_empty()) {
            (Some(_), true) => self.body.size_hint(),
            (None, true) => SizeHint::with_exact(0),
            (_, false) => SizeHint::new(),
        }
    }
}
