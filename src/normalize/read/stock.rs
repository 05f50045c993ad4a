//! Tells a backend's own words from the ones that its framework says for every error.

use http::StatusCode;

/// Whole messages, as lower-case letters alone.
const PHRASES: &[&str] = &[
    "",
    "error",
    "errors",
    "erroroccurred",
    "anerroroccurred",
    "anerrorhasoccurred",
    "errorresponse",
    "errorpage",
    "fail",
    "failed",
    "failure",
    "false",
    "true",
    "null",
    "none",
    "undefined",
    "ok",
    "oops",
    "sorry",
    "unknown",
    "unknownerror",
    "clienterror",
    "servererror",
    "httperror",
    "somethingwentwrong",
    "nomessageavailable",
    "pagenotfound",
    "filenotfound",
    "resourcenotfound",
    "nothinghere",
    "unprocessableentity",
    "unprocessablecontent",
    "requestentitytoolarge",
    "contenttoolarge",
    "payloadtoolarge",
    "requesturitoolarge",
    "requesturitoolong",
    "requestedrangenotsatisfiable",
    "authorizationrequired",
    "notallowed",
    "typestatusreport",
    "typeexceptionreport",
    "errorcode",
];

/// How the standard paragraphs of common servers begin. They help nobody, and give the server away.
const OPENINGS: &[&str] = &[
    "the requested url",
    "the requested resource",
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
    if (text.len() > 48 && text.contains(char::is_alphabetic))
        || text.contains(|it: char| it.is_alphabetic() && !it.is_ascii())
    {
        return false;
    }
    let letters = |text: &str| {
        text.bytes()
            .filter(u8::is_ascii_alphabetic)
            .map(|it| it.to_ascii_lowercase())
            .collect::<Vec<_>>()
    };
    let plain = letters(text);
    PHRASES.iter().any(|phrase| phrase.as_bytes() == plain)
        || status.canonical_reason().is_some_and(|it| letters(it) == plain)
}

/// "HTTP Error 409: Seat taken" and "Conflict: Seat taken" as "Seat taken".
fn without_labels(mut text: &str, status: StatusCode) -> &str {
    let is_gap =
        |it: char| matches!(it, ' ' | ':' | '-' | '–' | '—' | '.' | '|' | '⚠' | '\u{fe0f}');
    let mut rest = text.trim_start_matches(['⚠', '\u{fe0f}', ' ']);
    for label in ["http", "error", "status", "code"] {
        rest = strip_word(rest, label).map_or(rest, |rest| rest.trim_start_matches(is_gap));
    }
    // "404 items were rejected" would lose its subject, but says the status only by coincidence.
    if let Some(after) =
        rest.strip_prefix(status.as_str()).filter(|it| it.is_empty() || it.starts_with(is_gap))
    {
        text = after.trim_start_matches(is_gap);
    }
    for label in ["error", "message", status.canonical_reason().unwrap_or("error")] {
        text = strip_word(text, label).and_then(|rest| rest.strip_prefix(": ")).unwrap_or(text);
    }
    text
}

fn strip_word<'a>(text: &'a str, word: &str) -> Option<&'a str> {
    let (start, rest) = text.split_at_checked(word.len())?;
    start.eq_ignore_ascii_case(word).then_some(rest)
}

/// Whether a code says only that there was an error, or whose fault it was.
pub fn is_empty_code(code: &str) -> bool {
    let empty = [
        "",
        "0",
        "-1",
        "error",
        "err",
        "fail",
        "failed",
        "failure",
        "false",
        "ko",
        "ok",
        "success",
        "null",
        "none",
        "client",
        "server",
        "sender",
        "receiver",
        "about:blank",
    ];
    empty.iter().any(|it| code.eq_ignore_ascii_case(it))
}

/// Whether one token is written as codes are: `out_of_stock`, `OUT-OF-STOCK`, `outOfStock`, `E17`.
pub fn is_code_shaped(text: &str) -> bool {
    let allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"_-.".contains(&byte);
    let marked = text.bytes().skip(1).any(|byte| !byte.is_ascii_lowercase());
    marked && text.bytes().all(allowed) && !text.ends_with('.')
}

/// Whether words of uncertain purpose read as a complaint about a value.
pub fn is_complaint(text: &str) -> bool {
    const SIGNS: &[&str] = &[
        "must",
        "should",
        "required",
        "invalid",
        "missing",
        "not",
        "cannot",
        "can't",
        "isn't",
        "doesn't",
        "blank",
        "empty",
        "too",
        "exceeds",
        "expected",
        "already",
        "taken",
        "least",
        "most",
        "mandatory",
        "valid",
        "only",
        "wrong",
        "incorrect",
        "unknown",
        "needs",
        "failed",
        "unrecognized",
        "unexpected",
        "than",
        "between",
        "minimum",
        "maximum",
        "unsupported",
    ];
    let mut words = text.split(|it: char| !it.is_alphanumeric() && it != '\'').take(64);
    words.any(|word| SIGNS.iter().any(|sign| word.eq_ignore_ascii_case(sign)))
}
