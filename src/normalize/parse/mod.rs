//! A body's bytes to a tree, a page or text.
//!
//! What a body is, is told from the body itself. `Content-Type` is too often absent or wrong.

mod decode;
mod html;
mod tree;
mod xml;

use http::HeaderMap;

pub use self::decode::{MOST_BYTES, decompress, to_text};
pub use self::html::{Page, Setting};
pub use self::tree::{Member, Node};
use super::keys::Role;
use crate::wire::headers;

pub enum Document<'a> {
    Empty,
    /// JSON, XML or form data, with which of them it was.
    Tree(Node<'a>, &'static str),
    Page(Page<'a>),
    Text(&'a str),
    /// Broken or too deep to interpret. It is logged, and none of it is sent.
    Malformed(&'a str),
    /// Not in the coding that it was labelled with.
    Undecodable(&'a str),
    Binary,
}

impl<'a> Document<'a> {
    pub fn parse(text: &'a str, headers: &HeaderMap) -> Self {
        // Some APIs put `)]}'` first, so that their JSON cannot be run as a script.
        let text =
            text.strip_prefix(")]}'").map_or(text, |rest| rest.trim_start_matches(',')).trim();
        let first = text.as_bytes().first().copied();
        if let Some(tree) =
            matches!(first, Some(b'{' | b'[' | b'"')).then(|| Node::from_json(text)).flatten()
        {
            return Self::Tree(tree, "json");
        }
        let is = |media: &str| headers::media_type(headers).eq_ignore_ascii_case(media);
        match first {
            None => Self::Empty,
            _ if is_binary(text) => Self::Binary,
            Some(b'{') => Self::Malformed(text),
            Some(b'<') if html::opens(text) => Self::Page(Page::parse_opening(text)),
            Some(b'<') => {
                xml::parse(text).map_or(Self::Malformed(text), |it| Self::Tree(it, "xml"))
            }
            _ if is("application/x-www-form-urlencoded") || is_form(text) => {
                Self::Tree(form(text), "form")
            }
            _ if html::has_tags(text) || (is("text/html") && text.contains('&')) => {
                Self::Page(Page::parse_opening(text))
            }
            _ => Self::Text(text),
        }
    }

    pub fn shape(&self) -> &'static str {
        match self {
            Self::Empty => "empty",
            Self::Tree(_, syntax) => syntax,
            Self::Page(_) => "html",
            Self::Text(_) => "text",
            Self::Malformed(_) => "malformed",
            Self::Undecodable(_) => "undecodable",
            Self::Binary => "binary",
        }
    }
}

pub fn is_binary(text: &str) -> bool {
    let sample = crate::wire::text::clip(text, 256);
    memchr::memchr(0, sample.as_bytes()).is_some()
        || (!sample.is_ascii() && sample.matches('\u{fffd}').count() > 24)
}

/// Whether text with no type to say so is one or more `key=value`, where one key is an error's.
fn is_form(text: &str) -> bool {
    let is_about_error =
        |pair: &str| pair.split_once('=').is_some_and(|it| Role::of(it.0).is_wording());
    !text.contains(char::is_whitespace) && text.split('&').any(is_about_error)
}

/// `error=invalid_grant&error_description=…`, as some OAuth servers answer.
fn form(text: &str) -> Node<'static> {
    let decode = |part: &str| {
        percent_encoding::percent_decode_str(&part.replace('+', " "))
            .decode_utf8_lossy()
            .into_owned()
    };
    let pairs = text.split('&').filter_map(|pair| pair.split_once('='));
    Node::Map(
        pairs
            .map(|(key, value)| Member::new(decode(key).into(), Node::Text(decode(value).into())))
            .collect(),
    )
}
