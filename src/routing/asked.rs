//! What a request asks for, and every host, method and path that a backend may take it to mean.

use std::borrow::Cow;
use std::fmt;

use http::{HeaderValue, Method};
use percent_encoding::percent_decode_str;

use super::paths;
use crate::wire::headers;

/// An honest request has one or two of each.
const MOST_HOSTS_OR_METHODS: usize = 8;

#[derive(Clone, Copy)]
pub struct Asked<'a> {
    /// As in `Host`, with any port.
    pub host: &'a str,
    pub method: &'a Method,
    pub path: &'a str,
    pub query: &'a str,
    pub aliases: &'a [Alias],
}

/// A header that some backends use in place of the request's method, host or path. Those for a host
/// or a path are accepted only from a trusted proxy, but a balancer often passes on what its client
/// sent.
pub enum Alias {
    Method(HeaderValue),
    Host(HeaderValue),
    Forwarded(HeaderValue),
    Path(HeaderValue),
    /// Where a WSGI application is mounted, which is cut off the path.
    Mount(HeaderValue),
}

impl Alias {
    pub fn of(name: &str, value: &HeaderValue) -> Option<Self> {
        let is = |usual| headers::is_spelling_of(name, usual);
        let alias = match () {
            () if ["x-http-method-override", "x-http-method", "x-method-override"]
                .into_iter()
                .any(is) =>
            {
                Self::Method
            }
            () if is("x-forwarded-host") => Self::Host,
            () if is("forwarded") => Self::Forwarded,
            () if is("x-original-url") || is("x-rewrite-url") => Self::Path,
            () if is("script-name") || is("x-script-name") => Self::Mount,
            () => return None,
        };
        Some(alias(value.clone()))
    }
}

/// Why a backend may read a request in another way, for the log.
#[derive(Clone, Copy)]
pub enum Why {
    Case,
    Host,
    Method,
    Spelling,
    Suffix,
    Twin,
}

impl fmt::Display for Why {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::Case => "a backend may ignore the path's case",
            Self::Host => "a backend may take the host from the path or a forwarding header",
            Self::Method => "a backend may put the method in capitals or follow an override",
            Self::Spelling => "a backend may decode or tidy the path",
            Self::Suffix => "a backend may drop the path's suffix",
            Self::Twin => "it has the same path",
        })
    }
}

/// In each list, the entry with no `Why` is the one that the request really sent.
pub struct Readings {
    pub hosts: Vec<(String, Option<Why>)>,
    pub methods: Vec<(Method, Option<Why>)>,
    pub paths: Vec<Reading>,
    /// Some reading has a `..` segment.
    pub has_dots: bool,
    /// In some reading, `..` leads above the start of what the backend gets.
    pub climbs: bool,
}

pub struct Reading {
    pub path: Vec<u8>,
    pub why: Option<Why>,
}

impl Asked<'_> {
    /// Whether nothing is odd in how the request is spelled. Most requests pass this cheap test,
    /// and their other readings need not be listed.
    pub(super) fn is_plain(&self) -> bool {
        self.aliases.is_empty()
            && paths::is_plain(self.path)
            && !self.method.as_str().bytes().any(|byte| byte.is_ascii_lowercase())
            && self.methods_in_query().next().is_none()
    }

    /// Whether a plain path has capitals or a suffix, which some backends ignore.
    pub(super) fn may_be_misread(&self) -> bool {
        self.path.bytes().any(|byte| byte.is_ascii_uppercase() || byte == b'.')
    }

    /// Laravel, Symfony, Spring and Express take a POST's `?_method=DELETE` for a DELETE.
    fn methods_in_query(&self) -> impl Iterator<Item = Method> {
        let query = if self.method.as_str().eq_ignore_ascii_case("POST") { self.query } else { "" };
        query.split(['&', ';']).filter_map(|pair| {
            let (name, value) = pair.split_once('=')?;
            let name = Cow::from(percent_decode_str(name));
            // PHP reads `.method` as `_method`, and skips spaces before a name.
            let start = name.iter().position(|byte| !b" +".contains(byte))?;
            let is_override = matches!(&name[start..], b"_method" | b".method");
            is_override.then(|| in_capitals(&Cow::from(percent_decode_str(value))))?
        })
    }

    /// Fails, with the cause, for a request that cannot be followed.
    pub(super) fn readings(&self, stripped: usize) -> Result<Readings, &'static str> {
        let mut readings = Readings {
            hosts: vec![(host_name(self.host).into_owned(), None)],
            methods: vec![(self.method.clone(), None)],
            paths: vec![Reading { path: self.path.into(), why: None }],
            has_dots: false,
            climbs: false,
        };
        let (prefix, rest) = self.path.as_bytes().split_at(stripped);
        readings.add_paths(prefix, rest, true)?;
        if stripped > 0 {
            readings.add_paths(b"", self.path.as_bytes(), false)?;
        }
        let capitals = in_capitals(self.method.as_str().as_bytes());
        for method in capitals.into_iter().chain(self.methods_in_query()) {
            add(&mut readings.methods, method, Why::Method)?;
        }
        for alias in self.aliases {
            readings.add_alias((prefix, rest), alias)?;
        }
        Ok(readings)
    }
}

