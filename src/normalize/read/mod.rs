//! Finds what a document says: messages, codes and field errors, none of them screened yet.
//!
//! Readers recognise shapes, not vendors.

mod fields;
mod lines;
pub mod path;
mod prose;
mod stock;
mod structure;

use std::borrow::Cow;

use http::StatusCode;

use super::Received;
use super::document::Document;
use crate::screen::{RawText, Reason};

/// The most of any kind of finding that is kept, so that later work is bounded.
const MOST_FINDINGS: usize = 128;

/// The rank of the reason phrase, the last resort.
const LAST_RESORT: u8 = u8::MAX;

pub struct Candidate<'a> {
    pub text: RawText<'a>,
    /// Lower is better.
    pub rank: u8,
    /// One of a list, to be joined with the others of its rank.
    pub listed: bool,
}

pub struct Field<'a> {
    pub path: RawText<'a>,
    pub reason: RawText<'a>,
    /// The value that the client sent, if the error repeats it.
    pub submitted: Option<Cow<'a, str>>,
    /// The name was picked out of a sentence, and may be something else.
    pub in_prose: bool,
}

pub struct Reading<'a> {
    status: StatusCode,
    /// Best first, once reading is done.
    pub messages: Vec<Candidate<'a>>,
    pub codes: Vec<Candidate<'a>>,
    pub fields: Vec<Field<'a>>,
    /// Values that the document shows to be secrets.
    pub secrets: Vec<Cow<'a, str>>,
    /// The body came from a validator.
    pub validated: bool,
    /// The body is an exception that nobody meant for a client.
    pub accidental: Option<Reason>,
    /// The `code` of another errgate's envelope.
    pub relayed: Option<RawText<'a>>,
}

/// `whole` is false for a body that was cut short, whose last sentence may end in half a secret.
pub fn read<'a>(document: &'a Document<'a>, received: Received<'a>, whole: bool) -> Reading<'a> {
    let mut reading = Reading {
        status: received.status,
        messages: Vec::new(),
        codes: Vec::new(),
        fields: Vec::new(),
        secrets: Vec::new(),
        validated: false,
        accidental: None,
        relayed: None,
    };
    // Nothing of a 5xx page or text reaches a client, so it is not worth reading.
    let for_client = whole && !received.status.is_server_error();
    match document {
        Document::Tree(root, _) => reading.root(root),
        Document::Page(page) if for_client => reading.page(page),
        Document::Text(text) if for_client => reading.plain_text(text),
        _ => {}
    }
    // A server's own name for a status is in title case or capitals. A developer writes a sentence.
    let is_sentence = |phrase: &&str| {
        phrase.split(' ').skip(1).any(|word| word.starts_with(char::is_lowercase))
            || !phrase.is_ascii()
    };
    if let Some(reason) =
        received.reason.and_then(|bytes| str::from_utf8(bytes).ok()).filter(is_sentence)
    {
        reading.message(reason, LAST_RESORT);
    }
    reading.messages.sort_by_key(|candidate| candidate.rank);
    reading.codes.sort_by_key(|candidate| candidate.rank);
    if reading.is_about_input() && reading.relayed.is_none() {
        reading.fields_from_prose();
    }
    reading.validated |= !reading.fields.is_empty();
    reading
}

impl<'a> Reading<'a> {
    /// Whether the status is one that validators answer with. 200 is for rules.
    fn is_about_input(&self) -> bool {
        matches!(self.status.as_u16(), 200 | 400 | 422)
    }

    fn message(&mut self, text: &'a str, rank: u8) {
        self.add_message(text, rank, false);
    }

    fn add_message(&mut self, text: &'a str, rank: u8, listed: bool) {
        if let Some(text) = stock::specific(text, self.status) {
            push(&mut self.messages, Candidate { text: RawText::new(text), rank, listed });
        }
    }

    fn code(&mut self, text: impl Into<Cow<'a, str>>, rank: u8) {
        let text = text.into();
        let number = text.parse::<i64>().ok();
        if !stock::is_empty_code(&text)
            && !number.is_some_and(|it| it == 200 || (400..600).contains(&it))
        {
            // A name says more than a number does.
            let rank = if number.is_some() && rank > 0 { rank.max(3) } else { rank };
            push(&mut self.codes, Candidate { text: RawText::new(text), rank, listed: false });
        }
    }

    fn field(&mut self, path: String, reason: &'a str, submitted: Option<Cow<'a, str>>) {
        if let Some(value) = submitted.as_ref().filter(|_| crate::screen::is_secret_name(&path)) {
            push(&mut self.secrets, value.clone());
        }
        push(
            &mut self.fields,
            Field {
                path: RawText::new(path),
                reason: RawText::new(reason),
                submitted,
                in_prose: false,
            },
        );
    }
}

fn push<T>(findings: &mut Vec<T>, finding: T) {
    if findings.len() < MOST_FINDINGS {
        findings.push(finding);
    }
}
