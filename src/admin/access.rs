//! Who may use the admin listener.

use std::net::IpAddr;

use http::HeaderMap;
use http::header::{AUTHORIZATION, HOST};
use subtle::ConstantTimeEq;

use crate::config::{Secret, Sha256};
use crate::wire::headers;

/// Digests are compared, so that not even the token's length shows in the time taken.
pub fn has_token(headers: &HeaderMap, token: &Secret) -> bool {
    let given = headers.get(AUTHORIZATION).and_then(headers::bearer);
    given.is_some_and(|given| {
        Sha256::of(given).0.ct_eq(&Sha256::of(token.0.trim().as_bytes()).0).into()
    })
}

/// Whether a request comes from this machine and was meant for it.
///
/// The `Host` check stops a web page that has pointed its own name at 127.0.0.1. The peer check
/// covers a reload that removed the token from a listener that is not on loopback.
pub fn is_local(headers: &HeaderMap, peer: IpAddr) -> bool {
    let host = headers::hostname(headers::text(headers, HOST).unwrap_or_default());
    let loopback =
        host.trim_matches(['[', ']']).parse::<IpAddr>().is_ok_and(|address| address.is_loopback());
    peer.to_canonical().is_loopback() && (loopback || host.eq_ignore_ascii_case("localhost"))
}
