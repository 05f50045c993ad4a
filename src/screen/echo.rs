//! Takes the submitted value out of a validator's sentence, and keeps the rest.
//!
//! `'hunter2' is too short` becomes "The value is too short". The caller knows what it sent, and
//! envelopes end up in its logs and bug reports.

use std::borrow::Cow;

use super::secrets;
use super::text::ELLIPSIS;
use super::words::is_quote;

const SUBJECT: &str = "The value";

/// Complaints that validators make about passwords without naming the field.
const ABOUT_SECRETS: &[&str] =
    &[" is too short", " is too weak", " is too common", " does not match "];
const ABOUT_VALUES: &[&str] = &[
    " is too ",
    " does not ",
    " is not ",
    " is an invalid ",
    " is shorter ",
    " is longer ",
    " value must ",
];

/// Words after which a validator repeats what it was sent.
const CUES: &[&str] =
    &["received", "got", "value", "was", "value is", "value of", "found", "given", "not"];

pub fn drop_from_message(text: Cow<'_, str>) -> Cow<'_, str> {
    without_subject(&text, ABOUT_SECRETS, "password").map_or(text, Cow::Owned)
}

/// Replaces each of `values` that the text repeats.
pub fn drop_values<'a>(text: Cow<'a, str>, values: &[&str]) -> Cow<'a, str> {
    values.iter().fold(text, |text, value| {
        if repeats(&text, value) { text.replace(value, ELLIPSIS).into() } else { text }
    })
}

pub fn drop_from_reason<'a>(
    mut text: Cow<'a, str>,
    field: &str,
    submitted: Option<&str>,
) -> Cow<'a, str> {
    if text.starts_with(|it: char| it.is_ascii_digit() || it == '-') {
        let subject = text.split_once(" is ").filter(|(number, _)| number.parse::<f64>().is_ok());
        text = subject.map(|(_, rest)| format!("{SUBJECT} is {rest}")).map_or(text, Cow::Owned);
    }
    if text.bytes().any(|byte| matches!(byte, b'\'' | b'"' | b'`' | 0x80..)) {
        text = without_subject(&text, ABOUT_VALUES, field).map_or(text, Cow::Owned);
        text = without_quotations(&text, field, submitted).map_or(text, Cow::Owned);
    }
    drop_values(text, submitted.filter(|value| !names_field(value, field)).as_slice())
}

/// Whether `text` holds `value`. A short or everyday value cannot be told from the text's own
/// words.
pub fn repeats(text: &str, value: &str) -> bool {
    let stands_alone = |(at, _): (usize, &str)| {
        let is_joined = |it: char| it.is_ascii_alphanumeric();
        !text[..at].ends_with(is_joined) && !text[at + value.len()..].starts_with(is_joined)
    };
    (4..=text.len()).contains(&value.len())
        && text.match_indices(value).any(stands_alone)
        && !secrets::is_ordinary(value)
}

/// "'abc' is too short" as "The value is too short".
fn without_subject(text: &str, complaints: &[&str], field: &str) -> Option<String> {
    if !text.starts_with(is_quote) {
        return None;
    }
    // Take the last match, since the quoted value may itself hold something like `' is too short`.
    let after_quote = |&(at, _): &(usize, &str)| at > 1 && text[..at].ends_with(is_quote);
    let (end, _) =
        complaints.iter().filter_map(|it| text.rmatch_indices(it).find(after_quote)).max()?;
    let named = names_field(&text[..end], field);
    let rest = &text[end..];
    (!named).then(|| format!("{SUBJECT}{}", rest.strip_prefix(" value").unwrap_or(rest)))
}

/// "received 'abc'" as "received …".
fn without_quotations(text: &str, field: &str, submitted: Option<&str>) -> Option<String> {
    let (mut kept, mut rest, mut changed) = (String::new(), text, false);
    while let Some((start, end)) = quotation(rest) {
        let (before, quoted) = (&rest[..start], &rest[start..end]);
        let lead = before.trim_end_matches([' ', ':', '(']).to_lowercase();
        let inner = quoted.trim_matches(is_quote);
        let echoed = submitted == Some(inner) || CUES.iter().any(|cue| lead.ends_with(cue));
        let dropped = echoed && !names_field(inner, field);
        kept.extend([before, if dropped { ELLIPSIS } else { quoted }]);
        changed |= dropped;
        rest = &rest[end..];
    }
    changed.then(|| kept + rest)
}

/// The first quoted stretch, quotes included. An apostrophe inside a word is no quote.
fn quotation(text: &str) -> Option<(usize, usize)> {
    let opens = |&(at, _): &(usize, &str)| at == 0 || text[..at].ends_with([' ', '(', ':']);
    let (start, open) = text.match_indices(is_quote).find(opens)?;
    let inside = start + open.len();
    let ends = text[inside..].match_indices(is_quote).map(|(at, quote)| inside + at + quote.len());
    let mut closing = ends.filter(|&end| {
        end == text.len() || text[end..].starts_with([' ', ',', '.', ')', ';', ':'])
    });
    Some((start, closing.next()?))
}

/// Whether `name` is `field` or one step of it, however the two are punctuated.
fn names_field(name: &str, field: &str) -> bool {
    fn letters(text: &str) -> impl Iterator<Item = u8> {
        let kept = text.bytes().filter(|byte| byte.is_ascii_alphanumeric() || !byte.is_ascii());
        kept.map(|byte| byte.to_ascii_lowercase())
    }
    let is_name = |step: &str| letters(step).eq(letters(name));
    letters(name).next().is_some() && (is_name(field) || field.split(['.', '[']).any(is_name))
}
