//! Secrets that a sentence repeats. Each is masked, so "Wrong API key: …" still tells the caller.
//!
//! Some give themselves away by their shape. Others look like any word or ID, and are known only
//! by a sentence that speaks of a password or a key. A secret with neither passes.

use std::ops::Range;

use super::rule::{self, Remedy, Rule};
use crate::screen::list::WordList;
use crate::screen::secrets::{self, is_ordinary, is_secret_name};
use crate::screen::text::Reason;
use crate::screen::words::{Sentence, Word, has_digit, is_number, is_quote, parts};

/// Secrets in any sentence.
pub const SHAPES: &[Rule] = &[
    Rule {
        reason: Reason::Secret,
        remedy: Remedy::Mask(rule::value),
        test: |word| {
            let mut pieces = word.text.split([':', '/']);
            pieces.any(|it| secrets::has_known_prefix(it.trim_start_matches('$')))
        },
        finds: &["Refused sk_live_abcdefghijklmnop", "Refused eyJhbGciOiJub25lIn0.e30.c2ln"],
        spares: &["Failed with key_not_found", "No region ASIA_PACIFIC"],
    },
    Rule {
        reason: Reason::Secret,
        remedy: Remedy::Mask(rule::value),
        test: is_unexplained_random,
        finds: &["Refused 9f86d081884c7d659a2feaa0c55ad015a3bf4f1b"],
        spares: &[
            "No commit 9f86d081884c7d659a2feaa0c55ad015a3bf4f1b",
            "Refused 0199a3c2-7b1e-7c55-9d0a-3f6e1b2c4d5e",
        ],
    },
    Rule {
        reason: Reason::Secret,
        remedy: Remedy::Mask(rule::value),
        test: |word| {
            static HINTS: WordList = WordList::new("key login session");
            (secrets::is_jumble(word.text) || secrets::is_random(word.text, 16))
                && word.is_near(&HINTS)
                && is_mixed(word)
        },
        finds: &["Login with Tr0ub4dor failed", "No session 5f4dcc3b5aa765d61d83"],
        spares: &["The key address2 is unknown", "No coupon Tr0ub4dor"],
    },
    Rule {
        reason: Reason::Secret,
        remedy: Remedy::Withhold,
        test: |word| {
            word.text == "-----BEGIN" && word.following().take(2).any(|it| it.is("private"))
        },
        finds: &["Bad: -----BEGIN RSA PRIVATE KEY----- MIIEow"],
        spares: &["Must start with -----BEGIN CERTIFICATE-----"],
    },
];

/// Secrets in a sentence that speaks of one.
pub const MENTIONED: &[Rule] = &[
    Rule {
        reason: Reason::Secret,
        remedy: Remedy::Mask(clause),
        test: is_assigned,
        finds: &[
            "Wrong password: open sesame now",
            "Refused api_key=letmein",
            "Refused pin:sesame",
        ],
        spares: &["password: is too short", "Invalid token: expired", "Needs the token:read scope"],
    },
    Rule {
        reason: Reason::Secret,
        remedy: Remedy::Mask(rule::value),
        test: |word| is_introduced(word) && (is_quoted_value(word) || looks_chosen(word.text)),
        finds: &["The password 'correct horse' was in a breach", "PIN 4821 is wrong"],
        spares: &["The password must have 12 characters", "The token count (9000) is too high"],
    },
    Rule {
        reason: Reason::Secret,
        remedy: Remedy::Mask(rule::value),
        test: |word| {
            let leads = ["nvalid password ", "rong password ", "rrect password ", "with password "];
            leads.iter().any(|it| word.before().ends_with(it))
                && word.next().is_none_or(Word::starts_clause)
                && !is_prose(word.text)
        },
        finds: &["Invalid password sunshine"],
        spares: &["Invalid password format", "Wrong password for that account"],
    },
    Rule {
        reason: Reason::Secret,
        remedy: Remedy::Mask(rule::value),
        test: |word| is_mixed(word) || (is_quoted_value(word) && is_called_secret(word)),
        finds: &["hunter22 is not your password", "รหัสผ่าน hunter22 ผิด", "'sun' is a weak password"],
        spares: &[
            "Wrong password for user ann1984",
            "The token must be base64",
            "'pin' is required",
        ],
    },
];

/// Secrets in what is wrong with a field such as `password`.
pub const OF_SECRET_FIELD: &[Rule] = &[Rule {
    reason: Reason::Secret,
    remedy: Remedy::Mask(rule::value),
    test: |word| {
        let is_subject = word.previous().is_none() && word.after().starts_with(" is ");
        let is_appended = word.next().is_none() && word.gap() == ": ";
        is_quoted_value(word) || ((is_subject || is_appended) && !is_prose(word.text))
    },
    finds: &["sunshine is too common", "Too weak: sunshine", "May not be 'sunshine'"],
    spares: &["Password is too common", "Must have one of '!' and '?'"],
}];

pub fn are_mentioned(text: &str, sentence: &Sentence<'_>) -> bool {
    sentence.words().any(names_secret) || secrets::mentions_password_unspaced(text)
}

fn names_secret(word: Word<'_>) -> bool {
    if word.text.bytes().skip(1).all(|byte| byte.is_ascii_lowercase()) {
        secrets::is_credential(word.previous().map_or("", |it| it.text), word.text)
    } else {
        !word.text.contains("://") && is_secret_name(word.text)
    }
}

