//! A request's head: looked over once, cleaned, checked, and made into what the backend gets.

use std::rc::Rc;
use std::time::Duration;

use http::header::{ACCEPT_ENCODING, CONNECTION, COOKIE, HOST, TE, UPGRADE};
use http::request::Parts;
use http::uri::PathAndQuery;
use http::{Extensions, HeaderMap, HeaderName, HeaderValue, Method, Request, StatusCode, Version};

use super::client::Client;
use super::exchange::Exchange;
use super::noted::Noted;
use super::open::Open;
use super::worker::View;
use super::{browser, graphql, grpc, trace};
use crate::config::{Format, Protocol, Rewrite};
use crate::envelope::{Code, Outcome, Problem};
use crate::routing::{Alias, Asked, Match, Route, Router};
use crate::upstream::{Outbound, Patience, Reserved, Upload, forward};
use crate::wire::headers::{self, X_FORWARDED_PROTO, X_REQUEST_ID};
use crate::wire::source::Source;

pub const LONGEST_HEAD: usize = 64 * 1024;
pub const LONGEST_TARGET: usize = 16 * 1024;

#[derive(Default)]
pub struct Inbound {
    /// Without hop-by-hop headers, and without any that this peer may not set.
    pub headers: HeaderMap,
    upgrade: Option<HeaderValue>,
    takes_trailers: bool,
    aliases: Vec<Alias>,
    logs_in_connection: bool,
    spelling: Extensions,
    size: usize,
    lines: usize,
    flaw: Option<&'static str>,
}

/// Splits a request into what is known of it and the head that goes on.
pub fn begin(client: &Rc<Client>, view: &Rc<View>, request: Request<Source>) -> (Open, Inbound) {
    let (mut parts, body) = request.into_parts();
    let proxies = &view.gateway.server.trusted_proxies;
    let trusted = forward::is_trusted(client.peer.ip, proxies);
    let (mut inbound, noted) = Inbound::read(&mut parts, trusted);
    if view.gateway.server.preserve_header_case {
        inbound.spelling = parts.extensions;
    }
    let mut exchange = Exchange::new(client, view, noted);
    (exchange.method, exchange.uri, exchange.version, exchange.parsed) =
        (parts.method, parts.uri, parts.version, true);
    if trusted {
        let address = forward::client_address(&inbound.headers, client.peer.ip, proxies);
        (exchange.address, exchange.is_address_known) =
            (address.unwrap_or_else(|proxy| proxy), address.is_ok());
        if let Some(scheme) = headers::list(&inbound.headers, X_FORWARDED_PROTO).next() {
            exchange.is_secure = scheme.eq_ignore_ascii_case("https");
        }
    }
    if let Some(exporter) = &view.gateway.otlp {
        trace::begin(exporter, &mut exchange, &mut inbound.headers);
    }
    exchange.upload = Upload::new(body, exchange.started);
    (Open::new(exchange), inbound)
}

