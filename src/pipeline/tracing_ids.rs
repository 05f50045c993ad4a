//! Request IDs and W3C trace IDs.

use http::HeaderValue;
use uuid::Builder;
use uuid::fmt::Hyphenated;

use crate::wire::random;
use crate::wire::text::ByteSet;
use crate::wire::time::now_millis;

/// The client's own ID if it is safe in a header, a log and a URL, else a new UUIDv7.
pub fn request_id(given: Option<&HeaderValue>) -> HeaderValue {
    static ALLOWED: ByteSet = ByteSet::alphanumeric_and(b"._:=+/@-");
    let valid = |id: &&HeaderValue| (1..=128).contains(&id.len()) && ALLOWED.has_all(id.as_bytes());
    given.filter(valid).cloned().unwrap_or_else(generate)
}

/// Avoids `Uuid::now_v7`, which takes a lock shared by all workers to order IDs within a
/// millisecond.
fn generate() -> HeaderValue {
    let mut text = [0; Hyphenated::LENGTH];
    Builder::from_unix_timestamp_millis(now_millis(), &random::bytes())
        .into_uuid()
        .hyphenated()
        .encode_lower(&mut text);
    HeaderValue::from_bytes(&text).unwrap_or(HeaderValue::from_static("unknown"))
}

/// The trace ID of a valid `traceparent` (W3C Trace Context §3.2).
pub fn trace_id(traceparent: &HeaderValue) -> Option<&str> {
    let mut parts = traceparent.to_str().ok()?.splitn(5, '-');
    let mut next = |length: usize| {
        parts.next().filter(|part| {
            part.len() == length && part.bytes().all(|it| matches!(it, b'0'..=b'9' | b'a'..=b'f'))
        })
    };
    let (version, trace, parent, _flags) = (next(2)?, next(32)?, next(16)?, next(2)?);
    let is_set = |id: &str| id.bytes().any(|digit| digit != b'0');
    // Later versions may add fields.
    let complete = version != "00" || parts.next().is_none();
    (version != "ff" && complete && is_set(trace) && is_set(parent)).then_some(trace)
}
