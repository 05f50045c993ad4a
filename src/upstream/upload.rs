//! A request's body on its way to a backend: counted, timed, and kept while a retry could need it.

use std::cell::RefCell;
use std::future::poll_fn;
use std::pin::Pin;
use std::rc::Rc;
use std::task::{Context, Poll, Waker, ready};
use std::time::Duration;

use bytes::Bytes;
use http::HeaderMap;
use http_body::{Body, Frame, SizeHint};
use tokio::time::{Instant, timeout};

use super::failure::{Failure, Kind};
use super::held::{self, Held};
use crate::wire::source::Source;
use crate::wire::text::causes;

/// Empty for a request without a body, which then costs nothing.
#[derive(Clone, Default)]
pub struct Upload(Option<Rc<RefCell<State>>>);

struct State {
    /// `None` once the client has sent everything.
    source: Option<Source>,
    /// The source was read to its end, and not given up before.
    has_ended: bool,
    length: Option<u64>,
    received: u64,
    limit: u64,
    /// What was received, for as long as all of it is no more than `keep` bytes.
    kept: Held,
    keep: u64,
    /// The body, if it was received before any of it was sent.
    whole: Option<Bytes>,
    trailers: Option<HeaderMap>,
    /// Only the latest attempt may read.
    attempt: u32,
    /// How much the latest attempt has taken.
    sent: u64,
    all_taken: bool,
    progress: Instant,
    /// The gateway is waiting for the client, not the backend.
    starved: bool,
    fault: Option<Kind>,
}

impl Upload {
    pub fn new(body: Source, now: Instant) -> Self {
        Self((!body.is_end_stream()).then(|| {
            Rc::new(RefCell::new(State {
                length: body.size_hint().exact(),
                source: Some(body),
                has_ended: false,
                received: 0,
                limit: u64::MAX,
                kept: Held::new(&held::FOR_RETRIES),
                keep: 0,
                whole: None,
                trailers: None,
                attempt: 0,
                sent: 0,
                all_taken: false,
                progress: now,
                starved: false,
                fault: None,
            }))
        }))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_none()
    }

    /// Lowers the largest size. A body that declares more is refused before any of it is read.
    pub fn limit(&self, limit: u64) -> Result<(), Failure> {
        let Some(mut state) = self.0.as_deref().map(RefCell::borrow_mut) else { return Ok(()) };
        state.limit = state.limit.min(limit);
        if state.length.is_some_and(|length| length > limit) {
            Err(state.fail(Kind::UploadTooLarge))
        } else {
            Ok(())
        }
    }

    /// Receives the whole body. It is then sent from memory.
    pub async fn buffer(&self, patience: Duration) -> Result<Bytes, Failure> {
        let Some(state) = &self.0 else { return Ok(Bytes::new()) };
        if let Some(whole) = &state.borrow().whole {
            return Ok(whole.clone());
        }
        let mut held = Held::new(&held::FOR_CHECKS);
        while let Some(chunk) = next(state, patience).await {
            if !held.push(&chunk?) {
                return Err(state.borrow_mut().fail(Kind::Exhausted));
            }
        }
        let mut state = state.borrow_mut();
        state.length = Some(state.received);
        Ok(state.whole.insert(Bytes::from_owner(held)).clone())
    }

