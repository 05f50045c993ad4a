//! A GraphQL response on its way through the filter that screens its errors.

use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use http::header::{
    ACCEPT_CHARSET, ACCEPT_ENCODING, CACHE_CONTROL, CONTENT_ENCODING, CONTENT_TYPE, RANGE,
    X_CONTENT_TYPE_OPTIONS,
};
use http::{HeaderMap, HeaderValue, Response, StatusCode};
use http_body::{Body, Frame};
use hyper::ext::ReasonPhrase;

use super::exchange::Exchange;
use crate::envelope::{Code, Fault, Outcome, Problem};
use crate::normalize::{self, graphql::Filter};
use crate::upstream::{Download, Failure};
use crate::wire::headers;

/// A large chunk is filtered in parts of this size, one for each poll.
const MOST_AT_ONCE: usize = 64 * 1024;

/// The client must not get to choose a form of the answer that the filter cannot read.
pub fn ask_plainly(request: &mut HeaderMap) {
    request.insert(ACCEPT_ENCODING, HeaderValue::from_static("identity"));
    request.remove(ACCEPT_CHARSET);
    request.remove(RANGE);
}

/// Subscriptions and deferred results come in parts that may never end, and pass untouched.
pub fn is_incremental(headers: &HeaderMap) -> bool {
    let media = headers::media_type(headers);
    ["text/event-stream", "multipart/mixed"].iter().any(|it| media.eq_ignore_ascii_case(it))
}

pub struct Filtering {
    pub filter: Filter,
    /// What was read, and is not yet filtered.
    unread: Bytes,
    rest: Download,
}

/// The filter for a response of which `start` has been read, and `start` decoded. `None` if the
/// response is not GraphQL, or is complete and has no errors.
pub fn begin(
    response: &mut Response<Download>,
    (start, complete): (&Bytes, bool),
    exchange: &Exchange,
) -> Outcome<Option<(Filter, Bytes)>> {
    let (status, headers) = (response.status(), response.headers_mut());
    let is_coded =
        headers::list(headers, CONTENT_ENCODING).any(|it| !it.eq_ignore_ascii_case("identity"));
    let decoded =
        (is_coded && complete).then(|| normalize::graphql::decoded(headers, start)).flatten();
    let plain = match decoded.filter(|it| it.len() < normalize::MOST_BYTES) {
        Some(decoded) => decoded.into(),
        None if !is_coded => start.clone(),
        None if status.as_u16() >= 400 => return Ok(None),
        None => return Err(unreadable("is compressed unasked, and too large to check for errors")),
    };
    let has_errors = match status.as_u16() {
        400.. if Filter::suits(&plain, complete) => true,
        400.. => return Ok(None),
        _ if opens_as_json(&plain) => Filter::finds_errors(&plain),
        // As when PHP prints a notice before the response.
        _ if headers::is_json(headers)
            || memchr::memmem::find(&plain, b"\"errors\":[").is_some() =>
        {
            return Err(unreadable("is not JSON in UTF-8, so it cannot be checked for errors"));
        }
        _ => return Ok(None),
    };
    if complete && !has_errors {
        return Ok(None);
    }
    // The headers are screened as an error's are, even with no error so far: a long response's head
    // is sent before its errors can be seen.
    let content_type = headers.remove(CONTENT_TYPE);
    *headers = exchange.headers_for_envelope(headers, status);
    headers
        .insert(CONTENT_TYPE, content_type.unwrap_or(HeaderValue::from_static("application/json")));
    if has_errors {
        headers.insert(CACHE_CONTROL, HeaderValue::from_static("no-store"));
        headers.insert(X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    }
    response.extensions_mut().remove::<ReasonPhrase>();
    Ok(Some((Filter::new(status), plain)))
}

/// True too if nothing but white space and a byte-order mark has come yet.
fn opens_as_json(body: &[u8]) -> bool {
    let text = body.strip_prefix(b"\xef\xbb\xbf").unwrap_or(body).trim_ascii_start();
    matches!(text, [] | [b'{' | b'['] | [b'{' | b'[', 1..=255, ..])
}

fn unreadable(why: &str) -> Box<Problem> {
    Problem::new(StatusCode::BAD_GATEWAY, Code::BAD_RESPONSE, Fault::Service)
        .because(format!("the answer {why}"))
}

impl Filtering {
    pub fn new((filter, unread): (Filter, Bytes), rest: Download) -> Box<Self> {
        Box::new(Self { filter, unread, rest })
    }

    pub fn poll_frame(
        &mut self,
        cx: &mut Context<'_>,
        exchange: &Exchange,
    ) -> Poll<Option<Result<Frame<Bytes>, Failure>>> {
        if self.unread.is_empty() {
            match ready!(Pin::new(&mut self.rest).poll_frame(cx)).transpose()?.map(Frame::into_data)
            {
                Some(Ok(chunk)) => self.unread = chunk,
                _ => return Poll::Ready(None),
            }
        }
        let (part, mut out) =
            (self.unread.split_to(self.unread.len().min(MOST_AT_ONCE)), Vec::new());
        if let Some(setting) = exchange.graphql_setting() {
            self.filter.push(&part, setting, &mut out);
        }
        if out.is_empty() {
            cx.waker().wake_by_ref();
            return Poll::Pending;
        }
        Poll::Ready(Some(Ok(Frame::data(out.into()))))
    }
}
