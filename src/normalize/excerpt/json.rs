//! A small JSON error as JSON again, masked and less the members that echo the request.
//!
//! An operator can then see what the client did not get, such as `available` in
//! `{"detail": "Only 3 are left", "available": 3}`.

use serde_json::Number;

use crate::normalize::findings::Findings;
use crate::normalize::keys::Role;
use crate::normalize::parse::{Member, Node};
use crate::screen::{self, Masked};

pub fn write(root: &Node<'_>, findings: &Findings<'_>, secrets: &[&str]) -> Masked {
    let mut writer = Writer { findings, secrets, text: Masked::with_capacity(512) };
    writer.node(root, false);
    writer.text
}

struct Writer<'a> {
    findings: &'a Findings<'a>,
    secrets: &'a [&'a str],
    text: Masked,
}

impl Writer<'_> {
    /// `in_echo` says that `node` may repeat the request. Only the parts of it that lead to a
    /// message, a code or a reason are then written.
    fn node(&mut self, node: &Node<'_>, in_echo: bool) {
        match node {
            Node::Text(text) => self.text.push_string(text, self.secrets),
            Node::Integer(number) => self.text.push_number(&Number::from(*number)),
            Node::Float(number) => {
                self.text.push_number(&Number::from_f64(*number).unwrap_or(0.into()));
            }
            Node::Literal(word) => self.text.push(word),
            Node::List(items) => {
                self.text.push("[");
                let mut separator = "";
                for item in items {
                    if !in_echo || self.has_finding(item) {
                        self.text.push(std::mem::replace(&mut separator, ","));
                        self.node(item, in_echo);
                    }
                }
                self.text.push("]");
            }
            Node::Map(members) => self.object(members, in_echo),
        }
    }

    fn object(&mut self, members: &[Member<'_>], in_echo: bool) {
        self.text.push("{");
        let mut separator = "";
        // An object that holds a found message or reason is an error, not an echo, so its other
        // members, such as its field and its code, are written too.
        let is_error = |it: &Member<'_>| it.role.is_wording() && self.has_finding(&it.value);
        let in_echo = in_echo && !members.iter().any(is_error);
        for member in members {
            let doubtful = in_echo || self.may_echo(member);
            if doubtful && !self.has_finding(&member.value) {
                continue;
            }
            self.text.push(std::mem::replace(&mut separator, ","));
            self.text.push_string(&member.key, self.secrets);
            self.text.push(":");
            let is_secret = member.role == Role::Unknown && screen::is_secret_name(&member.key);
            if is_secret && !self.has_finding(&member.value) {
                self.text.push("\"[masked]\"");
            } else {
                self.node(&member.value, doubtful || is_secret);
            }
        }
        self.text.push("}");
    }

    fn may_echo(&self, member: &Member<'_>) -> bool {
        let validated = self.findings.validated;
        match member.role {
            Role::Echo => true,
            // Validators return the rejected object under `data`, `body` or `target`.
            Role::Wrapper => validated || member.key == "body",
            Role::Target => member.value.is_nested(),
            Role::Unknown => validated && member.value.is_nested(),
            Role::Path => !validated,
            _ => false,
        }
    }

    /// Whether a message, a code or a reason was found within `node`. Findings borrow from the
    /// tree, so this compares addresses, not text.
    fn has_finding(&self, node: &Node<'_>) -> bool {
        let Findings { messages, codes, fields, .. } = self.findings;
        match node {
            Node::Text(text) => {
                let candidates = messages.iter().chain(codes).map(|it| &it.text);
                let mut found = candidates.chain(fields.iter().map(|it| &it.reason));
                found.any(|it| text.as_bytes().as_ptr_range().contains(&it.inspect().as_ptr()))
            }
            Node::List(items) => items.iter().any(|item| self.has_finding(item)),
            Node::Map(members) => members.iter().any(|member| self.has_finding(&member.value)),
            _ => false,
        }
    }
}
