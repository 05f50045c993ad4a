//! What secrets and their names look like. The screen and the log's mask both ask here.

use std::ops::Range;

use super::list::WordList;
use super::words::{has_digit, parts};
use crate::wire::memo::Memo;

static CREDENTIALS: WordList = WordList::new(
    "apikey authorization bearer contraseña cookie credential credentials csrf cvc cvv dsn hasło \
     iban jsessionid jwt kennwort mnemonic otp passcode passe passphrase passwd password passwords \
     passwort phpsessid pin pw pwd secret secrets senha sessionid signature ssn token totp \
     wachtwoord xsrf пароль khẩu",
);

/// Whether a word names a secret, alone ("password") or with the one before it ("API key").
pub fn is_credential(previous: &str, word: &str) -> bool {
    static KINDS_OF_KEY: WordList = WordList::new(
        "access account api app auth client consumer encryption licence license master private \
         secret session signing ssh subscription",
    );
    let is = |known: &str| word.eq_ignore_ascii_case(known);
    CREDENTIALS.has(word)
        || (is("key") && KINDS_OF_KEY.has(previous))
        || (previous.eq_ignore_ascii_case("card") && (is("number") || is("no")))
}

/// Whether a field or a key of this name holds a secret.
pub fn is_secret_name(name: &str) -> bool {
    thread_local!(static NAMES: Memo<bool> = const { Memo::new() });
    let mut previous = "";
    let is_secret = |part| {
        is_credential(std::mem::replace(&mut previous, part), part)
            || ["pan", "pass"].iter().any(|it| part.eq_ignore_ascii_case(it))
    };
    NAMES.with(|memo| memo.get(name, || parts(name).any(is_secret)))
}

/// Whether text in a script without spaces speaks of a password.
pub fn mentions_password_unspaced(text: &str) -> bool {
    let words = ["密码", "密碼", "パスワード", "비밀번호", "รหัสผ่าน", "كلمة المرور", "पासवर्ड"];
    !text.is_ascii() && words.iter().any(|word| text.contains(word))
}

/// Whether a word is one that sentences about secrets are made of, and so no secret itself.
pub fn is_ordinary(word: &str) -> bool {
    static WORDS: WordList = WordList::new(
        "a an and are at bad be blank can cannot code does empty error false field for format has \
         header in input invalid is it key length login may mismatch must no none not null number \
         of or please request short should string the this to too true try undefined unknown user \
         valid value was weak wrong you your abgelaufen erforderlich falsch fehlt incorrect \
         attempt given hash policy reset strength type \
         incorrecta incorrecte incorreta invalide obligatoire obligatorio",
    );
    WORDS.has(word) || CREDENTIALS.has(word)
}

/// The prefixes with which providers mark their keys, JWTs and password hashes.
pub fn has_known_prefix(token: &str) -> bool {
    const PREFIXES: &str = "eyJ sk_ sk- rk_live rk_test whsec_ tok_ key- key_ ghp_ gho_ ghs_ ghu_ \
        github_pat_ glpat- xoxb- xoxp- xoxa- AKIA ASIA AIza ya29. SG. npm_ hvs. shpat_ egk_ 2a$ \
        2b$ 2y$ argon2 pbkdf2";
    // `key_not_found` and `ASIA_PACIFIC` are words.
    let is_keyed = || {
        has_digit(token)
            || ["eyJ", "sk", "AKIA"].iter().any(|it| token.starts_with(it))
            || token.contains("_live_")
            || token.contains("_test_")
            || parts(token).count() > token.len() / 4
    };
    token.len() >= 12 && is_keyed() && PREFIXES.split(' ').any(|it| token.starts_with(it))
}

pub fn is_uuid(text: &str) -> bool {
    let fits = |(at, byte): (usize, u8)| match at {
        8 | 13 | 18 | 23 => byte == b'-',
        _ => byte.is_ascii_hexdigit(),
    };
    text.len() == 36 && text.bytes().enumerate().all(fits)
}

/// Whether letters and digits alternate as they do in generated text, for `shortest` bytes or more.
pub fn is_random(text: &str, shortest: usize) -> bool {
    let changes = |pair: &&[u8]| {
        (pair[0].is_ascii_digit() != pair[1].is_ascii_digit()
            && pair.iter().all(u8::is_ascii_alphanumeric))
            || (pair[0].is_ascii_lowercase() && pair[1].is_ascii_uppercase())
    };
    text.len() >= shortest
        && has_digit(text)
        && text.as_bytes().windows(2).filter(changes).count() * 4 >= text.len()
        && !text.get(text.len().saturating_sub(36)..).is_some_and(is_uuid)
}

/// Whether a word mixes letters and digits as a password does: `Tr0ub4dor`, but not `address2`.
pub fn is_jumble(word: &str) -> bool {
    word.split(['-', '_']).any(|piece| {
        let digit_runs = piece.split(|it: char| !it.is_ascii_digit()).filter(|it| !it.is_empty());
        let is_wordy = |byte: u8| matches!(byte, b'g'..=b'w' | b'y' | b'z');
        is_random(piece, 7) && digit_runs.count() > 1 && piece.bytes().any(is_wordy)
    })
}

/// Whether this is an object's ID that says its type, as `cus_9s6XKzkNRiz8i3` does.
pub fn is_typed_id(word: &str) -> bool {
    word.split_once('_').is_some_and(|(kind, rest)| {
        (2..=8).contains(&kind.len())
            && kind.bytes().all(|byte| byte.is_ascii_lowercase())
            && rest.bytes().all(|byte| byte.is_ascii_alphanumeric())
            && !is_secret_name(kind)
            && !is_credential(kind, "key")
    })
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
