//! Admits the JSON values that `keep` asks for, less what in them holds a secret or an internal.

use serde_json::Value;

use super::record::Why;
use super::sentences::count_words;
use super::text::{RawText, Reason};
use super::verdicts::{Known, Verdicts};
use super::{echo, marks, mask, secrets, wording};

/// A JSON value that passed the screen.
#[derive(Clone, Debug, PartialEq)]
pub struct SafeJson(Value);

impl SafeJson {
    pub fn as_value(&self) -> &Value {
        &self.0
    }

    /// The same as the log may have it, with e-mail addresses hidden too.
    #[must_use]
    pub fn masked(&self) -> Self {
        fn hide(value: &Value) -> Value {
            let text = |text: &str| mask::mask(RawText::new(text), &[], text.len() + 64).0;
            match value {
                Value::String(inner) => text(inner).into(),
                Value::Array(items) => items.iter().map(hide).collect(),
                Value::Object(members) => {
                    members.iter().map(|(name, it)| (text(name), hide(it))).collect()
                }
                scalar => scalar.clone(),
            }
        }
        Self(hide(&self.0))
    }
}

pub struct Sieve<'a> {
    pub verdicts: &'a Verdicts,
    pub secrets: &'a [&'a str],
    /// A string of several words passes only if a verdict allows it.
    pub needs_approval: bool,
    /// Each string that was left out, and why. For a secret's name or a card number, the member's
    /// name is listed in place of its value.
    pub dropped: Vec<(String, Why)>,
}

impl Sieve<'_> {
    /// `name` is that of the member which holds `value`.
    pub fn admit(&mut self, name: &str, value: &Value) -> Option<SafeJson> {
        self.sift(name, value).map(SafeJson)
    }

    fn sift(&mut self, name: &str, value: &Value) -> Option<Value> {
        let (text, objection) = match value {
            Value::Null | Value::Bool(_) => (name, None),
            _ if secrets::is_secret_name(name) => (name, Some(Why::Screened(Reason::Secret))),
            Value::String(text) => (text.as_str(), self.objection_to(text)),
            Value::Number(number) => {
                let is_card = secrets::personal_numbers(&number.to_string()).next().is_some();
                (name, is_card.then_some(Why::Screened(Reason::Secret)))
            }
            Value::Array(items) => {
                return Some(items.iter().filter_map(|it| self.sift(name, it)).collect());
            }
            Value::Object(members) => {
                let mut kept = serde_json::Map::new();
                for (name, member) in members {
                    match self.objection_to(name) {
                        Some(objection) => self.dropped.push((name.clone(), objection)),
                        None => kept.extend(self.sift(name, member).map(|it| (name.clone(), it))),
                    }
                }
                return Some(kept.into());
            }
        };
        self.dropped.extend(objection.map(|objection| (text.to_owned(), objection)));
        objection.is_none().then(|| value.clone())
    }

    fn objection_to(&self, text: &str) -> Option<Why> {
        let known = Known { secrets: self.secrets, is_of_secret: false };
        if self.verdicts.withholds(text) {
            return Some(Why::Verdict);
        } else if self.verdicts.allow(&RawText::new(text), known).is_some() {
            return None;
        }
        let is_secret = self.secrets.iter().any(|secret| echo::repeats(text, secret));
        let reason = (is_secret.then_some(Reason::Secret))
            .or_else(|| marks::mark_in(text))
            .or_else(|| wording::library_of(text).map(Reason::Library));
        let is_wording = || text.contains(char::is_whitespace) || count_words(text) > 1;
        let unapproved = || (self.needs_approval && is_wording()).then_some(Why::Unapproved);
        reason.map(Why::Screened).or_else(unapproved)
    }
}
