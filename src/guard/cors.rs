//! Cross-origin access. The gateway decides it, so that a page can read the gateway's own refusals
//! too.
//!
//! tower-http's `CorsLayer` answers every OPTIONS request itself, and never refuses a preflight.
//! Here a plain OPTIONS goes on to the backend, and a refused preflight is a logged error that says
//! why.

use http::header::{
    ACCESS_CONTROL_ALLOW_CREDENTIALS, ACCESS_CONTROL_ALLOW_HEADERS, ACCESS_CONTROL_ALLOW_METHODS,
    ACCESS_CONTROL_ALLOW_ORIGIN, ACCESS_CONTROL_EXPOSE_HEADERS, ACCESS_CONTROL_MAX_AGE,
    ACCESS_CONTROL_REQUEST_HEADERS, ACCESS_CONTROL_REQUEST_METHOD, ORIGIN, VARY,
};
use http::{HeaderMap, HeaderName, HeaderValue, Method};

use crate::config;
use crate::envelope::{Code, Outcome, Problem};
use crate::wire::headers;
use crate::wire::text::clip;

const ALWAYS_EXPOSED: &str =
    "X-Request-Id, X-RateLimit-Limit, X-RateLimit-Remaining, X-RateLimit-Reset, Retry-After";

/// Exposed when a response has `grpc-status`: gRPC-Web sends a call's status in headers if the
/// response has no body.
const GRPC_STATUS: &str = "Grpc-Status, Grpc-Message, Grpc-Status-Details-Bin";

pub struct Cors {
    any_origin: bool,
    origins: Vec<String>,
    credentials: bool,
    /// `None` allows whatever a preflight asks for.
    methods: Option<HeaderValue>,
    headers: Option<HeaderValue>,
    exposed: Option<HeaderValue>,
    /// `expose` has `*` and credentials are allowed. Browsers then read `*` as a literal name, so
    /// each of the response's headers is listed by name.
    lists_exposed: bool,
    max_age: HeaderValue,
}

impl Cors {
    pub fn new(settings: &config::Cors) -> Self {
        fn list<'a>(items: impl Iterator<Item = &'a str>) -> Option<HeaderValue> {
            HeaderValue::try_from(items.collect::<Vec<_>>().join(", "))
                .ok()
                .filter(|value| !value.is_empty())
        }
        let has_star = |names: &[String]| names.iter().any(|name| name == "*");
        Self {
            any_origin: has_star(&settings.origins),
            origins: settings.origins.iter().map(|origin| as_browsers_send(origin)).collect(),
            credentials: settings.credentials,
            methods: list(settings.methods.iter().map(|method| method.0.as_str())),
            // Browsers never let `*` cover `Authorization`. So with `*`, the answer repeats the
            // headers that the preflight asks for.
            headers: list(settings.headers.iter().map(String::as_str))
                .filter(|_| !has_star(&settings.headers)),
            lists_exposed: settings.credentials && has_star(&settings.expose),
            exposed: list(
                [ALWAYS_EXPOSED].into_iter().chain(settings.expose.iter().map(String::as_str)),
            ),
            max_age: settings.max_age.0.as_secs().into(),
        }
    }

    pub(super) fn trusts_with_credentials(&self, origin: &HeaderValue) -> bool {
        self.credentials && self.allows(origin)
    }

    /// Whether `origin` may read here all that it may under `other`.
    pub fn grants_as_much_as(&self, other: &Self, origin: &HeaderValue) -> bool {
        self.allows(origin) && (self.credentials || !other.credentials)
    }

    fn allows(&self, origin: &HeaderValue) -> bool {
        let origin = origin.to_str().unwrap_or_default();
        let is_subdomain = |name: &str| {
            !name.is_empty()
                && name.bytes().all(|it| it.is_ascii_alphanumeric() || b".-".contains(&it))
        };
        self.any_origin
            || self.origins.iter().any(|allowed| match allowed.split_once('*') {
                Some((scheme, domain)) => origin
                    .strip_prefix(scheme)
                    .and_then(|it| it.strip_suffix(domain))
                    .is_some_and(is_subdomain),
                None => origin == allowed,
            })
    }

    /// Whether the request is a CORS preflight. A plain OPTIONS is an ordinary request.
    pub fn is_preflight(method: &Method, headers: &HeaderMap) -> bool {
        method == Method::OPTIONS
            && headers.contains_key(ORIGIN)
            && headers.contains_key(ACCESS_CONTROL_REQUEST_METHOD)
    }

    /// The headers that answer a preflight, beside those that [`Self::decorate`] adds.
    pub fn preflight(&self, request: &HeaderMap) -> Outcome<HeaderMap> {
        if !request.get(ORIGIN).is_some_and(|origin| self.allows(origin)) {
            let origin = clip(headers::text(request, ORIGIN).unwrap_or_default(), 200);
            return Err(Problem::refusal(
                Code::FORBIDDEN,
                format!("the origin {origin} is not in cors.origins"),
            ));
        }
        let mut answer = HeaderMap::new();
        for (name, configured, asked) in [
            (ACCESS_CONTROL_ALLOW_METHODS, &self.methods, ACCESS_CONTROL_REQUEST_METHOD),
            (ACCESS_CONTROL_ALLOW_HEADERS, &self.headers, ACCESS_CONTROL_REQUEST_HEADERS),
        ] {
            answer.extend(
                configured.as_ref().or(request.get(asked)).map(|value| (name, value.clone())),
            );
        }
        answer.insert(ACCESS_CONTROL_MAX_AGE, self.max_age.clone());
        answer.insert(
            VARY,
            HeaderValue::from_static(
                "Origin, Access-Control-Request-Method, Access-Control-Request-Headers",
            ),
        );
        Ok(answer)
    }

    /// Removes the CORS headers of a backend.
    pub fn erase(headers: &mut HeaderMap) {
        let names = headers.keys().filter(|name| name.as_str().starts_with("access-control-"));
        for name in names.cloned().collect::<Vec<_>>() {
            headers.remove(name);
        }
    }

    pub fn decorate(&self, headers: &mut HeaderMap, origin: Option<&HeaderValue>) {
        // `Vary` is set even if the request has no `Origin`. Otherwise a cache could serve this
        // response, which lacks the CORS headers, to a request that has one.
        headers::vary(headers, const { HeaderValue::from_static("Origin") });
        let Some(origin) = origin.filter(|origin| self.allows(origin)) else { return };
        headers.insert(
            ACCESS_CONTROL_ALLOW_ORIGIN,
            if self.any_origin { HeaderValue::from_static("*") } else { origin.clone() },
        );
        if self.credentials {
            headers.insert(ACCESS_CONTROL_ALLOW_CREDENTIALS, HeaderValue::from_static("true"));
        }
        headers.extend(self.exposed.clone().map(|names| (ACCESS_CONTROL_EXPOSE_HEADERS, names)));
        let more = if self.lists_exposed {
            let names: Vec<_> = headers.keys().map(HeaderName::as_str).collect();
            HeaderValue::try_from(names.join(", ")).ok()
        } else {
            headers.contains_key("grpc-status").then(|| HeaderValue::from_static(GRPC_STATUS))
        };
        if more.is_some() {
            headers::join(headers, ACCESS_CONTROL_EXPOSE_HEADERS, ", ", more);
        }
    }
}

/// In lower case, and without the scheme's usual port.
fn as_browsers_send(origin: &str) -> String {
    let origin = origin.to_ascii_lowercase();
    let usual = if origin.starts_with("https:") { ":443" } else { ":80" };
    origin.strip_suffix(usual).unwrap_or(&origin).to_owned()
}
