//! Decides which of a backend's words may leave the gateway.
//!
//! Three types keep the decision from being skipped. A backend's words arrive as [`RawText`].
//! Envelopes take only [`SafeText`], and logs only [`Masked`], and nothing outside this module can
//! make either. It stands below `envelope`, so that both it and `normalize` can name those types.
//!
//! The screen admits rather than excludes: every token must look like part of a sentence for a
//! person (`token`). Lists of known-bad phrases (`phrases`) are the second line, for internal
//! messages that happen to be written in plain words.

mod echo;
mod exposure;
mod lexicon;
mod mask;
mod names;
mod phrases;
mod secrets;
mod sentence;
mod split;
mod sql;
mod token;
mod word;

use std::borrow::Cow;
use std::fmt;

pub use self::echo::repeats;
pub use self::mask::{Masked, mask};
pub use self::names::{code, field};
pub use self::secrets::is_secret_name;
use self::sentence::About;

/// The most characters of a message or a reason.
pub const LONGEST: usize = 500;

/// A backend's words, not yet fit for a client or a log.
#[derive(Clone, PartialEq)]
pub struct RawText<'a>(Cow<'a, str>);

impl<'a> RawText<'a> {
    pub fn new(text: impl Into<Cow<'a, str>>) -> Self {
        Self(text.into())
    }

    /// For reading the text's shape. What is sent or logged goes through the screen or the mask.
    pub fn inspect(&self) -> &str {
        &self.0
    }
}

/// Words that passed the screen.
#[derive(Clone, Debug, PartialEq)]
pub struct SafeText(String);

impl SafeText {
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// Adds another sentence, if it is new and there is room for it.
    pub fn append(&mut self, next: &Self) {
        let fits = self.0.chars().count() + next.0.chars().count() + 2 <= LONGEST;
        if fits && !self.0.contains(&next.0) {
            self.0.push_str(if self.0.ends_with(['.', '!', '?', '。']) { " " } else { "; " });
            self.0.push_str(&next.0);
        }
    }
}

/// Why words were withheld.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reason {
    Address,
    Banner,
    ClassName,
    Code,
    Database,
    Markup,
    NotProse,
    Path,
    Runtime,
    Secret,
    TooLong,
}

impl Reason {
    /// Whether the words were never meant for a client, as opposed to a validator's words with
    /// something unfortunate in them.
    pub fn is_internal(self) -> bool {
        matches!(self, Self::Address | Self::Banner | Self::Database | Self::Path | Self::Runtime)
    }
}

impl fmt::Display for Reason {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::Address => "it holds an address or a host's name",
            Self::Banner => "it names server software",
            Self::ClassName => "it holds a class or exception name",
            Self::Code => "it holds something shaped like code",
            Self::Database => "it is SQL or a database's own error",
            Self::Markup => "it holds markup",
            Self::NotProse => "it is not readable text",
            Self::Path => "it holds a path or a source file's name",
            Self::Runtime => "it is a runtime's or a library's own error",
            Self::Secret => "it may hold a secret",
            Self::TooLong => "it is too long",
        })
    }
}

/// What the rest of the error says about the words being screened.
#[derive(Clone, Copy, Default)]
pub struct Context<'a> {
    /// Fields that the error is about. These names may appear however they are shaped.
    pub fields: &'a [&'a str],
    /// Values that the error shows to be secrets.
    pub secrets: &'a [&'a str],
}

/// Admits a message if it reads as prose for a person.
pub fn message(text: &RawText<'_>, context: Context<'_>) -> Result<SafeText, Reason> {
    let text = sentence::tidy(text.inspect())?;
    let text = echo::drop_from_message(text, context.fields);
    sentence::check(&text, context, About::Anything)?;
    Ok(SafeText(text.into_owned()))
}

/// Admits what is wrong with `field`, less any quotation of the value that was submitted.
pub fn reason(
    text: &RawText<'_>,
    field: &str,
    submitted: Option<&str>,
    secrets: &[&str],
) -> Result<SafeText, Reason> {
    let text = sentence::tidy(text.inspect())?;
    let text = echo::drop_from_reason(text, field, submitted);
    let about = if is_secret_name(field) { About::SecretField } else { About::Field };
    sentence::check(&text, Context { fields: &[field], secrets }, about)?;
    Ok(SafeText(text.into_owned()))
}

#[cfg(test)]
mod tests;
