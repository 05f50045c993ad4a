//! Tells a backend's own words from the ones that its framework says for every error.
//!
//! "404 Not Found" gives way to the catalog's message, which is in the caller's language, and
//! "Error 409: Seat taken" loses its label.

use http::StatusCode;

use crate::screen::{self, WordList};

/// Whole messages, as lower-case letters alone.
static PHRASES: WordList = WordList::new(
    "anerrorhasoccurred anerroroccurred authorizationrequired clienterror contenttoolarge error \
     errorcode erroroccurred errorpage errorresponse errors fail failed failure false \
     filenotfound genericerror httperror nomessageavailable none notallowed nothinghere null ok \
     oops pagenotfound payloadtoolarge requestedrangenotsatisfiable requestentitytoolarge \
     requesturitoolarge requesturitoolong resourcenotfound servererror somethingwentwrong sorry \
     true typeexceptionreport typestatusreport undefined unknown unknownerror \
     unprocessablecontent unprocessableentity",
);

/// How the standard paragraphs of common servers begin. They help nobody, and give the server away.
const OPENINGS: &[&str] = &[
    "the requested url",
    "the requested resource was not found",
    "the requested resource could not be found",
    "the requested resource is not available",
    "the requested resource [",
    "the requested resource /",
    "the requested method",
    "the resource could not be found",
    "this server could not",
    "the server could not",
    "the server cannot",
    "the server encountered",
    "the browser (or proxy)",
    "your browser sent",
    "you don't have permission to access",
    "the method is not allowed",
    "the request was well-formed",
    "there was a conflict when trying",
    "a conflict happened while",
    "access was denied to this resource",
    "request forbidden by administrative",
    "nothing matches the given uri",
    "error code explanation",
    "description the ",
    "sorry, the requested url",
    "the page you are looking for",
    "the page you were looking for",
    "unable to process the contained",
];

/// `text` from its first specific words on, or `None` if it has none.
pub fn specific(mut text: &str, status: StatusCode) -> Option<&str> {
    loop {
        text = without_labels(text.trim_start(), status);
        let (line, rest) = text.split_once('\n').unwrap_or((text, ""));
        if !is_phrase(line, status)
            && !OPENINGS.iter().any(|opening| strip_word(line, opening).is_some())
        {
            return Some(text.trim_end());
        }
        text = Some(rest).filter(|rest| !rest.is_empty())?;
    }
}

fn is_phrase(text: &str, status: StatusCode) -> bool {
    fn letters(text: &str) -> impl Iterator<Item = u8> {
        text.bytes().filter(u8::is_ascii_alphabetic).map(|it| it.to_ascii_lowercase())
    }
    if text.contains(|it: char| it.is_alphabetic() && !it.is_ascii()) {
        return false;
    }
    let (mut buffer, mut length) = ([0; 32], 0);
    for letter in letters(text) {
        let Some(place) = buffer.get_mut(length) else { return false };
        (*place, length) = (letter, length + 1);
    }
    str::from_utf8(&buffer[..length]).is_ok_and(|plain| plain.is_empty() || PHRASES.has(plain))
        || status.canonical_reason().is_some_and(|it| letters(it).eq(letters(text)))
}

/// "HTTP Error 409: Seat taken" and "Conflict: Seat taken" as "Seat taken".
fn without_labels(mut text: &str, status: StatusCode) -> &str {
    let is_gap =
        |it: char| matches!(it, ' ' | ':' | '-' | '–' | '—' | '.' | '|' | '⚠' | '\u{fe0f}');
    let mut rest = text.trim_start_matches(['⚠', '\u{fe0f}', ' ']);
    for label in ["http", "error", "status", "code"] {
        rest = strip_word(rest, label).map_or(rest, |rest| rest.trim_start_matches(is_gap));
    }
    // A leading status is dropped as a label. On a 404, "404 items were rejected" loses its number
    // too, but such a coincidence is rare.
    if let Some(after) =
        rest.strip_prefix(status.as_str()).filter(|it| it.is_empty() || it.starts_with(is_gap))
    {
        text = after.trim_start_matches(is_gap);
    }
    for label in ["error", "message", status.canonical_reason().unwrap_or("error")] {
        text = strip_word(text, label).and_then(|rest| rest.strip_prefix(": ")).unwrap_or(text);
    }
    without_refusal(text).unwrap_or(text)
}

/// The words after the name of a deliberate error: `SeatTakenError: …`, or gRPC's
/// `rpc error: code = NotFound desc = …`. After any other name they are not for a caller.
fn without_refusal(text: &str) -> Option<&str> {
    static GRPC_REFUSALS: WordList = WordList::new(
        "alreadyexists failedprecondition invalidargument notfound outofrange permissiondenied \
         unauthenticated",
    );
    let (text, gap) =
        text.strip_prefix("rpc error: code = ").map_or((text, ": "), |it| (it, " desc = "));
    let (name, rest) = text.split_at(text.bytes().take_while(u8::is_ascii_alphanumeric).count());
    let words = rest.strip_prefix(gap)?;
    (GRPC_REFUSALS.has(name) || screen::is_refusal(name)).then_some(words)
}

fn strip_word<'a>(text: &'a str, word: &str) -> Option<&'a str> {
    let (start, rest) = text.split_at_checked(word.len())?;
    start.eq_ignore_ascii_case(word).then_some(rest)
}

/// Whether a code says only that there was an error, whose fault it was, or what its status is.
pub fn is_empty_code(code: &str) -> bool {
    static EMPTY: WordList = WordList::new(
        "-1 0 about:blank client custom err error fail failed failure false ko none null ok \
         receiver sender server success unspecified",
    );
    code.is_empty() || EMPTY.has(code) || matches!(code.parse(), Ok(200 | 400..600_u16))
}
