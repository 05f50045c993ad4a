//! Reads a tree from the top: objects that describe the whole error, wherever they are nested.

use super::collector::Collector;
use super::fields::{self, Certainty};
use super::{phrasing, shapes, stock};
use crate::normalize::findings::{Candidate, Origin};
use crate::normalize::keys::Role;
use crate::normalize::parse::{Member, Node};
use crate::screen::{self, RawText, Reason};

pub fn read<'a>(collector: &mut Collector<'a>, root: &'a Node<'a>) {
    match root {
        Node::Text(text) => collector.message(text, Origin::Body),
        Node::List(items) => list(collector, items, Role::Errors),
        _ => object(collector, root),
    }
}

/// An object that is about the error as a whole.
fn object<'a>(collector: &mut Collector<'a>, node: &'a Node<'a>) {
    let members = node.members();
    let text_of = |key: &str| node.get(key).and_then(Node::text);
    // gRPC's `DebugInfo` detail is for the backend's developers, so it is skipped.
    if text_of("@type").is_some_and(|kind| kind.ends_with("DebugInfo")) {
        return;
    }
    if collector.status.is_client_error() && shapes::is_field_map(members) {
        return fields::map(collector, members, "", Certainty::Sure);
    }
    let mut said =
        members.iter().filter(|it| it.role.is_wording()).filter_map(|it| it.value.text());
    let explained = said.any(|text| stock::specific(text, collector.status).is_some());
    let is_error = explained || text_of("type").is_some_and(|it| it.eq_ignore_ascii_case("error"));

    collector.depth += 1;
    for member in members {
        match &member.value {
            Node::Text(value) if member.role != Role::Id || is_error => {
                text(collector, member, value, explained);
            }
            Node::Integer(number) if member.role.is_code() || member.role == Role::Either => {
                collector.code(number.to_string(), Origin::Key(member.role));
            }
            Node::List(_) | Node::Map(_) => nested(collector, member, explained),
            _ => {}
        }
    }
    fields::named_parameter(collector, members);
    collector.depth -= 1;

    // These members make it another errgate's envelope.
    if ["category", "requestId", "source", "retryable"].iter().all(|key| node.get(key).is_some()) {
        collector.found.validated |= text_of("code") == Some("VAL_001");
        let (origin, depth) = (Origin::Key(Role::Code), collector.depth);
        collector.found.relayed = text_of("code").map(|code| Candidate {
            text: RawText::new(code),
            origin,
            depth,
            listed: false,
        });
    }
}

/// `explained` says that the object has a message, so that its other members are likely data.
fn text<'a>(collector: &mut Collector<'a>, member: &'a Member<'a>, text: &'a str, explained: bool) {
    let (role, origin) = (member.role, Origin::Key(member.role));
    // A class may be qualified, as in `java.io.IOException` or `shop.v1#Throttled`.
    let name = text.rsplit(['.', '\\', '#', ':']).next().unwrap_or(text);
    if role == Role::Driver || (role != Role::Echo && screen::is_accident(name)) {
        collector.found.accidental = Some(Reason::Runtime);
    }
    let is_word = text.bytes().all(|byte| byte.is_ascii_alphabetic());
    match role {
        _ if role.is_code() && text.contains(' ') => collector.message(text, origin),
        _ if role.is_code() => collector.code(text, origin),
        Role::Either | Role::Errors if shapes::is_code(text) => collector.code(text, origin),
        // `{"error": "conflict", "reason": "…"}` and `{"reason": "Invalid", "message": "…"}`.
        Role::Either
            if is_word && (member.key == "reason" || text.starts_with(char::is_lowercase)) =>
        {
            collector.message(text, origin);
            if explained {
                collector.code(text, origin);
            }
        }
        // With no space in it, `path/not_found/..` is no message.
        _ if role.is_wording() && text.contains('/') && text.is_ascii() && !text.contains(' ') => {}
        _ if role.is_wording() || matches!(role, Role::Errors | Role::General) => {
            collector.message(text, origin);
            if shapes::is_code(text) && text.contains(['_', '.']) {
                collector.code(text, Origin::Key(Role::Message));
            }
        }
        Role::Wrapper if text.contains(' ') && member.key != "body" => {
            collector.message(text, origin);
        }
        Role::Kind if member.key == "__type" => collector.code(name, origin),
        Role::Kind if shapes::is_code(text) || member.key == ".tag" => collector.code(text, origin),
        Role::Kind if text.starts_with("urn:") && text.contains(":error:") => {
            collector.code(text, origin);
        }
        Role::Id if shapes::is_code(text) && !text.contains(char::is_numeric) => {
            collector.code(text, origin);
        }
        // A `name` in mixed case is the exception's class.
        Role::Name if explained && shapes::is_code(text) && !text.contains(char::is_lowercase) => {
            collector.code(text, origin);
        }
        Role::Unknown | Role::Path | Role::Name | Role::Location if !explained => {
            if collector.is_about_input() && phrasing::is_reason(text) {
                fields::map(collector, std::slice::from_ref(member), "", Certainty::Sure);
            } else if role == Role::Unknown && text.contains(' ') && shapes::is_complaint(text) {
                collector.message(text, origin);
            } else {
                collector.secrets(member);
            }
        }
        Role::Unknown => collector.secrets(member),
        _ => {}
    }
}

