//! Reads a tree from the top: objects that describe the whole error, wherever they are nested.

use super::fields::Certainty;
use super::{Reading, push, stock};
use crate::normalize::keys::Role;
use crate::normalize::tree::{Member, Node};
use crate::screen::{RawText, Reason, is_secret_name};

/// The rank of words under `error` or `reason`, which follow `message` and `description`.
const EITHER: u8 = 3;

/// The rank of a code that its key does not announce.
const INFERRED: u8 = 4;

/// Exceptions that a language or a database driver raises, never an application on purpose.
const ACCIDENTS: &[&str] = &[
    "TypeError",
    "ReferenceError",
    "RangeError",
    "AttributeError",
    "KeyError",
    "IndexError",
    "NameError",
    "OSError",
    "IOError",
    "FileNotFoundError",
    "PermissionError",
    "AssertionError",
    "NoMethodError",
    "OperationalError",
    "IntegrityError",
    "ProgrammingError",
    "DatabaseError",
    "QueryFailedError",
    "NullPointerException",
    "NullReferenceException",
    "ClassCastException",
    "IOException",
    "SQLException",
    "SqlException",
    "PDOException",
    "QueryException",
    "MongoServerError",
    "AxiosError",
];

impl<'a> Reading<'a> {
    pub(super) fn root(&mut self, root: &'a Node<'a>) {
        match root {
            Node::Text(text) => self.message(text, 0),
            Node::List(items) => self.list(items, "", EITHER),
            _ => self.error(root),
        }
    }

    /// An object that is about the error as a whole.
    pub(super) fn error(&mut self, object: &'a Node<'a>) {
        let members = object.members();
        if is_debug_info(object) {
            return;
        }
        if self.status.is_client_error() && is_field_map(members) {
            return self.field_map(members, "", Certainty::Sure);
        }
        let explained = members.iter().any(is_wording);
        for member in members {
            match &member.value {
                Node::Text(text) => self.text_member(member, text, explained),
                Node::Integer(number) if matches!(member.role, Role::Code(_)) => {
                    self.code(number.to_string(), 3);
                }
                Node::List(_) | Node::Map(_) => self.nested_member(member, explained),
                Node::Integer(_) | Node::Other => {}
            }
        }
        self.named_parameter(members);
        if ["category", "requestId", "source", "retryable"]
            .iter()
            .all(|key| object.get(key).is_some())
        {
            let code = object.get("code").and_then(Node::text);
            self.validated |= code == Some("VAL_001");
            self.relayed = code.map(RawText::new);
        }
    }

    fn text_member(&mut self, member: &'a Member<'a>, text: &'a str, explained: bool) {
        let names_class = matches!(
            member.role,
            Role::Internal | Role::Kind | Role::Either | Role::Place(_) | Role::Code(_)
        );
        if matches!(&*member.key, "routine" | "sqlState" | "sqlMessage") {
            self.accidental = Some(Reason::Database);
        } else if member.key == "syscall"
            || (names_class && ACCIDENTS.iter().any(|class| text.ends_with(class)))
        {
            self.accidental.get_or_insert(Reason::Runtime);
        }
        // Kubernetes gives `"reason": "Invalid"` beside a message.
        let is_code = stock::is_code_shaped(text)
            || (explained && member.key == "reason" && !text.contains(' '));
        match member.role {
            Role::Message(rank) => {
                self.message(text, rank);
                if is_code && text.contains(['_', '.']) {
                    self.code(text, INFERRED + 1);
                }
            }
            Role::Code(rank) if !text.contains(' ') => self.code(text, rank),
            Role::Either | Role::Errors if is_code => self.code(text, INFERRED),
            Role::Either | Role::Errors | Role::General => self.message(text, EITHER),
            Role::Wrapper if text.contains(' ') && member.key != "body" => {
                self.message(text, EITHER + 1);
            }
            // AWS writes `com.amazon.service#Throttled`.
            Role::Kind if member.key == "__type" => {
                self.code(text.rsplit('#').next().unwrap_or(text), INFERRED);
            }
            Role::Kind if is_code => self.code(text, INFERRED),
            Role::Unknown | Role::Place(_)
                if !explained && self.is_about_input() && stock::is_complaint(text) =>
            {
                self.field_map(std::slice::from_ref(member), "", Certainty::Guess);
            }
            Role::Unknown => self.find_secrets(member),
            _ => {}
        }
    }

