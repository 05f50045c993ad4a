//! The way out for every response. A [`Problem`] becomes an envelope here, and nowhere else.

use std::rc::Rc;

use bytes::Bytes;
use http::header::{
    CACHE_CONTROL, CONNECTION, CONTENT_LENGTH, CONTENT_SECURITY_POLICY, RETRY_AFTER, VARY,
};
use http::{HeaderMap, HeaderValue, Method, Response, StatusCode, Version};
use http_body::Body;

use super::client::Client;
use super::compress::{self, Coded};
use super::exchange::Exchange;
use super::noted::Noted;
use super::open::Open;
use super::reply::{Content, Reply};
use super::{browser, grpc, report};
use crate::config::Pages;
use crate::envelope::{Fault, Format, Problem};
use crate::wire::headers::{PROXY_STATUS, X_REQUEST_ID};
use crate::wire::time::Timestamp;

pub fn pass(exchange: Open, response: Response<Content>) -> Response<Coded> {
    finish(exchange, response, (false, false))
}

pub fn refuse(mut exchange: Open, problem: Box<Problem>) -> Response<Coded> {
    let response = render(&mut exchange, *problem);
    exchange.attempts.delivery = None;
    let is_unread = !exchange.upload.discard();
    finish(exchange, response.map(Content::Fixed), (true, is_unread))
}

fn render(exchange: &mut Exchange, mut problem: Problem) -> Response<Bytes> {
    let (timestamp, mut headers) = (Timestamp::now(), std::mem::take(&mut problem.headers));
    if problem.status == StatusCode::SERVICE_UNAVAILABLE && problem.fault != Fault::Service {
        headers.entry(RETRY_AFTER).or_insert(HeaderValue::from_static("1"));
    }
    if let Fault::Unanswered(error) = problem.fault {
        let name = &exchange.view.gateway.server.name;
        headers.extend(proxy_status(name, error).map(|value| (PROXY_STATUS, value)));
    }
    problem.headers = headers;

    let facts = exchange.facts(&problem, &timestamp);
    let wants_page = exchange.noted.is_loading_page && exchange.pages() != Pages::Envelope;
    let mut rendered =
        if wants_page { Format::render_page(&facts) } else { exchange.format().render(&facts) };
    let in_grpc = exchange
        .noted
        .grpc
        .as_ref()
        .map(|kind| grpc::refusal(kind, problem.status, facts.message()));
    report::log_with_envelope(
        exchange,
        &mut problem,
        &timestamp,
        (!wants_page).then_some(&rendered.body),
        false,
    );
    exchange.conclude(problem.status);

    let (mut response, mut headers) = (Response::new(Bytes::new()), problem.headers);
    if exchange.pages() != Pages::Envelope {
        browser::vary(&mut headers);
    }
    if let Some(trailers) = in_grpc {
        headers.extend(trailers);
    } else {
        let body = if let Some(page) = problem.own_page {
            headers.insert(CONTENT_LENGTH, page.len().into());
            headers.insert(CACHE_CONTROL, HeaderValue::from_static("no-store"));
            page
        } else {
            rendered.describe(&mut headers);
            rendered.body.into()
        };
        *response.status_mut() = problem.status;
        if exchange.method != Method::HEAD {
            *response.body_mut() = body;
        }
    }
    *response.headers_mut() = headers;
    response
}

/// `is_own` says that the gateway made the response, and `is_last` that the connection can take no
/// further request.
fn finish(
    mut exchange: Open,
    response: Response<Content>,
    (is_own, is_last): (bool, bool),
) -> Response<Coded> {
    let (mut head, content) = response.into_parts();
    stamp(&mut exchange, head.status, &mut head.headers, is_own);
    let (client, version, is_head) =
        (Rc::clone(&exchange.client), exchange.version, exchange.method == Method::HEAD);
    let wishes = exchange.wishes.take();
    let response = Response::from_parts(head, Reply::new(content, exchange));
    let (mut head, reply) = match wishes {
        Some(wishes) => compress::as_wished(*wishes, response, &client.worker.encoders),
        None => response.map(Coded::Plain),
    }
    .into_parts();
    // HTTP/1.0 has no chunks.
    let ends_by_close = version == Version::HTTP_10
        && !is_head
        && !head.headers.contains_key(CONTENT_LENGTH)
        && reply.size_hint().exact().is_none();
    client.ends_by_close.set(ends_by_close);
    // Saying so beforehand keeps a client from sending into a connection that is about to close.
    let closes =
        is_last || ends_by_close || client.surplus || client.worker.draining_since.get().is_some();
    // The backend's HTTP version is not passed on. hyper lowers 1.1 for an HTTP/1.0 client, and
    // adds `keep-alive` as it does so. A response that closes therefore gets the client's version
    // here.
    head.version = Version::HTTP_11;
    if closes && version != Version::HTTP_2 && head.status != StatusCode::SWITCHING_PROTOCOLS {
        head.headers.insert(CONNECTION, HeaderValue::from_static("close"));
        head.version = version;
    }
    Response::from_parts(head, reply)
}

/// Adds the headers that every response has.
fn stamp(exchange: &mut Exchange, status: StatusCode, headers: &mut HeaderMap, is_own: bool) {
    exchange.status.get_or_insert(status);
    headers.insert(X_REQUEST_ID, exchange.id.clone());
    if let Some(quota) = exchange.findings.spent.quota {
        quota.announce(headers);
    }
    if let Some(edits) = exchange.presented_as().and_then(|it| it.response_headers.as_ref()) {
        // On the gateway's own responses, `response_headers` may add to `Vary` and
        // `Content-Security-Policy`, but cannot remove the gateway's values.
        let guards = [VARY, CONTENT_SECURITY_POLICY].into_iter().filter(|_| is_own);
        let own: Vec<_> = guards
            .flat_map(|name| {
                headers.get_all(&name).into_iter().map(move |it| (name.clone(), it.clone()))
            })
            .collect();
        edits.apply(headers);
        for (name, value) in own {
            if !headers.get_all(&name).iter().any(|known| *known == value) {
                headers.append(name, value);
            }
        }
    }
    if let Some(cors) = exchange.cors() {
        cors.decorate(headers, exchange.noted.origin.as_ref());
    }
}

/// The response to bytes that never became a request, for the server to write by itself.
pub fn refuse_unparsed(client: &Rc<Client>, problem: Box<Problem>) -> Response<Bytes> {
    let mut exchange = Open::new(Exchange::new(client, &client.worker.view(), Noted::default()));
    let mut response = render(&mut exchange, *problem);
    stamp(&mut exchange, response.status(), response.headers_mut(), true);
    response
}

/// RFC 9209. The gateway's name is made into a token, and the backend's address is left out.
fn proxy_status(gateway: &str, error: &str) -> Option<HeaderValue> {
    let name = gateway.replace(|it: char| !it.is_ascii_alphanumeric() && !"._-".contains(it), "-");
    let start = if name.starts_with(|it: char| it.is_ascii_alphabetic()) { "" } else { "*" };
    HeaderValue::try_from(format!("{start}{name}; error={error}")).ok()
}
