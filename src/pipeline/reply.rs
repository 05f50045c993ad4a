//! The body that a client gets. It keeps the exchange alive until its last byte, and sees to it
//! that a body which is cut, in either direction, is logged.

use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use bytes::Bytes;
use http::{HeaderMap, Response, StatusCode};
use http_body::{Body, Frame, SizeHint};

use super::graphql::Filtering;
use super::open::Open;
use super::report::{report, report_with};
use super::tap::Tap;
use super::wrap::Wrapping;
use crate::envelope::{Code, Problem};
use crate::upstream::Download;

pub enum Content {
    Fixed(Bytes),
    Streamed(Download),
    Wrapped(Box<Wrapping>),
    Filtered(Box<Filtering>),
    /// Any of the others, read for the log as it goes to the client untouched.
    Tapped(Box<Tap>, Box<Self>),
    /// The response is about to be aborted, and the reason has been logged.
    Failed,
}

impl Content {
    /// A response that is all head.
    pub fn none(status: StatusCode, headers: HeaderMap) -> Response<Self> {
        let mut response = Response::new(Self::Fixed(Bytes::new()));
        (*response.status_mut(), *response.headers_mut()) = (status, headers);
        response
    }
}

pub struct Reply {
    content: Content,
    /// `None` only while this is dropped.
    exchange: Option<Open>,
    /// Until enough of the body has passed for its line in the log.
    tap: Option<Box<Tap>>,
}

impl Reply {
    pub(super) fn new(content: Content, exchange: Open) -> Self {
        let (content, tap) = match content {
            Content::Tapped(tap, content) => (*content, Some(tap)),
            content => (content, None),
        };
        Self { content, exchange: Some(exchange), tap }
    }

    /// How long the client may leave this unread.
    pub fn patience(&self) -> Duration {
        self.exchange.as_ref().map_or(Duration::ZERO, |exchange| exchange.patience())
    }

    /// Replaces the count of bytes sent, which is of the uncompressed body, with the compressed
    /// one.
    pub(super) fn count_as_sent(&mut self, bytes: u64) {
        self.exchange.iter_mut().for_each(|exchange| exchange.bytes_sent = bytes);
    }

    pub fn give_up_unread(&mut self) {
        let cause = "the client read nothing of the response for idle_timeout";
        self.fail(&Problem::refusal(Code::CLIENT_TIMEOUT, cause));
    }

    /// Logs the backend's errors that were read on their way to the client.
    fn report_errors(&mut self, is_whole: bool) {
        let Some(exchange) = &mut self.exchange else { return };
        if let Some(tap) = self.tap.take() {
            tap.report(is_whole, exchange);
        }
        if let Content::Filtered(filtering) = &mut self.content
            && let Some((problem, envelope)) = filtering.filter.finish()
        {
            report_with(exchange, &problem, &envelope, false);
        }
    }

    /// The response has begun, so all that is left is to log the failure and to abort, so that
    /// the client cannot take the part for the whole.
    fn fail(&mut self, problem: &Problem) {
        self.report_errors(false);
        if let Some(exchange) = &mut self.exchange {
            report(exchange, problem);
            exchange.conclude(problem.status);
        }
        self.content = Content::Failed;
    }
}

impl Drop for Reply {
    fn drop(&mut self) {
        let is_whole = self.size_hint().exact() == Some(0);
        self.report_errors(is_whole);
        let Some(client) = self.exchange.as_ref().map(|exchange| &exchange.client) else { return };
        match self.content {
            _ if is_whole => self.exchange.take().into_iter().for_each(Open::see_upload_out),
            Content::Failed => {}
            _ if client.is_not_reading.get() => self.give_up_unread(),
            _ if client.worker.aborting.get() => {
                self.fail(&Problem::abandoned("shutdown_timeout passed within the response"));
            }
            _ if self.exchange.as_ref().is_some_and(|exchange| exchange.owes_upload()) => {
                self.fail(&Problem::abandoned("the client left before the end of its body"));
            }
            // Leaving is how a client ends an event stream, or skips the rest of a download.
            _ => {}
        }
    }
}

impl Body for Reply {
    type Data = Bytes;
    type Error = &'static str;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Self::Error>>> {
        if self.tap.as_mut().is_some_and(|tap| tap.poll_enough(cx).is_ready()) {
            self.report_errors(false);
        }
        let Self { content, exchange: Some(exchange), tap } = &mut *self else {
            return Poll::Ready(None);
        };
        let next = match content {
            Content::Fixed(bytes) => {
                (!bytes.is_empty()).then(|| Ok(Frame::data(std::mem::take(bytes))))
            }
            Content::Streamed(download) => ready!(Pin::new(download).poll_frame(cx)),
            Content::Wrapped(wrapping) => ready!(wrapping.poll_frame(cx)),
            Content::Filtered(filtering) => ready!(filtering.poll_frame(cx, exchange)),
            Content::Tapped(..) | Content::Failed => {
                return Poll::Ready(Some(Err("the backend failed within the body")));
            }
        };
        match next.transpose() {
            Ok(frame) => {
                if let Some(data) = frame.as_ref().and_then(Frame::data_ref) {
                    exchange.bytes_sent += data.len() as u64;
                    if let Some(tap) = tap {
                        tap.copy(data, exchange);
                    }
                } else {
                    self.report_errors(true);
                    self.content = Content::Fixed(Bytes::new());
                }
                Poll::Ready(frame.map(Ok))
            }
            Err(failure) => {
                self.fail(&Box::from(failure));
                // The server discards what it has not yet written when a body fails. So yield once
                // to let it write, and return the error on the next poll.
                cx.waker().wake_by_ref();
                Poll::Pending
            }
        }
    }

    fn is_end_stream(&self) -> bool {
        match &self.content {
            Content::Fixed(bytes) => bytes.is_empty(),
            Content::Streamed(download) => download.is_end_stream(),
            _ => false,
        }
    }

    fn size_hint(&self) -> SizeHint {
        match &self.content {
            Content::Fixed(bytes) => SizeHint::with_exact(bytes.len() as u64),
            Content::Streamed(download) => download.size_hint(),
            _ => SizeHint::new(),
        }
    }
}
