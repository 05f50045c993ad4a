//! Judges a whole message: each token by its shape, then by the company it keeps.

use std::borrow::Cow;

use super::lexicon::{self, Class, Classes};
use super::split::{self, Token};
use super::token::{self, Shape};
use super::{Context, LONGEST, Reason, echo, phrases, secrets};
use crate::wire::text::is_disruptive;

/// The text on one line, with single spaces.
pub fn tidy(text: &str) -> Result<Cow<'_, str>, Reason> {
    let text = text.trim();
    if text.len() > LONGEST && text.chars().nth(LONGEST).is_some() {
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

struct Word<'a> {
    token: Token<'a>,
    classes: Classes,
    shape: Shape,
}

impl Word<'_> {
    fn has(&self, class: Class) -> bool {
        self.classes.has(class)
    }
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
    if text.len() > LONGEST && text.chars().nth(LONGEST).is_some() {
        return Err(Reason::TooLong);
    }
    phrases::check(text)?;
    let echoes = context.secrets.iter().any(|secret| echo::repeats(text, secret));
    if echoes || secrets::personal_numbers(text).next().is_some() {
        return Err(Reason::Secret);
    }
    let words = read(text, context)?;
    if is_printed_value(text, &words) {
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

fn read<'a>(text: &'a str, context: Context<'_>) -> Result<Vec<Word<'a>>, Reason> {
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
            shape => shape?,
        };
        words.push(Word { token, classes, shape });
    }
    Ok(words)
}

/// A version may have four parts, as an IPv4 address has.
fn is_version(before: Option<&Word<'_>>, token: Token<'_>) -> bool {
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

/// `table "orders"` and "for table orders" name a database's table; "table 12" and "the table is
/// taken" are a restaurant's.
fn names_database_object(
    before: Option<&Word<'_>>,
    noun: &Word<'_>,
    name: Option<&Word<'_>>,
) -> bool {
    let Some(name) = name.filter(|it| it.shape != Shape::Number && !noun.token.ends_clause())
    else {
        return false;
    };
    let bare = noun.token.is("column")
        || before.is_none_or(|it| {
            ["for", "on", "of", "in", "into", "from", "to"].iter().any(|cue| it.token.is(cue))
        });
    let worded =
        name.has(Class::Ordinary) || name.token.text.len() <= 4 || name.shape == Shape::Label;
    // A spreadsheet's column has a number or a letter.
    let worded = worded && (!noun.token.is("column") || name.token.text.len() <= 2);
    name.token.quoted
        || name.token.text.contains(['_', '.'])
        || (bare && !worded && !is_inflected(name.token.text))
}

/// Whether `verb` begins a statement rather than a request such as "select a plan from the list".
fn is_sql(verb: &Word<'_>, rest: &[Word<'_>]) -> bool {
    let rest = &rest[..rest.len().min(40)];
    let find = |word: &str| rest.iter().position(|it| it.token.is(word));
    let names_thing = |at: usize| rest.get(at).is_some_and(|it| !it.has(Class::Determiner));
    let technical = !verb.token.text.contains(char::is_lowercase)
        || ["where", "join", "values", "limit", "id"].iter().any(|word| find(word).is_some())
        || rest.iter().any(|it| it.token.text.contains(['_', '*', '=']));
    match verb.token.text.to_ascii_lowercase().as_str() {
        "select" => {
            find("from").is_some_and(|at| technical && names_thing(0) && names_thing(at + 1))
        }
        "insert" => find("into") == Some(0) && names_thing(1),
        "delete" => find("from") == Some(0) && names_thing(1) && technical,
        "update" => find("set") == Some(1) && names_thing(0),
        _ => find("table") == Some(0) && technical,
    }
}

fn names_secret(words: &[Word<'_>], at: usize) -> bool {
    let word = &words[at];
    let kind = || at > 0 && words[at - 1].has(Class::KeyKind);
    let compound = word.shape == Shape::Identifier
        || word.token.text.bytes().any(|byte| b"-_.".contains(&byte));
    word.has(Class::Credential)
        || (word.token.is("key") && kind())
        || (compound && secrets::is_secret_name(word.token.text))
}

/// In text that speaks of a secret, whether this word might be the secret itself.
fn may_be_secret(words: &[Word<'_>], at: usize, about_secret: bool) -> bool {
    let word = &words[at];
    let text = word.token.text;
    let is_filler = |word: &&Word<'_>| {
        ["is", "was", "of", "value", "code", "provided", "given", "entered", "number", "=", ""]
            .iter()
            .any(|filler| word.token.is(filler))
    };
    // "password: X", "the token was X", or for a secret field "X is too weak" and "too weak: X".
    let lead = at - words[..at].iter().rev().take_while(is_filler).count();
    let introduced =
        lead > 0 && names_secret(words, lead - 1) && !words[at - 1].token.ends_clause();
    let subject = about_secret && at == 0 && words.get(1).is_none_or(|it| it.token.is("is"));
    let appended = at > 0 && at + 1 == words.len() && words[at - 1].token.whole.ends_with(':');
    let bracketed =
        word.token.whole.starts_with(['(', '[']) && word.token.whole.contains([')', ']']);
    let exposed = introduced || subject || appended || bracketed || word.token.quoted;
    let digits = text.bytes().filter(u8::is_ascii_digit).count();
    let opens_phrase = word.token.quoted && word.token.whole.matches(split::is_quote).count() < 2;
    match word.shape {
        _ if opens_phrase => !words[at..]
            .iter()
            .take(3)
            .any(|it| it.has(Class::Credential) && it.token.whole.contains(split::is_quote)),
        Shape::Word if word.has(Class::Credential) || word.has(Class::Ordinary) => false,
        Shape::Name | Shape::Identifier
            if secrets::is_secret_name(text) && digits == 0 && !introduced =>
        {
            false
        }
        Shape::Word | Shape::Name | Shape::Identifier if word.token.quoted => {
            !names_person(words, at)
        }
        Shape::Word => exposed && !is_inflected(text),
        Shape::Number => {
            exposed && digits >= 3 && (digits == text.len() || digits >= 9) && !text.contains(':')
        }
        Shape::Uuid | Shape::Name | Shape::Identifier => exposed,
        Shape::Label => {
            exposed
                || (text.contains(char::is_lowercase) && text.len() > 6 && !names_person(words, at))
        }
        Shape::Capitalised | Shape::Jumble => true,
    }
}

/// "for user 'ann'" names who, not what they typed.
fn names_person(words: &[Word<'_>], at: usize) -> bool {
    at > 0
        && ["user", "account", "scope", "role", "order"].iter().any(|it| words[at - 1].token.is(it))
}

/// Whether a word is too short, too accented or too grammatical to be a password.
fn is_inflected(word: &str) -> bool {
    let endings =
        ["ed", "ing", "ion", "ly", "ity", "ble", "ive", "ent", "ado", "ido", "ada", "ida", "ato"];
    let plain = word.chars().skip(1).all(char::is_lowercase);
    word.len() <= 4
        || !word.is_ascii()
        || (plain && word.len() <= 14 && endings.iter().any(|it| word.ends_with(it)))
}
