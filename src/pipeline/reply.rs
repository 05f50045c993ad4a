//! The body that a client gets. It keeps the exchange alive until its last byte.

use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use http_body::{Body, Frame, SizeHint};

use super::exchange::Exchange;
use super::wrap::Wrapping;
use crate::envelope::Problem;
use crate::upstream::{Download, Failure};

pub enum Content {
    Fixed(Bytes),
    Streamed(Download),
    Wrapped(Box<Wrapping>),
    /// The backend failed within the body, and the response is about to be aborted.
    Failed,
}

pub struct Reply {
    content: Content,
    exchange: Box<Exchange>,
}

impl Reply {
    pub(super) fn new(content: Content, exchange: Box<Exchange>) -> Self {
        Self { content, exchange }
    }

    /// The response has begun, so all that is left is to log the failure and to abort, so that
    /// the client cannot take the part for the whole.
    fn fail(&mut self, failure: Failure, cx: &Context<'_>) {
        let problem = Box::<Problem>::from(failure);
        self.exchange.report(&problem);
        self.exchange.conclude(problem.status);
        self.content = Content::Failed;
        // hyper discards what it has not yet written when a body fails, so it gets a turn first.
        cx.waker().wake_by_ref();
    }
}

impl Body for Reply {
    type Data = Bytes;
    type Error = &'static str;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Self::Error>>> {
        let next = match &mut self.content {
            Content::Fixed(bytes) => {
                (!bytes.is_empty()).then(|| Ok(Frame::data(std::mem::take(bytes))))
            }
            Content::Streamed(download) => ready!(Pin::new(download).poll_frame(cx)),
            Content::Wrapped(wrapping) => ready!(wrapping.poll_frame(cx)),
            Content::Failed => return Poll::Ready(Some(Err("the backend failed within the body"))),
        };
        match next.transpose() {
            Ok(frame) => {
                self.exchange.bytes_sent +=
                    frame.as_ref().and_then(Frame::data_ref).map_or(0, |data| data.len() as u64);
                Poll::Ready(frame.map(Ok))
            }
            Err(failure) => {
                self.fail(failure, cx);
                Poll::Pending
            }
        }
    }

    fn is_end_stream(&self) -> bool {
        match &self.content {
            Content::Fixed(bytes) => bytes.is_empty(),
            Content::Streamed(download) => download.is_end_stream(),
            Content::Wrapped(_) | Content::Failed => false,
        }
    }

    fn size_hint(&self) -> SizeHint {
        match &self.content {
            Content::Fixed(bytes) => SizeHint::with_exact(bytes.len() as u64),
            Content::Streamed(download) => download.size_hint(),
            Content::Wrapped(_) | Content::Failed => SizeHint::new(),
        }
    }
}
