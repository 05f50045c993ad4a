//! With `[otlp]`: a request's span, from its head to the end of its response.

use http::{HeaderMap, HeaderName, StatusCode};

use super::exchange::Exchange;
use crate::otlp::{Context, Ended, Exporter};
use crate::wire::time::Timestamp;

const TRACEPARENT: HeaderName = HeaderName::from_static("traceparent");
const TRACESTATE: HeaderName = HeaderName::from_static("tracestate");

/// Puts the gateway's span in place of the caller's in `headers`, which go on to the backend.
pub fn begin(exporter: &Exporter, exchange: &mut Exchange, headers: &mut HeaderMap) {
    // Under W3C Trace Context, a request with two `traceparent` headers has no valid one.
    let is_valid = exchange.trace_id().is_some() && headers.get_all(TRACEPARENT).iter().count() < 2;
    let given = exchange.noted.traceparent.as_ref().filter(|_| is_valid);
    let Some(mut context) = exporter.begin(given) else { return };
    if is_valid {
        crate::wire::headers::join(headers, TRACESTATE, ",", None);
        context.state = headers.get(TRACESTATE).cloned();
    } else {
        headers.remove(TRACESTATE);
    }
    headers.insert(TRACEPARENT, context.traceparent.clone());
    exchange.noted.traceparent = Some(context.traceparent.clone());
    exchange.span = context.is_sampled().then(|| context.into());
}

pub fn end(exchange: &Exchange, context: &Context, status: StatusCode) {
    let Some(exporter) = &exchange.view.gateway.otlp else { return };
    exchange.with_record(status, &Timestamp::now(), |request| {
        let ended = Ended {
            request,
            authority: exchange.host(),
            is_secure: exchange.is_secure,
            version: exchange.version,
            service: exchange.service().map(|service| &*service.name),
        };
        exporter.end(context, &ended);
    });
}
