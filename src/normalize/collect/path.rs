//! Turns the many notations for a field's path into one: `/body/items/0/qty` is `items[0].qty`.

use crate::normalize::parse::Node;
use crate::screen::WordList;

/// Longer paths are cut here, and then refused by the screen.
const LONGEST: usize = 256;

/// Words for the part of the request that a field is in.
static PARTS: WordList = WordList::new(
    "body body_params cookie cookies form header headers instance json params path path_params \
     payload query query_params querystring req request requestbody",
);

pub fn is_request_part(name: &str) -> bool {
    name.starts_with(char::is_lowercase) && PARTS.has(name)
}

/// Adds one step, which may be an index.
pub fn push(path: &mut String, step: &str) {
    if step.is_empty() || path.len() > LONGEST {
        return;
    }
    if step.len() <= 9 && step.bytes().all(|byte| byte.is_ascii_digit()) {
        path.extend(["[", step, "]"]);
    } else {
        path.extend([
            if path.is_empty() { "" } else { "." },
            crate::wire::text::clip(step, LONGEST),
        ]);
    }
}

/// `parent` with a path in any notation added.
pub fn join(parent: &str, text: &str) -> String {
    let mut path = String::with_capacity(32) + parent;
    extend(&mut path, text);
    path
}

/// Adds a path in any notation: `a.0.b`, `a[0][b]`, `/a/0/b`, `#/a`, `$.a`, `a -> 0 -> b`.
fn extend(path: &mut String, text: &str) {
    let text = text
        .strip_prefix(['#', '$'])
        .filter(|rest| !rest.starts_with(char::is_alphabetic))
        .unwrap_or(text);
    // JSON:API's pointers include its own wrapper: `/data/attributes/email` means `email`.
    let text = text
        .strip_prefix("/data/attributes/")
        .or(text.strip_prefix("/data/relationships/"))
        .unwrap_or(text);
    let text = if text == "/data" { "" } else { text };
    if text.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_') {
        return push(path, text);
    }
    for step in text.replace(" -> ", ".").split(['/', '.', '[', ']']) {
        push(path, step.trim_matches(['\'', '"']));
    }
}

/// Adds a path that is text, an index or a list of steps.
pub fn extend_by_node(path: &mut String, node: &Node<'_>) {
    match node {
        Node::Text(text) => extend(path, text),
        Node::Integer(index @ 0..) => push(path, itoa::Buffer::new().format(*index)),
        Node::List(steps) => steps.iter().for_each(|step| extend_by_node(path, step)),
        Node::Map(_) => {
            if let Some(step) = ["key", "pointer", "parameter", "header", "path"]
                .iter()
                .find_map(|key| node.get(key))
            {
                extend_by_node(path, step);
            }
        }
        _ => {}
    }
}

/// Drops what stands before the field's own name. `None` if no name is left.
pub fn finish(path: &str) -> Option<&str> {
    // Java names the method and its argument: `create.arg0.email`.
    let after_method = path.split_once('.').and_then(|(_, rest)| rest.strip_prefix("arg0."));
    let mut start = after_method.map_or(0, |rest| path.len() - rest.len());
    for _ in 0..2 {
        let rest = &path[start..];
        match rest.find(['.', '[']) {
            Some(end) if is_request_part(&rest[..end]) || is_request_class(&rest[..end]) => {
                start += end + usize::from(rest[end..].starts_with('.'));
            }
            _ => break,
        }
    }
    Some(&path[start..]).filter(|name| name.contains(char::is_alphabetic))
}

/// Go and .NET validators begin with the name of the class that the body was read into.
fn is_request_class(name: &str) -> bool {
    let suffixes = [
        "Request", "Req", "Dto", "DTO", "Input", "Payload", "Body", "Params", "Command", "Form",
        "Model",
    ];
    suffixes.iter().any(|suffix| name.len() > suffix.len() && name.ends_with(suffix))
}

/// A JSON pointer (RFC 6901) into the body as a dotted path.
pub fn from_pointer(pointer: &str) -> String {
    let mut path = String::new();
    pointer.split('/').for_each(|step| push(&mut path, step));
    path
}
