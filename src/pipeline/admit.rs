//! Puts a request through the guards of every route that a backend may take it for.

use http::HeaderMap;

use super::exchange::Exchange;
use super::inbound::Inbound;
use crate::envelope::Outcome;
use crate::guard::{Admission, Circumstances, Limiter};
use crate::routing::Match;

/// Checks `allow_ips` on every matched route. It also forgets the request's `Origin`, so that no
/// page may read the answer, if one of those routes grants it less than the serving route does.
pub fn origin_and_address(found: &Match<'_>, exchange: &mut Exchange) -> Outcome<()> {
    let address = exchange.is_address_known.then_some(exchange.address);
    for (place, route) in found.routes().enumerate() {
        route.guard.check_address(address).map_err(|problem| found.explain(place, problem))?;
        if let Some(serving) = found.route.guard.cors.as_ref().filter(|_| place > 0) {
            let cors = route.guard.cors.as_ref();
            let origin = &mut exchange.noted.origin;
            origin.take_if(|origin| !cors.is_some_and(|it| it.grants_as_much_as(serving, origin)));
        }
    }
    Ok(())
}

/// Rate limits, authentication and roles.
pub async fn caller(
    found: &Match<'_>,
    request: &mut Inbound,
    limiter: &Limiter,
    exchange: &mut Exchange,
) -> Outcome<()> {
    if found.routes().all(|route| route.guard.is_open()) {
        return Ok(());
    }
    let Exchange { address, started, findings, uri, method, is_secure, .. } = exchange;
    let (query, is_an_act) = (uri.query().unwrap_or_default(), request.is_an_act(method));
    let circumstances = Circumstances { query, is_an_act, is_secure: *is_secure };
    let headers = &mut request.headers;
    let admission =
        Admission { headers, circumstances, ip: *address, limiter, now: *started, findings };
    let passed = admission.pass(found.routes().map(|route| &route.guard)).await;
    passed.map_err(|(place, problem)| found.explain(place, problem))
}

/// The body's size, and its schema.
pub async fn body(found: &Match<'_>, headers: &HeaderMap, exchange: &Exchange) -> Outcome<()> {
    let Exchange { method, upload, .. } = exchange;
    upload.limit(found.route.max_body)?;
    for (place, route) in found.routes().enumerate() {
        if let Some(schema) = &route.guard.schema {
            let checking = async {
                upload.limit(route.max_body)?;
                schema.check(method, headers, upload, exchange.patience()).await
            };
            Box::pin(checking).await.map_err(|problem| found.explain(place, problem))?;
        }
    }
    Ok(())
}
