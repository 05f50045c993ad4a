//! `wrap_success`: a JSON body streamed as `{"data": …, "meta": …}`, without being parsed or held.

use std::collections::VecDeque;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use http::header::{ACCEPT_RANGES, CONTENT_ENCODING, CONTENT_LENGTH, ETAG};
use http::{HeaderMap, Method, Response, StatusCode};
use http_body::{Body, Frame};
use serde_json::{Value, json};

use super::exchange::Exchange;
use crate::config::Format;
use crate::routing::Route;
use crate::upstream::{Download, Failure};
use crate::wire::headers;
use crate::wire::time::Timestamp;

pub struct Wrapping {
    body: Download,
    /// Nothing is sent until the body proves not to be empty.
    opened: bool,
    closing: Bytes,
    pending: VecDeque<Frame<Bytes>>,
}

/// Whether the response is a whole success in plain JSON.
pub fn applies(response: &Response<Download>, method: &Method) -> bool {
    let (status, headers) = (response.status(), response.headers());
    status.is_success()
        && !matches!(status, StatusCode::NO_CONTENT | StatusCode::PARTIAL_CONTENT)
        && headers::list(headers, CONTENT_ENCODING)
            .all(|coding| coding.eq_ignore_ascii_case("identity"))
        && (!response.body().is_end_stream() || method == Method::HEAD)
        && headers::is_json(headers)
}

pub fn wrap(
    response: Response<Download>,
    route: &Route,
    exchange: &Exchange,
) -> Response<Box<Wrapping>> {
    let (mut head, body) = response.into_parts();
    headers::strip(&mut head.headers, |name| name.ends_with("digest") || name == "content-md5");
    for stale in [CONTENT_LENGTH, ETAG, ACCEPT_RANGES] {
        head.headers.remove(stale);
    }
    let timestamp = Timestamp::now();
    let (error, mut meta) = if route.format.kind == Format::Namespaced {
        let (trace_id, service) =
            (exchange.trace_id().unwrap_or(exchange.id()), exchange.service().map(|it| &*it.name));
        (
            r#","error":null"#,
            json!({ "timestamp": timestamp.as_str(), "trace_id": trace_id, "service": service }),
        )
    } else {
        ("", json!({ "timestamp": timestamp.as_str(), "requestId": exchange.id() }))
    };
    if let Some(pagination) = pagination(&head.headers, exchange.uri.query().unwrap_or_default()) {
        meta["pagination"] = pagination;
    }
    let closing = format!(r#"{error},"meta":{meta}}}"#).into();
    Response::from_parts(
        head,
        Box::new(Wrapping { body, opened: false, closing, pending: VecDeque::new() }),
    )
}

fn pagination(headers: &HeaderMap, query: &str) -> Option<Value> {
    let number =
        |name: &str| query.split('&').find_map(|pair| pair.strip_prefix(name))?.parse::<u64>().ok();
    let total: u64 = headers::text(headers, "x-total-count")?.trim().parse().ok()?;
    let (page, limit) = (number("page=")?, number("limit=").filter(|&limit| limit > 0)?);
    Some(
        json!({ "page": page, "limit": limit, "total": total, "totalPages": total.div_ceil(limit) }),
    )
}

impl Wrapping {
    pub fn poll_frame(
        &mut self,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Failure>>> {
        while self.pending.is_empty() && !self.closing.is_empty() {
            match ready!(Pin::new(&mut self.body).poll_frame(cx)).transpose()?.map(Frame::into_data)
            {
                Some(Ok(chunk)) if self.opened => self.pending.push_back(Frame::data(chunk)),
                Some(Ok(chunk)) => {
                    // Leading white space and a byte-order mark are skipped. The mark may be split
                    // across chunks, so each of its bytes is skipped by itself: no JSON starts with
                    // one.
                    let is_lead =
                        |byte: &u8| byte.is_ascii_whitespace() || b"\xef\xbb\xbf".contains(byte);
                    if let Some(start) = chunk.iter().position(|byte| !is_lead(byte)) {
                        self.opened = true;
                        self.pending.extend(
                            [Bytes::from_static(br#"{"data":"#), chunk.slice(start..)]
                                .map(Frame::data),
                        );
                    }
                }
                end => {
                    let closing = std::mem::take(&mut self.closing);
                    self.pending.extend(
                        self.opened
                            .then(|| Frame::data(closing))
                            .into_iter()
                            .chain(end.and_then(Result::err)),
                    );
                }
            }
        }
        Poll::Ready(self.pending.pop_front().map(Ok))
    }
}
