//! Reads field errors from a tree: maps from fields to reasons, and objects with a place and a reason.

use std::borrow::Cow;

use super::path::is_request_part;
use super::structure::is_wording;
use super::{Reading, path, stock};
use crate::normalize::keys::Role;
use crate::normalize::tree::{Member, Node};

/// Whether the key above a map says that it holds errors.
#[derive(Clone, Copy, PartialEq)]
pub enum Certainty {
    Sure,
    /// It may be data, so only text that reads as a complaint counts.
    Guess,
}

impl<'a> Reading<'a> {
    /// `{"email": ["is taken"], "address": {"zip": "is required"}}`
    pub(super) fn field_map(
        &mut self,
        members: &'a [Member<'a>],
        parent: &str,
        certainty: Certainty,
    ) {
        // `{"Export running": "Try again later"}` is a title and its message.
        if let [Member { key, value: Node::Text(text), .. }] = members
            && (parent.is_empty() && certainty == Certainty::Sure && key.contains(' '))
            && (key.starts_with(char::is_uppercase) && !self.is_about_input())
        {
            return self.message(text, 3);
        }
        for member in members {
            let is_level =
                member.key == "properties" || (member.key == "items" && members[0].key == "errors");
            let mut path = parent.to_owned();
            match member.role {
                Role::Errors if member.key != "children" || !member.value.members().is_empty() => {
                    self.reasons(&member.value, &path, Certainty::Sure);
                }
                Role::General => self.reasons(&member.value, &path, certainty),
                Role::Internal
                    if member.key != "file" && member.key != "line" && member.key != "class" => {}
                _ if !parent.is_empty()
                    && is_rule_name(&member.key)
                    && member.value.text().is_some() =>
                {
                    self.reasons(&member.value, &path, certainty);
                }
                _ if is_level && member.value.is_nested() => {
                    self.reasons(&member.value, &path, certainty);
                }
                _ => {
                    path::extend(&mut path, &member.key);
                    self.reasons(&member.value, &path, certainty);
                }
            }
        }
    }

    /// Whatever stands under a field's name.
    fn reasons(&mut self, node: &'a Node<'a>, path: &str, certainty: Certainty) {
        match node {
            _ if self.fields.len() + self.messages.len() >= super::MOST_FINDINGS => {}
            Node::Text(class) if class.ends_with("Error") && !class.contains(' ') => {}
            Node::Text(text) if certainty == Certainty::Sure || stock::is_complaint(text) => {
                self.reason(path, text, None);
            }
            Node::List(items) => {
                for (index, item) in items.iter().enumerate() {
                    if self.field_error(item, if is_request_part(path) { "" } else { path }) {
                        continue;
                    }
                    let mut path = path.to_owned();
                    if is_element(item, items.len(), &path) {
                        path::push(&mut path, &index.to_string());
                    }
                    self.reasons(item, &path, certainty);
                }
            }
            Node::Map(members)
                if is_reason_object(members)
                    && node.get("details").is_some_and(|it| {
                        !it.members().is_empty()
                            && it.members().iter().all(|it| it.value.is_nested())
                    }) =>
            {
                self.field_map(
                    node.get("details").map(Node::members).unwrap_or_default(),
                    path,
                    certainty,
                );
            }
            Node::Map(members) => match wording(members)
                .or_else(|| node.get("code")?.text())
                .filter(|_| is_reason_object(members))
            {
                Some(text) if certainty == Certainty::Sure || stock::is_complaint(text) => {
                    let submitted = self.submitted(members);
                    self.reason(path, text, submitted);
                }
                Some(_) => {}
                None => self.field_map(members, path, certainty),
            },
            _ => {}
        }
    }

    /// A reason with no field's name left is about the whole request.
    fn reason(&mut self, path: impl Into<String>, text: &'a str, submitted: Option<Cow<'a, str>>) {
        self.validated = true;
        match path::finish(path.into()) {
            Some(path) => self.field(path, text, submitted),
            None => self.add_message(text, 3, true),
        }
    }

    /// `{"loc": ["body", "email"], "msg": "…"}` in a list. False if the object names no field.
    pub(super) fn field_error(&mut self, item: &'a Node<'a>, parent: &str) -> bool {
        let members = item.members();
        // `{"params": ["start", "end"], "messages": ["are exclusive"]}` is about each field named.
        let several = ["params", "fields", "memberNames"]
            .iter()
            .find_map(|key| item.get(key))
            .map(Node::items)
            .unwrap_or_default();
        let said = members.iter().find(|it| matches!(it.role, Role::Errors | Role::Message(0)));
        if let Some(said) = said.filter(|_| {
            !several.is_empty()
                && several.iter().all(|it| it.text().is_some())
                && item.get("field").is_none()
        }) {
            for name in several.iter().take(super::MOST_FINDINGS).filter_map(Node::text) {
                let mut path = parent.to_owned();
                path::extend(&mut path, name);
                self.reasons(&said.value, &path, Certainty::Sure);
            }
            item.get("errorCode")
                .and_then(Node::text)
                .into_iter()
                .for_each(|code| self.code(code, 4));
            return true;
        }
        // In GraphQL, `path` is a place in the response. In an envelope, it is the URL's.
        let is_other_path =
            |it: &Member<'_>| matches!(&*it.key, "locations" | "extensions" | "timestamp");
        let places = (self.is_about_input() || self.status == http::StatusCode::CONFLICT)
            && !members.iter().any(is_other_path);
        self.located_error(members, parent, |role| {
            matches!(role, Role::Field(_)) || (places && matches!(role, Role::Place(_)))
        })
    }

    pub(super) fn located_error(
        &mut self,
        members: &'a [Member<'a>],
        parent: &str,
        names: impl Fn(Role) -> bool,
    ) -> bool {
        let rank = |it: &&Member<'_>| {
            if let Role::Field(rank) | Role::Place(rank) = it.role { rank } else { u8::MAX }
        };
        let Some(locator) =
            members.iter().filter(|it| names(it.role) && is_locator(it)).min_by_key(rank)
        else {
            return false;
        };
        let mut path = String::with_capacity(32) + parent;
        path::extend_by_node(&mut path, &locator.value);
        // JSON Schema validators point at the object, and name its missing property elsewhere.
        let about = |key| {
            members
                .iter()
                .filter(|it| it.value.is_nested())
                .find_map(|it| it.value.get(key)?.text())
        };
        if let Some(name) = about("missingProperty").or_else(|| about("additionalProperty")) {
            path::push(&mut path, name);
        }

        let submitted = self.submitted(members);
        let found = self.fields.len() + self.messages.len();
        for member in members
            .iter()
            .filter(|it| it.role == Role::Errors || matches!(it.role, Role::Message(0)))
        {
            match (&*member.key, &member.value) {
                ("constraints", Node::Map(rules)) => {
                    for text in rules.iter().filter_map(|rule| rule.value.text()) {
                        self.reason(&path, text, submitted.clone());
                    }
                }
                (_, Node::List(_)) if wording(members).is_none() => {
                    self.reasons(&member.value, &path, Certainty::Sure);
                }
                _ => {}
            }
        }
        let code = || members.iter().find(|it| matches!(it.role, Role::Code(_)))?.value.text();
        if found == self.fields.len() + self.messages.len() {
            let Some(text) = wording(members).or_else(code) else { return false };
            self.reason(path, text, submitted);
        }
        // In JSON:API each error object has a code. The first stands for the whole error.
        if let Some(code) = code().filter(|_| locator.key == "source" && found == 0) {
            self.code(code, 4);
        }
        true
    }

    /// The value that an error object repeats. Secrets anywhere in its echoes are remembered.
    fn submitted(&mut self, members: &'a [Member<'a>]) -> Option<Cow<'a, str>> {
        let mut value = None;
        for member in members.iter().filter(|it| it.role == Role::Echo) {
            match &member.value {
                // zod's `received` is the name of a type.
                Node::Text(text) if member.key != "received" => {
                    value = value.or(Some(Cow::Borrowed(&**text)));
                }
                Node::Integer(1000..) => value = value.or(member.value.scalar()),
                nested if nested.is_nested() => self.find_secrets(member),
                _ => {}
            }
        }
        value
    }
}