    /// Receives the rest of the body and drops it, so that the client's connection can go on.
    pub async fn drain(&self, patience: Duration) {
        let Some(state) = &self.0 else { return };
        state.borrow_mut().attempt += 1;
        while let Some(Ok(_)) = next(state, patience).await {}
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

    /// Whether the client has more to send.
    pub fn is_arriving(&self) -> bool {
        self.0.as_ref().is_some_and(|state| state.borrow().source.is_some())
    }

    /// Whether the client's connection has been read to the very end of this body.
    pub fn is_received(&self) -> bool {
        let state = self.0.as_deref().map(RefCell::borrow);
        state.is_none_or(|state| state.has_ended && state.fault.is_none())
    }

    /// The body for one more attempt. Up to `keep` bytes of it are kept for yet another.
    pub(super) fn sending(&self, keep: u64) -> Sending {
        let attempt = self.0.as_deref().map(RefCell::borrow_mut).map_or(0, |mut state| {
            (state.attempt, state.sent, state.keep) = (state.attempt + 1, 0, keep);
            (state.progress, state.all_taken) = (Instant::now(), state.length == Some(0));
            state.attempt
        });
        Sending { upload: self.clone(), attempt }
    }

    /// There will be no other attempt, so nothing more is kept for one.
    pub(super) fn forget(&self) {
        if let Some(mut state) = self.0.as_deref().map(RefCell::borrow_mut) {
            state.keep = 0;
            if state.sent == state.received {
                state.kept.clear();
                state.whole = None;
            }
        }
    }

    pub(super) fn length(&self) -> Option<u64> {
        self.0.as_ref().map_or(Some(0), |state| state.borrow().length)
    }

    /// How much of the body the last attempt sent, if all of that can be sent again.
    pub(super) fn replayable(&self) -> Option<u64> {
        let Some(state) = self.0.as_deref().map(RefCell::borrow) else { return Some(0) };
        let is_kept = state.whole.is_some() || state.kept.as_ref().len() as u64 == state.received;
        (is_kept && state.fault.is_none()).then_some(state.sent)
    }

    /// Whether the latest attempt has taken the last byte.
    pub(super) fn is_all_taken(&self) -> bool {
        self.0.as_ref().is_none_or(|state| state.borrow().all_taken)
    }

    /// When the body last moved, and whether all of it has been handed to the backend.
    pub(super) fn progress(&self) -> Option<(Instant, bool)> {
        let state = self.0.as_ref()?.borrow();
        Some((state.progress, state.all_taken))
    }

    /// The client's own failure, if that is what lies behind `failure`.
    pub(super) fn blame(&self, failure: Failure) -> Failure {
        let Some(mut state) = self.0.as_deref().map(RefCell::borrow_mut) else { return failure };
        let stalled =
            (failure.kind == Kind::Timeout && state.starved).then_some(Kind::UploadStalled);
        state.fault.or(stalled).map_or(failure, |kind| state.fail(kind))
    }
}

/// The client's next chunk, if that comes within `patience`.
async fn next(state: &RefCell<State>, patience: Duration) -> Option<Result<Bytes, Failure>> {
    // Chunks that are already there would otherwise be taken without a pause.
    tokio::task::consume_budget().await;
    let arriving = timeout(patience, poll_fn(|cx| state.borrow_mut().poll_source(cx)));
    arriving.await.unwrap_or_else(|_| Some(Err(state.borrow_mut().fail(Kind::UploadStalled))))
}

impl State {
    fn has_no_more(&self) -> bool {
        self.source.is_none()
            && self.sent == self.received
            && self.trailers.is_none()
            && self.fault.is_none()
    }

    /// The next frame for the latest attempt: first what was kept, then what the client sends next.
    fn poll_take(&mut self, cx: &mut Context<'_>) -> Poll<Option<Result<Frame<Bytes>, Failure>>> {
        let chunk = if self.sent == 0 && self.received > 0 && self.fault.is_none() {
            self.whole.clone().unwrap_or_else(|| Bytes::copy_from_slice(self.kept.as_ref()))
        } else if let Some(chunk) = ready!(self.poll_source(cx)).transpose()? {
            if self.received > self.keep || !self.kept.push(&chunk) {
                self.keep = 0;
                self.kept.clear();
            }
            chunk
        } else {
            // Trailers end a body, so they are not asked for twice.
            self.all_taken = true;
            return Poll::Ready(
                self.trailers.clone().map(|trailers| Ok(Frame::trailers(trailers))),
            );
        };
        self.sent += chunk.len() as u64;
        self.all_taken = self.length == Some(self.sent) || self.has_no_more();
        Poll::Ready(Some(Ok(Frame::data(chunk))))
    }

    fn fail(&mut self, kind: Kind) -> Failure {
        self.fault = Some(kind);
        match kind {
            Kind::UploadTooLarge => Failure::new(
                kind,
                format!("the body is larger than max_body, {} bytes", self.limit),
            ),
            Kind::UploadStalled => Failure::new(kind, "the client stopped sending its body"),
            Kind::UploadMalformed => {
                Failure::new(kind, "the body's chunks or frames are malformed")
            }
            Kind::Exhausted => Failure::new(kind, "too many large bodies are held for body_schema"),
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
                (self.source, self.has_ended) = (None, true);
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
                Some(Err(error)) => self.fault = Some(kind_of(&*error)),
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

fn kind_of(error: &(dyn std::error::Error + 'static)) -> Kind {
    use std::io::ErrorKind::{InvalidData, InvalidInput};
    let io = causes(error).find_map(|cause| cause.downcast_ref::<std::io::Error>());
    let is_unlawful = error.downcast_ref().is_some_and(h2::Error::is_library);
    if is_unlawful || io.is_some_and(|io| matches!(io.kind(), InvalidData | InvalidInput)) {
        Kind::UploadMalformed
    } else {
        Kind::ClientLeft
    }
}

/// The body as one attempt sends it.
pub struct Sending {
    upload: Upload,
    attempt: u32,
}

impl Sending {
    pub(super) fn is_all_taken(&self) -> bool {
        self.upload.is_all_taken()
    }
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
        // An attempt that was given up is about to be dropped, with its connection or its stream.
        if state.attempt == self.attempt { state.poll_take(cx) } else { Poll::Pending }
    }

    fn is_end_stream(&self) -> bool {
        let Some(mut state) = self.upload.0.as_deref().map(RefCell::borrow_mut) else {
            return true;
        };
        // Whoever is told so asks for no further frame.
        let is_end = state.attempt == self.attempt && state.has_no_more();
        state.all_taken |= is_end;
        is_end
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
