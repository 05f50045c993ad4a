//! Takes in what the readers find, within bounds, and leaves out what says nothing.

use std::borrow::Cow;

use http::StatusCode;

use super::{path, stock};
use crate::normalize::findings::{Candidate, Field, Findings, MOST_FINDINGS, Origin};
use crate::normalize::keys::Role;
use crate::normalize::parse::{Member, Node};
use crate::screen::{RawText, is_secret_name};

pub struct Collector<'a> {
    pub status: StatusCode,
    /// How many objects the reader is inside.
    pub depth: usize,
    pub found: Findings<'a>,
}

impl<'a> Collector<'a> {
    pub fn new(status: StatusCode) -> Self {
        Self { status, depth: 0, found: Findings::default() }
    }

    /// Whether the status is one that validators answer with. 200 counts because a rule may turn
    /// such a response into an error.
    pub fn is_about_input(&self) -> bool {
        matches!(self.status.as_u16(), 200 | 400 | 422)
    }

    /// How many messages and fields there are so far.
    pub fn count(&self) -> usize {
        self.found.messages.len() + self.found.fields.len()
    }

    pub fn message(&mut self, text: &'a str, origin: Origin) {
        self.add_message(text, origin, false);
    }

    /// One of a list of sentences.
    pub fn listed_message(&mut self, text: &'a str, origin: Origin) {
        self.add_message(text, origin, true);
    }

    fn add_message(&mut self, text: &'a str, origin: Origin, listed: bool) {
        if let Some(text) = stock::specific(text, self.status).map(RawText::new) {
            push(&mut self.found.messages, Candidate { text, origin, depth: self.depth, listed });
        }
    }

    pub fn code(&mut self, text: impl Into<Cow<'a, str>>, origin: Origin) {
        let text = RawText::new(text);
        if !stock::is_empty_code(text.inspect()) {
            push(
                &mut self.found.codes,
                Candidate { text, origin, depth: self.depth, listed: false },
            );
        }
    }

    /// Adds what is wrong at `path`. If `path` names no field, `text` becomes a message about the
    /// whole request.
    pub fn reason(&mut self, path: &str, text: &'a str, submitted: Option<Cow<'a, str>>) {
        if text.is_empty() {
            return;
        }
        self.found.validated = true;
        let Some(path) = path::finish(path).filter(|it| Role::of(it) != Role::General) else {
            return self.listed_message(text, Origin::Key(Role::General));
        };
        if let Some(value) = submitted.as_ref().filter(|_| is_secret_name(path)) {
            push(&mut self.found.secrets, value.clone());
        }
        let (path, reason) = (RawText::new(path.to_owned()), RawText::new(text));
        push(&mut self.found.fields, Field { path, reason, submitted, in_prose: false });
    }

    /// Remembers values under secret names, so that no sentence can repeat them.
    pub fn secrets(&mut self, member: &'a Member<'a>) {
        self.secrets_under(&member.key, &member.value);
    }

    fn secrets_under(&mut self, key: &str, node: &'a Node<'a>) {
        match node {
            Node::List(items) => items.iter().for_each(|item| self.secrets_under(key, item)),
            Node::Map(members) => members.iter().for_each(|member| self.secrets(member)),
            _ if key.len() <= 64 && is_secret_name(key) => {
                node.scalar().into_iter().for_each(|it| push(&mut self.found.secrets, it));
            }
            _ => {}
        }
    }
}

fn push<T>(findings: &mut Vec<T>, finding: T) {
    if findings.len() < MOST_FINDINGS {
        findings.push(finding);
    }
}