impl Inbound {
    /// Takes the headers out of `parts`, in one pass for a request with nothing to remove.
    fn read(parts: &mut Parts, trusted: bool) -> (Self, Noted) {
        let (mut inbound, mut noted) = (Self::default(), Noted::default());
        let unwanted = |name: &str| name == "expect" || forward::is_forgeable(name, trusted);
        inbound.lines = parts.headers.len();
        let (mut dirty, mut is_from_browser) = (false, false);
        for (name, value) in &parts.headers {
            let name = name.as_str();
            inbound.size += name.len() + value.len() + ": \r\n".len();
            let note = |place: &mut Option<HeaderValue>| {
                *place = place.take().or_else(|| Some(value.clone()));
            };
            match name {
                "host" if noted.host.is_some() => {
                    inbound.flaw = Some("the request has more than one Host");
                }
                "host" => note(&mut noted.host),
                "x-request-id" => note(&mut noted.request_id),
                "origin" => note(&mut noted.origin),
                "user-agent" => note(&mut noted.user_agent),
                "accept-language" => note(&mut noted.accept_language),
                "traceparent" => note(&mut noted.traceparent),
                "content-type" if headers::is_grpc(value) => note(&mut noted.grpc),
                "sec-fetch-mode" | "upgrade-insecure-requests"
                    if !std::mem::replace(&mut is_from_browser, true) =>
                {
                    noted.is_loading_page = browser::is_loading_page(&parts.headers);
                }
                "authorization" => inbound.logs_in_connection |= Reserved::is_needed_for(value),
                _ if headers::is_hop_by_hop(name) => {
                    dirty = true;
                    inbound.read_hop_by_hop(name, value, parts);
                }
                _ if unwanted(name) => dirty = true,
                _ if name.starts_with('x') || matches!(name, "forwarded" | "script_name") => {
                    inbound.aliases.extend(Alias::of(name, value));
                }
                _ => {}
            }
        }
        inbound.headers = std::mem::take(&mut parts.headers);
        if dirty {
            // Headers that `Connection` names are stripped, and a trusted proxy may pass its
            // client's `Connection` on. So the proxy's own headers, such as `X-Forwarded-For`, are
            // put back.
            let is_proxys = |name: &&HeaderName| {
                trusted && forward::is_forgeable(name.as_str(), false) && !unwanted(name.as_str())
            };
            let lines = inbound.headers.iter().filter(|(name, _)| is_proxys(name));
            let told: HeaderMap =
                lines.map(|(name, value)| (name.clone(), value.clone())).collect();
            headers::strip(&mut inbound.headers, unwanted);
            inbound.headers.extend(told);
        }
        // RFC 9112 §3.2.2: a host in the target overrides the header.
        if let Some(authority) = parts.uri.authority() {
            noted.host = HeaderValue::from_str(authority.as_str()).ok();
        }
        if let Some(host) = noted.host.as_ref().filter(|_| dirty || parts.uri.authority().is_some())
        {
            inbound.headers.insert(HOST, host.clone());
        }
        (inbound, noted)
    }

    fn read_hop_by_hop(&mut self, name: &str, value: &HeaderValue, parts: &Parts) {
        let has =
            |value, token: &str| headers::elements(value).any(|it| it.eq_ignore_ascii_case(token));
        match name {
            "te" => self.takes_trailers |= has(value, "trailers"),
            "transfer-encoding"
                if !value.as_bytes().trim_ascii().eq_ignore_ascii_case(b"chunked") =>
            {
                self.flaw = Some("the only transfer coding supported is chunked");
            }
            "upgrade" if parts.version == Version::HTTP_11 => {
                let asked = parts.headers.get_all(CONNECTION).iter().any(|it| has(it, "upgrade"));
                // A tunnel that carries HTTP would let further requests past the guards.
                let carries_http = headers::elements(value).any(|protocol| {
                    ["h2", "http", "tls"]
                        .iter()
                        .any(|start| protocol.to_ascii_lowercase().starts_with(start))
                });
                self.upgrade = (asked && !carries_http).then(|| value.clone());
            }
            _ => {}
        }
    }

    pub fn check(&self, exchange: &Exchange) -> Outcome<()> {
        let target = exchange.uri.path_and_query().map_or(0, |target| target.as_str().len());
        if target > LONGEST_TARGET {
            return Err(too_long(StatusCode::URI_TOO_LONG));
        }
        // Over HTTP/1, hyper has already counted the lines.
        let most_lines = exchange.view.gateway.server.max_headers.map_or(usize::MAX, usize::from);
        if target + self.size > LONGEST_HEAD || self.lines > most_lines {
            return Err(too_long(StatusCode::REQUEST_HEADER_FIELDS_TOO_LARGE));
        }

        let flaw = match &exchange.noted.host {
            _ if self.flaw.is_some() => self.flaw,
            _ if exchange.method == Method::CONNECT => Some("CONNECT is not supported"),
            _ if !exchange.uri.path().starts_with('/') => {
                Some("the request's target is not a path")
            }
            Some(host) => {
                (!headers::is_host(host.as_bytes())).then_some("the Host is not a host and port")
            }
            None => (exchange.version == Version::HTTP_11).then_some("the request has no Host"),
        };
        flaw.map_or(Ok(()), |flaw| Err(Problem::refusal(Code::INVALID, flaw)))
    }

