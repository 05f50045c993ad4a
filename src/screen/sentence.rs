//! Judges a whole message: each token by its shape, then by the company it keeps.

use std::borrow::Cow;

use super::exposure::{may_be_secret, names_secret};
use super::lexicon::{self, Class};
use super::sql::{is_sql, names_database_object};
use super::token::Shape;
use super::word::{self, Word, is_version};
use super::{Context, LONGEST, Reason, echo, phrases, secrets, split};
use crate::wire::text::is_disruptive;

fn is_too_long(text: &str) -> bool {
    text.len() > LONGEST && text.chars().nth(LONGEST).is_some()
}

/// The text on one line, with single spaces.
pub fn tidy(text: &str) -> Result<Cow<'_, str>, Reason> {
    let text = text.trim();
    if is_too_long(text) {
        return Err(Reason::TooLong);
    }
    let neat = text.bytes().all(|byte| (b' '..=b'~').contains(&byte)) && !text.contains("  ");
    let text = if neat {
        text.into()
    } else {
        Cow::Owned(text.split_whitespace().collect::<Vec<_>>().join(" "))
    };
    let garbled = !neat && text.contains(|it| is_disruptive(it) || it == '\u{fffd}');
    if garbled || !text.contains(char::is_alphabetic) { Err(Reason::NotProse) } else { Ok(text) }
}

/// What a text is known to describe, though it may not say so itself.
#[derive(Clone, Copy, PartialEq)]
pub enum About {
    Anything,
    Field,
    SecretField,
}

pub fn check(text: &str, context: Context<'_>, about: About) -> Result<(), Reason> {
    let about_secret = about == About::SecretField;
    if is_too_long(text) {
        return Err(Reason::TooLong);
    }
    phrases::check(text)?;
    let echoes = context.secrets.iter().any(|secret| echo::repeats(text, secret));
    if echoes || secrets::personal_numbers(text).next().is_some() {
        return Err(Reason::Secret);
    }
    let words = word::read(text, context)?;
    if is_printed_value(text, &words) || is_error_chain(&words) {
        return Err(Reason::Runtime);
    }
    for (at, word) in words.iter().enumerate() {
        let (before, after) = (&words[..at], &words[at + 1..]);
        in_company(before.last(), word, after.first())?;
        let is_keyword =
            word.has(Class::SqlKeyword) && !word.token.text.contains(char::is_lowercase);
        if (is_keyword && text.contains(char::is_lowercase))
            || (word.has(Class::SqlVerb) && is_sql(word, after))
            || (word.has(Class::DatabaseObject)
                && names_database_object(before.last(), word, after.first()))
        {
            return Err(Reason::Database);
        }
    }
    let mut technical =
        words.iter().filter(|word| word.has(Class::Technical) && !word.token.quoted);
    if technical
        .next()
        .is_some_and(|first| technical.any(|other| !other.token.is(first.token.text)))
    {
        return Err(Reason::Runtime);
    }
    if lists_internal_names(&words) || has_variable(&words, about != About::Anything) {
        return Err(Reason::Code);
    }
    let guarded = about_secret
        || secrets::mentions_password_unspaced(text)
        || (0..words.len()).any(|at| names_secret(&words, at));
    if guarded && (0..words.len()).any(|at| may_be_secret(&words, at, about_secret)) {
        return Err(Reason::Secret);
    }
    Ok(())
}

fn in_company(
    before: Option<&Word<'_>>,
    word: &Word<'_>,
    after: Option<&Word<'_>>,
) -> Result<(), Reason> {
    let follows = |class| before.is_some_and(|it| it.has(class) && !it.token.ends_clause());
    match word.shape {
        _ if word.has(Class::Product) => Err(Reason::Banner),
        _ if word.has(Class::Jargon) => Err(Reason::Runtime),
        Shape::Capitalised => {
            let subject = after
                .is_some_and(|it| ["must", "should", "cannot", "can't"].contains(&it.token.text));
            let marked =
                follows(Class::FieldMarker) || after.is_some_and(|it| it.has(Class::FieldMarker));
            if subject || marked { Ok(()) } else { Err(Reason::ClassName) }
        }
        Shape::Jumble if !follows(Class::Entity) => Err(Reason::Secret),
        Shape::Label | Shape::Name | Shape::Identifier if follows(Class::Machine) => {
            Err(Reason::Address)
        }
        Shape::Word if follows(Class::Machine) && word.token.quoted => Err(Reason::Address),
        Shape::Number if before.is_some_and(|it| it.token.is("port") || it.token.is("pid")) => {
            Err(Reason::Address)
        }
        Shape::Number if before.is_some_and(|name| is_banner(name, word)) => Err(Reason::Banner),
        _ => Ok(()),
    }
}

