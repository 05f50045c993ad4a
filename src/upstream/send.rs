//! Sends a request to a service, and again if no answer came and that is safe.

use std::future::poll_fn;
use std::io::Write;
use std::net::IpAddr;
use std::pin::pin;
use std::rc::Rc;
use std::task::Poll;

use futures_util::future::Either;
use http::header::{CONTENT_LENGTH, HOST, TRANSFER_ENCODING};
use http::uri::{Authority, PathAndQuery};
use http::{HeaderValue, Method, Request, Response, StatusCode, Uri, Version};
use hyper::body::Incoming;
use tokio::time::Instant;

use super::download::Download;
use super::endpoint::Endpoint;
use super::failure::{Failure, Kind};
use super::pool::{Claim, Link, Pool, Slot};
use super::replay::Replayable;
use super::upload::{Sending, Upload};
use crate::config::{Balance, Protocol};

/// A request as it goes to a backend, but for what depends on the endpoint.
pub struct Outbound {
    pub method: Method,
    pub target: PathAndQuery,
    pub headers: Replayable,
    pub upload: Upload,
    pub client: IpAddr,
    /// The client asked to switch protocols.
    pub upgrade: bool,
}

/// What was tried for a request. The caller owns it, so that it survives a cancellation.
#[derive(Default)]
pub struct Attempts {
    last: Option<Rc<Slot>>,
    pub retries: u32,
}

impl Attempts {
    pub fn endpoint(&self) -> Option<&Endpoint> {
        self.last.as_ref().map(|slot| &*slot.endpoint)
    }
}

/// The failures of one request so far.
#[derive(Default)]
struct Setbacks {
    tried: Vec<Rc<Slot>>,
    unsent: u16,
    resent: u16,
}

impl Pool {
    pub async fn send(
        &self,
        request: &mut Outbound,
        attempts: &mut Attempts,
        now: Instant,
    ) -> Result<Response<Download>, Failure> {
        if self.members().slots.is_empty() {
            Box::pin(self.await_addresses()).await?;
        }
        self.budget.earn();
        let mut slot = self.pick(request, now, |_| true).ok_or_else(|| {
            Failure::new(
                Kind::NoEndpoint,
                "every endpoint fails its health check or is out of use after failures",
            )
        })?;
        let mut setbacks = Setbacks::default();
        loop {
            attempts.last = Some(Rc::clone(&slot));
            let first = setbacks.tried.is_empty();
            let failure = match self.attempt(request, &slot, first.then_some(now)).await {
                Ok(response) => return Ok(response),
                Err(failure) => failure,
            };
            setbacks.tried.push(slot);
            slot = self.next(request, failure.kind, &mut setbacks).ok_or(failure)?;
            attempts.retries += 1;
        }
    }

    fn pick(
        &self,
        request: &Outbound,
        now: Instant,
        wanted: impl Fn(&Rc<Slot>) -> bool,
    ) -> Option<Rc<Slot>> {
        let mut address = Vec::new();
        let key = match &self.service.settings.balance {
            Balance::HashHeader(name) => request.headers.get(name),
            Balance::HashIp => write!(address, "{}", request.client).ok().map(|()| &*address),
            Balance::LeastRequests | Balance::RoundRobin => None,
        };
        self.choose(key, now, wanted)
    }

    /// Where to send the request after a failure, if it may be sent again at all.
    fn next(&self, request: &Outbound, failure: Kind, setbacks: &mut Setbacks) -> Option<Rc<Slot>> {
        let Setbacks { tried, unsent, resent } = setbacks;
        let (last, retries, now) = (tried.last()?, self.service.settings.retries, Instant::now());
        let untried = |slot: &Rc<Slot>| !tried.iter().any(|it| Rc::ptr_eq(it, slot));
        let spend = |count: &mut u16, most: u16| (*count < most).then(|| *count += 1);
        let anywhere = || self.pick(request, now, untried).or_else(|| Some(Rc::clone(last)));
        match failure {
            _ if !request.upload.can_replay() => None,
            // A name's other addresses are not retries: `localhost` may be served on only one of two.
            Kind::Unreachable(_) => {
                let sibling = self.pick(request, now, |slot| {
                    untried(slot) && slot.endpoint.url == last.endpoint.url
                });
                sibling.filter(|_| tried.len() < 4).or_else(|| {
                    spend(unsent, retries).and_then(|()| self.pick(request, now, untried))
                })
            }
            // A stale connection is the gateway's own doing, so it is made good even without retries.
            Kind::Unsent if tried.len() == 1 => anywhere(),
            Kind::Unsent => spend(unsent, retries).and_then(|()| anywhere()),
            Kind::HungUp if request.method.is_idempotent() => {
                spend(resent, retries).filter(|()| self.budget.spend()).and_then(|()| anywhere())
            }
            _ => None,
        }
    }

