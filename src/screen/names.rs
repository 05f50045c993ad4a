//! Admits machine-readable names: a backend's error code, and the path of a field.
//!
//! A name passes whole or not at all. Names look like code by nature, so a shape that would be a
//! class in a sentence, such as `Address.ZipCode`, is no mark here.

use super::list::WordList;
use super::marks::{self, mark_in};
use super::text::{RawText, Reason, SafeText};
use super::words::is_number;
use super::{classes, secrets};
use crate::wire::memo::Memo;
use crate::wire::text::is_disruptive;

thread_local! {
    static FIELDS: Memo<Option<Reason>> = const { Memo::new() };
    static NAMES: Memo<Option<Reason>> = const { Memo::new() };
}

/// Admits a code such as `OUT_OF_STOCK`, `user.not_found`, `NoSuchBucket` or `21211`.
///
/// `announced` says that the backend called it a code, rather than a `type` or an `error`, where
/// careless handlers put the class of whatever they caught.
pub fn code(text: &RawText<'_>, announced: bool) -> Result<SafeText, Reason> {
    let code = text.inspect().trim();
    let allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"_-./:".contains(&byte);
    if code.len() > 80 {
        return Err(Reason::TooLong);
    }
    if !code.bytes().all(allowed) || !code.contains(char::is_alphanumeric) || code.contains("::") {
        return Err(Reason::Code);
    }
    if code.starts_with('/') || code.contains("//") {
        return Err(Reason::Path);
    }
    let labels = || code.split(['.', ':', '/']);
    let objection = if let Some(class) = labels().find(|label| classes::is_exception(label)) {
        let deliberate = classes::is_refusal(class)
            || (announced && class.ends_with("Error") && !classes::is_built_in(class));
        if deliberate && !classes::is_in_package(code) {
            mark_in_name(&code.replacen(class, "x", 1))
        } else {
            Some(Reason::ClassName)
        }
    } else {
        mark_in_name(code)
    };
    let objection = objection.or_else(|| labels().any(is_secret).then_some(Reason::Secret));
    objection.map_or_else(|| Ok(SafeText(code.to_owned())), Err)
}

/// Admits the dotted path of a field.
pub fn field(path: &RawText<'_>) -> Result<SafeText, Reason> {
    let path = path.inspect();
    // One plain word is by far the commonest, and can hide nothing.
    if (1..=24).contains(&path.len()) && path.bytes().all(|byte| byte.is_ascii_lowercase()) {
        return Ok(SafeText(path.to_owned()));
    }
    if path.len() > 200 {
        return Err(Reason::TooLong);
    }
    let allowed = |it: char| match it {
        '_' | '-' | '.' | '[' | ']' | ' ' | '$' => true,
        char::REPLACEMENT_CHARACTER => false,
        _ => it.is_alphanumeric() || (it > '\u{2ff}' && !is_disruptive(it)),
    };
    if !path.chars().all(allowed)
        || !path.contains(char::is_alphabetic)
        || path.matches(' ').count() > 2
    {
        return Err(Reason::Code);
    }
    let search = || mark_in_steps(path).or_else(|| mark_in_name(path));
    let objection = FIELDS.with(|memo| memo.get(path, search));
    objection.map_or_else(|| Ok(SafeText(path.to_owned())), Err)
}

/// Finds a file's path, an address or a secret that is disguised as a field's path. `normalize`
/// turns `/srv/shop/app.py` into `srv.shop.app.py`, and may add steps before and after.
fn mark_in_steps(path: &str) -> Option<Reason> {
    static ROOTS: WordList = WordList::new("etc mnt opt proc srv tmp usr var");
    let steps: Vec<_> = path.split(['.', '[', ']']).filter(|step| !step.is_empty()).collect();
    let later = steps.get(1..).unwrap_or_default();
    if steps.windows(3).any(|three| ROOTS.has(three[0]))
        || steps.iter().any(|step| step.trim() != *step)
        || later.iter().any(|step| marks::is_source_extension(step))
    {
        Some(Reason::Path)
    } else if later.iter().any(|step| marks::is_private_domain(step))
        || steps.windows(4).any(|four| four.iter().all(|step| is_number(step)))
    {
        Some(Reason::Address)
    } else {
        steps.iter().any(|step| is_secret(step)).then_some(Reason::Secret)
    }
}

fn mark_in_name(name: &str) -> Option<Reason> {
    static PACKAGES: WordList = WordList::new("com io net org");
    let is_qualified = || {
        name.split('.').next().is_some_and(|root| PACKAGES.has(root))
            && classes::is_in_package(name)
    };
    NAMES.with(|memo| memo.get(name, || mark_in(name))).filter(|mark| match mark {
        Reason::ClassName => is_qualified(),
        // `BAD_CALLBACK_URL` is as likely a code.
        Reason::Setting => false,
        _ => true,
    })
}

fn is_secret(label: &str) -> bool {
    label.len() > 64 || secrets::has_known_prefix(label) || secrets::is_jumble(label)
}
