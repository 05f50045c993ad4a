//! Reads a message as words, each with its shape and the classes that the lexicon gives it.

use super::lexicon::{self, Class, Classes};
use super::split::{self, Token};
use super::token::{self, Shape};
use super::{Context, Reason};

pub struct Word<'a> {
    pub token: Token<'a>,
    classes: Classes,
    pub shape: Shape,
}

impl Word<'_> {
    pub fn has(&self, class: Class) -> bool {
        self.classes.has(class)
    }
}

pub fn read<'a>(text: &'a str, context: Context<'_>) -> Result<Vec<Word<'a>>, Reason> {
    let mut words: Vec<Word<'_>> = Vec::with_capacity(16);
    let mut in_pattern = false;
    for token in split::tokens(text) {
        // Commas and bars cut a pattern into several tokens; only a space ends it.
        let offset = token.whole.as_ptr().addr() - text.as_ptr().addr();
        in_pattern &= !text[..offset].ends_with(' ');
        in_pattern |= words.last().is_some_and(|before| begins_pattern(before, token));
        let is_field = || context.fields.iter().any(|it| split::names_field(token.text, it));
        let mut classes = lexicon::classes(token.text);
        if token.text.bytes().any(|byte| byte == b'-')
            && token.text.split('-').any(|part| lexicon::is(part, Class::Technical))
        {
            classes = classes.with(Class::Technical);
        }
        // A field may be called `socket` or `model`.
        if (classes.has(Class::Jargon) || classes.has(Class::Technical)) && is_field() {
            classes = Classes::default();
        }
        let shape = match token::shape(token.text) {
            _ if in_pattern && !token.text.contains('<') => Shape::Number,
            Ok(shape @ (Shape::Word | Shape::Number)) => shape,
            _ if is_field() => Shape::Word,
            Err(Reason::Address) if is_version(words.last(), token) => Shape::Number,
            Err(Reason::Banner)
                if words.last().is_some_and(|it| it.token.is("branch") || it.token.is("tag")) =>
            {
                Shape::Name
            }
            // A customer's own domain, which no other word introduces.
            Err(Reason::Address)
                if words.last().is_some_and(|it| it.token.is("domain"))
                    && token::is_public_host(token.text) =>
            {
                Shape::Name
            }
            shape => shape?,
        };
        words.push(Word { token, classes, shape });
    }
    Ok(words)
}

/// A version may have four parts, as an IPv4 address has.
pub fn is_version(before: Option<&Word<'_>>, token: Token<'_>) -> bool {
    token.text.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.')
        && before.is_some_and(|it| {
            ["version", "build", "release", "section", "firmware"]
                .iter()
                .any(|cue| it.token.is(cue))
        })
}

/// The regular expression that a value must match is part of the API, however much like code.
fn begins_pattern(before: &Word<'_>, token: Token<'_>) -> bool {
    let opening = token.whole.trim_start_matches(|it| split::is_quote(it) || it == '/');
    opening.starts_with(['^', '[', '\\'])
        && !opening.starts_with("\\\\")
        && ["pattern", "match", "matches", "regex", "regexp", "expression", "following", "format"]
            .iter()
            .any(|cue| before.token.is(cue))
}

/// Whether a word is too short, too accented or too grammatical to be a password.
pub fn is_inflected(word: &str) -> bool {
    let endings =
        ["ed", "ing", "ion", "ly", "ity", "ble", "ive", "ent", "ado", "ido", "ada", "ida", "ato"];
    let plain = word.chars().skip(1).all(char::is_lowercase);
    word.len() <= 4
        || !word.is_ascii()
        || (plain && word.len() <= 14 && endings.iter().any(|it| word.ends_with(it)))
}
