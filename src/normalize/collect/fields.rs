//! Reads field errors from a tree: maps from fields to reasons, and objects with a place and a
//! reason.

use std::borrow::Cow;

use http::StatusCode;

use super::collector::Collector;
use super::path::{self, is_request_part};
use super::shapes;
use crate::normalize::findings::{MOST_FINDINGS, Origin};
use crate::normalize::keys::Role;
use crate::normalize::parse::{Member, Node};
use crate::screen;

/// Whether the key above a map says that it holds errors.
#[derive(Clone, Copy, PartialEq)]
pub enum Certainty {
    Sure,
    /// It may be data, so only text that reads as a complaint counts.
    Guess,
}

/// `{"email": ["is taken"], "address": {"zip": "is required"}}`
pub fn map<'a>(
    collector: &mut Collector<'a>,
    members: &'a [Member<'a>],
    parent: &str,
    certainty: Certainty,
) {
    for Member { key, role, value } in members {
        // Some keys only structure the validator's report, and are no part of the field's path:
        // `{"email": {"errors": ["…"]}}` is about `email`, not `email.errors`.
        let is_level = match role {
            Role::Errors => key != "children" || !value.members().is_empty(),
            Role::General => true,
            Role::Rule => !parent.is_empty() && value.text().is_some(),
            Role::Wrapper => value.items().iter().any(|it| shapes::wording(it.members()).is_some()),
            _ => {
                value.is_nested()
                    && (key == "properties" || (key == "items" && members[0].key == "errors"))
            }
        };
        // `{"Export running": "Try again later"}` is a title and its message.
        let is_title = parent.is_empty() && key.contains(' ') && !collector.is_about_input();
        match (role, value) {
            (Role::Internal | Role::Driver, _) if !matches!(&**key, "file" | "line" | "class") => {}
            (Role::Errors, _) if is_level => reasons(collector, value, parent, Certainty::Sure),
            _ if is_level => reasons(collector, value, parent, certainty),
            (_, Node::Text(text)) if is_title => collector.message(text, Origin::Key(Role::Errors)),
            _ => reasons(collector, value, &path::join(parent, key), certainty),
        }
    }
}

/// Whatever stands under a field's name.
fn reasons<'a>(
    collector: &mut Collector<'a>,
    node: &'a Node<'a>,
    path: &str,
    certainty: Certainty,
) {
    let counts = |text: &str| certainty == Certainty::Sure || shapes::is_complaint(text);
    match node {
        _ if collector.count() >= MOST_FINDINGS => {}
        Node::Text(text) if counts(text) && !screen::is_exception(text) => {
            collector.reason(path, text, None);
        }
        Node::List(items) => {
            for (index, item) in items.iter().enumerate() {
                if located(collector, item, if is_request_part(path) { "" } else { path }) {
                    continue;
                }
                if shapes::is_element(item, items.len(), path) {
                    reasons(collector, item, &path::join(path, &index.to_string()), certainty);
                } else {
                    reasons(collector, item, path, certainty);
                }
            }
        }
        Node::Map(members) if shapes::is_one_error(members) => {
            let details = node.get("details").map(Node::members).unwrap_or_default();
            if !details.is_empty() && details.iter().all(|it| it.value.is_nested()) {
                map(collector, details, path, certainty);
            } else if let Some(text) = reason_in(members).filter(|text| counts(text)) {
                let submitted = submitted(collector, members);
                collector.reason(path, text, submitted);
            }
        }
        Node::Map(members) => map(collector, members, path, certainty),
        _ => {}
    }
}

/// `{"loc": ["body", "email"], "msg": "…"}` in a list. False if the object names no field.
pub fn located<'a>(collector: &mut Collector<'a>, item: &'a Node<'a>, parent: &str) -> bool {
    let members = item.members();
    // In an object with one of these keys, `path` is a URL's path or a place in a GraphQL response,
    // not a field.
    let is_other_path =
        |it: &Member<'_>| matches!(&*it.key, "locations" | "extensions" | "timestamp" | "method");
    let validates = collector.is_about_input() || collector.status == StatusCode::CONFLICT;
    let weakest =
        if validates && !members.iter().any(is_other_path) { Role::Location } else { Role::Target };
    of_several(collector, item, parent) || of_one(collector, members, parent, weakest)
}

/// `{"message": "…", "param": "currency"}`: the whole error is about one field.
pub fn named_parameter<'a>(collector: &mut Collector<'a>, members: &'a [Member<'a>]) {
    let is_about_input = collector.is_about_input();
    let names = |it: &Member<'_>| {
        (Role::Field..=Role::Target).contains(&it.role)
            && it.value.text().is_some_and(|name| !name.is_empty())
            && (is_about_input || it.key == "field" || it.key == "param")
    };
    if members.iter().any(names) {
        of_one(collector, members, "", Role::Target);
    }
}

