//! Answers a CORS preflight. It uses the route that the real request would take, since that route
//! may have CORS settings of its own.

use http::header::ACCESS_CONTROL_REQUEST_METHOD;
use http::{Method, Response, StatusCode};

use super::admit;
use super::exchange::Exchange;
use super::gateway::Gateway;
use super::inbound::Inbound;
use super::reply::Content;
use crate::envelope::{Code, Outcome};
use crate::guard::Cors;

/// `None` for a request that is no preflight, or that its route leaves to the backend.
pub fn answer(
    gateway: &Gateway,
    request: &Inbound,
    exchange: &mut Exchange,
) -> Option<Outcome<Response<Content>>> {
    if !Cors::is_preflight(&exchange.method, &request.headers) {
        return None;
    }
    let asked = request.headers.get(ACCESS_CONTROL_REQUEST_METHOD)?;
    let method = Method::from_bytes(asked.as_bytes()).unwrap_or(Method::OPTIONS);
    let cors = match request.route(&gateway.router, &method, exchange) {
        Ok(found) => {
            exchange.ask_about(found.route);
            if let Err(problem) = admit::origin_and_address(&found, exchange) {
                return Some(Err(problem));
            }
            found.route.guard.cors.as_ref()?
        }
        // Answer with the global CORS, so that the real request is sent and its page can read the
        // 405.
        Err(problem) if problem.code == Code::WRONG_METHOD => gateway.guards.cors.as_ref()?,
        Err(problem) => return Some(Err(problem)),
    };
    Some(
        cors.preflight(&request.headers)
            .map(|headers| Content::none(StatusCode::NO_CONTENT, headers)),
    )
}