impl Readings {
    /// Adds each reading of `rest`, behind `prefix`. `is_sent` says that the backend gets just
    /// `rest`.
    fn add_paths(&mut self, prefix: &[u8], rest: &[u8], is_sent: bool) -> Result<(), &'static str> {
        const TOO_MANY: &str = "the path can be read in too many ways";
        for reading in paths::readings(rest).ok_or(TOO_MANY)? {
            self.has_dots |= paths::has_dot_segment(&reading);
            self.climbs |= is_sent && paths::climbs(&reading);
            if let Some((authority, _)) = paths::split_authority(&reading) {
                self.add_host(&String::from_utf8_lossy(authority))?;
            }
            let path = [prefix, &reading].concat();
            if self.paths.iter().all(|known| known.path != path) {
                self.paths.push(Reading { path, why: Some(Why::Spelling) });
            }
        }
        let size: usize = self.paths.iter().map(|reading| reading.path.len()).sum();
        if size > 2 * paths::MOST_BYTES { Err(TOO_MANY) } else { Ok(()) }
    }

    fn add_host(&mut self, authority: &str) -> Result<(), &'static str> {
        let host = host_name(authority.rsplit('@').next().unwrap_or_default());
        // A backend takes `a:80:80` for `a`, if it takes it for anything.
        let end = if host.starts_with('[') { None } else { host.find(':') };
        let host = host[..end.unwrap_or(host.len())].trim_end_matches('.');
        // A name longer than DNS allows can match only a wildcard, so only its end is kept.
        let start = host.ceil_char_boundary(host.len().saturating_sub(headers::LONGEST_HOST));
        add(&mut self.hosts, host[start..].to_owned(), Why::Host)
    }

    fn add_alias(
        &mut self,
        (prefix, rest): (&[u8], &[u8]),
        alias: &Alias,
    ) -> Result<(), &'static str> {
        match alias {
            Alias::Method(value) => headers::elements(value).try_for_each(|name| {
                let method =
                    in_capitals(name.as_bytes()).ok_or("a method override names no method")?;
                add(&mut self.methods, method, Why::Method)
            }),
            Alias::Host(value) => headers::elements(value).try_for_each(|host| self.add_host(host)),
            Alias::Forwarded(value) => headers::elements(value)
                .flat_map(|hop| hop.split(';'))
                .filter_map(|pair| pair.split_once('='))
                .filter(|(name, _)| name.trim().eq_ignore_ascii_case("host"))
                .try_for_each(|(_, host)| self.add_host(host.trim_matches([' ', '"']))),
            Alias::Mount(value) => match rest
                .strip_prefix(value.as_bytes().strip_suffix(b"/").unwrap_or(value.as_bytes()))
            {
                Some(below) => self.add_paths(
                    prefix,
                    &[b"/", below.strip_prefix(b"/").unwrap_or(below)].concat(),
                    false,
                ),
                None => Ok(()),
            },
            Alias::Path(value) => {
                match value.to_str().ok().and_then(|it| it.parse::<http::Uri>().ok()) {
                    Some(target) => self.add_paths(prefix, target.path().as_bytes(), false),
                    None => Err("X-Original-URL or X-Rewrite-URL is not a path"),
                }
            }
        }
    }
}

fn add<T: PartialEq>(
    known: &mut Vec<(T, Option<Why>)>,
    new: T,
    why: Why,
) -> Result<(), &'static str> {
    if known.iter().all(|(it, _)| *it != new) {
        known.push((new, Some(why)));
    }
    if known.len() > MOST_HOSTS_OR_METHODS {
        return Err("the request names too many hosts or methods");
    }
    Ok(())
}

fn in_capitals(method: &[u8]) -> Option<Method> {
    Method::from_bytes(&method.trim_ascii().to_ascii_uppercase()).ok()
}

/// A host as the table has it: in lower case, with no port and no dot at its end.
pub(super) fn host_name(authority: &str) -> Cow<'_, str> {
    let name = headers::hostname(authority);
    if name.bytes().any(|byte| byte.is_ascii_uppercase()) {
        name.to_ascii_lowercase().into()
    } else {
        name.into()
    }
}
