//! Admits machine-readable names: a backend's error code, and the path of a field.

use super::lexicon::{self, Class};
use super::split::words;
use super::token::{self, Shape};
use super::{RawText, Reason, SafeText, secrets};

/// Admits a code such as `OUT_OF_STOCK`, `user.not_found`, `NoSuchBucket` or `21211`.
pub fn code(text: &RawText<'_>) -> Result<SafeText, Reason> {
    let code = text.inspect().trim();
    let allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"_-./:".contains(&byte);
    if code.len() > 64 {
        return Err(Reason::TooLong);
    }
    if !code.bytes().all(allowed) || !code.contains(char::is_alphanumeric) || code.contains("::") {
        return Err(Reason::Code);
    }
    if token::is_errno(code) || is_runtime_code(code) {
        return Err(Reason::Runtime);
    }
    if token::is_database_name(code) || words(code).any(|word| lexicon::is(word, Class::Product)) {
        return Err(Reason::Database);
    }
    if code.split(['.', ':', '/']).any(is_exception) {
        return Err(Reason::ClassName);
    }
    // `auth/user-not-found` and `orders:closed` are codes; anything deeper is a path or a host.
    if code.contains(['/', ':']) && (code.contains('.') || token::shape(code).is_err()) {
        return Err(Reason::Path);
    }
    check_labels(&code.split(['.', '/', ':']).collect::<Vec<_>>())?;
    if code.contains('-') && token::identifier(code) == Err(Reason::Address) {
        return Err(Reason::Address);
    }
    admit_unless_personal(code)
}

/// Node's and OpenSSL's own codes.
fn is_runtime_code(code: &str) -> bool {
    let families = [
        "ERR_INVALID_ARG",
        "ERR_INVALID_URL",
        "ERR_OUT_OF_RANGE",
        "ERR_HTTP_",
        "ERR_TLS_",
        "ERR_SSL_",
        "ERR_OSSL_",
        "ERR_STREAM_",
        "ERR_SOCKET_",
        "ERR_MODULE_",
        "ERR_ASSERTION",
        "MODULE_NOT_FOUND",
        "UND_ERR_",
    ];
    families.iter().any(|family| code.starts_with(family))
}

/// `ValueError` is a class; `validation_error` and `VALIDATION_ERROR` are codes.
fn is_exception(name: &str) -> bool {
    let last = token::last_word(name);
    let humped = name.starts_with(char::is_uppercase)
        && name.contains(char::is_lowercase)
        && !name.contains(['_', '-']);
    humped
        && [
            "Error",
            "Exception",
            "Fault",
            "Warning",
            "Throwable",
            "Controller",
            "Service",
            "Repository",
        ]
        .contains(&last)
}

/// Admits the dotted path of a field.
pub fn field(path: &RawText<'_>) -> Result<SafeText, Reason> {
    let path = path.inspect();
    if path.len() > 200 {
        return Err(Reason::TooLong);
    }
    // One plain word is by far the commonest, and can hide nothing.
    if (1..=24).contains(&path.len()) && path.bytes().all(|byte| byte.is_ascii_lowercase()) {
        return Ok(SafeText(path.to_owned()));
    }
    let allowed = |it: char| match it {
        '_' | '-' | '.' | '[' | ']' | ' ' | '$' => true,
        _ => {
            it.is_alphanumeric()
                || (it > '\u{2ff}' && !crate::wire::text::is_disruptive(it) && it != '\u{fffd}')
        }
    };
    if !path.chars().all(allowed)
        || !path.contains(char::is_alphabetic)
        || path.matches(' ').count() > 2
    {
        return Err(Reason::Code);
    }
    let labels: Vec<_> = path.split(['.', '[', ']']).filter(|label| !label.is_empty()).collect();
    if labels.len() > 2 && lexicon::is(labels[0], Class::SystemRoot) && labels[0] != "users" {
        return Err(Reason::Path);
    }
    if labels.iter().any(|label| is_exception(label)) {
        return Err(Reason::ClassName);
    }
    // A path of the server's may have had a field's name added to its end.
    if labels.iter().any(|label| label.trim() != *label)
        || (3..labels.len()).any(|end| check_labels(&labels[..end]).is_err())
    {
        return Err(Reason::Path);
    }
    if path.contains(' ') {
        super::sentence::check(path, super::Context::default(), super::About::Field)?;
    }
    check_labels(&labels)?;
    admit_unless_personal(path)
}

fn check_labels(labels: &[&str]) -> Result<(), Reason> {
    let is_number = |label: &&str| label.bytes().all(|byte| byte.is_ascii_digit());
    if labels.windows(4).any(|four| four.iter().all(is_number)) {
        return Err(Reason::Address);
    }
    // Two labels prove little: `settings.theme` and `company.net` are fields.
    match (labels.len(), token::internal_path(labels)) {
        (3.., Some(reason)) if !["settings", "time", "app"].contains(&labels[0]) => {
            return Err(reason);
        }
        (2, Some(Reason::ClassName))
            if labels[1].starts_with(char::is_uppercase)
                && labels[0].starts_with(char::is_lowercase) =>
        {
            return Err(Reason::ClassName);
        }
        (2, Some(Reason::Path)) if labels[1].len() <= 4 && labels[1].len() > 1 => {
            return Err(Reason::Path);
        }
        (2, Some(Reason::Address)) if lexicon::is(labels[1], Class::PrivateDomain) => {
            return Err(Reason::Address);
        }
        _ => {}
    }
    let is_secret = |label: &&str| {
        let mixed = label.contains(|it: char| it.is_ascii_digit()) && !secrets::is_uuid(label);
        // `addressLine1` has one run of digits, at its end.
        let numbered = !label.trim_end_matches(char::is_numeric).contains(char::is_numeric)
            && label.len() < 25;
        label.len() > 64
            || secrets::has_known_prefix(label)
            || (mixed && !numbered && secrets::mixed_shape(label) != Ok(Shape::Label))
    };
    if labels.iter().any(is_secret) { Err(Reason::Secret) } else { Ok(()) }
}

fn admit_unless_personal(name: &str) -> Result<SafeText, Reason> {
    match secrets::personal_numbers(name).next() {
        Some(_) => Err(Reason::Secret),
        None => Ok(SafeText(name.to_owned())),
    }
}
