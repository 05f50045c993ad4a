//! Which of a backend's headers stay when its error is rewritten.

use std::borrow::Cow;
use std::sync::LazyLock;

use http::header::WWW_AUTHENTICATE;
use http::{HeaderMap, HeaderValue, StatusCode};
use percent_encoding::percent_decode;
use regex::bytes::{Captures, Regex};

use super::policy::Policy;
use crate::config::Messages;
use crate::screen;
use crate::wire::{headers, text};

/// Every line of every header, but those that describe the old body or the backend's insides.
pub fn keep_for_envelope(received: &HeaderMap, status: StatusCode, policy: &Policy) -> HeaderMap {
    let named: Vec<_> = headers::named_by_connection(received).collect();
    let mut kept = HeaderMap::with_capacity(12);
    for (name, value) in received {
        let stays = match name.as_str() {
            "content-range" => status == StatusCode::RANGE_NOT_SATISFIABLE,
            name => !headers::is_hop_by_hop(name) && !describes_body(name) && !is_banner(name),
        };
        if !stays || named.contains(name) {
            continue;
        }
        let value = match name.as_str() {
            _ if name == WWW_AUTHENTICATE => screen_challenge(value, status, policy),
            name if has_grammar(name) => Some(value.clone()),
            name => (!says_too_much(name, value.as_bytes(), status, policy)).then(|| value.clone()),
        };
        if let Some(value) = value {
            kept.append(name, value);
        }
    }
    kept
}

/// Standard headers that are kept unscreened. Their values normally have spaces or host names,
/// which the screen would take for a leak.
fn has_grammar(name: &str) -> bool {
    const FAMILIES: [&str; 4] =
        ["content-security-policy", "access-control-", "permissions-policy", "cross-origin-"];
    matches!(
        name,
        "date"
            | "set-cookie"
            | "cache-control"
            | "vary"
            | "allow"
            | "retry-after"
            | "location"
            | "link"
            | "content-range"
            | "sunset"
            | "deprecation"
            | "proxy-authenticate"
    ) || FAMILIES.iter().any(|family| name.starts_with(family))
}

/// A header or a parameter that repeats the error is no safer than the body was.
fn says_too_much(name: &str, value: &[u8], status: StatusCode, policy: &Policy) -> bool {
    let is_about_error = ["error", "message", "reason", "detail", "description", "warning"]
        .iter()
        .any(|part| name.contains(part));
    if !is_about_error && value.iter().all(|byte| byte.is_ascii_graphic() && *byte != b'%') {
        return false;
    }
    let text = percent_decode(value).decode_utf8_lossy();
    let text = if is_about_error { text.replace('+', " ").into() } else { text };
    let is_wording = !text.is_ascii()
        || text.split(' ').zip(text.split(' ').skip(1)).any(|(word, next)| {
            word.ends_with(char::is_alphabetic) && next.starts_with(char::is_alphabetic)
        });
    let is_barred =
        policy.messages == Messages::Approved || (is_about_error && status.is_server_error());
    (is_wording && is_barred)
        || policy.verdicts.withholds(&text)
        || ((is_wording || is_about_error) && screen::internal_in(&text).is_some())
}

/// Clients act on a challenge, so it stays, and loses only the parameters that say too much.
fn screen_challenge(
    value: &HeaderValue,
    status: StatusCode,
    policy: &Policy,
) -> Option<HeaderValue> {
    static PARAMETER: LazyLock<Regex> = LazyLock::new(|| {
        text::pattern(r#"(?-u)(, *)?([\w-]+) *= *(?:"((?:\\.|[^"\\])*)"|([^ ,]*))"#)
    });
    let screened = PARAMETER.replace_all(value.as_bytes(), |found: &Captures<'_>| {
        let name = String::from_utf8_lossy(&found[2]).to_ascii_lowercase();
        let text = found.get(3).or(found.get(4)).map_or(&[][..], |it| it.as_bytes());
        let is_needed = matches!(&*name, "realm" | "scope" | "algs") || name.ends_with("uri");
        match found.get(1) {
            _ if is_needed || !says_too_much(&name, text, status, policy) => found[0].to_vec(),
            Some(_) => Vec::new(),
            // Removing the first parameter would leave a stray comma, so it is emptied instead.
            None => [&found[2], b"=\"\""].concat(),
        }
    });
    match screened {
        Cow::Borrowed(_) => Some(value.clone()),
        Cow::Owned(bytes) => HeaderValue::from_bytes(&bytes).ok(),
    }
}

fn describes_body(name: &str) -> bool {
    match name.strip_prefix("content-") {
        Some(rest) => !rest.starts_with("security-policy"),
        None => {
            matches!(
                name,
                "etag"
                    | "last-modified"
                    | "accept-ranges"
                    | "trailer"
                    | "expires"
                    | "age"
                    | "surrogate-control"
            ) || name.ends_with("digest")
                || name.ends_with("-cache-control")
        }
    }
}

fn is_banner(name: &str) -> bool {
    const PREFIXES: &[&str] = &[
        "aspnet",
        "application-context",
        "backend",
        "cache",
        "cascade",
        "catalyst",
        "clockwork",
        "chromelogger",
        "drupal",
        "envoy",
        "err",
        "generator",
        "host",
        "instance",
        "litespeed",
        "mod-pagespeed",
        "node",
        "origin-server",
        "php",
        "pod",
        "runtime",
        "served-by",
        "server",
        "sourcefiles",
        "sql",
        "squid",
        "turbo-charged",
        "upstream",
        "varnish",
        "wf-",
        "amzn-errortype",
        "amz-id-2",
        "accel-",
        "sendfile",
    ];
    const PARTS: &[&str] = &["powered", "debug", "exception", "stack", "traceback", "backtrace"];
    match (name, name.strip_prefix("x-")) {
        (
            "server" | "via" | "server-timing" | "cache-status" | "servlet-engine"
            | "liferay-portal" | "status" | "host",
            _,
        ) => true,
        (
            "date" | "set-cookie" | "www-authenticate" | "retry-after" | "allow" | "vary"
            | "cache-control",
            _,
        ) => false,
        (_, Some(rest)) if PREFIXES.iter().any(|it| rest.starts_with(it)) => true,
        // `X-Influxdb-Version` is a banner, and `X-Api-Version` part of the API.
        (_, Some(rest))
            if (rest.ends_with("version") && !rest.contains("api"))
                || rest.ends_with("build")
                || rest.ends_with("error") =>
        {
            true
        }
        _ => PARTS.iter().any(|part| name.contains(part)),
    }
}
