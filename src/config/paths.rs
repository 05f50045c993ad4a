//! The host and path patterns of a route.

use std::str::FromStr;

use super::values::text_setting;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum HostPattern {
    Exact(String),
    /// `*.example.com`, held as `.example.com`.
    Suffix(String),
}
text_setting!(
    HostPattern,
    "a host with no scheme or port, as \"api.example.com\" or \"*.example.com\""
);

impl FromStr for HostPattern {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let host = text.trim_end_matches('.').to_ascii_lowercase();
        let is_name = |name: &str| {
            let allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"-_".contains(&byte);
            name.split('.').all(|label| !label.is_empty() && label.bytes().all(allowed))
        };
        let ipv6 = host.strip_prefix('[').and_then(|rest| rest.strip_suffix(']'));
        if host.strip_prefix("*.").is_some_and(is_name) {
            Ok(Self::Suffix(host[1..].to_owned()))
        } else if is_name(&host) || ipv6.is_some_and(|it| it.parse::<std::net::Ipv6Addr>().is_ok())
        {
            Ok(Self::Exact(host))
        } else {
            Err(String::new())
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Segment {
    Literal(String),
    /// `{id}`: any one segment.
    Any,
}

#[derive(Clone, Debug)]
pub struct RoutePath {
    pub text: String,
    pub segments: Vec<Segment>,
}
text_setting!(RoutePath, "a path that starts with \"/\", such as \"/orders/{id}\"");

impl Default for RoutePath {
    fn default() -> Self {
        Self { text: "/".into(), segments: Vec::new() }
    }
}

impl FromStr for RoutePath {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        const MOST_SEGMENTS: usize = 64;
        let rest = text.strip_prefix('/').ok_or_else(String::new)?;
        let segments: Vec<_> = rest.split_terminator('/').map(segment).collect::<Result<_, _>>()?;
        if segments.len() > MOST_SEGMENTS {
            return Err(format!("has more than {MOST_SEGMENTS} segments"));
        }
        Ok(Self { text: text.to_owned(), segments })
    }
}

fn segment(text: &str) -> Result<Segment, String> {
    let name = text.strip_prefix('{').and_then(|rest| rest.strip_suffix('}'));
    let why = match name {
        _ if text.contains('*') => "a path already matches everything below it; remove the `*`",
        Some(name) if !name.is_empty() && !name.contains(['{', '}']) => return Ok(Segment::Any),
        _ if text.contains(['{', '}']) => "`{name}` must be a whole segment",
        _ if text.starts_with(':') => "write a variable segment as `{name}`",
        _ if text.contains(['?', '#']) => "a path has no query or fragment",
        _ if matches!(text, "" | "." | "..") => "a path has no empty, `.` or `..` segment",
        _ => return Ok(Segment::Literal(text.to_owned())),
    };
    Err(why.to_owned())
}
