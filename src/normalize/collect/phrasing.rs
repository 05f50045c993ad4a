//! The pieces of a validator's sentence: a field's name, and what is said of it.
//!
//! Any sentence has a subject, so only what validators say and others do not is evidence of a
//! field: "age must be a number" names one, and "user must be logged in" does not. This is English
//! only. In other languages, fields come from a body's structure or not at all.

use super::path;
use crate::screen::WordList;

/// Whether `text` opens with a phrase that hardly anyone but a validator uses, such as "is
/// required" or "must be a number".
pub fn is_verdict(text: &str) -> bool {
    let after = |verbs: &[&str], rest: &[&str]| {
        verbs.iter().filter_map(|verb| text.strip_prefix(verb)).any(|it| opens_with(it, rest))
    };
    let states = ["required", "missing", "invalid", "empty", "mandatory", "too long", "too short"];
    let types = ["a ", "an ", "array", "boolean", "integer", "number", "object", "string", "valid"];
    let bounds = ["at ", "between", "equal", "greater", "less", "longer", "shorter", "<", ">"];
    let refusals = ["cannot be ", "can't be ", "may not be ", "should not be "];
    after(&["is "], &states)
        || after(&["must be "], &types)
        || after(&["must be "], &bounds)
        || after(&["must "], &["be one of", "be positive", "contain", "match", "not "])
        || after(&refusals, &["blank", "empty", "null"])
        || opens_with(text, &["length must", "is a required", "does not have a valid"])
}

/// Whether `text` opens with a demand. That is enough after a name that is clearly a field's.
pub fn is_demand(text: &str) -> bool {
    opens_with(text, &["must ", "should ", "cannot be", "has to ", "needs to ", "is not allowed"])
        || opens_with(text, &["fails ", "contains ", "with value"])
}

/// Whether words with no name before them are a validator's: "is required", "Invalid email".
pub fn is_reason(text: &str) -> bool {
    let mut later = text.match_indices(' ').take(3).map(|(at, _)| &text[at + 1..]);
    opens_with(text, &["required", "invalid", "missing", "expected ", "too ", "not a "])
        || opens_with(text, &["must ", "should ", "is too ", "is not ", "this value", "this field"])
        || opens_with(text, &["field required", "input should", "string should"])
        || is_verdict(text)
        || later.any(is_verdict)
}

/// Whether a word says that its neighbour is a field.
pub fn is_noun(word: &str) -> bool {
    static NOUNS: WordList =
        WordList::new("argument attribute field header param parameter property");
    NOUNS.has(word)
}

/// The path at the start of `text`, and what follows it.
pub fn name(text: &str) -> Option<(&str, &str)> {
    let is_in_name = |byte: &u8| byte.is_ascii_alphanumeric() || b"_$./[]-".contains(byte);
    let name = text[..text.bytes().take_while(is_in_name).count()].trim_end_matches('.');
    let opens = |it: char| it.is_ascii_alphabetic() || "_$/".contains(it);
    name.starts_with(opens).then(|| text.split_at(name.len()))
}

/// An unquoted name that starts in lower case, and what follows it. Everyday subjects such as
/// "request" and "value" do not count.
pub fn bare_name(text: &str) -> Option<(&str, &str)> {
    static SUBJECTS: WordList = WordList::new(
        "body data detail error failed field input invalid it json message number one parameter \
         payload reason request required string that there they this validation value warning we you",
    );
    name(text)
        .filter(|(it, _)| it.starts_with(|it| matches!(it, 'a'..='z' | '_')) && !SUBJECTS.has(it))
}

pub fn quoted_name(text: &str) -> Option<(&str, &str)> {
    const QUOTES: [char; 3] = ['"', '\'', '`'];
    let (name, rest) = name(text.strip_prefix(QUOTES)?)?;
    Some((name, rest.strip_prefix(QUOTES)?))
}

/// A name as a path. `data` is JSON Schema validators' word for the whole body.
pub fn place(name: &str) -> String {
    let within =
        name.strip_prefix("data").filter(|it| it.is_empty() || it.starts_with(['/', '.', '[']));
    path::join("", within.unwrap_or(name))
}

pub fn opens_with(text: &str, openings: &[&str]) -> bool {
    openings
        .iter()
        .any(|it| text.get(..it.len()).is_some_and(|start| start.eq_ignore_ascii_case(it)))
}
