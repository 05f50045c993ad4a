//! Digs the exception and its top frames out of a text that may be a whole debug page.

use std::borrow::Cow;
use std::sync::LazyLock;

use regex::Regex;

use crate::wire::text::{clip, pattern};

const LONGEST_LINE: usize = 400;
pub const MOST_FRAMES: usize = 8;

/// The start of a line, ending between words so that no secret is cut in half.
pub fn head(line: &str) -> &str {
    let start = clip(line, LONGEST_LINE);
    let cut = start.trim_end_matches(|it: char| it.is_ascii_alphanumeric() || "-_.@".contains(it));
    if start.len() == line.len() { line } else { cut }
}

static EXCEPTION: LazyLock<Regex> = LazyLock::new(|| {
    pattern(
        r"(?-u)\b(?:[A-Z][A-Za-z0-9]*(?:Error|Exception)\b|(?:Error|Exception|panic|Fatal error|Parse error): [A-Za-z]|SQLSTATE|[A-Z][a-z]\w*::[A-Z]|at [!-~]+ line [0-9]+\.)",
    )
});

static FRAME: LazyLock<Regex> = LazyLock::new(|| {
    pattern(
        r#"^(?:at [^ ]|#[0-9]+ |File "|from /)|\.(?:py|rb|php|go|java|kt|scala|cs|js|mjs|ts|rs|ex|pl|pm|jsp)(?::| ?\(|:line |,? line )[0-9]"#,
    )
});

/// A trace as its exception and top frames, and any other text as its first lines.
pub fn condense(text: &str) -> Cow<'_, str> {
    if text.len() <= 200 && text.bytes().filter(|&byte| byte == b'\n').count() < 3 {
        return text.into();
    }
    pick(text).0.join("\n").into()
}

/// [`condense`] for a page of which only the first lines were parsed. `None` if the `unread` markup
/// could change the result.
pub fn condense_opening(text: &str, unread: &str) -> Option<String> {
    let may_be_python = memchr::memmem::find(unread.as_bytes(), b"File").is_some();
    let (kept, is_final) = (!may_be_python).then(|| pick(text))?;
    is_final.then(|| kept.join("\n"))
}

/// The lines to keep, and whether that choice is final: more text could not change it, unless that
/// text had Python frames.
fn pick(text: &str) -> (Vec<&str>, bool) {
    let lines: Vec<_> =
        text.lines().map(|line| head(line.trim())).filter(|line| !line.is_empty()).collect();
    // Python prints the innermost frame last, and the exception after that.
    let python = lines.iter().any(|line| line.starts_with("File \""));
    let is_frame =
        |line: &str| if python { line.starts_with("File \"") } else { FRAME.is_match(line) };
    let leads = |line: &&str| {
        EXCEPTION.find(line).is_some_and(|found| !line[..found.start()].contains(' '))
    };
    let (is_traceback, first_lead) = (text.starts_with("Traceback"), lines.iter().position(leads));
    let headline = if is_traceback {
        lines.iter().rposition(leads).or(lines.len().checked_sub(1))
    } else {
        first_lead.or_else(|| lines.iter().position(|line| EXCEPTION.is_match(line)))
    };

    let mut kept: Vec<&str> = Vec::new();
    let opening =
        lines[headline.unwrap_or(0)..].iter().take(if headline.is_some() { 3 } else { 6 });
    // A line that ends in a colon, or is all capitals, heads the next section.
    let ends_opening =
        |line: &str| is_frame(line) || line.ends_with(':') || !line.contains(char::is_lowercase);
    let opening = opening
        .enumerate()
        .take_while(|&(index, line)| index == 0 || headline.is_none() || !ends_opening(line));
    let frames = lines.iter().filter(|line| is_frame(line));
    let frames: Vec<_> = if python {
        frames.rev().take(MOST_FRAMES).collect()
    } else {
        frames.take(MOST_FRAMES).collect()
    };
    let is_final = !(python || is_traceback)
        && frames.len() == MOST_FRAMES
        && first_lead.is_some_and(|at| at + 3 <= lines.len());
    for line in opening.map(|(_, line)| line).chain(frames) {
        if !kept.contains(line) {
            kept.push(line);
        }
    }
    (kept, is_final)
}