/// Whether the words before this one are a secret's name and little else: "the token was X".
fn is_introduced(word: Word<'_>) -> bool {
    static FILLERS: WordList =
        WordList::new("code entered given is number of provided supplied value was");
    // `token_type` and `password_length` are about a secret, and hold none.
    let holds_secret = |name: Word<'_>| {
        let last = parts(name.text).last().unwrap_or_default();
        names_secret(name)
            && (is_secret_name(last)
                || ["key", "hash", "number"].iter().any(|it| last.eq_ignore_ascii_case(it)))
    };
    let name = word.preceding().find(|it| !FILLERS.has(it.text));
    !word.starts_clause() && !word.gap().contains('…') && name.is_some_and(holds_secret)
}

/// "password: X", `password=X` and `password:X`, where X is not a remark about it.
fn is_assigned(word: Word<'_>) -> bool {
    static ACTIONS: WordList = WordList::new("admin create delete manage read update write");
    if let Some((name, value)) = word.text.split_once(':')
        && is_secret_name(name)
    {
        return !ACTIONS.has(value) && !value.starts_with('/');
    }
    let gap = word.gap();
    if !gap.contains([':', '=']) || gap.contains("<=") || gap.contains(">=") {
        return false;
    }
    // Only a password can be several words.
    let is_remark = || {
        let of_password =
            word.preceding().take(2).any(|it| it.text.to_lowercase().contains("pass"));
        rest_of_clause(word).any(|it| is_prose(it.text))
            || (!of_password && rest_of_clause(word).count() > 1)
    };
    is_introduced(word) && !is_ordinary(word.text) && (gap == "=" || !is_remark())
}

/// The word and the few that follow it before any punctuation.
fn rest_of_clause(word: Word<'_>) -> impl Iterator<Item = Word<'_>> {
    let joined = word.gap() != "=" && !has_digit(word.text);
    std::iter::once(word)
        .chain(word.following().take(5).take_while(move |it| joined && it.gap() == " "))
}

fn clause(word: Word<'_>) -> Range<usize> {
    let first = rule::value(word);
    let last = rest_of_clause(word).last().map_or(first.end, |it| rule::value(it).end);
    first.start..last.max(first.end)
}

/// Whether a word is too common or too grammatical to be a password.
fn is_prose(word: &str) -> bool {
    let is_inflected = ["ed", "ing", "ion", "ido", "ida"].iter().any(|it| word.ends_with(it));
    is_ordinary(word)
        || (is_inflected && word.chars().skip(1).all(char::is_lowercase))
        || (is_secret_name(word) && !has_digit(word))
}

/// A quotation, unless it names a field or a user.
fn is_quoted_value(word: Word<'_>) -> bool {
    let is_one_word = word.after().starts_with(is_quote);
    word.is_quoted()
        && word.text.contains(char::is_alphanumeric)
        && !(is_one_word
            && (is_ordinary(word.text) || (names_secret(word) && !has_digit(word.text))))
        && !word.follows(&OWNERS)
}

/// "'X' is not a valid password".
fn is_called_secret(word: Word<'_>) -> bool {
    let says_is = word.after().trim_start_matches(is_quote).starts_with(" is ");
    let mut predicate = word.following().take(6).take_while(|it| !it.is("required"));
    says_is && predicate.any(names_secret)
}

/// Words after which a value is a name or an ID rather than a secret, as in "for user ann1984".
static OWNERS: WordList = WordList::new(
    "account client field for id model order org organization project role scope tenant user \
     username",
);

/// Whether a value that a secret's name introduces could be that secret.
fn looks_chosen(word: &str) -> bool {
    let is_date = word.starts_with("20") && word.as_bytes().get(4) == Some(&b'-');
    if is_number(word) {
        word.len() >= 4
    } else {
        word.len() >= 6 && has_digit(word) && !is_date && !is_standard(word)
    }
}

/// Letters and digits run together, where nothing says that they are something else.
fn is_mixed(word: Word<'_>) -> bool {
    let mixes = |piece: &str| {
        piece.len() >= 7
            && has_digit(piece)
            && piece.contains(char::is_lowercase)
            && !is_standard(piece)
    };
    let text = word.text;
    let is_address = || text.contains("://") || (text.contains('@') && text.contains('.'));
    let is_id = || {
        text.split(':').any(secrets::is_uuid) || secrets::is_typed_id(text) || word.follows(&OWNERS)
    };
    text.split(['-', '_', '.', ':', '/']).any(mixes) && !is_address() && !is_id()
}

/// Whether a word names a standard, as `base64` and `sha256` do. These often stand near a secret's
/// name, and are no secret themselves.
fn is_standard(word: &str) -> bool {
    static STEMS: WordList = WordList::new("aes base ed es hs int oauth pkcs rs rsa sha utf");
    parts(word).next().is_some_and(|stem| STEMS.has(stem)) && !secrets::is_jumble(word)
}

/// Long generated text that nothing calls an ID.
fn is_unexplained_random(word: Word<'_>) -> bool {
    static OF_AN_ID: WordList = WordList::new(
        "checksum commit document etag exist exists file find found id ids object ref requestid \
         revision sha such trace transaction version",
    );
    let shortest = if word.text.contains("://") { 24 } else { 32 };
    let is_key = |piece: &str| {
        secrets::is_random(piece, shortest)
            && !secrets::is_typed_id(piece)
            && !piece.starts_with("0x")
    };
    word.text.split(['/', '.', ':']).any(is_key)
        && !word.is_near(&OF_AN_ID)
        && !word.text.split(':').next().is_some_and(|label| OF_AN_ID.has(label))
}