/// Some validators file a field's reasons by the rule that failed: `{"email": {"isEmpty": "…"}}`.
fn is_rule_name(key: &str) -> bool {
    let rules = [
        "isEmpty",
        "notEmpty",
        "notBlank",
        "required",
        "unique",
        "minLength",
        "maxLength",
        "_required",
        "_empty",
        "_isUnique",
    ];
    rules.contains(&key)
        || key.contains("Invalid")
        || key.contains("TooShort")
        || key.contains("TooLong")
}

/// The best words in an object.
fn wording<'a>(members: &'a [Member<'a>]) -> Option<&'a str> {
    let rank = |it: &&Member<'_>| if let Role::Message(rank) = it.role { rank } else { 3 };
    members.iter().filter(|it| is_wording(it)).min_by_key(rank)?.value.text()
}

fn is_locator(member: &Member<'_>) -> bool {
    match (member.role, &member.value) {
        // `"name": "ValidationError"` and `"location": "body"` name no field.
        (Role::Place(3..), Node::Text(text)) => {
            !text.ends_with("Error") && !text.ends_with("Exception") && !is_request_part(text)
        }
        (_, Node::Map(_)) => {
            ["pointer", "parameter", "header"].iter().any(|key| member.value.get(key).is_some())
                || (member.key == "location" && member.value.get("path").is_some())
        }
        // A list of objects is a path only if each says its key. Else it is the data itself.
        (_, Node::List(steps)) => {
            steps.iter().all(|step| !step.is_nested() || step.get("key").is_some())
        }
        (_, node) => !matches!(node, Node::Other),
    }
}

/// `{"message": "…", "code": "…"}` under a field, as opposed to that field's own fields.
fn is_reason_object(members: &[Member<'_>]) -> bool {
    let is_sibling = |it: &Member<'_>| {
        it.role == Role::Unknown
            && it.value.text().is_some_and(|text| text.contains(' ') && stock::is_complaint(text))
    };
    let has_message = members
        .iter()
        .any(|it| is_wording(it) && matches!(it.role, Role::Message(0 | 1) | Role::Either));
    let has_code = members
        .iter()
        .any(|it| it.key == "code" && it.value.text().is_some_and(|code| !code.contains(' ')));
    (has_code && members.iter().any(|it| it.key == "message"))
        || (has_message && !members.iter().any(is_sibling))
}

/// Whether an object in a field's list stands for that element of the field's value.
///
/// Some validators wrap a nested object's errors in a list of one, so for a list of one the
/// field's name decides: `items` has elements, and `address` has not.
fn is_element(item: &Node<'_>, count: usize, path: &str) -> bool {
    let members = item.members();
    let indexed =
        members.first().is_some_and(|it| it.key.bytes().all(|byte| byte.is_ascii_digit()));
    let plural = path.ends_with('s') && !path.ends_with("ss");
    matches!(item, Node::Map(_) | Node::List(_))
        && !is_reason_object(members)
        && !indexed
        && (count > 1 || plural)
}
