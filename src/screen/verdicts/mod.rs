//! The operator's verdicts, which beat the screen either way.
//!
//! A verdict is a pattern such as `No such customer: {}`, and matches a whole text. `generalize`
//! goes the other way, from a text to the pattern that the log offers for it.

mod generalize;
mod index;
mod pattern;

pub use self::generalize::{introduces_error, pattern_of, tells_of_failure};
use self::index::Index;
pub use self::pattern::SLOT;
use self::pattern::{Slots, is_plain_value};
use super::echo;
use super::marks::{self, Topic};
use super::sentences::{one_line, single_spaced};
use super::text::{ELLIPSIS, RawText, Reason, SafeText};
use crate::config::{EVERY_SERVICE, VerdictTables};

/// Those of one service, and those for all.
#[derive(Default)]
pub struct Verdicts {
    allow: Index,
    withhold: Index,
}

/// What the rest of an error says about the values in a text.
#[derive(Clone, Copy, Default)]
pub struct Known<'a> {
    pub secrets: &'a [&'a str],
    /// The text is about a field such as `password`, so any value in it may be the secret.
    pub is_of_secret: bool,
}

impl Verdicts {
    pub fn new(tables: &VerdictTables, service: Option<&str>) -> Self {
        let own = || [Some(EVERY_SERVICE), service].into_iter().filter_map(|it| tables.get(it?));
        Self {
            allow: Index::new(own().flat_map(|table| &table.allow)),
            withhold: Index::new(own().flat_map(|table| &table.withhold)),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.allow.is_empty() && self.withhold.is_empty()
    }

    pub fn withholds(&self, text: &str) -> bool {
        if self.withhold.is_empty() {
            return false;
        }
        // Being too long or too odd to be a message is no way around a verdict.
        let line = one_line(text).unwrap_or_else(|_| single_spaced(text).into());
        self.withhold.candidates(&line).any(|it| it.fill(&line, Slots::Anything).is_some())
    }

    /// The text, if a pattern allows it and no slot holds a secret or an internal.
    pub fn allow(&self, text: &RawText<'_>, known: Known<'_>) -> Option<SafeText> {
        if self.allow.is_empty() {
            return None;
        }
        let line = one_line(text.inspect()).ok()?;
        let is_allowed = self.allow.candidates(&line).any(|pattern| {
            pattern
                .fill(&line, Slots::OneValue)
                .is_some_and(|slots| are_harmless(&line, &slots, known))
        });
        is_allowed.then(|| SafeText(line.into_owned()))
    }

    /// Whether the texts that a pattern from the log stands for have a verdict.
    pub fn cover(&self, pattern: &str) -> bool {
        // The log has `No item {}` for `No item '1'`, and a verdict may be written `No item '{}'`.
        // So the slots are filled with a bare value and with quoted ones.
        ["1", "'1'", "\"1\""].iter().any(|value| {
            let parts = pattern::literals(pattern);
            let text = parts.join(value);
            self.withholds(&text)
                || self.allow.candidates(&text).any(|it| it.fill(&text, Slots::OneValue).is_some())
        })
    }
}

/// Whether the values in the slots are safe to send. The operator approved only the pattern's own
/// words, and has not seen these.
fn are_harmless(text: &str, slots: &[std::ops::Range<usize>], known: Known<'_>) -> bool {
    let values = || slots.iter().map(|slot| &text[slot.clone()]);
    let is_secret = |value| known.secrets.iter().any(|secret| echo::repeats(value, secret));
    // A commit's hash looks like a key until its sentence says what it is.
    let is_plain = |value| {
        is_plain_value(value)
            || (marks::mark_in(value) == Some(Reason::Secret) && marks::mark_in(text).is_none())
    };
    if values().any(|value| is_secret(value) || value.contains(ELLIPSIS) || !is_plain(value)) {
        return false;
    }
    // Some marks show only beside their neighbours, as in "the password hunter2".
    let topic = if known.is_of_secret { Topic::SecretField } else { Topic::Any };
    let is_count = |value: &str| value.len() <= 3 && value.bytes().all(|it| it.is_ascii_digit());
    if !known.is_of_secret && values().all(is_count) {
        return true;
    }
    if let Ok(marks) = marks::find(text, topic) {
        let overlaps = |mark: &marks::Value| {
            slots.iter().any(|slot| mark.span.start < slot.end && slot.start < mark.span.end)
        };
        return !marks.iter().any(overlaps);
    }
    // Some mark withholds the whole text. The verdict overrides that only if the mark is in the
    // pattern's own words, so the text is tested with `1` in each slot.
    let mut own_words = text.to_owned();
    for slot in slots.iter().rev() {
        own_words.replace_range(slot.clone(), "1");
    }
    // `find` stopped at that mark and may have missed one in a value. So each value is tested with
    // the words before it, and fails if they are clean without it and marked with it.
    let is_marked_by_value = |slot: &std::ops::Range<usize>| {
        let spaces = text[..slot.start].rmatch_indices(' ').take(4).map(|(at, _)| at);
        spaces.chain([0]).any(|start| {
            let is_clean = |text: &str| marks::find(text, topic).is_ok_and(|it| it.is_empty());
            is_clean(&text[start..slot.start]) && !is_clean(&text[start..slot.end])
        })
    };
    marks::find(&own_words, topic).is_err() && !slots.iter().any(is_marked_by_value)
}
