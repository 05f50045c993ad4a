//! One pattern, and how a text fills its slots.

use std::ops::Range;

use crate::screen::sentences::{count_words, single_spaced};
use crate::screen::{marks, wording};

pub const SLOT: &str = "{}";
pub const LITERAL_SLOT: &str = "{{}}";

/// A value that is not quoted has at most this many words and bytes.
pub const MOST_WORDS: usize = 4;
const LONGEST_BARE: usize = 200;

/// After this many ways of filling the slots, a text does not match.
const MOST_TRIES: usize = 512;

#[derive(Clone, Copy, PartialEq)]
pub enum Slots {
    OneValue,
    Anything,
}

/// The text before, between and after the slots, so there is one more of these than there are
/// slots.
pub struct Pattern(pub Vec<String>);

pub fn literals(pattern: &str) -> Vec<String> {
    let line = single_spaced(pattern);
    let (mut parts, mut rest) = (Vec::new(), &*line);
    let mut part = String::new();
    while let Some(next) = rest.chars().next() {
        rest = if let Some(after) = rest.strip_prefix(LITERAL_SLOT) {
            part.push_str(SLOT);
            after
        } else if let Some(after) = rest.strip_prefix(SLOT) {
            parts.push(std::mem::take(&mut part));
            after
        } else {
            part.push(next);
            &rest[next.len_utf8()..]
        };
    }
    parts.push(part);
    parts
}

impl Pattern {
    /// Where each slot's value is, if the pattern matches the whole of `text`.
    pub fn fill(&self, text: &str, slots: Slots) -> Option<Vec<Range<usize>>> {
        let (first, rest) = self.0.split_first()?;
        let Some((last, middle)) = rest.split_last() else {
            return (text == first).then(Vec::new);
        };
        let inside = text.strip_prefix(first)?.strip_suffix(last)?;
        if slots == Slots::Anything {
            let left = middle.iter().try_fold(inside, |left, part| Some(left.split_once(part)?.1));
            return left.map(|_| Vec::new());
        }
        let mut search =
            Search { text: &text[..text.len() - last.len()], found: Vec::new(), tries: 0 };
        search.from(first.len(), middle).then_some(search.found)
    }
}

struct Search<'a> {
    text: &'a str,
    found: Vec<Range<usize>>,
    tries: usize,
}

impl Search<'_> {
    /// Whether a value starts at `start`, and `parts` then follow with a value after each.
    fn from(&mut self, start: usize, parts: &[String]) -> bool {
        let text = self.text;
        let Some((part, later)) = parts.split_first() else {
            self.found.push(start..text.len());
            return is_one_value(&text[start..]);
        };
        let depth = self.found.len();
        for (offset, _) in text[start..].match_indices(part.as_str()) {
            self.tries += 1;
            self.found.truncate(depth);
            self.found.push(start..start + offset);
            if self.tries > MOST_TRIES {
                break;
            } else if is_one_value(&text[start..start + offset])
                && self.from(start + offset + part.len(), later)
            {
                return true;
            }
        }
        false
    }
}

fn is_one_value(value: &str) -> bool {
    let is_few_words = || value.split(' ').count().max(count_words(value)) <= MOST_WORDS;
    unquoted(value).is_some() || ((1..=LONGEST_BARE).contains(&value.len()) && is_few_words())
}

pub fn closing_quote(opening: char) -> Option<char> {
    const PAIRS: [(char, char); 8] = [
        ('"', '"'),
        ('\'', '\''),
        ('`', '`'),
        ('“', '”'),
        ('‘', '’'),
        ('„', '“'),
        ('«', '»'),
        ('「', '」'),
    ];
    PAIRS.iter().find(|(first, _)| *first == opening).map(|&(_, last)| last)
}

/// What is between the quotes, if `value` is one quoted string.
pub fn unquoted(value: &str) -> Option<&str> {
    let mut characters = value.chars();
    let closing = closing_quote(characters.next()?)?;
    let inside = characters.as_str().strip_suffix(closing)?;
    // An apostrophe, as in 'O'Brien', ends nothing.
    let ends_early = inside.match_indices(closing).any(|(at, quote)| {
        !inside[at + quote.len()..].starts_with(char::is_alphabetic)
            && !inside[..at].ends_with('\\')
    });
    (!ends_early).then_some(inside)
}

/// Whether a value, taken alone, has no mark and is no library's wording.
pub fn is_plain_value(value: &str) -> bool {
    let bare = unquoted(value).unwrap_or(value);
    (bare.len() < 12 && bare.bytes().all(|byte| byte.is_ascii_digit()))
        || (marks::mark_in(bare).is_none() && wording::library_of(bare).is_none())
}
