//! What becomes of a backend's response: passed on, wrapped, tunnelled, or read as an error.

use bytes::Bytes;
use http::header::{CONNECTION, CONTENT_TYPE, UPGRADE};
use http::{HeaderMap, HeaderValue, Response};
use http_body::Body;
use hyper::ext::ReasonPhrase;

use super::exchange::Exchange;
use super::graphql::{self, Filtering};
use super::reply::Content;
use super::tap::Tap;
use super::{browser, wrap};
use crate::config::{Format, Pages, Rewrite};
use crate::envelope::Outcome;
use crate::guard::Cors;
use crate::normalize::{self, Normalized, Received};
use crate::routing::Route;
use crate::upstream::Download;
use crate::upstream::relocate::Published;
use crate::wire::headers;

/// Rewrites the backend's links and cookies to the host and path that the client used, and removes
/// its CORS headers if the gateway sets its own. This applies to errors too.
pub fn mend_headers(headers: &mut HeaderMap, stripped: usize, exchange: &Exchange) {
    if exchange.cors().is_some() {
        Cors::erase(headers);
    }
    if let Some(endpoint) = exchange.attempts.endpoint() {
        let (host, stripped) = (exchange.host(), &exchange.uri.path()[..stripped]);
        Published { service: &endpoint.url, host, stripped, is_secure: exchange.is_secure }
            .mend(headers);
    }
}

/// Fails with the backend's error, if that is what the response is and the route rewrites it.
pub async fn judge(
    mut response: Response<Download>,
    route: &Route,
    exchange: &Exchange,
) -> Outcome<Response<Content>> {
    let (gateway, status) = (&exchange.view.gateway, response.status());
    let policy = &gateway.policies[route.service];
    let is_graphql = route.format.kind == Format::Graphql
        && !graphql::is_incremental(response.headers())
        && !response.body().is_end_stream();
    let failed = status.as_u16() >= 400;
    if !(failed || is_graphql || policy.rules.names(status)) {
        return Ok(pass_on(response, route, exchange));
    } else if route.rewrite != Rewrite::On || is_exempt(&response) {
        let mut tap = Tap::new(&response, exchange);
        tap.is_exempt = is_exempt(&response);
        let response = pass_on(response, route, exchange);
        let is_logged = failed || !tap.is_exempt;
        return Ok(response.map(|it| if is_logged { Content::Tapped(tap, it.into()) } else { it }));
    }

    let (bytes, complete) =
        response.body_mut().read_ahead(normalize::MOST_BYTES, gateway.errors.body_timeout.0).await;
    if is_graphql && let Some(begun) = graphql::begin(&mut response, (&bytes, complete), exchange)?
    {
        headers::strip(response.headers_mut(), |_| false);
        return Ok(response.map(|rest| Content::Filtered(Filtering::new(begun, rest))));
    }
    let reason = response.extensions().get().map(ReasonPhrase::as_bytes);
    let received = Received { status, reason, headers: response.headers(), body: &bytes, complete };
    let is_read = failed || policy.rules.names(status);
    let Some(Normalized { mut problem, rule }) =
        is_read.then(|| exchange.view.normalize(received, route)).flatten()
    else {
        response.body_mut().unread(bytes);
        return Ok(pass_on(response, route, exchange));
    };
    if route.pages == Pages::Backend && exchange.noted.is_loading_page && rule.is_none() {
        Box::pin(browser::offer_own_page(&mut problem, received, (gateway, route.service))).await;
    }
    Err(problem)
}

fn pass_on(
    mut response: Response<Download>,
    route: &Route,
    exchange: &Exchange,
) -> Response<Content> {
    headers::strip(response.headers_mut(), |_| false);
    if route.wrap_success && wrap::applies(&response, &exchange.method) {
        wrap::wrap(response, route, exchange).map(Content::Wrapped)
    } else {
        response.map(Content::Streamed)
    }
}

/// gRPC has errors of its own, and an event stream must not be held back while a rule waits for it.
///
/// The response's type decides, not the request's, or any client could ask for the raw error.
fn is_exempt(response: &Response<Download>) -> bool {
    let streams =
        || headers::media_type(response.headers()).eq_ignore_ascii_case("text/event-stream");
    response.headers().get(CONTENT_TYPE).is_some_and(headers::is_grpc)
        || (response.status().as_u16() < 400 && streams())
}

pub async fn switch_protocols(
    response: Response<Download>,
    exchange: &Exchange,
) -> Outcome<Response<Content>> {
    let (mut head, body) = response.into_parts();
    exchange.client.tunnel.replace(Some(body.into_tunnel().await?));
    let protocol = head.headers.remove(UPGRADE);
    headers::strip(&mut head.headers, |_| false);
    head.headers.extend(protocol.map(|protocol| (UPGRADE, protocol)));
    head.headers.insert(CONNECTION, HeaderValue::from_static("Upgrade"));
    Ok(Response::from_parts(head, Content::Fixed(Bytes::new())))
}
