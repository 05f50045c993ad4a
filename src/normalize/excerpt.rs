//! The telling part of a body, for the log: the exception and its top frames, not a page's CSS.
//!
//! Debug pages also print the request's headers, cookies and form values. Taking only the
//! exception and frames keeps those out of the log, whether or not the mask would know them.

use std::borrow::Cow;
use std::sync::LazyLock;

use regex::Regex;

use super::document::{self, Document};
use super::keys::Role;
use super::read::Reading;
use super::tree::Node;
use crate::screen::{self, Masked, RawText};
use crate::wire::text::{clip, pattern};

const LONGEST: usize = 2048;
const LONGEST_LINE: usize = 400;
const MOST_FRAMES: usize = 8;

pub fn excerpt(document: &Document<'_>, reading: &Reading<'_>) -> Masked {
    let text: Cow<'_, str> = match document {
        Document::Empty | Document::Binary => return Masked::default(),
        Document::Undecodable(text) if document::is_binary(text) || text.contains('\u{fffd}') => {
            return Masked::default();
        }
        Document::Malformed(text) | Document::Undecodable(text) => head(text).into(),
        Document::Text(text) => condense(text),
        Document::Page(page) => condense(page.text.trim_end()),
        Document::Tree(root, _) => of_tree(root, reading).into(),
    };
    let secrets: Vec<_> = reading.secrets.iter().map(|secret| &**secret).collect();
    screen::mask(RawText::new(text), &secrets, LONGEST)
}

/// The start of a line, ending between words so that no secret is cut in half.
fn head(line: &str) -> &str {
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
fn condense(text: &str) -> Cow<'_, str> {
    if text.len() <= 200 && text.bytes().filter(|&byte| byte == b'\n').count() < 3 {
        return text.into();
    }
    let lines: Vec<_> =
        text.lines().map(|line| head(line.trim())).filter(|line| !line.is_empty()).collect();
    // Python prints the innermost frame last, and the exception after that.
    let python = lines.iter().any(|line| line.starts_with("File \""));
    let is_frame =
        |line: &str| if python { line.starts_with("File \"") } else { FRAME.is_match(line) };
    let leads = |line: &&str| {
        EXCEPTION.find(line).is_some_and(|found| !line[..found.start()].contains(' '))
    };
    let headline = if text.starts_with("Traceback") {
        lines.iter().rposition(leads).or(lines.len().checked_sub(1))
    } else {
        lines
            .iter()
            .position(leads)
            .or_else(|| lines.iter().position(|line| EXCEPTION.is_match(line)))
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
    let mut frames: Vec<_> = lines.iter().filter(|line| is_frame(line)).collect();
    if python {
        frames.reverse();
    }
    for line in opening.map(|(_, line)| line).chain(frames.into_iter().take(MOST_FRAMES)) {
        if !kept.contains(line) {
            kept.push(line);
        }
    }
    kept.join("\n").into()
}

fn of_tree(root: &Node<'_>, reading: &Reading<'_>) -> String {
    let mut writer =
        Writer { text: String::with_capacity(256), everything: reading.fields.is_empty() };
    for message in &reading.messages {
        writer.line(&[&condense(message.text.inspect())]);
    }
    for field in reading.fields.iter().filter(|field| !field.in_prose) {
        // Not `field: reason`, which the mask would take for `password: value`.
        writer.line(&[field.path.inspect(), " - ", head(field.reason.inspect())]);
    }
    writer.node("", root, false);
    writer.text
}

struct Writer {
    text: String,
    /// With no field errors to stand for the body, any member may be the telling one.
    everything: bool,
}

impl Writer {
    fn is_full(&self) -> bool {
        self.text.len() > LONGEST
    }

    fn line(&mut self, parts: &[&str]) {
        if !self.is_full() {
            self.text.push_str(if self.text.is_empty() { "" } else { "\n" });
            self.text.extend(parts.iter().copied());
        }
    }

    fn node(&mut self, key: &str, node: &Node<'_>, internal: bool) {
        match node {
            _ if self.is_full() => {}
            Node::Map(members) => {
                for member in members {
                    let hidden = matches!(member.role, Role::Echo | Role::Noise | Role::Place(2))
                        || (member.role == Role::Wrapper && !member.value.is_nested())
                        || (self.everything && screen::is_secret_name(clip(&member.key, 64)));
                    if !hidden {
                        self.node(
                            clip(&member.key, 64),
                            &member.value,
                            internal || member.role == Role::Internal,
                        );
                    }
                }
            }
            Node::List(frames) if internal => {
                frames.iter().take(MOST_FRAMES).for_each(|frame| self.frame(frame));
            }
            Node::List(items) => items.iter().for_each(|item| self.node(key, item, false)),
            _ if internal || self.everything => {
                let Some(value) = node.scalar().filter(|value| !value.is_empty()) else { return };
                let value = condense(&value);
                if !self.text.contains(&*value) {
                    self.line(&[key, if key.is_empty() { "" } else { ": " }, &value]);
                }
            }
            _ => {}
        }
    }

    /// A frame that is an object, as its values on one line.
    fn frame(&mut self, frame: &Node<'_>) {
        let parts =
            frame.members().iter().filter(|it| it.role != Role::Echo).take(8).map(|it| &it.value);
        let values: Vec<_> = parts.chain([frame]).filter_map(Node::scalar).collect();
        self.line(&[head(values.join(" ").trim())]);
        for nested in
            frame.members().iter().filter(|it| it.role == Role::Internal && it.value.is_nested())
        {
            self.node("", &nested.value, true);
        }
    }
}
