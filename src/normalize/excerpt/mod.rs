//! What the log gets of a body: a small JSON error whole, and of any other the telling part.
//!
//! Requests are never logged, but errors repeat them: a validator echoes the body, and a debug page
//! prints headers, cookies and form values. Those parts are left out here, whether or not the mask
//! would know a secret in them.

mod digest;
mod json;
mod trace;

use std::borrow::Cow;

use super::findings::Findings;
use super::parse::{self, Document, Page};
use crate::screen::{self, Masked, RawText};

const LONGEST: usize = 2048;

/// `length` is that of the body's text.
pub fn excerpt(document: &Document<'_>, length: usize, findings: &Findings<'_>) -> Masked {
    let secrets = findings.secrets();
    if let Document::Tree(root, "json") = document
        && root.is_nested()
        && length <= LONGEST
    {
        // The length is checked again, since `[masked]` may be longer than what it replaces.
        let whole = json::write(root, findings, &secrets);
        if whole.as_str().len() <= LONGEST {
            return whole;
        }
    }
    let text: Cow<'_, str> = match document {
        Document::Empty | Document::Binary => return Masked::default(),
        Document::Undecodable(text) if parse::is_binary(text) || text.contains('\u{fffd}') => {
            return Masked::default();
        }
        Document::Malformed(text) | Document::Undecodable(text) => trace::head(text).into(),
        Document::Text(text) => trace::condense(text),
        Document::Page(page) if page.unread.is_empty() => trace::condense(page.text.trim_end()),
        Document::Page(page) => trace::condense_opening(&page.text, page.unread)
            .unwrap_or_else(|| {
                trace::condense(Page::parse(page.source).text.trim_end()).into_owned()
            })
            .into(),
        Document::Tree(root, _) => digest::write(root, findings, LONGEST).into(),
    };
    screen::mask(RawText::new(text), &secrets, LONGEST)
}