fn nested<'a>(collector: &mut Collector<'a>, member: &'a Member<'a>, explained: bool) {
    let (role, value) = (member.role, &member.value);
    let inner = |key: &str| value.get(key).and_then(Node::text);
    match (role, value) {
        (Role::Echo, _) => echo(collector, member),
        (Role::Internal | Role::Driver | Role::Noise, _) => {}
        // SOAP nests its codes, the most specific innermost.
        (_, Node::Map(_)) if role.is_code() => {
            collector.code(inner("Value").unwrap_or_default(), Origin::Key(role));
            object(collector, value);
        }
        // OData wraps its message.
        (Role::Message, _) if inner("lang").is_some() && inner("value").is_some() => {
            collector.message(inner("value").unwrap_or_default(), Origin::Key(role));
        }
        (_, Node::List(items))
            if role.is_wording() || matches!(role, Role::Errors | Role::General) =>
        {
            list(collector, items, role);
        }
        // Under `data` or `details`, strings are as likely to be data.
        (Role::Wrapper, Node::List(items)) => {
            if items.iter().all(|it| it.text().is_none_or(shapes::is_complaint)) {
                list(collector, items, role);
            }
        }
        (Role::Errors, Node::Map(members)) if !shapes::is_one_error(members) => {
            fields::map(collector, members, "", Certainty::Sure);
        }
        // `{"details": {"email": {"message": "…"}, "age": {"message": "…"}}}`: each key is a field.
        (Role::Wrapper, Node::Map(members))
            if collector.is_about_input()
                && members.iter().all(|it| shapes::is_one_error(it.value.members()))
                && !members
                    .iter()
                    .any(|it| matches!(it.role, Role::Either | Role::Errors | Role::Wrapper)) =>
        {
            fields::map(collector, members, "", Certainty::Sure);
        }
        _ if role == Role::Unknown || role.is_place() => unknown(collector, member, explained),
        _ => object(collector, value),
    }
}

/// Under a key that means nothing to us is the error itself, a field's errors, or data.
fn unknown<'a>(collector: &mut Collector<'a>, member: &'a Member<'a>, explained: bool) {
    let members = member.value.members();
    let is_error = !explained && shapes::wording(members).is_some();
    let has_code = members.iter().any(|it| it.role.is_code());
    let is_list_of_texts = member.value.items().iter().any(|it| it.text().is_some());
    if is_error && (has_code || !collector.is_about_input()) {
        object(collector, &member.value);
    } else if collector.is_about_input() && (!explained || is_list_of_texts) {
        fields::map(collector, std::slice::from_ref(member), "", Certainty::Guess);
    } else {
        collector.secrets(member);
    }
}

/// Reads a member that repeats the request, mainly to remember its secrets. Some APIs put field
/// errors under `params` instead, as in `{"params": {"age": "age is invalid"}}`.
fn echo<'a>(collector: &mut Collector<'a>, member: &'a Member<'a>) {
    let members = member.value.members();
    let complains_of_key = |it: &Member<'_>| {
        it.value.text().is_some_and(|text| text.contains(&*it.key) && shapes::is_complaint(text))
    };
    if member.key == "params" && collector.is_about_input() && members.iter().all(complains_of_key)
    {
        return fields::map(collector, members, "", Certainty::Guess);
    }
    collector.secrets(member);
    // `context` may hold anything, so only an unmistakable code is taken from it.
    let code = shapes::code(members).filter(|_| member.key == "context");
    if let Some(code) = code.filter(|code| code.contains('_') && shapes::is_code(code)) {
        collector.code(code, Origin::Key(Role::Kind));
    }
}

/// A list of sentences, or of objects that each describe one error.
fn list<'a>(collector: &mut Collector<'a>, items: &'a [Node<'a>], role: Role) {
    for item in items {
        match item {
            Node::Text(text) if shapes::is_code(text) => {
                collector.code(&**text, Origin::Key(Role::Errors));
            }
            Node::Text(text) => collector.listed_message(text, Origin::Key(role)),
            Node::List(items) => list(collector, items, role),
            Node::Map(_) if fields::located(collector, item, "") => {
                speaks_for_error(collector, item, items.len() == 1);
            }
            Node::Map(_) => object(collector, item),
            _ => {}
        }
    }
}

/// If a list's only item is a field's error with a code and a whole sentence, those are offered as
/// the whole error's code and message too. An item with `source` (JSON:API) always offers its code,
/// which is the API's own rather than a validator's.
fn speaks_for_error<'a>(collector: &mut Collector<'a>, item: &'a Node<'a>, alone: bool) {
    let Some(code) = shapes::code(item.members()) else { return };
    let sentence = shapes::wording(item.members()).filter(|text| {
        alone && !text.starts_with(char::is_lowercase) && item.get("path").is_none()
    });
    if let Some(sentence) = sentence {
        collector.message(sentence, Origin::FieldError);
    }
    if sentence.is_some() || item.get("source").is_some() {
        collector.code(code, Origin::FieldError);
    }
}
