//! Finds a secret that a sentence repeats, where nothing but the sentence says that it is one.

use super::lexicon::Class;
use super::token::Shape;
use super::word::{Word, is_inflected};
use super::{secrets, split};

pub fn names_secret(words: &[Word<'_>], at: usize) -> bool {
    let word = &words[at];
    let kind = || at > 0 && words[at - 1].has(Class::KeyKind);
    let compound = word.shape == Shape::Identifier
        || word.token.text.bytes().any(|byte| b"-_.".contains(&byte));
    word.has(Class::Credential)
        || (word.token.is("key") && kind())
        || (compound && secrets::is_secret_name(word.token.text))
}

/// In text that speaks of a secret, whether this word might be the secret itself.
pub fn may_be_secret(words: &[Word<'_>], at: usize, about_secret: bool) -> bool {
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
