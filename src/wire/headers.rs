//! Header names that `http` lacks, and the reading of common header syntax.

use http::header::{CONNECTION, CONTENT_LENGTH, CONTENT_TYPE, Entry, TRANSFER_ENCODING, VARY};
use http::{HeaderMap, HeaderName, HeaderValue};

pub const PROXY_STATUS: HeaderName = HeaderName::from_static("proxy-status");
pub const X_API_KEY: HeaderName = HeaderName::from_static("x-api-key");
pub const X_AUTH_ROLES: HeaderName = HeaderName::from_static("x-auth-roles");
pub const X_AUTH_SUBJECT: HeaderName = HeaderName::from_static("x-auth-subject");
pub const X_FORWARDED_FOR: HeaderName = HeaderName::from_static("x-forwarded-for");
pub const X_FORWARDED_HOST: HeaderName = HeaderName::from_static("x-forwarded-host");
pub const X_FORWARDED_PREFIX: HeaderName = HeaderName::from_static("x-forwarded-prefix");
pub const X_FORWARDED_PROTO: HeaderName = HeaderName::from_static("x-forwarded-proto");
pub const X_REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");

/// The elements of a comma-separated value, trimmed. Bytes that are not ASCII spoil only the
/// element that they are in.
pub fn elements(value: &HeaderValue) -> impl DoubleEndedIterator<Item = &str> {
    let parts = value.as_bytes().split(|&byte| byte == b',').map(<[u8]>::trim_ascii);
    parts.filter(|part| !part.is_empty()).map(|part| str::from_utf8(part).unwrap_or("?"))
}

/// The elements of every line of a header.
pub fn list(headers: &HeaderMap, name: HeaderName) -> impl DoubleEndedIterator<Item = &str> {
    headers.get_all(name).into_iter().flat_map(elements)
}

/// A header's first line, if it is text.
pub fn text(headers: &HeaderMap, name: impl http::header::AsHeaderName) -> Option<&str> {
    headers.get(name)?.to_str().ok()
}

/// `Content-Type` without its parameters, or an empty string.
pub fn media_type(headers: &HeaderMap) -> &str {
    let value = text(headers, CONTENT_TYPE).unwrap_or_default();
    value.split(';').next().unwrap_or_default().trim()
}

/// Whether the body is declared as `application/json` or as a type built on it.
pub fn is_json(headers: &HeaderMap) -> bool {
    let media = media_type(headers).to_ascii_lowercase();
    media == "application/json" || (media.starts_with("application/") && media.ends_with("+json"))
}

/// Whether a `Content-Type` is gRPC's or gRPC-Web's.
pub fn is_grpc(content_type: &HeaderValue) -> bool {
    content_type.as_bytes().starts_with(b"application/grpc")
}

/// Whether a header concerns one connection only (RFC 9110 §7.6.1).
pub fn is_hop_by_hop(name: &str) -> bool {
    matches!(
        name,
        "connection"
            | "keep-alive"
            | "proxy-connection"
            | "proxy-authorization"
            | "te"
            | "transfer-encoding"
            | "upgrade"
            | "http2-settings"
    )
}

pub fn named_by_connection(headers: &HeaderMap) -> impl Iterator<Item = HeaderName> {
    headers.get_all(CONNECTION).into_iter().flat_map(names_in)
}

fn names_in(connection: &HeaderValue) -> impl Iterator<Item = HeaderName> {
    // By far the commonest value, and that header goes in any case.
    let other = Some(connection).filter(|value| *value != "keep-alive");
    other.into_iter().flat_map(elements).filter_map(|token| HeaderName::try_from(token).ok())
}

/// Removes the headers that `Connection` names, then all that are hop-by-hop or `unwanted`.
pub fn strip(headers: &mut HeaderMap, unwanted: impl Fn(&str) -> bool) {
    let mut doomed = Vec::new();
    let mut has_connection = false;
    for (name, value) in &*headers {
        if name == CONNECTION {
            has_connection = true;
            doomed.extend(names_in(value));
        } else if name == TRANSFER_ENCODING {
            // RFC 9112 §6.3: the length was overridden, and must not reach the next hop.
            doomed.extend([TRANSFER_ENCODING, CONTENT_LENGTH]);
        } else if is_hop_by_hop(name.as_str()) || unwanted(name.as_str()) {
            doomed.push(name.clone());
        }
    }
    if has_connection {
        headers.remove(CONNECTION);
    }
    for name in doomed {
        headers.remove(name);
    }
}

/// Makes one line of a header's lines and `last`, with `separator` between them.
pub fn join(headers: &mut HeaderMap, name: HeaderName, separator: &str, last: Option<HeaderValue>) {
    match (headers.entry(name), last) {
        (Entry::Vacant(place), Some(last)) => drop(place.insert(last)),
        (Entry::Vacant(_), None) => {}
        (Entry::Occupied(mut place), last) => {
            let parts: Vec<_> = place.iter().chain(&last).map(HeaderValue::as_bytes).collect();
            if let Ok(joined) = HeaderValue::from_bytes(&parts.join(separator.as_bytes())) {
                place.insert(joined);
            }
        }
    }
}

/// Adds `name` to `Vary` unless it is already covered.
pub fn vary(headers: &mut HeaderMap, name: HeaderValue) {
    let covers =
        |known: &str| known == "*" || known.as_bytes().eq_ignore_ascii_case(name.as_bytes());
    match headers.entry(VARY) {
        Entry::Vacant(place) => drop(place.insert(name)),
        Entry::Occupied(lines) if lines.iter().flat_map(elements).any(covers) => {}
        Entry::Occupied(mut lines) => lines.append(name),
    }
}

/// The credentials of an `Authorization` value in the `Bearer` scheme.
pub fn bearer(authorization: &HeaderValue) -> Option<&[u8]> {
    let (scheme, token) = authorization.as_bytes().split_at_checked("bearer ".len())?;
    scheme.eq_ignore_ascii_case(b"bearer ").then(|| token.trim_ascii())
}

/// The host of a `Host` value: no port, no trailing dot.
pub fn hostname(authority: &str) -> &str {
    let end = match authority.rfind([':', ']']) {
        Some(at) if authority.as_bytes()[at] == b':' => at,
        _ => authority.len(),
    };
    authority[..end].trim_end_matches('.')
}