/// `{"params": ["start", "end"], "messages": ["are exclusive"]}` is about each field named.
fn of_several<'a>(collector: &mut Collector<'a>, item: &'a Node<'a>, parent: &str) -> bool {
    let lists_fields = |it: &&Member<'_>| {
        matches!(&*it.key, "params" | "fields" | "memberNames" | "MemberNames")
            || it.key.ends_with("RelatedTo")
    };
    let names = item.members().iter().find(lists_fields).map_or(&[][..], |it| it.value.items());
    let said = item.members().iter().find(|it| matches!(it.role, Role::Errors | Role::Message));
    let are_names = !names.is_empty() && names.iter().all(|it| it.text().is_some());
    let Some(said) = said.filter(|_| are_names && item.get("field").is_none()) else {
        return false;
    };
    for name in names.iter().take(MOST_FINDINGS).filter_map(Node::text) {
        reasons(collector, &said.value, &path::join(parent, name), Certainty::Sure);
    }
    true
}

/// Reads an object that names one field and says what is wrong with it. The key that names the
/// field must have the role `weakest` or an earlier one. False if the object is not of that kind.
fn of_one<'a>(
    collector: &mut Collector<'a>,
    members: &'a [Member<'a>],
    parent: &str,
    weakest: Role,
) -> bool {
    let places = members.iter().filter(|it| it.role.is_place() && it.role <= weakest);
    let said = shapes::wording(members);
    let Some(place) = places.filter(|it| is_place(it, said)).min_by_key(|it| it.role) else {
        return false;
    };
    let mut path = String::with_capacity(32) + parent;
    path::extend_by_node(&mut path, &place.value);
    // JSON Schema validators point at the object, and name its missing property elsewhere.
    let about = |key| members.iter().find_map(|it| it.value.get(key)?.text());
    if let Some(name) = about("missingProperty").or_else(|| about("additionalProperty")) {
        path::push(&mut path, name);
    }

    let (submitted, count) = (submitted(collector, members), collector.count());
    for member in members.iter().filter(|it| matches!(it.role, Role::Errors | Role::Message)) {
        if member.key == "constraints" {
            for text in member.value.members().iter().filter_map(|rule| rule.value.text()) {
                collector.reason(&path, text, submitted.clone());
            }
        } else if said.is_none() && !member.value.items().is_empty() {
            reasons(collector, &member.value, &path, Certainty::Sure);
        }
    }
    if collector.count() == count {
        // If a key such as `field` names the field, `name` is the rule that failed, and can serve
        // as the reason: `{"field": "age", "name": "min"}`.
        let rule = members.iter().find(|it| it.key == "name" && place.role < Role::Name);
        let details = members.iter().find(|it| it.key == "details" && place.role < Role::Name);
        let fallback = || details.into_iter().chain(rule).find_map(|it| it.value.text());
        let Some(text) = reason_in(members).or_else(fallback) else { return false };
        collector.reason(&path, text, submitted);
    }
    true
}

fn reason_in<'a>(members: &'a [Member<'a>]) -> Option<&'a str> {
    shapes::wording(members).or_else(|| shapes::code(members))
}

/// Whether a member's value is a field's place, given the words beside it.
fn is_place(member: &Member<'_>, said: Option<&str>) -> bool {
    match (member.role, &member.value) {
        // A target may be a stage or a server: `HttpRequest`, `Unknown`.
        (Role::Target, Node::Text(name)) => {
            name.starts_with(char::is_lowercase) || said.is_some_and(|it| it.contains(&**name))
        }
        // A `source` that is a string names who found the error, not a field.
        (Role::Location, Node::Text(_)) if member.key.eq_ignore_ascii_case("source") => false,
        // `ValidationError`, `OUT_OF_STOCK` and `invalid_date` name the error, and `body` no field.
        (Role::Name | Role::Location, Node::Text(name)) => {
            let is_constant = name.contains('_') && !name.contains(char::is_lowercase);
            let names_error = name.to_ascii_lowercase().contains("error")
                || screen::is_exception(name)
                || shapes::is_complaint(name);
            !(is_constant || names_error || is_request_part(name))
        }
        (_, Node::Map(_)) => {
            ["pointer", "parameter", "header"].iter().any(|key| member.value.get(key).is_some())
                || (member.key == "location" && member.value.get("path").is_some())
        }
        // A list of objects is a path only if each has a `key`, as in
        // `[{"key": "pet"}, {"key": "age"}]`. Otherwise it is the submitted data.
        (_, Node::List(steps)) => steps.iter().all(|it| !it.is_nested() || it.get("key").is_some()),
        (_, node) => matches!(node, Node::Text(_) | Node::Integer(_)),
    }
}

/// The value that an error object repeats. Secrets anywhere in its echoes are remembered.
fn submitted<'a>(collector: &mut Collector<'a>, members: &'a [Member<'a>]) -> Option<Cow<'a, str>> {
    let mut value = None;
    for member in members.iter().filter(|it| it.role == Role::Echo) {
        match &member.value {
            // `received` is as often the name of a type.
            Node::Text(_) | Node::Integer(1000..) if member.key != "received" => {
                value = value.or(member.value.scalar());
            }
            _ => collector.secrets(member),
        }
    }
    value
}
