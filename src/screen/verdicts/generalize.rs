//! From a text to the pattern that stands for all texts like it.
//!
//! `Order 17 has no item "a-1"` becomes `Order {} has no item {}`. A value becomes a slot only if a
//! slot could hold it: allowing `Retry against {}` would never let `replica-2.internal` through, so
//! that name stays in the pattern, for the operator to see.

use super::pattern::{LITERAL_SLOT, MOST_WORDS, SLOT, closing_quote, is_plain_value, unquoted};
use crate::screen::list::WordList;
use crate::screen::mask::{Masked, PLACEHOLDERS, mask};
use crate::screen::text::{ELLIPSIS, RawText};
use crate::wire::memo::Memo;

const LONGEST: usize = 600;

/// `secrets` are values that the rest of the error shows to be secret.
pub fn pattern_of(text: &str, secrets: &[&str]) -> Masked {
    thread_local!(static PATTERNS: Memo<Masked> = const { Memo::new() });
    match secrets {
        [] => PATTERNS.with(|memo| memo.get(text, || generalize(text, secrets))),
        _ => generalize(text, secrets),
    }
}

fn generalize(text: &str, secrets: &[&str]) -> Masked {
    // A `…` that the screen left stays in the pattern, since a slot never allows a value with one.
    if let Some((before, after)) = text.split_once(ELLIPSIS).filter(|_| text.len() < LONGEST) {
        let space = |has: bool| if has { " " } else { "" };
        let (left, right) = (space(before.ends_with(' ')), space(after.starts_with(' ')));
        let [before, after] = [before, after].map(|part| generalize(part, secrets).0);
        return Masked([&before, left, ELLIPSIS, right, &after].concat());
    }
    let masked = mask(RawText::new(text), secrets, LONGEST);
    let (mut pattern, mut rest) = (String::with_capacity(masked.0.len()), masked.0.trim());
    while let Some(next) = rest.chars().next() {
        let is_in_word = pattern.ends_with(|it: char| it.is_ascii_alphanumeric());
        let (length, stand_in) = match next {
            _ if next.is_whitespace() => (rest.len() - rest.trim_start().len(), Some(" ")),
            '{' if rest.starts_with(SLOT) => (SLOT.len(), Some(LITERAL_SLOT)),
            '[' if PLACEHOLDERS.iter().any(|it| rest.starts_with(it)) => {
                (rest.find(']').map_or(1, |end| end + 1), Some(SLOT))
            }
            _ if next.is_ascii_alphanumeric() => {
                let word = word_at(rest);
                let is_id = word.contains(|it: char| it.is_ascii_digit()) && !is_term(word);
                let after = &rest[word.len()..];
                let is_nested = after.len() <= 1 && introduces_error(&pattern);
                // `{3}` would become `{{}}`, which is a literal.
                let is_in_braces = pattern.ends_with('{') && after.starts_with('}');
                (
                    word.len(),
                    (is_id && !is_nested && !is_in_braces && is_plain_value(word)).then_some(SLOT),
                )
            }
            _ => match quotation_at(rest).filter(|_| !is_in_word) {
                Some(quotation) if is_value(quotation) && !introduces_error(&pattern) => {
                    (quotation.len(), Some(SLOT))
                }
                _ => (next.len_utf8(), None),
            },
        };
        pattern.push_str(stand_in.unwrap_or(&rest[..length]));
        rest = &rest[length..];
    }
    if masked.0.len() + 4 > LONGEST {
        pattern.push_str(SLOT);
    }
    Masked(pattern)
}

/// The letters and digits at the start, with the signs that join the parts of an ID or a date.
fn word_at(text: &str) -> &str {
    let end = text.find(|it: char| !it.is_ascii_alphanumeric() && !"-_.:/,+@".contains(it));
    text[..end.unwrap_or(text.len())].trim_end_matches(|it: char| !it.is_ascii_alphanumeric())
}

/// Words with a digit that are the same in every such message.
fn is_term(word: &str) -> bool {
    static TERMS: WordList =
        WordList::new("2fa 3ds base64 e.164 ipv4 ipv6 md5 oauth2 s3 sha1 sha256 utf-8 utf8");
    TERMS.has(word)
}

fn quotation_at(text: &str) -> Option<&str> {
    let opening = text.chars().next()?;
    let ends = text.match_indices(closing_quote(opening)?).filter(|(at, _)| *at > 0);
    let mut quotations = ends.map(|(at, quote)| text.split_at(at + quote.len()));
    quotations
        .find(|(_, after)| !after.starts_with(|it: char| it.is_ascii_alphanumeric()))
        .map(|it| it.0)
}

/// A nested error's text is no value: with a slot in its place, any other error's would pass too.
fn is_value(quotation: &str) -> bool {
    unquoted(quotation).is_some_and(|inside| {
        let is_phrase = inside.contains(' ');
        inside.split(' ').count() <= MOST_WORDS
            && !(is_phrase && (inside.contains(": ") || tells_of_failure(inside)))
            && (PLACEHOLDERS.contains(&inside) || is_plain_value(inside))
    })
}

/// Whether what follows these words is another error's text, as after "Could not save: ".
pub fn introduces_error(before: &str) -> bool {
    let before = before.trim_end();
    (before.ends_with([':', '-', '—', '('])
        || before.ends_with("because")
        || before.ends_with("due to"))
        && tells_of_failure(before)
}

/// Whether a text has a word with which errors introduce, or describe, another error.
pub fn tells_of_failure(text: &str) -> bool {
    static FAILURE: WordList = WordList::new(
        "because cannot cause caused closed could couldn crashed denied due err error errors exception \
         fail failed failure problem reason refused reset timed timeout unable unavailable unexpected \
         unreachable while wrong",
    );
    text.split(|it: char| !it.is_alphabetic()).any(|word| FAILURE.has(word))
}

#[test]
fn values_become_slots_and_nested_errors_and_marks_do_not() {
    for (text, pattern) in [
        ("Order 17 has no item \"a-1\".", "Order {} has no item {}."),
        ("Paid 1,200.50 on 2026-01-15T10:00:00Z by ann@example.com", "Paid {} on {} by {}"),
        ("Can't find 'O'Brien' in  “Gold plan”", "Can't find {} in {}"),
        ("Expected {} in base64", "Expected {{}} in base64"),
        ("订单123不存在", "订单{}不存在"),
        ("Retry against replica-2.internal", "Retry against replica-2.internal"),
        ("Sync failed: 'connection refused'", "Sync failed: 'connection refused'"),
        ("Could not save: 'disk is full'", "Could not save: 'disk is full'"),
        ("Import failed: 'tenant_id'", "Import failed: 'tenant_id'"),
        ("Import failed: E42", "Import failed: E42"),
        ("Must match [A-Z]{3}", "Must match [A-Z]{3}"),
        ("Wrong API key: … for 17", "Wrong API key: … for {}"),
        ("Said \"the ledger is 4 days behind\"", "Said \"the ledger is {} days behind\""),
    ] {
        assert_eq!(pattern_of(text, &[]).as_str(), pattern);
    }
}
