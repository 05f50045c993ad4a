//! POSTs to a webhook or a collector, each on a connection of its own.
//!
//! Unlike a fetch, a POST is never raced over several addresses: it could arrive twice.

use std::path::Path;
use std::time::Duration;

use bytes::Bytes;
use http::header::{CONTENT_TYPE, HOST, RETRY_AFTER, USER_AGENT};
use http::{HeaderMap, HeaderName, HeaderValue, Method, Request, StatusCode};
use http_body_util::{BodyExt, Full, Limited};
use tokio::time::timeout;

use super::dial::{self, Dialer};
use super::fetch::send_once;
use crate::config::{Protocol, Url};
use crate::wire::headers;
use crate::wire::task::race;
use crate::wire::text::error_chain;

const HEAD_START: Duration = Duration::from_millis(250);
const MOST_ANSWER: usize = 64 * 1024;
/// The status is what counts, so an answer's body is not waited for any longer.
const FOR_THE_BODY: Duration = Duration::from_secs(1);

#[derive(Clone, PartialEq)]
pub struct Mailbox {
    url: Url,
    dialer: Dialer,
    headers: HeaderMap,
    pub patience: Duration,
}

pub struct Undelivered {
    /// It has nothing of the URL's path, which is a webhook's secret.
    pub why: String,
    /// `None` if there was no answer.
    pub status: Option<StatusCode>,
    pub retry_after: Option<Duration>,
}

impl Mailbox {
    pub fn new(url: Url, ca: Option<&Path>, content_type: &'static str) -> Result<Self, String> {
        if ca.is_some() && !url.tls {
            return Err("has no effect without an https:// URL".into());
        }
        let host = HeaderValue::from_str(url.authority.as_str()).map_err(|it| it.to_string())?;
        let headers = HeaderMap::from_iter([
            (HOST, host),
            (USER_AGENT, headers::OWN_AGENT),
            (CONTENT_TYPE, HeaderValue::from_static(content_type)),
        ]);
        let dialer = Dialer::new(url.tls, ca)?;
        Ok(Self { url, dialer, headers, patience: Duration::from_secs(10) })
    }

    /// The error quotes neither part: `Authorization: Basic abc=` splits with its secret in the name.
    pub fn set_header(&mut self, name: &str, value: &str) -> Result<(), String> {
        let name: HeaderName = name.trim().parse().map_err(|_| "a name is not a header's name")?;
        let value = HeaderValue::from_str(value.trim())
            .map_err(|_| format!("the value of `{name}` has a character that no header may"))?;
        self.headers.insert(name, value);
        Ok(())
    }

    /// The host and port, which are safe to print.
    pub fn place(&self) -> &str {
        self.url.authority.as_str()
    }

    /// The body of a 2xx. Redirects are not followed.
    pub async fn post(&self, body: Bytes) -> Result<Bytes, Undelivered> {
        let unanswered = |why| Undelivered { why, status: None, retry_after: None };
        let late = |_| Err(format!("no answer within {} s", self.patience.as_secs_f32()));
        let sent = timeout(self.patience, self.send(body)).await;
        let response = sent.unwrap_or_else(late).map_err(unanswered)?;
        let status = response.status();
        if !status.is_success() {
            let seconds = headers::text(response.headers(), RETRY_AFTER).map(str::parse);
            return Err(Undelivered {
                why: format!("it answered {status}"),
                status: Some(status),
                retry_after: seconds.and_then(Result::ok).map(Duration::from_secs),
            });
        }
        let body = timeout(FOR_THE_BODY, Limited::new(response.into_body(), MOST_ANSWER).collect());
        Ok(body.await.ok().and_then(Result::ok).unwrap_or_default().to_bytes())
    }

    async fn send(&self, body: Bytes) -> Result<http::Response<hyper::body::Incoming>, String> {
        let addresses = dial::resolve(&self.url).await.map_err(|failure| failure.to_string())?;
        let dial = |address| self.dialer.dial(&self.url, address, Protocol::Http1);
        let outcome = race(addresses.into_iter().map(dial).collect(), HEAD_START).await;
        let Some((_, stream)) = outcome.winner else {
            return Err(outcome.failures.first().map(|(_, it)| it.to_string()).unwrap_or_default());
        };
        let mut request = Request::new(Full::new(body));
        *request.method_mut() = Method::POST;
        *request.uri_mut() = self.url.target.clone().into();
        *request.headers_mut() = self.headers.clone();
        send_once(stream, request, None).await.map_err(|error| error_chain(&error))
    }
}