    pub fn route<'a>(
        &self,
        router: &'a Router,
        method: &Method,
        exchange: &Exchange,
    ) -> Outcome<Match<'a>> {
        router.find(Asked {
            host: exchange.host(),
            method,
            path: exchange.uri.path(),
            query: exchange.uri.query().unwrap_or_default(),
            aliases: &self.aliases,
        })
    }

    /// Whether a backend may take the request for more than a read.
    pub fn is_an_act(&self, method: &Method) -> bool {
        let overrides = || self.aliases.iter().any(|alias| matches!(alias, Alias::Method(_)));
        !method.is_safe() || self.upgrade.is_some() || overrides()
    }

    /// The gateway's own headers go on last, so that `Connection` cannot have them removed.
    pub fn forward(&mut self, found: &Match<'_>, exchange: &Exchange) -> Outcome<Outbound> {
        let (mut headers, upgrade) = (std::mem::take(&mut self.headers), self.upgrade.take());
        let (prefix, rest) = exchange.uri.path().split_at(found.stripped);
        let changed = exchange.findings.query.as_deref();
        let target = match exchange.uri.path_and_query() {
            Some(target)
                if prefix.is_empty() && target.as_str().starts_with('/') && changed.is_none() =>
            {
                target.clone()
            }
            _ => {
                let query =
                    changed.map_or(exchange.uri.query(), |it| (!it.is_empty()).then_some(it));
                let (mark, query) = query.map_or(("", ""), |query| ("?", query));
                let target = [if rest.is_empty() { "/" } else { rest }, mark, query].concat();
                PathAndQuery::try_from(target)
                    .map_err(|error| Problem::refusal(Code::INVALID, error.to_string()))?
            }
        };
        if exchange.version == Version::HTTP_2 {
            // RFC 9113 §8.2.3: HTTP/2 may split the cookies, and HTTP/1.1 servers expect one line.
            headers::join(&mut headers, COOKIE, "; ", None);
        }
        // Room for all that is added here, so that the map grows once at most.
        headers.reserve(5);
        headers.insert(X_REQUEST_ID, exchange.id.clone());
        forward::announce(
            &mut headers,
            &exchange.client.peer,
            exchange.noted.host.as_ref(),
            prefix,
        );
        // Headers that the other matched routes set or remove are removed too. Otherwise a client
        // could send them by asking for `/ADMIN` instead of `/admin`.
        for edits in found.routes().skip(1).filter_map(|route| route.request_headers.as_ref()) {
            edits.clear(&mut headers);
        }
        let edits = found.route.request_headers.as_ref();
        if let Some(edits) = edits {
            edits.apply(&mut headers);
        }
        if self.takes_trailers {
            headers.insert(TE, HeaderValue::from_static("trailers"));
        }
        if found.route.wrap_success {
            headers.insert(ACCEPT_ENCODING, HeaderValue::from_static("identity"));
        }
        if found.route.format.kind == Format::Graphql && found.route.rewrite == Rewrite::On {
            graphql::ask_plainly(&mut headers);
        }
        if let Some(protocol) = &upgrade {
            headers.insert(UPGRADE, protocol.clone());
            headers.insert(CONNECTION, HeaderValue::from_static("Upgrade"));
        }
        Ok(Outbound {
            method: exchange.method.clone(),
            target,
            patience: patience(found.route, &headers, exchange),
            headers: headers.into(),
            spelling: std::mem::take(&mut self.spelling),
            has_own_host: edits.is_some_and(|edits| edits.sets(&HOST)),
            upload: exchange.upload.clone(),
            client: exchange.address,
            upgrade: upgrade.is_some(),
            reserved: exchange.client.reserved(self.logs_in_connection),
        })
    }
}

/// A gRPC stream may say nothing, not even its head, until it has an event. So it is waited for as
/// long as its caller waits.
fn patience(route: &Route, headers: &HeaderMap, exchange: &Exchange) -> Patience {
    let is_grpc = exchange.noted.grpc.is_some()
        && exchange.service().is_some_and(|it| it.settings.protocol == Protocol::Http2);
    let deadline = is_grpc.then(|| grpc::timeout(headers)).flatten().unwrap_or_default();
    // Give up just before the caller's deadline, so that a hang is logged as the backend's timeout
    // and not as a client that left.
    let for_head = deadline.saturating_sub((deadline / 20).min(Duration::from_millis(50)));
    Patience { for_head: route.timeout.max(for_head), in_body: exchange.patience().max(deadline) }
}

/// A 414 or a 431.
pub fn too_long(status: StatusCode) -> Box<Problem> {
    let cause = match status {
        StatusCode::URI_TOO_LONG => "the request's target is longer than 16 KiB",
        _ => "the request's head is larger than 64 KiB, or has more lines than server.max_headers",
    };
    Problem::refusal(Code::TOO_LARGE, cause).with_status(status)
}
