//! A request's body on its way to a backend: counted, timed, and kept while a retry could need it.

use std::cell::RefCell;
use std::future::poll_fn;
use std::pin::Pin;
use std::rc::{Rc, Weak};
use std::task::{Context, Poll, Waker, ready};
use std::time::Duration;

use bytes::Bytes;
use http::HeaderMap;
use http_body::{Body, Frame, SizeHint};
use hyper::body::Incoming;
use tokio::time::{Instant, timeout};

use super::failure::{Failure, Kind};
use crate::wire::text::causes;

/// A request with more body than this already sent is not retried.
const MOST_REPLAYED: usize = 64 * 1024;

/// Empty for a request without a body, which then costs nothing.
#[derive(Clone, Default)]
pub struct Upload(Option<Rc<RefCell<State>>>);

struct State {
    /// `None` once the client has sent everything.
    source: Option<Incoming>,
    length: Option<u64>,
    received: u64,
    limit: u64,
    /// What was received, for as long as all of it is worth keeping.
    kept: Vec<u8>,
    keep: bool,
    trailers: Option<HeaderMap>,
    /// Only the latest attempt may read.
    attempt: u32,
    /// How much the latest attempt has taken.
    sent: u64,
    progress: Instant,
    /// The gateway is waiting for the client, not the backend.
    starved: bool,
    fault: Option<Kind>,
}

impl Upload {
    pub fn new(body: Incoming, now: Instant) -> Self {
        Self((!body.is_end_stream()).then(|| {
            Rc::new(RefCell::new(State {
                length: body.size_hint().exact(),
                source: Some(body),
                received: 0,
                limit: u64::MAX,
                kept: Vec::new(),
                keep: false,
                trailers: None,
                attempt: 0,
                sent: 0,
                progress: now,
                starved: false,
                fault: None,
            }))
        }))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_none()
    }

    /// Sets the largest size. A body that declares more is refused before any of it is read.
    pub fn limit(&self, limit: u64) -> Result<(), Failure> {
        let Some(mut state) = self.0.as_deref().map(RefCell::borrow_mut) else { return Ok(()) };
        state.limit = limit;
        if state.length.is_some_and(|length| length > limit) {
            Err(state.fail(Kind::UploadTooLarge))
        } else {
            Ok(())
        }
    }

    /// Receives the whole body and shows it to `inspect`. It is then sent from memory.
    pub async fn buffer<T>(
        &self,
        patience: Duration,
        inspect: impl FnOnce(&[u8]) -> T,
    ) -> Result<T, Failure> {
        let Some(state) = &self.0 else { return Ok(inspect(&[])) };
        loop {
            match timeout(patience, poll_fn(|cx| state.borrow_mut().poll_source(cx))).await {
                Ok(Some(chunk)) => state.borrow_mut().kept.extend_from_slice(&chunk?),
                Ok(None) => break,
                Err(_) => return Err(state.borrow_mut().fail(Kind::UploadStalled)),
            }
        }
        let mut state = state.borrow_mut();
        state.length = Some(state.received);
        Ok(inspect(&state.kept))
    }

    /// Discards what has already arrived, and says whether that was all of the body.
    pub fn discard(&self) -> bool {
        let Some(mut state) = self.0.as_deref().map(RefCell::borrow_mut) else { return true };
        state.attempt += 1;
        while let Poll::Ready(Some(Ok(_))) =
            state.poll_source(&mut Context::from_waker(Waker::noop()))
        {}
        state.source.take().is_none() && state.fault.is_none()
    }

    pub fn watch(&self) -> UploadWatch {
        UploadWatch(self.0.as_ref().map(Rc::downgrade).unwrap_or_default())
    }

    /// The body for one more attempt. `keep` says that yet another might follow.
    pub(super) fn sending(&self, keep: bool) -> Sending {
        let attempt = self.0.as_deref().map(RefCell::borrow_mut).map_or(0, |mut state| {
            (state.attempt, state.sent, state.keep) = (state.attempt + 1, 0, keep);
            state.progress = Instant::now();
            state.attempt
        });
        Sending { upload: self.clone(), attempt }
    }

    pub(super) fn has_known_length(&self) -> bool {
        self.0.as_ref().is_none_or(|state| state.borrow().length.is_some())
    }

    pub(super) fn can_replay(&self) -> bool {
        self.0.as_deref().map(RefCell::borrow).is_none_or(|state| {
            state.kept.len() as u64 == state.received
                && state.sent <= MOST_REPLAYED as u64
                && state.fault.is_none()
        })
    }

    /// When the body last moved, and whether all of it has been handed to the backend.
    pub(super) fn progress(&self) -> Option<(Instant, bool)> {
        let state = self.0.as_ref()?.borrow();
        Some((state.progress, state.source.is_none() && state.sent == state.received))
    }

