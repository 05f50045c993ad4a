//! Finds fields that are named only in sentences.

use std::sync::LazyLock;

use regex::{Regex, RegexSet};

use super::{Field, MOST_FINDINGS, Reading, path};
use crate::screen::{LONGEST, RawText};
use crate::wire::text::pattern;

/// Longer messages are not lists of complaints.
const LONGEST_MESSAGE: usize = 8 * LONGEST;

/// Words that begin a sentence without being a field.
const SUBJECTS: &[&str] = &[
    "it",
    "you",
    "this",
    "that",
    "there",
    "we",
    "they",
    "value",
    "input",
    "request",
    "body",
    "payload",
    "data",
    "error",
    "warning",
    "validation",
    "field",
    "parameter",
    "json",
    "one",
    "string",
    "number",
    "required",
    "invalid",
    "failed",
    "detail",
    "reason",
    "message",
];

/// Each names the field as `field`. `inner` is a property within it, and `reason` the words to
/// keep, where those are not the whole sentence.
fn patterns() -> Vec<String> {
    let name = r"[A-Za-z_$/][A-Za-z0-9_$./\[\]-]*";
    let lower = r"[a-z_][A-Za-z0-9_./\[\]-]*";
    let (open, close) = ("[\"'`]", "[\"'`]");
    let noun = "(?i-u:field|parameter|param|property|argument|attribute|header|key)";
    let verb = "(?:must|should|cannot|can't|may not|is required|is missing|is invalid|is empty|is not allowed|\
        is not a|is too|is a required|does not have a valid|has to|needs to|length must|fails|contains|with value)";
    vec![
        format!(
            "^(?<field>{name}) (?:must|should) have required property {open}(?<inner>{name}){close}"
        ),
        format!(
            "^{open}(?<field>{name}){close} is a required property(?: - {open}(?<outer>{name}){close})?"
        ),
        format!("^(?<reason>.+) - (?:at )?{open}(?<field>{name}){close}$"),
        r"^(?<reason>.+) (?:@|at) (?:\$|data)(?<field>[.\[][A-Za-z0-9_.'\[\]-]+)$".to_owned(),
        format!("^(?<field>{lower}) in (?:body|query|path|header) (?:is|must|should) "),
        format!("^(?:Invalid|Missing) {open}(?<field>{name}){close}(?::|$)"),
        format!("^Key: '(?<field>{name})' Error:(?<reason>.+)"),
        format!("^{open}(?<field>{name}){close} {verb}"),
        format!("^(?<field>{lower}) {verb}"),
        format!("^(?<field>{lower}): (?<reason>.+)"),
        format!("^property (?<field>{name}) should not exist"),
        format!("^(?:The )?{open}(?<field>{name}){close} {noun} "),
        format!("^The (?<field>{name}) {noun} (?:is|must) "),
        format!("^(?:[A-Z][a-z]+ )?{noun} (?<field>{lower}) is (?:missing|required|invalid)"),
        format!(
            "{noun}:? {open}(?<field>{name}){close} (?:is|must|should|was|has|cannot|of required)"
        ),
        format!(
            "(?i-u:missing|required|invalid|unknown)(?: [a-z]+){{0,3}} {noun}(?::? {open}|: )(?<field>{name})"
        ),
    ]
}

static PATTERNS: LazyLock<(Option<RegexSet>, Vec<Regex>)> = LazyLock::new(|| {
    (RegexSet::new(patterns()).ok(), patterns().iter().map(|it| pattern(it)).collect())
});

impl Reading<'_> {
    pub(super) fn fields_from_prose(&mut self) {
        // Some validators file all their sentences under `body` or `query`, as if that were a field.
        if !self.fields.iter().all(|field| path::is_request_part(field.path.inspect())) {
            return;
        }
        let texts =
            self.fields.iter().map(|it| &it.reason).chain(self.messages.iter().map(|it| &it.text));
        let texts = texts.map(RawText::inspect).filter(|it| it.len() <= LONGEST_MESSAGE);
        let found = texts.flat_map(complaints).take(MOST_FINDINGS).map(|(path, reason)| Field {
            path: RawText::new(path),
            reason: RawText::new(reason.to_owned()),
            submitted: None,
            in_prose: true,
        });
        let found: Vec<_> = found.collect();
        if !found.is_empty() {
            self.fields = found;
        }
    }
}

/// Each field that `text` complains of, with the words about it.
fn complaints(text: &str) -> Vec<(String, &str)> {
    // A complaint runs on until the next one begins, so that one of two sentences stays whole.
    let mut starts: Vec<usize> = Vec::new();
    let breaks = text
        .match_indices(['\n', ';', ',', '.', ':'])
        .filter(|&(at, mark)| mark == "\n" || text[at + 1..].starts_with(' '));
    let mut edges: Vec<_> = breaks.map(|(at, mark)| (at + 1, mark == ":")).collect();
    edges.insert(0, (0, false));
    for (index, &(start, after_colon)) in edges.iter().enumerate() {
        let end = edges[index + 1..]
            .iter()
            .find(|&&(_, colon)| !colon)
            .map_or(text.len(), |&(end, _)| end);
        let clause = crate::wire::text::clip(&text[start..end], LONGEST);
        // After a colon comes the reason, unless what came before was only a heading.
        let is_reason = after_colon && index > 0 && starts.last() == Some(&edges[index - 1].0);
        if !is_reason && complaint(trim(clause)).is_some() {
            starts.push(start);
        }
    }
    let ends = starts.iter().skip(1).copied().chain([text.len()]);
    starts.iter().zip(ends).filter_map(|(&start, end)| complaint(trim(&text[start..end]))).collect()
}

fn trim(clause: &str) -> &str {
    clause.trim().trim_end_matches([',', ';'])
}

fn complaint(sentence: &str) -> Option<(String, &str)> {
    let (set, each) = &*PATTERNS;
    set.as_ref()?.matches(sentence).iter().find_map(|index| {
        let found = each[index].captures(sentence)?;
        let field = found.name("field")?.as_str().trim_end_matches('.');
        let inner = found.name("inner");
        // Go programs begin their errors with the name of the component.
        let is_component = ["server", "client", "service"].iter().any(|it| field.ends_with(it))
            && sentence.strip_prefix(field).is_some_and(|rest| rest.starts_with(':'));
        if inner.is_none()
            && sentence.starts_with(field)
            && (SUBJECTS.contains(&field) || is_component)
        {
            return None;
        }
        let mut path = String::new();
        for part in
            [found.name("outer").map(|it| it.as_str()), Some(field), inner.map(|it| it.as_str())]
        {
            // `data` is ajv's word for the whole body.
            let part = part.unwrap_or_default();
            path::extend(
                &mut path,
                if part == "data" {
                    ""
                } else {
                    part.strip_prefix("data")
                        .filter(|rest| rest.starts_with(['/', '.']))
                        .unwrap_or(part)
                },
            );
        }
        Some((path::finish(path)?, found.name("reason").map_or(sentence, |it| it.as_str())))
    })
}
