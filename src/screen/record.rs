//! What became of each thing that a backend said, for the log and for `errgate review`.

use std::fmt;

use super::mask::Masked;
use super::text::Reason;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Part {
    Message,
    Reason,
    Code,
    Field,
    /// A part of the body that `keep` could pass.
    Member,
}

impl Part {
    pub fn as_str(self) -> &'static str {
        ["message", "reason", "code", "field", "member"][self as usize]
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Why {
    Screened(Reason),
    InPart,
    Verdict,
    Unapproved,
    CatalogOnly,
    Failed,
    FailedCode,
    Crashed,
    Ruled,
    NotKept,
    NoRoom,
}

impl Why {
    /// Whether a verdict could change the outcome. `words` is a `Why` as the log has it.
    pub fn is_open_to_verdict(words: &str) -> bool {
        use Why::{CatalogOnly, Crashed, Failed, FailedCode, InPart, NoRoom, NotKept, Ruled};
        [CatalogOnly, Crashed, Failed, FailedCode, InPart, NoRoom, NotKept, Ruled]
            .iter()
            .all(|it| it.to_string() != words)
    }
}

/// These words are in stored logs, which `errgate review` reads, so they stay as they are.
impl fmt::Display for Why {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::Screened(reason) => return reason.fmt(formatter),
            Self::InPart => "a part was left out, and the rest was sent",
            Self::Verdict => "a verdict withholds it",
            Self::Unapproved => "no verdict allows it",
            Self::CatalogOnly => "the service has `messages = \"catalog\"`",
            Self::Failed => "a 5xx always has the catalog's message",
            Self::FailedCode => "on a 5xx, only codes in the catalog pass",
            Self::Crashed => "a 5xx or an INTERNAL_SERVER_ERROR always has the catalog's message",
            Self::Ruled => "a rule chose the message",
            Self::NotKept => "`keep` does not name it",
            Self::NoRoom => "it does not fit in the 8 KiB that `keep` passes",
        })
    }
}

/// Something that the backend said and the client is not told.
#[derive(Clone, Debug, PartialEq)]
pub struct Withheld {
    pub what: Part,
    pub why: Why,
    /// As a verdict would name it. For a member that is not kept, its JSON pointer.
    pub pattern: Masked,
}

/// Wording that the client is told because the screen had nothing against it.
#[derive(Clone, Debug, PartialEq)]
pub struct Passed {
    pub what: Part,
    pub pattern: Masked,
}

#[derive(Clone, Debug, Default)]
pub struct Record {
    pub withheld: Vec<Withheld>,
    pub passed: Vec<Passed>,
}

impl Record {
    /// The most entries of each list for one error.
    pub const MOST: usize = 32;

    pub fn withhold(&mut self, what: Part, why: Why, pattern: impl FnOnce() -> Masked) {
        add(&mut self.withheld, || Withheld { what, why, pattern: pattern() });
    }

    pub fn pass(&mut self, what: Part, pattern: impl FnOnce() -> Masked) {
        add(&mut self.passed, || Passed { what, pattern: pattern() });
    }
}

fn add<T: PartialEq>(list: &mut Vec<T>, make: impl FnOnce() -> T) {
    if let Some(entry) = (list.len() < Record::MOST).then(make).filter(|it| !list.contains(it)) {
        list.push(entry);
    }
}
