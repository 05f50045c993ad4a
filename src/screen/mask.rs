//! Hides secrets and personal data in text that goes to the log.
//!
//! An operator needs the frames, the SQL and the paths that the screen keeps from a client, so
//! those stay. Only what can be recognised is hidden: a person's name in an exception is logged.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::LazyLock;

use percent_encoding::percent_decode_str;
use regex::Regex;

use super::text::{RawText, SafeText};
use super::words::has_digit;
use super::{echo, secrets};
use crate::wire::json;
use crate::wire::memo::Memo;
use crate::wire::text::{self, ByteSet, clip};

const HIDDEN: &str = "[masked]";

/// What stands where something was hidden.
pub(super) const PLACEHOLDERS: [&str; 2] = [HIDDEN, "[email]"];

/// A backend's words with the secrets that could be recognised taken out.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Masked(pub(super) String);

impl Masked {
    pub fn with_capacity(bytes: usize) -> Self {
        Self(String::with_capacity(bytes))
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// Adds text of errgate's own, such as punctuation.
    pub fn push(&mut self, own: &'static str) {
        self.0.push_str(own);
    }

    /// Adds a number, unless it could be a card's.
    pub fn push_number(&mut self, number: &serde_json::Number) {
        let digits = number.to_string();
        let is_personal = secrets::personal_numbers(&digits).next().is_some();
        self.0.push_str(if is_personal { "\"[masked]\"" } else { &digits });
    }

    /// Masks `text` and adds it as a JSON string.
    pub fn push_string(&mut self, text: &str, known: &[&str]) {
        let (text, mut quoted) = (hide_secrets(text.into(), known), Vec::new());
        if json::is_plain(&text) {
            self.0.push('"');
            self.0.push_str(&text);
            return self.0.push('"');
        }
        json::string(&mut quoted, &text);
        self.0.push_str(&String::from_utf8_lossy(&quoted));
    }
}

impl SafeText {
    /// The same as the log may have it: what is fine for its own client may be personal data there.
    #[must_use]
    pub fn masked(&self) -> Self {
        Self(hide_secrets(self.as_str().into(), &[]).into_owned())
    }
}

const SECRET: &str = "(?:pass(?:word|wd|phrase|code)?|pwd|secret|token|credentials?|signature|\
    (?:api|access|private|secret)[ _-]?key|session_?id|jsessionid|cvv|cvc|otp|pin|ssn)";

/// Patterns, each with what replaces it. `$1` is the part that stays.
fn patterns() -> Vec<(String, &'static str)> {
    let name = format!("(?i-u:(?:\\b|_){SECRET}(?:[_-][a-z]+)?|[a-z](?-i:Password|Token|Secret))");
    let quoted = r#"\\"[^\n]*?\\"|"[^"\n]*"|'[^'\n]*'|`[^`\n]*`"#;
    vec![
        ("-----BEGIN [A-Z ]*PRIVATE KEY-----[^-]*".into(), HIDDEN),
        (r"((?i-u:\b(?:authorization|cookie)|_cookie|_authorization)[\x22']? ?[:=] ?)[^\n]+".into(), "$1[masked]"),
        (r"((?-u:\b)(?:Bearer|bearer|Basic) )[A-Za-z0-9._~+/-]{12,}=*".into(), "$1[masked]"),
        (r"(://[^ \n/:@]*:)[^ \n]*@".into(), "$1[masked]@"),
        (r"(/[A-Za-z0-9._~%-]*\?)[A-Za-z0-9_.%\[\]-]+=[^ \n\x22']*".into(), "$1[masked]"),
        (format!(r#"({name}(?:\\?["'])? ?(?:=>|[:=]) ?)(?:{quoted}|[^ \n,;&]+)"#), "$1[masked]"),
        (format!("({name}(?: is| was| of)? )(?:{quoted})"), "$1[masked]"),
        (r"'[^'\n]*'( is too (?:short|long|weak))".into(), "[masked]$1"),
        // A driver's bound values, and a JSON parser's quotation of the request's body.
        (r"(\[parameters: )[^\n]*".into(), "$1[masked]]"),
        (r#"(?:\.\.\.)?"[^\n]*"(?:\.\.\.)?( is not valid JSON)"#.into(), "[masked]$1"),
        (r"(^|[^A-Za-z0-9._%+\]-])[A-Za-z0-9._%+-]+@[A-Za-z0-9-]+(?:\.[A-Za-z0-9-]+)*\.[A-Za-z]{2,}".into(), "$1[email]"),
    ]
}

struct Rules {
    /// Matches if any rule does. Most text has nothing to hide and is read only once.
    any: Regex,
    each: Vec<(Regex, &'static str)>,
}

static RULES: LazyLock<Rules> = LazyLock::new(|| {
    let patterns = patterns();
    let union: Vec<_> = patterns.iter().map(|(pattern, _)| pattern.as_str()).collect();
    Rules {
        any: text::pattern(&union.join("|")),
        each: patterns.iter().map(|(pattern, keep)| (text::pattern(pattern), *keep)).collect(),
    }
});

/// Masks `text` and the `known` secrets in it, then cuts it to `limit` bytes.
pub fn mask(text: RawText<'_>, known: &[&str], limit: usize) -> Masked {
    // Masking comes first, with some slack, so that the cut never leaves half of a secret.
    let mut text = text.into_inner();
    if text.len() > 2 * limit {
        let head = clip(&text, 2 * limit);
        text = head.trim_end_matches(|it: char| it.is_ascii_graphic()).to_owned().into();
    }
    let mut text = hide_secrets(text, known).into_owned();
    text.truncate(text.floor_char_boundary(limit));
    Masked(text)
}

/// A request's path. Each segment is masked by itself, since [`mask`] spares what looks like a
/// file's.
pub fn mask_path(path: &str) -> Masked {
    let hide = |segment: &'_ str| {
        let decoded = percent_decode_str(segment).decode_utf8_lossy();
        let masked = hide_secrets(Cow::Borrowed(&decoded), &[]);
        if masked == decoded { segment.to_owned() } else { masked.into_owned() }
    };
    Masked(path.split('/').map(hide).collect::<Vec<_>>().join("/"))
}

/// Masks a request ID, which a client may have chosen. IDs look random anyway, so one is hidden
/// only if it has an `@` or a known key's prefix, or is a card or social security number.
pub fn mask_id(id: &str) -> Masked {
    let is_telling = id.contains('@')
        || secrets::has_known_prefix(id)
        || secrets::personal_numbers(id).any(|it| it.len() == id.len());
    Masked(if is_telling { HIDDEN } else { id }.into())
}

fn hide_secrets<'a>(mut text: Cow<'a, str>, known: &[&str]) -> Cow<'a, str> {
    for secret in known {
        if echo::repeats(&text, secret) {
            text = text.replace(secret, HIDDEN).into();
        }
    }
    thread_local!(static HIDINGS: Memo<Option<String>> = const { Memo::new() });
    let work = || match hide_by_shape(Cow::Borrowed(&text)) {
        Cow::Owned(hidden) => Some(hidden),
        Cow::Borrowed(_) => None,
    };
    HIDINGS.with(|memo| memo.get(&text, work)).map_or(text, Cow::Owned)
}

fn hide_by_shape(mut text: Cow<'_, str>) -> Cow<'_, str> {
    // Every pattern needs one of these, and most keys and sentences have none.
    let may_match = text.contains([':', '=', '@', '"', '\'', '`'])
        || ["-----", "earer ", "Basic "].iter().any(|it| text.len() > 12 && text.contains(it));
    if may_match && RULES.any.is_match(&text) {
        for (pattern, replacement) in &RULES.each {
            if let Cow::Owned(replaced) = pattern.replace_all(&text, *replacement) {
                text = replaced.into();
            }
        }
    }
    text = hide(&text, secrets::personal_numbers(&text)).map_or(text, Cow::Owned);
    hide(&text, secret_tokens(&text)).map_or(text, Cow::Owned)
}

fn hide(text: &str, ranges: impl Iterator<Item = Range<usize>>) -> Option<String> {
    let (mut masked, mut copied) = (String::new(), 0);
    for range in ranges {
        masked.extend([&text[copied..range.start], HIDDEN]);
        copied = range.end;
    }
    (copied > 0).then(|| masked + &text[copied..])
}

/// Tokens that look like keys or passwords wherever they stand, or like a value after "password".
fn secret_tokens(text: &str) -> impl Iterator<Item = Range<usize>> {
    static INSIDE: ByteSet = ByteSet::alphanumeric_and(b"-_.$/+\\!#");
    let outside = |byte: &u8| !INSIDE.has(*byte);
    let (mut offset, mut previous) = (0, 0..0);
    text.as_bytes().split(outside).filter_map(move |piece| {
        let range = offset..offset + piece.len();
        offset = range.end + 1;
        if piece.is_empty() {
            return None;
        }
        let before = std::mem::replace(&mut previous, range.clone());
        let secret = piece.len() >= 6 && is_secret_token(&text[range.clone()], &text[before]);
        secret.then_some(range)
    })
}

fn is_secret_token(token: &str, before: &str) -> bool {
    let token = token.trim_start_matches('$').trim_end_matches('.');
    if !token.bytes().any(|byte| byte.is_ascii_digit()) {
        return token.len() >= 12 && secrets::has_known_prefix(token);
    }
    if secrets::has_known_prefix(token) || (!token.contains('/') && secrets::is_secret_name(before))
    {
        return true;
    }
    // Paths, versions and qualified names are what the log is for.
    let named =
        token.contains(['/', '\\', '.']) || token.starts_with("0x") || secrets::is_uuid(token);
    let base64 =
        token.len() >= 40 && !token.contains(['.', '\\', '_', '-']) && !token.starts_with('/');
    let identifier =
        token.contains(['_', '$']) || token.ends_with("Error") || token.ends_with("Exception");
    let is_long = |piece: &str| piece.len() >= 25 && has_digit(piece) && !is_ulid(piece);
    let digits = token.bytes().filter(u8::is_ascii_digit).count();
    let generated = token.split(['-', '_', '+']).any(is_long) && (!identifier || digits > 4);
    let jumbled = secrets::is_jumble(token) || (secrets::is_random(token, 16) && !is_id(token));
    base64 || (!named && (generated || (jumbled && !identifier)))
}

fn is_ulid(text: &str) -> bool {
    text.len() == 26 && text.starts_with('0') && !text.contains(char::is_lowercase)
}

/// A ULID or an ObjectId.
fn is_id(text: &str) -> bool {
    is_ulid(text) || (text.len() == 24 && text.bytes().all(|byte| byte.is_ascii_hexdigit()))
}
