//! What is kept of a request's head for its response, once the head has gone to the backend.

use http::header::{ACCEPT_ENCODING, IF_NONE_MATCH};
use http::{HeaderMap, HeaderValue, Method, Request};

use crate::wire::headers;

/// The headers that the gateway itself needs after the request has gone on.
#[derive(Default)]
pub struct Noted {
    pub request_id: Option<HeaderValue>,
    pub host: Option<HeaderValue>,
    pub origin: Option<HeaderValue>,
    pub user_agent: Option<HeaderValue>,
    pub accept_language: Option<HeaderValue>,
    pub traceparent: Option<HeaderValue>,
    /// The `Content-Type` of a gRPC call.
    pub grpc: Option<HeaderValue>,
    pub is_loading_page: bool,
}

/// The request's headers that matter for compression, on a route that compresses.
pub struct Wishes {
    /// Its `Accept-Encoding`, as tower-http wants to see it.
    pub accepts: Request<()>,
    pub known_tags: Vec<String>,
}

impl Wishes {
    pub fn read(method: &Method, headers: &HeaderMap) -> Box<Self> {
        let mut accepts = Request::new(());
        // HEAD is answered uncompressed, with the backend's `Content-Length`: there is no body from
        // which to work out a compressed length.
        if method != Method::HEAD && !headers::forbids_changes(headers) {
            let lines = headers.get_all(ACCEPT_ENCODING).into_iter();
            accepts.headers_mut().extend(lines.map(|line| (ACCEPT_ENCODING, line.clone())));
        }
        let known_tags = headers::list(headers, IF_NONE_MATCH).map(str::to_owned).collect();
        Box::new(Self { accepts, known_tags })
    }
}
