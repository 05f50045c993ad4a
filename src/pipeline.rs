//! A request's whole way through the gateway.
//!
//! Each stage returns an [`Outcome`], and whatever fails leaves by [`Exchange::refuse`], which
//! renders it, logs it and counts it.

mod answer;
mod client;
mod exchange;
mod exit;
mod gateway;
mod grpc;
mod inbound;
mod reply;
mod tracing_ids;
mod worker;
mod wrap;

use std::panic::AssertUnwindSafe;
use std::rc::Rc;

use futures_util::FutureExt;
use http::{Request, Response};
use hyper::body::Incoming;

pub use self::client::Client;
use self::exchange::Exchange;
pub use self::exit::refuse_unparsed;
pub use self::gateway::Gateway;
use self::inbound::Inbound;
pub use self::inbound::{LONGEST_HEAD, LONGEST_TARGET, too_long};
use self::reply::Content;
pub use self::reply::Reply;
use self::worker::View;
pub use self::worker::{Load, Worker};
use crate::envelope::{Code, Outcome, Problem};
use crate::guard::Cors;
use crate::upstream::Failure;

/// Answers one request. If the future is dropped first, the client is logged as having left.
pub fn handle(
    client: &Rc<Client>,
    request: Request<Incoming>,
) -> impl Future<Output = Response<Reply>> + use<> {
    let view = client.worker.view();
    let (mut exchange, inbound) = Exchange::begin(client, &view, request);
    async move {
        match surviving_panics(serve(&view, &mut exchange, inbound)).await {
            Ok(response) => exchange.pass(response),
            Err(problem) => exchange.refuse(problem),
        }
    }
}

async fn serve(
    view: &View,
    exchange: &mut Exchange,
    mut request: Inbound,
) -> Outcome<Response<Content>> {
    let gateway = &*view.gateway;
    exchange.client.check_capacity(gateway)?;
    request.check(exchange)?;

    let found = request.route(&gateway.router, exchange);
    if let Some(cors) =
        gateway.cors.as_ref().filter(|_| Cors::is_preflight(&exchange.method, &request.headers))
    {
        return answer::preflight(cors, found, &request.headers);
    }
    let found = found?;
    let (route, pool) = (found.route, &view.pools[found.route.service]);
    exchange.enter(route, &pool.service);

    if !route.guard.is_open() {
        let Exchange { address, started, findings, .. } = exchange;
        route
            .guard
            .admit(&mut request.headers, *address, &view.limiter, *started, findings)
            .await?;
    }
    exchange.upload.limit(route.max_body).map_err(Failure::into_problem)?;
    if let Some(schema) = &route.guard.schema {
        let patience = pool.service.settings.idle_timeout.0;
        Box::pin(schema.check(&exchange.method, &request.headers, &exchange.upload, patience))
            .await?;
    }

    let outbound = request.forward(found, exchange)?;
    let response = pool.send(&outbound, &mut exchange.attempts, exchange.started).await;
    answer::from_upstream(response.map_err(Failure::into_problem)?, gateway, found, exchange).await
}

/// A bug in one request's handling costs that request alone, and is reported like any other error.
fn surviving_panics<T>(work: impl Future<Output = Outcome<T>>) -> impl Future<Output = Outcome<T>> {
    AssertUnwindSafe(work).catch_unwind().map(|caught| {
        caught.unwrap_or_else(|panic| {
            let message = panic
                .downcast_ref::<String>()
                .map(String::as_str)
                .or(panic.downcast_ref().copied());
            Err(Problem::refusal(
                Code::GATEWAY_FAULT,
                format!("panic: {}", message.unwrap_or("no message")),
            ))
        })
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_panic_becomes_the_gateways_own_500() {
        let problem = surviving_panics::<()>(async { panic!("a bug") }).await.unwrap_err();
        assert_eq!((problem.status.as_u16(), problem.code), (500, Code::GATEWAY_FAULT));
        assert_eq!(problem.cause.as_deref(), Some("panic: a bug"));
    }
}