/// "save order: open file: access denied" is how programs wrap one error in another.
fn is_error_chain(words: &[Word<'_>]) -> bool {
    words.split_inclusive(|word| word.token.ends_clause()).any(|clause| {
        let is_link = |pair: &&[Word<'_>]| {
            pair[0].token.whole.ends_with(':')
                && pair[0].shape == Shape::Word
                && !pair[0].token.quoted
                && pair[1].token.whole.starts_with(char::is_lowercase)
        };
        clause.windows(2).filter(is_link).count() > 1
    })
}

/// An exception printed with its arguments: `'name'`, `(1136, "…")`, `['…']`, or "Error 1136: …".
fn is_printed_value(text: &str, words: &[Word<'_>]) -> bool {
    let bracketed = (text.starts_with('(') && text.ends_with(')'))
        || (text.starts_with('[') && text.ends_with(']'));
    match words {
        [only] if only.token.quoted => true,
        [label, number, ..] if label.token.is("error") && number.shape == Shape::Number => {
            number.token.text.len() >= 4
        }
        _ => bracketed && text.contains(split::is_quote),
    }
}

/// Whether some identifier is the program's own. A field's name shows itself by its ending, or by
/// a sentence that complains about input and has nothing technical in it.
fn has_variable(words: &[Word<'_>], about_field: bool) -> bool {
    let mut identifiers =
        words.iter().enumerate().filter(|(_, word)| word.shape == Shape::Identifier).peekable();
    if identifiers.peek().is_none() {
        return false;
    }
    let complains = about_field
        || words.len() == 1
        || words.iter().any(|it| it.has(Class::Complaint) || it.has(Class::FieldMarker));
    let technical =
        words.iter().any(|word| word.has(Class::Technical) && !word.has(Class::FieldMarker));
    identifiers.any(|(at, word)| {
        let parts = || split::words(word.token.text).map(lexicon::classes);
        let is_value = at > 0 && words[at - 1].has(Class::Entity);
        let is_field = parts().last().is_some_and(|last| last.has(Class::FieldSuffix));
        technical
            || parts().any(|it| it.has(Class::Jargon) || it.has(Class::Plumbing))
            || !(complains || is_value || is_field)
    })
}

/// "Choices are: id, `is_admin`" is how an ORM gives away a table's columns.
fn lists_internal_names(words: &[Word<'_>]) -> bool {
    let offers = |word: &Word<'_>| {
        ["allowed", "available", "choices", "known", "possible"].iter().any(|it| word.token.is(it))
    };
    let is_column =
        |word: &Word<'_>| word.shape == Shape::Identifier && word.token.text.contains('_');
    let Some(end) = words.iter().rposition(is_column) else { return false };
    let list = &words[words[..end].iter().position(offers).unwrap_or(words.len())..];
    list.iter().any(|word| word.token.whole.ends_with(','))
}

/// A name and its version, as in "Gadget 4.2.1" or "Gadget2 0.4".
fn is_banner(name: &Word<'_>, number: &Word<'_>) -> bool {
    let parts = number.token.text.split('.');
    let is_date = parts.clone().any(|part| part.len() == 4);
    let named = name.token.text.starts_with(char::is_uppercase)
        && name.token.text.contains(char::is_lowercase);
    let dotted = parts.count() > if name.shape == Shape::Label { 1 } else { 2 };
    named
        && dotted
        && !is_date
        && !is_version(Some(name), number.token)
        && !name.token.ends_clause()
}
