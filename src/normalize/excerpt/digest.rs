//! A tree that is too large to log, or is not JSON, as lines: its messages, fields and frames.

use super::trace::{MOST_FRAMES, condense, head};
use crate::normalize::findings::Findings;
use crate::normalize::keys::Role;
use crate::normalize::parse::Node;
use crate::screen;
use crate::wire::text::clip;

/// Stops soon after `limit` bytes.
pub fn write(root: &Node<'_>, findings: &Findings<'_>, limit: usize) -> String {
    let mut writer =
        Writer { text: String::with_capacity(256), limit, everything: findings.fields.is_empty() };
    for message in &findings.messages {
        writer.line(&[&condense(message.text.inspect())]);
    }
    for field in findings.fields.iter().filter(|field| !field.in_prose) {
        // Not `field: reason`, which the mask would take for `password: value`.
        writer.line(&[field.path.inspect(), " - ", head(field.reason.inspect())]);
    }
    writer.node("", root, false);
    writer.text
}

struct Writer {
    text: String,
    limit: usize,
    /// Whether ordinary members are written too. They are if there are no field errors, since any
    /// member may then be the one that explains the error.
    everything: bool,
}

impl Writer {
    fn is_full(&self) -> bool {
        self.text.len() > self.limit
    }

    fn line(&mut self, parts: &[&str]) {
        if !self.is_full() {
            self.text.push_str(if self.text.is_empty() { "" } else { "\n" });
            self.text.extend(parts.iter().copied());
        }
    }

    fn node(&mut self, key: &str, node: &Node<'_>, internal: bool) {
        match node {
            _ if self.is_full() => {}
            Node::Map(members) => {
                for member in members {
                    let hidden = matches!(member.role, Role::Echo | Role::Noise | Role::Path)
                        || (member.role == Role::Wrapper && !member.value.is_nested())
                        || (self.everything && screen::is_secret_name(clip(&member.key, 64)));
                    if !hidden {
                        self.node(
                            clip(&member.key, 64),
                            &member.value,
                            internal || matches!(member.role, Role::Internal | Role::Driver),
                        );
                    }
                }
            }
            Node::List(frames) if internal => {
                frames.iter().take(MOST_FRAMES).for_each(|frame| self.frame(frame));
            }
            Node::List(items) => items.iter().for_each(|item| self.node(key, item, false)),
            _ if internal || self.everything => {
                let Some(value) = node.scalar().filter(|value| !value.is_empty()) else { return };
                let value = condense(&value);
                if !self.text.contains(&*value) {
                    self.line(&[key, if key.is_empty() { "" } else { ": " }, &value]);
                }
            }
            _ => {}
        }
    }

    /// A frame that is an object, as its values on one line.
    fn frame(&mut self, frame: &Node<'_>) {
        let parts =
            frame.members().iter().filter(|it| it.role != Role::Echo).take(8).map(|it| &it.value);
        let values: Vec<_> = parts.chain([frame]).filter_map(Node::scalar).collect();
        self.line(&[head(values.join(" ").trim())]);
        for nested in
            frame.members().iter().filter(|it| it.role == Role::Internal && it.value.is_nested())
        {
            self.node("", &nested.value, true);
        }
    }
}
