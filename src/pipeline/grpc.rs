//! For gRPC callers: reads their deadline, and writes errors as gRPC statuses, since they cannot
//! read an envelope.

use std::time::Duration;

use http::header::CONTENT_TYPE;
use http::{HeaderMap, HeaderValue, StatusCode};
use percent_encoding::{CONTROLS, utf8_percent_encode};

use crate::config::Span;
use crate::wire::headers;

/// `grpc-timeout`, which is a number and a letter for its unit.
pub fn timeout(headers: &HeaderMap) -> Option<Duration> {
    let text = headers::text(headers, "grpc-timeout")?;
    let (count, unit) = text.split_at_checked(text.len().checked_sub(1)?)?;
    let unit = match unit {
        "H" => Duration::from_hours(1),
        "M" => Duration::from_mins(1),
        "S" => Duration::from_secs(1),
        "m" => Duration::from_millis(1),
        "u" => Duration::from_micros(1),
        "n" => Duration::from_nanos(1),
        _ => return None,
    };
    Some(unit.saturating_mul(count.parse().ok()?).min(Span::LONGEST))
}

/// The headers of a "trailers-only" response, which has HTTP status 200 and no body.
pub fn refusal(content_type: &HeaderValue, status: StatusCode, message: &str) -> HeaderMap {
    let code: u16 = match status.as_u16() {
        400 | 415 | 422 => 3,       // INVALID_ARGUMENT
        408 | 504 => 4,             // DEADLINE_EXCEEDED
        403 => 7,                   // PERMISSION_DENIED
        413 | 414 | 429 | 431 => 8, // RESOURCE_EXHAUSTED
        404 | 405 | 501 => 12,      // UNIMPLEMENTED
        500 => 13,                  // INTERNAL
        502 | 503 => 14,            // UNAVAILABLE
        401 => 16,                  // UNAUTHENTICATED
        _ => 2,                     // UNKNOWN
    };
    let mut headers = HeaderMap::new();
    headers.insert(CONTENT_TYPE, content_type.clone());
    headers.insert("grpc-status", code.into());
    if let Ok(message) =
        utf8_percent_encode(message, &const { CONTROLS.add(b'%') }).to_string().try_into()
    {
        headers.insert("grpc-message", message);
    }
    headers
}
