//! Whether a backend's own HTML page may go to a browser, for `pages = "backend"`.
//!
//! Any client can claim to be a browser, and can read a page's source. So what a person would see
//! is screened line by line, as a message is, and so are the comments. Scripts and attributes are
//! full of paths and code by nature, and are searched only for what no honest page has, such as a
//! stack frame, and for values that are named as errors.

use std::sync::LazyLock;

use http::HeaderMap;
use regex::Regex;

use super::parse::{self, MOST_BYTES, Page};
use crate::screen::{self, Known, Masked, RawText, Reason, Verdicts};
use crate::wire::{headers, text};

/// What frameworks say on the pages that they show only to developers.
const DEBUG_PAGE: &str = r"(?i-u)DEBUG = True|URLconf|\b(?:traceback|stack ?trace|backtrace)|werkzeug|__debugger__|whitelabel error|Rails\.root|routing error|djdt|sf-(?:toolbar|dump)|phpdebugbar|window\.ignition|whoops[.-]|vite-error-overlay|developer exception page";

/// Patterns for internal details, which are searched for in the whole source, scripts included.
const IN_SOURCE: [(&str, Reason); 11] = [
    // `orders.js:52:11`, but not `cdn.example.ts:8443/`.
    (
        r"\.(?:[cm]?[jt]sx?|py|rb|php|java|kt|scala|go|rs|cs|exs?)(?::|:line |, line |\\?\x22, line )[0-9]+[^0-9/]",
        Reason::Code,
    ),
    (
        r"node_modules[/\\][^\x22' ]+:[0-9]|[/\\](?:site|dist)-packages[/\\]|/vendor/[a-z0-9_/-]+\.php",
        Reason::Path,
    ),
    (
        r"[\x22' (=](?:/(?:usr|var|srv|opt|etc|root|tmp|home|Users)/[^\x22' <]+|/[^\x22' <]+)\.(?:py|rb|java|go|cs)[\x22':) \\]",
        Reason::Path,
    ),
    (
        r"[\x22' (=][A-Z]:\\+[A-Za-z]|[\x22' (=]/(?:var/(?:www|lib|log|task)|usr/(?:src|local|lib)|srv|etc)/[a-z]",
        Reason::Path,
    ),
    (r"\x22(?:stack|trace|frames|sql|exception)(?:\x22|\\\x22) ?: ?[\[\x22\\]", Reason::Code),
    (
        r"[^0-9.](?:10\.[0-9]{1,3}|192\.168|172\.(?:1[6-9]|2[0-9]|3[01]))\.[0-9]{1,3}\.[0-9]{1,3}:[0-9]",
        Reason::Address,
    ),
    (r"://[^/ :@\x22']+:[^/ @\x22']+@|-----BEGIN [A-Z ]*PRIVATE", Reason::Secret),
    (
        r"\b(?:[sr]k_(?:live|test)_|gh[pousr]_|xox[abp]-|glpat-|AKIA)[0-9A-Za-z-]{12}",
        Reason::Secret,
    ),
    (
        r"//(?:10\.[0-9]{1,3}|192\.168|172\.(?:1[6-9]|2[0-9]|3[01]))\.[0-9]{1,3}\.[0-9]|(?://[a-z0-9.-]+\.(?:internal|svc|cluster\.local|consul)[/:\x22']|\.(?:internal|svc|local|consul):[0-9]{2})",
        Reason::Address,
    ),
    (
        r"\bSELECT [^;<\n]{1,80} FROM [\w\x22`]|\b(?:INSERT INTO|DELETE FROM) [a-z\x22`]|\bUPDATE [\w\x22`.]+ SET ",
        Reason::Database,
    ),
    (r"<\?(?:php|=)", Reason::Code),
];

/// The value of an attribute or of a script's key that is named for an error.
const ERROR_VALUE: &str =
    r#"(?i-u:(?:error|exception|message|detail)s?\\?["']? ?[:=] ?\\?)(?:"([^"]+)"|'([^']+)')"#;

/// How many lines after "For example:" are taken for that example.
const LINES_OF_EXAMPLE: usize = 2;

pub struct Objection {
    pub why: String,
    /// The line at fault, which a verdict may allow.
    pub line: Option<(Reason, Masked)>,
}

impl<T: ToString + ?Sized> From<&T> for Objection {
    fn from(why: &T) -> Self {
        Self { why: why.to_string(), line: None }
    }
}

/// Why the page may not be sent, if it may not. `body` is all of it, as it came.
pub fn objection_to_page(
    headers: &HeaderMap,
    body: &[u8],
    verdicts: &Verdicts,
) -> Option<Objection> {
    static VALUES: LazyLock<Regex> = LazyLock::new(|| text::pattern(ERROR_VALUE));
    static DEBUG: LazyLock<Regex> = LazyLock::new(|| text::pattern(DEBUG_PAGE));
    static SOURCE: LazyLock<[(Regex, Reason); 11]> =
        LazyLock::new(|| IN_SOURCE.map(|(pattern, reason)| (text::pattern(pattern), reason)));

    let is_html = ["text/html", "application/xhtml+xml"]
        .iter()
        .any(|it| headers::media_type(headers).eq_ignore_ascii_case(it));
    let Some(bytes) = parse::decompress(headers, body).filter(|it| it.len() < MOST_BYTES) else {
        return Some("it could not be read whole".into());
    };
    let source = parse::to_text(headers, &bytes);
    if !is_html || !source.contains('<') || parse::is_binary(&source) {
        return Some("it is not an HTML page".into());
    } else if DEBUG.is_match(&source) {
        return Some("it is a page for developers".into());
    } else if let Some((_, reason)) = SOURCE.iter().find(|(pattern, _)| pattern.is_match(&source)) {
        return Some(reason.into());
    }
    let (page, mut of_example) = (Page::parse_source(&source), 0);
    // A help text may well show `http://localhost:8888` or a home folder.
    let lines = page.lines().map(|(line, _)| line).filter(|line| {
        let is_example = of_example > 0;
        let announces = line.to_ascii_lowercase().ends_with("example:");
        of_example = if announces { LINES_OF_EXAMPLE } else { of_example.max(1) - 1 };
        !is_example || verdicts.withholds(line)
    });
    let values =
        VALUES.captures_iter(&source).filter_map(|it| Some(it.get(1).or(it.get(2))?.as_str()));
    lines.chain(values.filter(|value| value.contains(' '))).find_map(|line| {
        if verdicts.withholds(line) {
            return Some("a verdict withholds a line of it".into());
        }
        let reason = screen::internal_in(line)?;
        let is_allowed = verdicts.allow(&RawText::new(line), Known::default()).is_some();
        let line = Some((reason, screen::pattern_of(line, &[])));
        (!is_allowed).then(|| Objection { why: reason.to_string(), line })
    })
}
