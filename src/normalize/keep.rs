//! `keep`: copies the named members of a 4xx body to the envelope's `data`, and tells the log which
//! other members could be kept.

use serde_json::Value;

use super::findings::Findings;
use super::keys::Role;
use super::parse::{Document, Node};
use super::policy::Policy;
use crate::config::Messages;
use crate::screen::{self, Part, RawText, Record, SafeJson, Sieve, Why};

/// The most that `data` takes in an envelope.
const MOST_BYTES: usize = 8 * 1024;

/// The most members of one error that the log suggests keeping.
const MOST_SUGGESTED: usize = 8;

/// `text` is the body that `document` was parsed from.
pub fn keep(
    (document, text): (&Document<'_>, &str),
    findings: &Findings<'_>,
    policy: &Policy,
    record: &mut Record,
) -> Vec<(String, SafeJson)> {
    let Document::Tree(root, _) = document else { return Vec::new() };
    let secrets = findings.secrets();
    let pointer_for_log = |pointer: &str| screen::mask(RawText::new(pointer), &secrets, 200);
    // The members of an exception are not what its author meant a client to have.
    if findings.accidental.is_none() {
        let mut others = Vec::new();
        list_others(root, "", findings, &mut others);
        let is_kept = |other: &&String| {
            let is_within = |outer: &str, inner: &str| {
                inner.strip_prefix(outer).is_some_and(|it| it.is_empty() || it.starts_with('/'))
            };
            policy.keep.iter().any(|(kept, _)| is_within(kept, other) || is_within(other, kept))
        };
        for pointer in others.iter().filter(|it| !is_kept(it)).take(MOST_SUGGESTED) {
            record.withhold(Part::Member, Why::NotKept, || pointer_for_log(pointer));
        }
    }
    if policy.keep.is_empty() {
        return Vec::new();
    }

    // The body is parsed again so that a kept value is as it was sent. The tree has unpacked JSON
    // within strings, and rounded large numbers.
    let body = serde_json::from_str(text).unwrap_or_else(|_| to_value(root));
    let needs_approval = policy.messages != Messages::Safe;
    let mut sieve = Sieve {
        verdicts: &policy.verdicts,
        secrets: &secrets,
        needs_approval,
        dropped: Vec::new(),
    };
    let (mut data, mut size) = (Vec::new(), "{".len());
    for (pointer, name) in &policy.keep {
        let Some(value) = body.pointer(pointer) else { continue };
        let length = name.len() + "\"\":,".len() + value.to_string().len();
        if size + length > MOST_BYTES {
            record.withhold(Part::Member, Why::NoRoom, || pointer_for_log(pointer));
        } else if let Some(value) = sieve.admit(name, value) {
            size += length;
            data.push((name.clone(), value));
        }
    }
    for (text, why) in &sieve.dropped {
        record.withhold(Part::Member, *why, || screen::pattern_of(text, &secrets));
    }
    data
}

/// Lists the JSON pointers of the members whose keys have no known role, in `node` and in the
/// wrappers within it. These are what the log suggests keeping.
fn list_others(node: &Node<'_>, at: &str, findings: &Findings<'_>, found: &mut Vec<String>) {
    let is_field = |key: &str| {
        findings.fields.iter().any(|it| it.path.inspect().split(['.', '[']).next() == Some(key))
    };
    for member in node.members().iter().take(64) {
        let pointer = || format!("{at}/{}", member.key.replace('~', "~0").replace('/', "~1"));
        match (member.role, &member.value) {
            (_, Node::Literal("null")) => {}
            (Role::Unknown, _) if screen::is_secret_name(&member.key) || is_field(&member.key) => {}
            (Role::Unknown, _) => found.push(pointer()),
            (Role::Either | Role::Wrapper | Role::Detail | Role::Errors, inner)
                if !inner.members().is_empty() && at.matches('/').count() < 2 =>
            {
                list_others(inner, &pointer(), findings, found);
            }
            _ => {}
        }
    }
}

/// For XML and form data.
fn to_value(node: &Node<'_>) -> Value {
    match node {
        Node::Text(text) => text.as_ref().into(),
        Node::Integer(number) => (*number).into(),
        Node::Float(number) => (*number).into(),
        Node::Literal(word) => word.parse().unwrap_or_default(),
        Node::List(items) => items.iter().map(to_value).collect(),
        Node::Map(members) => {
            members.iter().map(|it| (it.key.as_ref(), to_value(&it.value))).collect()
        }
    }
}