    /// The client's own failure, if that is what lies behind `failure`.
    pub(super) fn blame(&self, failure: Failure) -> Failure {
        let Some(mut state) = self.0.as_deref().map(RefCell::borrow_mut) else { return failure };
        let stalled =
            (failure.kind == Kind::Timeout && state.starved).then_some(Kind::UploadStalled);
        state.fault.or(stalled).map_or(failure, |kind| state.fail(kind))
    }
}

impl State {
    fn fail(&mut self, kind: Kind) -> Failure {
        self.fault = Some(kind);
        match kind {
            Kind::UploadTooLarge => Failure::new(
                kind,
                format!("the body is larger than max_body, {} bytes", self.limit),
            ),
            Kind::UploadStalled => Failure::new(kind, "the client stopped sending its body"),
            Kind::UploadMalformed => Failure::new(kind, "the body's chunks are malformed"),
            _ => Failure::new(kind, "the client left while sending its body"),
        }
    }

    /// The next chunk from the client. Trailers are put aside.
    fn poll_source(&mut self, cx: &mut Context<'_>) -> Poll<Option<Result<Bytes, Failure>>> {
        loop {
            let Some(source) = self.source.as_mut().filter(|_| self.fault.is_none()) else {
                return Poll::Ready(self.fault.map(|kind| Err(self.fail(kind))));
            };
            self.starved = true;
            let frame = ready!(Pin::new(&mut *source).poll_frame(cx));
            if frame.is_none() || source.is_end_stream() {
                self.source = None;
            }
            (self.starved, self.progress) = (false, Instant::now());
            match frame.map(|frame| frame.map(Frame::into_data)) {
                Some(Ok(Ok(chunk))) => {
                    self.received += chunk.len() as u64;
                    let within = self.received <= self.limit;
                    return Poll::Ready(Some(if within {
                        Ok(chunk)
                    } else {
                        Err(self.fail(Kind::UploadTooLarge))
                    }));
                }
                Some(Ok(Err(frame))) => {
                    self.trailers = frame.into_trailers().ok().map(without_forgeries);
                }
                Some(Err(error)) => self.fault = Some(kind_of(&error)),
                None => {}
            }
        }
    }
}

/// Some servers merge trailers into the headers, so they get the same cleaning.
fn without_forgeries(mut trailers: HeaderMap) -> HeaderMap {
    crate::wire::headers::strip(&mut trailers, |name| super::forward::is_forgeable(name, false));
    trailers
}

fn kind_of(error: &hyper::Error) -> Kind {
    use std::io::ErrorKind::{InvalidData, InvalidInput};
    let io = causes(error).find_map(|cause| cause.downcast_ref::<std::io::Error>());
    if io.is_some_and(|io| matches!(io.kind(), InvalidData | InvalidInput)) {
        Kind::UploadMalformed
    } else {
        Kind::ClientLeft
    }
}

/// Tells whether a body is still arriving, without keeping it alive.
#[derive(Default)]
pub struct UploadWatch(Weak<RefCell<State>>);

impl UploadWatch {
    pub fn is_under_way(&self) -> bool {
        self.0.upgrade().is_some_and(|state| state.borrow().source.is_some())
    }
}

/// The body as one attempt sends it: first what was kept, then what the client sends next.
pub struct Sending {
    upload: Upload,
    attempt: u32,
}

impl Body for Sending {
    type Data = Bytes;
    type Error = Failure;

    fn poll_frame(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Failure>>> {
        let Some(mut state) = self.upload.0.as_deref().map(RefCell::borrow_mut) else {
            return Poll::Ready(None);
        };
        if state.attempt != self.attempt {
            return Poll::Ready(Some(Err(Failure::new(Kind::Unsent, "the attempt was given up"))));
        }
        if state.sent == 0 && !state.kept.is_empty() {
            let large = state.kept.len() > MOST_REPLAYED;
            let kept = if large { std::mem::take(&mut state.kept) } else { state.kept.clone() };
            state.sent = kept.len() as u64;
            return Poll::Ready(Some(Ok(Frame::data(kept.into()))));
        }
        Poll::Ready(match ready!(state.poll_source(cx)) {
            Some(Ok(chunk)) => {
                state.sent += chunk.len() as u64;
                if state.keep && state.sent <= MOST_REPLAYED as u64 {
                    state.kept.extend_from_slice(&chunk);
                }
                Some(Ok(Frame::data(chunk)))
            }
            Some(Err(failure)) => Some(Err(failure)),
            // Trailers end a body, so hyper does not ask twice.
            None => state.trailers.clone().map(|trailers| Ok(Frame::trailers(trailers))),
        })
    }

    fn is_end_stream(&self) -> bool {
        self.upload.0.as_deref().map(RefCell::borrow).is_none_or(|state| {
            state.source.is_none()
                && state.sent == state.received
                && state.trailers.is_none()
                && state.fault.is_none()
        })
    }

    fn size_hint(&self) -> SizeHint {
        let Some(state) = self.upload.0.as_deref().map(RefCell::borrow) else {
            return SizeHint::with_exact(0);
        };
        state.length.map_or_else(SizeHint::new, |length| {
            SizeHint::with_exact(length.saturating_sub(state.sent))
        })
    }
}