    /// `reuse_at` is the time for a first attempt. A retry always opens a new HTTP/1.1 connection,
    /// since the other idle ones are older than the one that just failed.
    async fn attempt(
        &self,
        request: &mut Outbound,
        slot: &Rc<Slot>,
        reuse_at: Option<Instant>,
    ) -> Result<Response<Download>, Failure> {
        let (service, claim) = (&*self.service, Claim::new(Rc::clone(slot)));
        let protocol = if request.upgrade { Protocol::Http1 } else { service.settings.protocol };
        let reused = reuse_at.and_then(|now| Some((slot.reuse(protocol, now)?, now)));
        let is_new = reused.is_none();
        let (mut link, sent_at) = match reused {
            Some(reused) => reused,
            None => match Box::pin(slot.open(service, protocol)).await {
                Ok(link) => (link, Instant::now()),
                Err(failure) => return Err(self.judge(slot, failure, true)),
            },
        };
        match self.exchange(request, &slot.endpoint, &mut link, sent_at).await {
            Ok(response) => {
                service.record_answer(&slot.endpoint);
                let (status, patience) = (response.status(), service.settings.idle_timeout.0);
                Ok(response.map(|body| {
                    Download::new(body, status, link, claim, request.upload.clone(), patience)
                }))
            }
            Err(failure) => {
                let failure = request.upload.blame(failure);
                if let (Link::Http2(link, _), Kind::Unsent | Kind::HungUp | Kind::Timeout) =
                    (&link, failure.kind)
                {
                    link.retired.set(true);
                }
                Err(self.judge(slot, failure, is_new))
            }
        }
    }

    /// Holds a failure against the endpoint, unless it is the client's or a reused connection's.
    fn judge(&self, slot: &Slot, failure: Failure, is_new: bool) -> Failure {
        let counts = match failure.kind {
            Kind::Unreachable(_) | Kind::NotHttp | Kind::Timeout => true,
            Kind::Unsent | Kind::HungUp => is_new,
            _ => false,
        };
        if counts {
            self.service.record_failure(&slot.endpoint, failure.kind);
        }
        failure
    }

    /// Sends the request on `link` and waits for the head of the response.
    async fn exchange(
        &self,
        request: &mut Outbound,
        endpoint: &Endpoint,
        link: &mut Link,
        sent_at: Instant,
    ) -> Result<Response<Incoming>, Failure> {
        let settings = &self.service.settings;
        let message = self.message(request, endpoint, matches!(link, Link::Http2(..)))?;
        let mut answer = pin!(match link {
            Link::Http1(link) => Either::Left(link.send(message)),
            Link::Http2(link, _) => Either::Right(link.sender.clone().try_send_request(message)),
        });
        let (timeout, idle) = (settings.timeout.0, settings.idle_timeout.0);
        let response = poll_fn(|cx| {
            if let Poll::Ready(answer) = link.poll_with(cx, |cx| answer.as_mut().poll(cx)) {
                return Poll::Ready(answer.map_err(|mut error| match error.take_message() {
                    Some(_) => Failure::new(Kind::Unsent, "the backend closed the connection"),
                    None => Failure::exchanging(&error.into_error()),
                }));
            }
            loop {
                let (since, sent) = request.upload.progress().unwrap_or((sent_at, true));
                let deadline = since + if sent { timeout } else { idle };
                // Another task may finish the upload without waking this one, so look in on it.
                let next_look =
                    if sent { deadline } else { deadline.min(Instant::now() + timeout) };
                std::task::ready!(link.alarm().poll_until(cx, next_look));
                if next_look == deadline {
                    let cause = if sent {
                        format!("no answer within {timeout:?}")
                    } else {
                        format!("the backend took none of the body for {idle:?}")
                    };
                    return Poll::Ready(Err(Failure::new(Kind::Timeout, cause)));
                }
            }
        });
        match response.await? {
            response
                if response.status() == StatusCode::SWITCHING_PROTOCOLS && !request.upgrade =>
            {
                Err(Failure::new(Kind::NotHttp, "the backend switched protocols unasked"))
            }
            response => Ok(response),
        }
    }

    fn message(
        &self,
        request: &mut Outbound,
        endpoint: &Endpoint,
        http2: bool,
    ) -> Result<Request<Sending>, Failure> {
        let settings = &self.service.settings;
        let keep = http2 || (settings.retries > 0 && request.method.is_idempotent());
        let mut message = Request::new(request.upload.sending(keep));
        let mut headers = request.headers.take();
        if let Some(host) = endpoint
            .host
            .as_ref()
            .filter(|_| !settings.preserve_host || !headers.contains_key(HOST))
        {
            headers.insert(HOST, host.clone());
        }
        let mut uri = http::uri::Parts::default();
        let too_long =
            |error: &dyn std::error::Error| Failure::new(Kind::UploadMalformed, error.to_string());
        uri.path_and_query = Some(match endpoint.url.base_path() {
            "" => request.target.clone(),
            base => {
                format!("{base}{}", request.target).try_into().map_err(|error| too_long(&error))?
            }
        });
        if http2 {
            let host =
                headers.remove(HOST).and_then(|host| Authority::try_from(host.as_bytes()).ok());
            uri.authority = host.or_else(|| Some(endpoint.url.authority.clone()));
            uri.scheme = Some(endpoint.url.scheme());
            *message.version_mut() = Version::HTTP_2;
        } else if !request.upload.has_known_length() {
            // Left to itself, hyper takes a GET of unknown length to have no body.
            headers.remove(CONTENT_LENGTH);
            headers.insert(TRANSFER_ENCODING, HeaderValue::from_static("chunked"));
        } else if request.upload.is_empty()
            && matches!(request.method, Method::POST | Method::PUT | Method::PATCH)
        {
            // An HTTP/2 client need not say so, and some HTTP/1.1 servers answer 411 unless told.
            headers.insert(CONTENT_LENGTH, HeaderValue::from_static("0"));
        }
        *message.uri_mut() = Uri::from_parts(uri).map_err(|error| too_long(&error))?;
        *message.method_mut() = request.method.clone();
        *message.headers_mut() = headers;
        Ok(message)
    }
}
