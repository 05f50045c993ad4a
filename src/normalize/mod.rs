//! A backend's bytes to a [`Problem`]: decode, read, screen, classify.
//!
//! Everything here is pure: no I/O and no clock. The proxy, `errgate explain` and the fuzzers all
//! run this same code.

mod decode;
mod document;
mod excerpt;
mod headers;
mod html;
mod keys;
mod read;
mod rules;
mod select;
mod tree;
mod xml;

use http::{HeaderMap, StatusCode};

use self::document::Document;
pub use self::headers::keep_for_envelope;
pub use self::read::path::from_pointer as field_from_pointer;
pub use self::rules::Rules;
pub use self::select::Withheld;
use crate::config::Messages;
use crate::envelope::{Catalog, Code, Evidence, Fault, Problem};

/// The most of an error's body that is read, and the most that it is decompressed to.
pub const MOST_BYTES: usize = 256 * 1024;

/// A backend's response, as far as it was read.
#[derive(Clone, Copy)]
pub struct Received<'a> {
    pub status: StatusCode,
    /// The reason phrase, if it is not the standard one.
    pub reason: Option<&'a [u8]>,
    pub headers: &'a HeaderMap,
    pub body: &'a [u8],
    /// False if the body was cut short by a limit or a failure.
    pub complete: bool,
}

/// How one service's errors are read.
pub struct Policy {
    pub rules: Rules,
    pub messages: Messages,
}

pub struct Normalized {
    /// Without headers: the caller adds the response's, through [`keep_for_envelope`].
    pub problem: Box<Problem>,
    /// The index in the configuration of the rule that decided.
    pub rule: Option<usize>,
    pub withheld: Vec<Withheld>,
}

/// `None` for a status below 400 that no rule claims.
pub fn normalize(received: Received<'_>, policy: &Policy, catalog: &Catalog) -> Option<Normalized> {
    let bytes = decode::decompress(received.headers, received.body);
    let text = decode::to_text(received.headers, bytes.as_deref().unwrap_or(received.body));
    let document = match &bytes {
        Some(_) => Document::parse(&text, received.headers),
        None => Document::Undecodable(&text),
    };
    let whole = received.complete && bytes.as_ref().is_some_and(|bytes| bytes.len() < MOST_BYTES);
    let reading = read::read(&document, received, whole);

    let rule = policy.rules.find(received.status, &text, &reading);
    if rule.is_none() && received.status.as_u16() < 400 {
        return None;
    }
    let status = rule.map_or(received.status, |rule| catalog[rule.code].status);
    let selector =
        select::Selector::new(&reading, received.status, status, policy.messages, catalog);
    let (words, withheld) = selector.select(rule.is_some());
    let code = rule.map_or_else(|| Code::for_status(status, reading.validated), |rule| rule.code);

    let mut problem = Problem::new(status, code, Fault::Service);
    problem.words = words;
    problem.evidence = Some(Evidence {
        status: received.status,
        shape: document.shape(),
        excerpt: excerpt::excerpt(&document, &reading),
    });
    Some(Normalized { problem, rule: rule.map(|rule| rule.index), withheld })
}

/// The log's record of an error that goes to the client as it is.
pub fn untouched(status: StatusCode) -> Box<Problem> {
    let mut problem = Problem::new(status, Code::for_status(status, false), Fault::Service);
    problem.evidence =
        Some(Evidence { status, shape: "untouched", excerpt: crate::screen::Masked::default() });
    problem
}
