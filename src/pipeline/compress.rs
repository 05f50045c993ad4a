//! `compress`: which responses are compressed, and their headers. tower-http does the coding.

use std::convert::Infallible;
use std::future::ready;
use std::pin::Pin;
use std::rc::Rc;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use futures_util::FutureExt;
use http::header::{CONTENT_ENCODING, CONTENT_LENGTH, CONTENT_RANGE, ETAG};
use http::{HeaderMap, HeaderValue, Request, Response, StatusCode};
use http_body::{Body, Frame, SizeHint};
use tower::{BoxError, Service, service_fn};
use tower_http::compression::predicate::SizeAbove;
use tower_http::compression::{Compression, CompressionBody, CompressionLevel};

use super::noted::Wishes;
use super::reply::Reply;
use crate::wire::headers;

/// Below this, the coding's own bytes and the lost `Content-Length` outweigh the gain.
const SMALLEST: u64 = 256;

/// For all three codings this is most of the gain, at a fraction of the highest level's time.
const LEVEL: CompressionLevel = CompressionLevel::Precise(4);

/// An encoder takes up to 7 MiB for as long as its response lasts. While a worker has this many,
/// its other responses go as they are.
const MOST_ENCODERS: usize = 32;

/// Compresses the response if that is worthwhile and the client accepts it. Each live encoder holds
/// a clone of `encoders`, so its reference count tells how many the worker has.
pub fn as_wished(
    wishes: Wishes,
    mut response: Response<Reply>,
    encoders: &Rc<()>,
) -> Response<Coded> {
    let is_unchanged = response.status() == StatusCode::NOT_MODIFIED;
    if is_unchanged || is_text(response.headers()) {
        headers::vary(
            response.headers_mut(),
            const { HeaderValue::from_static("Accept-Encoding") },
        );
    }
    // A 304 repeats the tag of the copy that the client has, which may have been compressed.
    let is_known = |tag: &HeaderValue| wishes.known_tags.iter().any(|known| tag == known);
    if let Some(tag) = weak_tag(response.headers()).filter(|it| is_unchanged && is_known(it)) {
        response.headers_mut().insert(ETAG, tag);
    }
    if !is_worthwhile(&response) || Rc::strong_count(encoders) > MOST_ENCODERS {
        return response.map(Coded::Plain);
    }
    let (status, mut response) = (response.status(), compress(wishes.accepts, response));
    // tower-http answers 406 to a client that accepts no coding at all. The request has already
    // been carried out, so its real status is put back.
    *response.status_mut() = status;
    if !response.headers().contains_key(CONTENT_ENCODING) {
        return response.map(|body| Coded::Plain(body.into_inner()));
    }
    let headers = response.headers_mut();
    if let Some(tag) = weak_tag(headers) {
        headers.insert(ETAG, tag);
    }
    for stale in ["content-digest", "repr-digest", "digest", "content-md5"] {
        headers.remove(stale);
    }
    response.map(|body| Coded::Compressed {
        body: Box::new(body),
        sent: 0,
        _place: Rc::clone(encoders),
    })
}

#[expect(
    clippy::expect_used,
    reason = "the service is `ready`, and the layer waits for nothing else"
)]
fn compress(accepts: Request<()>, response: Response<Reply>) -> Response<CompressionBody<Reply>> {
    let mut response = Some(response);
    let service = service_fn(|_| ready(Ok::<_, Infallible>(response.take().expect("one call"))));
    let mut layer = Compression::new(service).quality(LEVEL).compress_when(SizeAbove::new(0));
    let Ok(response) = layer.call(accepts).now_or_never().expect("a ready response");
    response
}

fn is_worthwhile(response: &Response<Reply>) -> bool {
    let (headers, body) = (response.headers(), response.body());
    let declared = || headers::text(headers, CONTENT_LENGTH)?.parse().ok();
    is_text(headers)
        && !headers::forbids_changes(headers)
        && !headers.contains_key(CONTENT_ENCODING)
        && !headers.contains_key(CONTENT_RANGE)
        && response.status() != StatusCode::PARTIAL_CONTENT
        && body.size_hint().exact().or_else(declared).is_none_or(|length| length >= SMALLEST)
}

fn is_text(headers: &HeaderMap) -> bool {
    let media = headers::media_type(headers).to_ascii_lowercase();
    let Some((kind, subtype)) = media.split_once('/') else { return false };
    let syntax = subtype.rsplit(['+', '-']).next().unwrap_or_default();
    match kind {
        "text" => subtype != "event-stream",
        // `application/grpc+json` and Connect's streams compress each message themselves.
        _ if subtype.starts_with("grpc") || subtype.starts_with("connect") => false,
        _ => matches!(
            syntax,
            "json" | "ndjson" | "jsonl" | "xml" | "yaml" | "javascript" | "ecmascript" | "wasm"
        ),
    }
}

/// A strong `ETag` in its weak form. A strong tag promises the very same bytes, and compression
/// changes them (RFC 9110 §8.8.3).
fn weak_tag(headers: &HeaderMap) -> Option<HeaderValue> {
    let tag = headers.get(ETAG).filter(|tag| !tag.as_bytes().starts_with(b"W/"))?;
    HeaderValue::from_bytes(&[b"W/", tag.as_bytes()].concat()).ok()
}

/// A [`Reply`] as it goes on the wire.
pub enum Coded {
    Plain(Reply),
    Compressed { body: Box<CompressionBody<Reply>>, sent: u64, _place: Rc<()> },
}

impl Coded {
    pub fn reply(&mut self) -> &mut Reply {
        match self {
            Self::Plain(reply) => reply,
            Self::Compressed { body, .. } => body.get_mut(),
        }
    }
}

impl Body for Coded {
    type Data = Bytes;
    type Error = BoxError;

    fn poll_frame(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, BoxError>>> {
        match self.get_mut() {
            Self::Plain(reply) => Pin::new(reply).poll_frame(cx).map_err(Into::into),
            Self::Compressed { body, sent, .. } => {
                let next = ready!(Pin::new(&mut **body).poll_frame(cx));
                let data = next.as_ref().and_then(|it| it.as_ref().ok()?.data_ref());
                *sent += data.map_or(0, |data| data.len() as u64);
                body.get_mut().count_as_sent(*sent);
                Poll::Ready(next)
            }
        }
    }

    fn is_end_stream(&self) -> bool {
        matches!(self, Self::Plain(reply) if reply.is_end_stream())
    }

    fn size_hint(&self) -> SizeHint {
        if let Self::Plain(reply) = self { reply.size_hint() } else { SizeHint::new() }
    }
}
