//! What secrets and their names look like.

use std::ops::Range;

use super::Reason;
use super::lexicon::{self, Class};
use super::split::words;
use super::token::Shape;

/// Whether a field or a key of this name holds a secret.
pub fn is_secret_name(name: &str) -> bool {
    if name.bytes().all(|byte| byte.is_ascii_lowercase()) {
        return name == "pan" || lexicon::is(name, Class::Credential);
    }
    let mut after_kind = false;
    let mut after_card = false;
    words(name).any(|word| {
        let is = |known: &str| word.eq_ignore_ascii_case(known);
        let classes = lexicon::classes(word);
        let secret = classes.has(Class::Credential)
            || (after_kind && is("key"))
            || (after_card && (is("number") || is("no")))
            || is("pan");
        (after_kind, after_card) = (classes.has(Class::KeyKind), is("card"));
        secret
    })
}

/// Whether text in a script without spaces speaks of a password.
pub fn mentions_password_unspaced(text: &str) -> bool {
    let words = ["密码", "密碼", "パスワード", "비밀번호", "รหัสผ่าน", "كلمة المرور", "पासवर्ड"];
    !text.is_ascii() && words.iter().any(|word| text.contains(word))
}

/// The prefixes with which providers mark their keys, JWTs and password hashes.
pub fn has_known_prefix(token: &str) -> bool {
    const PREFIXES: &[&str] = &[
        "eyJ",
        "sk_",
        "sk-",
        "rk_live",
        "rk_test",
        "whsec_",
        "tok_",
        "key-",
        "key_",
        "ghp_",
        "gho_",
        "ghs_",
        "ghu_",
        "github_pat_",
        "glpat-",
        "xoxb-",
        "xoxp-",
        "xoxa-",
        "AKIA",
        "ASIA",
        "AIza",
        "ya29.",
        "SG.",
        "npm_",
        "hvs.",
        "shpat_",
        "egk_",
        "2a$",
        "2b$",
        "2y$",
        "argon2",
        "pbkdf2",
    ];
    let keyed = || {
        let worded = token.bytes().all(|byte| byte.is_ascii_lowercase() || b"_-".contains(&byte));
        !worded || token.starts_with("sk") || token.contains("_live_") || token.contains("_test_")
    };
    let begins =
        |prefix: &&str| token.as_bytes()[0] == prefix.as_bytes()[0] && token.starts_with(prefix);
    token.len() >= 12 && PREFIXES.iter().any(begins) && keyed()
}

pub fn is_uuid(text: &str) -> bool {
    let fits = |(at, byte): (usize, u8)| match at {
        8 | 13 | 18 | 23 => byte == b'-',
        _ => byte.is_ascii_hexdigit(),
    };
    text.len() == 36 && text.bytes().enumerate().all(fits)
}

/// The shape of an identifier that has digits in it.
pub fn mixed_shape(text: &str) -> Result<Shape, Reason> {
    let mut shape = Shape::Label;
    for piece in text.split(['-', '_', '+']) {
        let bytes = piece.as_bytes();
        let hex = bytes.iter().all(|byte| byte.is_ascii_digit() || (b'a'..=b'f').contains(byte));
        let lower = bytes.iter().any(u8::is_ascii_lowercase);
        let changes =
            bytes.windows(2).filter(|it| it[0].is_ascii_digit() != it[1].is_ascii_digit());
        let dimensions = piece.split('x').all(|side| side.bytes().all(|it| it.is_ascii_digit()));
        match (bytes.len(), changes.count()) {
            _ if dimensions => {}
            // A MongoDB ObjectId, and a ULID.
            (24, _) if hex => {}
            (26, _) if !lower && piece.starts_with('0') => {}
            (25.., _) => return Err(Reason::Secret),
            (16.., 2..) => shape = Shape::Jumble,
            (6.., 2..) if lower && !hex => shape = Shape::Jumble,
            (12.., 1..) if lower && bytes[1..].iter().any(u8::is_ascii_uppercase) => {
                shape = Shape::Jumble;
            }
            _ => {}
        }
    }
    // An identifier that says its type, as in `cus_9s6XKzkNRiz8i3`.
    let typed = text.split_once('_').is_some_and(|(kind, rest)| {
        (2..=5).contains(&kind.len())
            && kind.bytes().all(|byte| byte.is_ascii_lowercase())
            && !rest.contains(['_', '-'])
            && !is_secret_name(kind)
            && !lexicon::is(kind, Class::KeyKind)
    });
    Ok(if typed { Shape::Label } else { shape })
}

/// Where `text` has a payment card's number or a US social security number.
pub fn personal_numbers(text: &str) -> impl Iterator<Item = Range<usize>> {
    let bytes = text.as_bytes();
    // Counting is far quicker than searching, and most text has too few digits.
    let mut at =
        if bytes.iter().filter(|byte| byte.is_ascii_digit()).count() < 9 { bytes.len() } else { 0 };
    std::iter::from_fn(move || {
        loop {
            let start = at + bytes[at..].iter().position(u8::is_ascii_digit)?;
            at = start + bytes[start..].iter().take_while(|it| it.is_ascii_digit()).count();
            // Digits that end a label, as in `ORD-4000123412341234`, are that label's.
            let labelled = matches!(bytes[..start], [.., b'A'..=b'Z' | b'a'..=b'z'] | [.., b'A'..=b'Z' | b'0'..=b'9', b'-']);
            if let Some(length) = personal_number(&bytes[start..]).filter(|_| !labelled) {
                at = start + length;
                return Some(start..at);
            }
        }
    })
}

/// The length of the number at the start of `bytes`, if it is a personal one.
fn personal_number(bytes: &[u8]) -> Option<usize> {
    let (mut digits, mut count) = ([0; 19], 0);
    for (at, &byte) in bytes.iter().enumerate() {
        let next = bytes.get(at + 1).copied().unwrap_or_default();
        match byte {
            b'0'..=b'9' => *digits.get_mut(count)? = byte - b'0',
            b' ' | b'-' if next.is_ascii_digit() && count >= 3 => continue,
            _ => return None,
        }
        count += 1;
        let social = count == 9 && at == 10 && bytes[3] == b'-' && bytes[6] == b'-';
        let card = count >= 13 && (2..=6).contains(&digits[0]) && passes_luhn(&digits[..count]);
        let in_uuid =
            bytes.get(8) == Some(&b'-') && bytes.get(13) == Some(&b'-') && bytes[4] != b'-';
        if (social || card) && !next.is_ascii_alphanumeric() && !in_uuid {
            return Some(at + 1);
        }
    }
    None
}

fn passes_luhn(digits: &[u8]) -> bool {
    let weigh = |(place, &digit): (usize, &u8)| match place % 2 {
        0 => digit,
        _ => digit * 2 % 10 + digit / 5,
    };
    digits.iter().rev().enumerate().map(weigh).map(u32::from).sum::<u32>() % 10 == 0
}
