//! Step two: puts the candidates in order. The client gets the first that passes the screen.

use super::findings::{Candidate, Findings, Origin};
use super::keys::Role;
use crate::screen::WordList;

/// Sorts specific candidates before vague ones, then by where they were found, then outermost
/// first.
pub fn rank(findings: &mut Findings<'_>) {
    // In another errgate's envelope, no message is demoted as vague. Otherwise its `userMessage`,
    // which is only the catalog's, could beat the message that it chose.
    let is_vague = |it: &Candidate<'_>| findings.relayed.is_none() && is_vague_message(it);
    findings.messages.sort_by_cached_key(|it| (is_vague(it), of_message(it), it.depth));
    findings.codes.sort_by_cached_key(|it| (is_vague_code(it), of_code(it), it.depth));
}

fn of_message(message: &Candidate<'_>) -> u8 {
    match message.origin {
        Origin::Body | Origin::Key(Role::Message) => 0,
        Origin::Key(Role::Detail) => 1,
        Origin::Key(Role::Description) => 2,
        Origin::Key(Role::Either | Role::Errors | Role::General) => 3,
        Origin::Key(Role::Summary | Role::Wrapper) => 4,
        Origin::Key(Role::Title) => 5,
        Origin::Key(_) => 6,
        Origin::Header | Origin::StatusLine => 7,
        Origin::FieldError => 8,
    }
}

fn of_code(code: &Candidate<'_>) -> u8 {
    match code.origin {
        Origin::Key(Role::Subcode) => 0,
        Origin::Key(Role::ErrorCode) => 1,
        Origin::Key(Role::Code) => 2,
        Origin::Body | Origin::Key(Role::Either | Role::Kind | Role::Errors) => 3,
        Origin::Key(Role::Id | Role::Name) | Origin::FieldError => 4,
        Origin::Header | Origin::StatusLine => 5,
        Origin::Key(_) => 6,
    }
}

/// "Validation failed" says less than whatever stands beside it. So does a lone word, and so does
/// a field's reason, which the client gets anyway.
fn is_vague_message(message: &Candidate<'_>) -> bool {
    static GENERAL_WORDS: WordList = WordList::new(
        "an api argument arguments bad body client data error errors exception failed failure \
         generic has input invalid is more not occurred one or parameter parameters params payload \
         processing request the there valid validation was",
    );
    let text = message.text.inspect();
    let mut words = text.split(|it: char| !it.is_alphanumeric()).filter(|it| !it.is_empty());
    message.origin == Origin::FieldError
        || (text.is_ascii() && !text.contains(' '))
        || words.all(|word| GENERAL_WORDS.has(word))
}

/// JSON-RPC's -32004 says less than a name beside it, and so does a category such as `validation`.
fn is_vague_code(code: &Candidate<'_>) -> bool {
    let text = code.text.inspect();
    match code.origin {
        Origin::Key(Role::Subcode) => false,
        Origin::Key(Role::ErrorCode | Role::Code) => text.starts_with('-'),
        _ => text.bytes().all(|it| it.is_ascii_lowercase()) || text.parse::<i64>().is_ok(),
    }
}
