//! Mends the `Location` of a backend that does not know which address and path it is served under.

use http::header::LOCATION;
use http::{HeaderMap, HeaderValue};

use crate::config::Url;
use crate::wire::headers;

/// If `Location` points into the service, takes the backend's own address out of it, and gives it
/// the `stripped` prefix in place of the base path.
pub fn mend_location(headers: &mut HeaderMap, stripped: &str, service: &Url, host: &str) {
    let mended = headers
        .get(LOCATION)
        .and_then(|it| mend(str::from_utf8(it.as_bytes()).ok()?, stripped, service, host));
    if let Some(location) = mended.and_then(|location| HeaderValue::try_from(location).ok()) {
        headers.insert(LOCATION, location);
    }
}

fn mend(location: &str, stripped: &str, service: &Url, host: &str) -> Option<String> {
    let after_scheme =
        ["http://", "https://", "//"].iter().find_map(|scheme| location.strip_prefix(scheme));
    let mut names_backend = false;
    let (origin, path) = match after_scheme {
        None => ("", location.starts_with('/').then_some(location)?),
        Some(rest) => {
            let (authority, path) = rest.split_at(rest.find(['/', '?', '#']).unwrap_or(rest.len()));
            if authority.eq_ignore_ascii_case(host)
                || authority.eq_ignore_ascii_case(headers::hostname(host))
            {
                (&location[..location.len() - path.len()], path)
            } else {
                // The backend's own address means nothing to a client. nginx puts its own port
                // after the client's host.
                let with_own_port = format!("{}:{}", headers::hostname(host), service.port);
                names_backend = authority.eq_ignore_ascii_case(service.authority.as_str())
                    || authority.eq_ignore_ascii_case(&with_own_port);
                ("", names_backend.then_some(path)?)
            }
        }
    };
    if !names_backend && stripped.is_empty() && service.base_path().is_empty() {
        return None;
    }
    let mended = match below(path, service.base_path()) {
        // A backend that reads X-Forwarded-Prefix has put the prefix there itself.
        _ if !stripped.is_empty()
            && service.base_path() != stripped
            && below(path, stripped).is_some() =>
        {
            path.to_owned()
        }
        Some(rest) => format!("{stripped}{rest}"),
        None => return None,
    };
    // What is left of `/base//example.com` must not become a link to another site.
    let mended = mended.trim_start_matches(['/', '\\']);
    Some(format!("{origin}/{mended}"))
}

/// What follows `prefix` in `path`, if that starts with it in whole segments.
fn below<'a>(path: &'a str, prefix: &str) -> Option<&'a str> {
    path.strip_prefix(prefix).filter(|rest| rest.is_empty() || rest.starts_with(['/', '?', '#']))
}

#[cfg(test)]
mod tests {
    #[test]
    fn only_locations_inside_the_service_change() {
        let service = "http://10.0.0.5:9000/v1".parse().unwrap();
        for (location, expected) in [
            ("/v1/login?next=/a", Some("/app/login?next=/a")),
            ("/v1", Some("/app")),
            ("/app/login", Some("/app/login")),
            ("https://api.example.com/v1/login", Some("https://api.example.com/app/login")),
            ("http://10.0.0.5:9000/v1/login", Some("/app/login")),
            ("/v11/login", None),
            ("login", None),
            ("//other.example.com/v1/login", None),
        ] {
            assert_eq!(
                super::mend(location, "/app", &service, "api.example.com").as_deref(),
                expected,
                "{location}"
            );
        }
    }
}
