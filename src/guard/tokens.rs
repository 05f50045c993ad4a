//! Where a request's token is: in `Authorization`, in a cookie or in the query.

use std::borrow::Cow;

use http::header::{COOKIE, HOST, ORIGIN};
use http::{HeaderMap, HeaderValue};
use percent_encoding::{percent_decode, percent_decode_str};

use super::cors::Cors;
use crate::wire::headers;

/// The values of every cookie of this name.
pub fn in_cookies<'a>(headers: &'a HeaderMap, name: &str) -> impl Iterator<Item = Cow<'a, [u8]>> {
    cookies(headers).filter_map(move |pair| value_of(pair, name)).map(Cow::from)
}

fn cookies(headers: &HeaderMap) -> impl Iterator<Item = &[u8]> {
    let lines = headers.get_all(COOKIE).into_iter();
    lines.flat_map(|line| line.as_bytes().split(|&byte| byte == b';')).map(<[u8]>::trim_ascii)
}

fn value_of<'a>(cookie: &'a [u8], name: &str) -> Option<&'a [u8]> {
    let value = cookie.strip_prefix(name.as_bytes())?.trim_ascii().strip_prefix(b"=")?.trim_ascii();
    Some(value.strip_prefix(b"\"").and_then(|it| it.strip_suffix(b"\"")).unwrap_or(value))
}

/// Removes the cookies that a backend may take for `name`, but for those that hold `verified`.
pub fn remove_cookie(headers: &mut HeaderMap, name: &str, verified: Option<&[u8]>) {
    let stays = |cookie: &&[u8]| match value_of(cookie, name) {
        Some(value) => Some(value) == verified,
        // Some parsers also split at a comma or a space.
        None => !cookie.split(|byte| b", \t".contains(byte)).any(|pair| may_mean(pair, name)),
    };
    if cookies(headers).all(|cookie| stays(&cookie)) {
        return;
    }
    let rest = cookies(headers).filter(stays).collect::<Vec<_>>().join(&b"; "[..]);
    headers.remove(COOKIE);
    let rest = HeaderValue::from_bytes(&rest).ok().filter(|rest| !rest.is_empty());
    headers.extend(rest.map(|rest| (COOKIE, rest)));
}

/// The values of every parameter of this name.
pub fn in_query<'a>(query: &'a str, name: &str) -> impl Iterator<Item = Cow<'a, [u8]>> {
    let pairs = query.split('&').filter_map(|pair| pair.split_once('='));
    pairs.filter(move |(key, _)| *key == name).map(|(_, value)| percent_decode_str(value).into())
}

/// `query` without any parameter that a backend may take for `name`.
pub fn without_parameter(query: &str, name: &str) -> String {
    let stays = |pair: &&str| !pair.split(';').any(|pair| may_mean(pair.as_bytes(), name));
    query.split('&').filter(stays).collect::<Vec<_>>().join("&")
}

/// Whether some parser reads the name in `key=value` as `name`. They variously decode it, ignore
/// its case, end it at a NUL, trim spaces of any kind, and read `[name]` or `name[]` as `name`.
fn may_mean(pair: &[u8], name: &str) -> bool {
    fn core(text: &str) -> &str {
        text.trim_matches(|it: char| !it.is_ascii_alphanumeric())
    }
    let key = pair.split(|&byte| byte == b'=').next().unwrap_or_default();
    let key = percent_decode(key).decode_utf8_lossy();
    let key = core(key.split('\0').next().unwrap_or_default());
    let outer = core(key.split(['[', ']']).next().unwrap_or_default());
    [key, outer].iter().any(|it| headers::is_spelling_of(it, core(name)))
}

/// Whether a page of this very origin sent the request, or one that `cors` trusts with credentials.
///
/// A browser adds cookies to a request whichever site made it. It names that site in `Origin`
/// whenever the request may change something, so a request with neither `Origin` nor
/// `Sec-Fetch-Site` is not trusted.
pub fn is_from_own_page(headers: &HeaderMap, is_secure: bool, cors: Option<&Cors>) -> bool {
    let origin = headers.get(ORIGIN);
    if cors.zip(origin).is_some_and(|(cors, origin)| cors.trusts_with_credentials(origin)) {
        return true;
    }
    if let Some(site) = headers.get("sec-fetch-site") {
        return site == "same-origin";
    }
    // A proxy in front may have ended TLS, so an `https://` origin counts even over plain HTTP.
    let authority = origin.and_then(|it| it.to_str().ok()).and_then(|it| {
        it.strip_prefix("https://").or_else(|| it.strip_prefix("http://").filter(|_| !is_secure))
    });
    let host = headers::text(headers, HOST);
    authority.zip(host).is_some_and(|(authority, host)| authority.eq_ignore_ascii_case(host))
}
