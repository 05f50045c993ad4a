//! One request on a connection of its own, for health checks, key sets and `errgate watch`.
//!
//! hyper-util's client moves on from an address only if it cannot connect. Here an address that
//! accepts and then says nothing, or says the wrong thing, is passed over too.

use std::net::SocketAddr;
use std::time::Duration;

use bytes::Bytes;
use http::header::{ACCEPT, AUTHORIZATION, HOST, USER_AGENT};
use http::{HeaderMap, HeaderValue, Method, Request, Response, Version};
use http_body_util::{BodyExt, Full, Limited};
use hyper::body::Incoming;
use hyper::client::conn;
use hyper_util::rt::{TokioExecutor, TokioIo};

use super::dial::{self, Dialer};
use super::failure::{Failure, Kind};
use crate::config::{Protocol, Url};
use crate::wire::headers;
use crate::wire::stream::Stream;
use crate::wire::task::race;
use crate::wire::text::error_chain;

/// How long one address has to answer before the next is asked too.
const HEAD_START: Duration = Duration::from_millis(500);

/// The body of a 200 from `url`, of at most `limit` bytes. Redirects are not followed.
pub async fn fetch(dialer: &Dialer, url: &Url, limit: usize) -> Result<Bytes, String> {
    from_any_address(url, |address| async move {
        let asking = Question::get(url, url.target.as_str()).ask(dialer, address, Protocol::Http1);
        let response = asking.await.map_err(|failure| failure.to_string())?;
        if response.status() != http::StatusCode::OK {
            return Err(format!("it answered {}", response.status()));
        }
        let body = Limited::new(response.into_body(), limit).collect().await;
        Ok(body.map_err(|error| error_chain(&*error))?.to_bytes())
    })
    .await
}

/// The response from the first of the URL's addresses that gives one.
pub async fn open(
    dialer: &Dialer,
    url: &Url,
    token: Option<&str>,
) -> Result<Response<Incoming>, String> {
    from_any_address(url, |address| async move {
        let mut question = Question::get(url, url.target.as_str());
        if let Some(token) = token {
            let value = format!("Bearer {token}").try_into();
            question.headers.insert(AUTHORIZATION, value.map_err(|_| "the token is not one line")?);
        }
        question.ask(dialer, address, Protocol::Http1).await.map_err(|failure| failure.to_string())
    })
    .await
}

async fn from_any_address<T, F: Future<Output = Result<T, String>>>(
    url: &Url,
    ask: impl Fn(SocketAddr) -> F,
) -> Result<T, String> {
    let mut addresses = dial::resolve(url).await.map_err(|failure| failure.to_string())?;
    // With many that are silent, the time for one fetch may not reach the last. The next one may.
    fastrand::shuffle(&mut addresses);
    let outcome = race(addresses.into_iter().map(ask).collect(), HEAD_START).await;
    let mut reasons: Vec<_> = outcome.failures.into_iter().map(|(_, why)| why).collect();
    reasons.sort_unstable();
    reasons.dedup();
    outcome.winner.map(|(_, answer)| answer).ok_or_else(|| reasons.join("; "))
}

pub(super) struct Question<'a> {
    url: &'a Url,
    target: &'a str,
    pub host: &'a str,
    pub method: Method,
    pub headers: HeaderMap,
    pub body: Bytes,
    pub most_lines: Option<usize>,
}

impl<'a> Question<'a> {
    pub fn get(url: &'a Url, target: &'a str) -> Self {
        let headers = HeaderMap::from_iter([
            (USER_AGENT, headers::OWN_AGENT),
            (ACCEPT, HeaderValue::from_static("application/json, */*")),
        ]);
        let host = url.authority.as_str();
        Self {
            url,
            target,
            host,
            method: Method::GET,
            headers,
            body: Bytes::new(),
            most_lines: None,
        }
    }

    /// The connection closes when the response is dropped.
    pub async fn ask(
        self,
        dialer: &Dialer,
        address: SocketAddr,
        protocol: Protocol,
    ) -> Result<Response<Incoming>, Failure> {
        let Self { url, target, host, method, headers, body, most_lines } = self;
        let stream = dialer.dial(url, address, protocol).await?;
        let request = Request::builder().method(method);
        let request = match protocol {
            Protocol::Http1 => request.uri(target).header(HOST, host),
            Protocol::Http2 => {
                request.version(Version::HTTP_2).uri(format!("{}://{host}{target}", url.scheme()))
            }
        };
        let mut request = request
            .body(Full::new(body))
            .map_err(|error| Failure::new(Kind::Unsent, error.to_string()))?;
        request.headers_mut().extend(headers);
        let exchange = async {
            if protocol == Protocol::Http1 {
                send_once(stream, request, most_lines).await
            } else {
                let (mut sender, connection) =
                    conn::http2::handshake(TokioExecutor::new(), TokioIo::new(stream)).await?;
                tokio::spawn(connection);
                sender.send_request(request).await
            }
        };
        exchange.await.map_err(|error| Failure::exchanging(&error))
    }
}

/// Over HTTP/1. The connection closes when the response is dropped.
pub(super) async fn send_once(
    stream: Stream,
    request: Request<Full<Bytes>>,
    most_lines: Option<usize>,
) -> hyper::Result<Response<Incoming>> {
    let mut builder = conn::http1::Builder::new();
    if let Some(most) = most_lines {
        builder.max_headers(most);
    }
    let (mut sender, connection) = builder.handshake(TokioIo::new(stream)).await?;
    tokio::spawn(connection);
    sender.send_request(request).await
}
