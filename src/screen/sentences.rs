//! Admits a message or a field's reason: whole, with a value masked, or not at all.

use std::borrow::Cow;
use std::mem::replace;

use super::marks::{self, Topic};
use super::text::{ELLIPSIS, LONGEST, RawText, Reason, SafeText};
use super::{echo, secrets, wording};
use crate::wire::memo::Memo;
use crate::wire::text::is_disruptive;

/// A text of more bytes is a dump, not a message that runs long.
pub const LONGEST_READ: usize = 4096;

/// A sentence may lose one value, and one more for each of this many words that it keeps.
const WORDS_PER_MASK: usize = 10;

thread_local! {
    static LIBRARIES: Memo<Option<&'static str>> = const { Memo::new() };
    static ADMITTED: Memo<Result<SafeText, Reason>> = const { Memo::new() };
}

/// Admits a message. `secrets` are values that the rest of the error shows to be secret.
pub fn message(text: &RawText<'_>, secrets: &[&str]) -> Result<SafeText, Reason> {
    let text = echo::drop_from_message(own_wording(text)?);
    admit(echo::drop_values(text, secrets), Topic::Any)
}

/// Admits what is wrong with `field`, less any quotation of the value that was submitted.
pub fn reason(
    text: &RawText<'_>,
    field: &str,
    submitted: Option<&str>,
    secrets: &[&str],
) -> Result<SafeText, Reason> {
    let text = echo::drop_from_reason(own_wording(text)?, field, submitted);
    let topic = if secrets::is_secret_name(field) { Topic::SecretField } else { Topic::Any };
    admit(echo::drop_values(text, secrets), topic)
}

/// What gives the inside away in a line of a page, where markup and length are no fault.
pub fn internal_in(line: &str) -> Option<Reason> {
    let mut rest = line;
    let mut pieces = std::iter::from_fn(|| {
        let end = rest.floor_char_boundary(LONGEST_READ);
        let end = if end < rest.len() {
            rest[..end].rfind(' ').map_or(end, |space| space + 1)
        } else {
            end
        };
        let piece;
        (piece, rest) = rest.split_at(end);
        (!piece.is_empty()).then_some(piece.trim())
    });
    pieces.find_map(|piece| {
        let mark = marks::mark_in(piece).filter(|mark| *mark != Reason::Markup);
        mark.or_else(|| wording::library_of(piece).map(Reason::Library))
    })
}

/// The text on one line, unless a library wrote it. This comes before any value is taken out.
fn own_wording<'a>(text: &'a RawText<'_>) -> Result<Cow<'a, str>, Reason> {
    let line = one_line(text.inspect())?;
    // The original text is looked up, not `line`: a short signature matches only between breaks,
    // and a line feed counts as one.
    let text = text.inspect().trim();
    let library = LIBRARIES.with(|memo| memo.get(text, || wording::library_of(text)));
    library.map_or(Ok(line), |name| Err(Reason::Library(name)))
}

fn admit(text: Cow<'_, str>, topic: Topic) -> Result<SafeText, Reason> {
    match topic {
        Topic::Any => ADMITTED.with(|memo| memo.get(&text, || judge(Cow::Borrowed(&text), topic))),
        Topic::SecretField => judge(text, topic),
    }
}

fn judge(text: Cow<'_, str>, topic: Topic) -> Result<SafeText, Reason> {
    let mut text = without_marks(text, topic)?.into_owned();
    if text.len() > LONGEST && text.chars().count() > LONGEST {
        // Check again after the cut, which may remove the context that made a word harmless.
        text = shorten(text);
        marks::mark_in(&text).map_or(Ok(()), Err)?;
    }
    if text.contains(char::is_alphabetic) { Ok(SafeText(text)) } else { Err(Reason::Unreadable) }
}

/// The text on one line, with single spaces.
pub(super) fn one_line(text: &str) -> Result<Cow<'_, str>, Reason> {
    let text = text.trim();
    if text.len() > LONGEST_READ {
        return Err(Reason::TooLong);
    }
    let mut previous = 0;
    let is_plain =
        |byte| (b' '..=b'~').contains(&byte) && [replace(&mut previous, byte), byte] != *b"  ";
    if text.bytes().all(is_plain) {
        return Ok(text.into());
    }
    let line = single_spaced(text);
    if line.contains(is_disruptive) { Err(Reason::Unreadable) } else { Ok(line.into()) }
}

pub(super) fn single_spaced(text: &str) -> String {
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}

/// Masks the marks that are only a value, provided that a sentence is left around them.
fn without_marks(text: Cow<'_, str>, topic: Topic) -> Result<Cow<'_, str>, Reason> {
    let values = marks::find(&text, topic)?;
    let Some(first) = values.first() else { return Ok(text) };
    let (mut masked, mut copied) = (String::with_capacity(text.len()), 0);
    for value in &values {
        masked.extend([&text[copied..value.span.start.max(copied)], ELLIPSIS]);
        copied = value.span.end.max(copied);
    }
    masked.push_str(&text[copied..]);

    let words = count_words(&masked);
    let is_sentence = words >= 2 && values.len() <= 1 + words / WORDS_PER_MASK;
    // Rules look at neighbouring words, which masking changes, so the masked text is checked again.
    if is_sentence && marks::find(&masked, topic)?.is_empty() {
        Ok(masked.into())
    } else {
        Err(first.reason)
    }
}

/// In a script without spaces, three letters count as a word.
pub fn count_words(text: &str) -> usize {
    let spaced = text.split(' ').filter(|word| word.contains(char::is_alphabetic)).count();
    spaced.max(text.chars().filter(|&it| it >= '\u{e00}' && it.is_alphabetic()).count() / 3)
}

/// Cuts a long text after its last whole sentence that fits, or else between words.
fn shorten(mut text: String) -> String {
    let room = text.char_indices().nth(LONGEST - 1).map_or(text.len(), |(at, _)| at);
    if let Some(stop) = text[..room].rfind(". ") {
        text.truncate(stop + 1);
    } else {
        text.truncate(text[..room].rfind(' ').unwrap_or(room));
        text.push_str(ELLIPSIS);
    }
    text
}
