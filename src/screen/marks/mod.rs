//! Marks of the inside: what gives a backend away by its shape, in any language and any library.
//!
//! Each file is a table of rules, and each rule has examples of what it finds and what it spares.
//! A rule looks at one word and its near neighbours. An API's own nouns, parameter names, IDs,
//! paths and public links are not marks, so give a new rule a near miss of those to spare.

mod credentials;
mod hosts;
mod paths;
mod program;
mod rule;
mod sql;

use std::ops::Range;

pub use self::hosts::is_private_domain;
pub use self::paths::is_source_extension;
use self::rule::{Remedy, Rule};
use super::secrets;
use super::text::Reason;
use super::words::{Sentence, Word};

/// Rules for a word that is not a plain one. The first that fits decides.
const SHAPES: [&[Rule]; 5] =
    [program::PRINTED, hosts::RULES, paths::RULES, program::RULES, credentials::SHAPES];

/// Rules for every word.
const PHRASES: [&[Rule]; 2] = [sql::RULES, hosts::IN_WORDS];

/// A text with more values to mask is no sentence, and the search ends.
const MOST_VALUES: usize = 4;

/// What a text is known to be about, though it may not say so itself.
#[derive(Clone, Copy, PartialEq)]
pub enum Topic {
    Any,
    SecretField,
}

/// A mark that can be masked.
pub struct Value {
    pub span: Range<usize>,
    pub reason: Reason,
}

/// Whether a text holds a mark or a secret, and of which kind. Wording is not judged.
pub fn mark_in(text: &str) -> Option<Reason> {
    find(text, Topic::Any).map_or_else(Some, |values| values.first().map(|it| it.reason))
}

/// The values to mask, in order. Fails at a mark that takes the whole text with it.
pub fn find(text: &str, topic: Topic) -> Result<Vec<Value>, Reason> {
    let values = scan(text, topic)?;
    // Scan again with escapes such as `%2F` undone. A value that shows only then has no span in the
    // original text to mask, so the whole text is withheld.
    let hidden = unescaped(text).map(|plain| scan(&plain, topic)).transpose()?;
    hidden.unwrap_or_default().get(values.len()).map_or(Ok(values), |it| Err(it.reason))
}

fn scan(text: &str, topic: Topic) -> Result<Vec<Value>, Reason> {
    let sentence = Sentence::new(text);
    let guarded = credentials::are_mentioned(text, &sentence);
    let mut values: Vec<Value> = Vec::new();
    for word in sentence.words() {
        if values.last().is_some_and(|value| value.span.end > word.span().start) {
            // A statement may begin inside a masked value and go on after it.
            if sql::RULES.iter().any(|rule| (rule.test)(word)) {
                return Err(Reason::Database);
            }
            continue;
        }
        match first_rule(word, topic, guarded).map(|rule| (rule.reason, rule.remedy)) {
            Some((reason, Remedy::Mask(extent))) if values.len() < MOST_VALUES => {
                values.push(Value { span: extent(word), reason });
            }
            Some((reason, _)) => return Err(reason),
            None => {}
        }
    }
    // A card's number is several words.
    for span in secrets::personal_numbers(text) {
        if values.len() > MOST_VALUES {
            return Err(Reason::Secret);
        }
        if !values.iter().any(|it| it.span.start <= span.start && span.end <= it.span.end) {
            values.push(Value { span, reason: Reason::Secret });
        }
    }
    values.sort_by_key(|value| value.span.start);
    Ok(values)
}

/// `text` with common string and URL escapes undone, or `None` if it has no `\` or `%`.
fn unescaped(text: &str) -> Option<String> {
    const ESCAPES: [(&str, &str); 8] = [
        ("\\\"", "\""),
        ("\\'", "'"),
        ("\\/", "/"),
        ("\\\\", "\\"),
        ("\\n", " "),
        ("\\t", " "),
        ("%2F", "/"),
        ("%3A", ":"),
    ];
    let replace = |text: String, (escape, plain)| text.replace(escape, plain);
    text.contains(['\\', '%']).then(|| ESCAPES.into_iter().fold(text.to_owned(), replace))
}

fn first_rule(word: Word<'_>, topic: Topic, guarded: bool) -> Option<&'static Rule> {
    let first = |rules: &'static [Rule]| rules.iter().find(|rule| (rule.test)(word));
    let when = |applies: bool, rules| if applies { first(rules) } else { None };
    let shaped = if word.is_plain() { None } else { SHAPES.into_iter().find_map(first) };
    shaped
        .or_else(|| PHRASES.into_iter().find_map(first))
        .or_else(|| when(guarded || topic == Topic::SecretField, credentials::MENTIONED))
        .or_else(|| when(topic == Topic::SecretField, credentials::OF_SECRET_FIELD))
}

#[test]
fn each_rule_finds_and_spares_its_examples() {
    let mut wrong: Vec<&&str> = Vec::new();
    let general = SHAPES.into_iter().chain(PHRASES).chain([credentials::MENTIONED]);
    let tables = general.map(|rules| (rules, Topic::Any));
    for (rules, topic) in tables.chain([(credentials::OF_SECRET_FIELD, Topic::SecretField)]) {
        let finder = |text: &str| {
            let sentence = Sentence::new(text);
            let guarded = credentials::are_mentioned(text, &sentence);
            sentence.words().find_map(|word| first_rule(word, topic, guarded)).map(|it| it.finds)
        };
        for rule in rules {
            assert!(!rule.finds.is_empty() && !rule.spares.is_empty());
            wrong.extend(rule.finds.iter().filter(|text| finder(text) != Some(rule.finds)));
            wrong.extend(rule.spares.iter().filter(|text| finder(text).is_some()));
        }
    }
    assert_eq!(wrong, [&""; 0]);
}