    fn nested_member(&mut self, member: &'a Member<'a>, explained: bool) {
        let value = &member.value;
        let names_errors = member.role == Role::Errors
            || member.key.ends_with("Errors")
            || member.key.ends_with("_errors");
        match (member.role, value) {
            // `params` is usually what was sent, and sometimes what is wrong with it.
            (Role::Echo, Node::Map(members))
                if member.key == "params"
                    && self.is_about_input()
                    && members.iter().all(|it| {
                        it.value.text().is_some_and(|text| {
                            text.contains(&*it.key) && stock::is_complaint(text)
                        })
                    }) =>
            {
                self.field_map(members, "", Certainty::Guess);
            }
            (Role::Echo, _) => {
                self.find_secrets(member);
                // `context` may hold anything, so only an unmistakable code is taken from it.
                let code =
                    value.get("code").and_then(Node::text).filter(|_| member.key == "context");
                if let Some(code) =
                    code.filter(|code| code.contains('_') && stock::is_code_shaped(code))
                {
                    self.code(code, INFERRED);
                }
            }
            (Role::Internal | Role::Noise, _) => {}
            // SOAP 1.2 nests its codes, the most specific innermost; OData wraps its message.
            (Role::Code(rank), _) => {
                value
                    .get("Value")
                    .and_then(Node::text)
                    .into_iter()
                    .for_each(|code| self.code(code, rank));
                self.error(value);
            }
            (Role::Message(rank), _)
                if value.get("value").is_some() && value.get("lang").is_some() =>
            {
                value
                    .get("value")
                    .and_then(Node::text)
                    .into_iter()
                    .for_each(|text| self.message(text, rank));
            }
            (Role::Message(rank), Node::List(items)) => self.list(items, "", rank),
            (Role::Either | Role::Errors | Role::General, Node::List(items)) => {
                self.list(items, "", EITHER);
            }
            // Under `data` or `details`, strings are as likely to be data.
            (Role::Wrapper, Node::List(items)) => {
                if items.iter().all(|it| it.text().is_none_or(stock::is_complaint)) {
                    self.list(items, "", EITHER + 1);
                }
            }
            (_, Node::Map(members)) if names_errors && !is_one_error(members) => {
                self.field_map(members, "", Certainty::Sure);
            }
            // Several errors side by side, each under a name, are those names' errors.
            (Role::Wrapper, Node::Map(members))
                if members.len() > 1
                    && members.iter().all(|it| it.value.members().iter().any(is_wording))
                    && self.is_about_input() =>
            {
                self.field_map(members, "", Certainty::Sure);
            }
            (Role::Unknown, Node::Map(members))
                if names_errors || (!explained && has_code_and_wording(members)) =>
            {
                self.error(value);
            }
            (Role::Unknown | Role::Field(_) | Role::Place(_), _) => {
                if self.is_about_input() {
                    self.field_map(std::slice::from_ref(member), "", Certainty::Guess);
                }
            }
            _ => self.error(value),
        }
    }

    /// A list of sentences, or of objects that each describe one error.
    pub(super) fn list(&mut self, items: &'a [Node<'a>], parent: &str, rank: u8) {
        for item in items {
            match item {
                Node::Text(text) if stock::is_code_shaped(text) => self.code(&**text, INFERRED),
                Node::Text(text) => self.add_message(text, rank, true),
                Node::List(items) => self.list(items, parent, rank),
                Node::Map(_) if !self.field_error(item, parent) => self.error(item),
                _ => {}
            }
        }
    }

    /// `{"message": "…", "param": "currency"}`: the whole error is about one field.
    fn named_parameter(&mut self, members: &'a [Member<'a>]) {
        let named =
            members.iter().any(|it| matches!(it.role, Role::Field(_)) && it.value.text().is_some());
        if named
            && (self.is_about_input()
                || members.iter().any(|it| it.key == "field" || it.key == "param"))
        {
            self.located_error(members, "", |role| matches!(role, Role::Field(_)));
        }
    }

    /// Remembers values under secret names, so that no sentence can repeat them.
    pub(super) fn find_secrets(&mut self, member: &'a Member<'a>) {
        fn walk<'a>(node: &'a Node<'a>, key: &str, secrets: &mut Vec<std::borrow::Cow<'a, str>>) {
            match node {
                Node::List(items) => items.iter().for_each(|item| walk(item, key, secrets)),
                Node::Map(members) => {
                    for member in members {
                        walk(&member.value, &member.key, secrets);
                    }
                }
                _ if key.len() <= 64 && is_secret_name(key) => {
                    node.scalar().into_iter().for_each(|it| push(secrets, it));
                }
                _ => {}
            }
        }
        walk(&member.value, &member.key, &mut self.secrets);
    }
}

pub(super) fn is_wording(member: &Member<'_>) -> bool {
    matches!(member.role, Role::Message(_) | Role::Either) && member.value.text().is_some()
}

fn has_code_and_wording(members: &[Member<'_>]) -> bool {
    members.iter().any(is_wording) && members.iter().any(|it| matches!(it.role, Role::Code(_)))
}

/// Under `errors`, whether an object is one error rather than a map of fields named `message`
/// or `code`.
fn is_one_error(members: &[Member<'_>]) -> bool {
    let has_message = members
        .iter()
        .any(|it| is_wording(it) && matches!(it.role, Role::Message(0 | 1) | Role::Either));
    let is_field = |it: &Member<'_>| {
        it.role == Role::Unknown && it.value.text().is_some_and(stock::is_complaint)
    };
    // A list of the failed fields' names, as hapi's `validation` has, is no map either.
    let names_only =
        members.iter().any(|it| it.key == "keys") && members.iter().any(|it| it.key == "source");
    (has_message || names_only) && !members.iter().any(is_field)
}

/// `{"email": ["…"], "code": ["…"]}`: nothing but lists, under keys that an envelope would not have.
fn is_field_map(members: &[Member<'_>]) -> bool {
    let is_field = |member: &Member<'_>| {
        let structural = matches!(
            member.role,
            Role::Errors | Role::Either | Role::Wrapper | Role::Message(0 | 1)
        );
        let is_trace = member.role == Role::Internal && member.key != "file";
        !structural && !is_trace && ends_in_sentences(&member.value)
    };
    members.iter().all(|member| member.value.is_nested()) && members.iter().any(is_field)
}

/// Whether a node is a list of sentences, or has one further down.
fn ends_in_sentences(node: &Node<'_>) -> bool {
    let is_sentence =
        |text: &str| text.contains(' ') || !text.is_ascii() || stock::is_complaint(text);
    let is_only_structure = node.members().iter().all(|member| member.value.is_nested());
    node.items().iter().any(|item| item.text().map_or_else(|| ends_in_sentences(item), is_sentence))
        || (is_only_structure
            && node.members().iter().any(|member| ends_in_sentences(&member.value)))
}

/// Google's `DebugInfo`, whose `detail` is for the backend's developers.
fn is_debug_info(object: &Node<'_>) -> bool {
    object.get("@type").and_then(Node::text).is_some_and(|kind| kind.ends_with("DebugInfo"))
}
