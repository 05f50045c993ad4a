//! XML to the tree that JSON has. No DTD is read, so no entity can expand or fetch anything.

use quick_xml::Reader;
use quick_xml::escape::{resolve_xml_entity, unescape};
use quick_xml::events::{BytesStart, Event};

use super::tree::{DEEPEST, Member, Node};
use crate::normalize::keys::Role;

struct Element {
    name: String,
    text: String,
    attributes: Vec<Member<'static>>,
    children: Vec<Member<'static>>,
}

pub fn parse(text: &str) -> Option<Node<'static>> {
    let mut reader = Reader::from_str(text);
    reader.config_mut().expand_empty_elements = true;
    let mut open: Vec<Element> = Vec::new();
    loop {
        match (reader.read_event().ok()?, open.last_mut()) {
            (Event::Start(start), _) => {
                open.push(Element::begin(&start));
                if open.len() > DEEPEST {
                    return None;
                }
            }
            (Event::End(_), _) => {
                let member = open.pop()?.finish();
                match open.last_mut() {
                    Some(parent) => parent.children.push(member),
                    // The root element is unwrapped, unless its name is needed: it holds only text,
                    // as `<error>…</error>` does, or it is a list of errors such as `<errors>`.
                    None if member.role == Role::Errors || !member.value.is_nested() => {
                        return Some(Node::Map(vec![member]));
                    }
                    None => return Some(member.value),
                }
            }
            (Event::Text(text), Some(element)) => element.text.push_str(&text),
            (Event::CData(text), Some(element)) => element.text.push_str(&text),
            (Event::GeneralRef(entity), Some(element)) => match entity.resolve_char_ref() {
                Ok(Some(character)) => element.text.push(character),
                _ => element.text.push_str(resolve_xml_entity(&entity).unwrap_or("\u{fffd}")),
            },
            (Event::Eof, _) => return None,
            _ => {}
        }
    }
}

impl Element {
    fn begin(start: &BytesStart<'_>) -> Self {
        // Checking for duplicates would take time that grows with the square of their number.
        let mut attributes = start.attributes();
        let attributes = (attributes.with_checks(false).map_while(Result::ok))
            .filter(|it| it.key.prefix().is_none() && it.key.as_namespace_binding().is_none())
            .filter(|it| !declares_type(it.key.into_inner(), &it.value))
            .filter_map(|it| {
                let value = Node::Text(unescape(&it.value).ok()?.into_owned().into());
                Some(Member::new(it.key.into_inner().to_owned().into(), value))
            })
            .collect();
        let name = start.local_name().into_inner().to_owned();
        Self { name, text: String::new(), attributes, children: Vec::new() }
    }

    fn finish(self) -> Member<'static> {
        let Self { name, text, mut attributes, mut children } = self;
        let text = text.trim();
        // SOAP's codes are qualified names, as in `soap:Client`, whose prefix means nothing here.
        let qualified = ["Value", "faultcode"].contains(&name.as_str()) && !text.contains(' ');
        let text = if qualified { text.rsplit(':').next().unwrap_or(text) } else { text };
        let content = Node::Text(text.to_owned().into());
        let value = if attributes.is_empty() && children.is_empty() {
            content
        } else if is_list(&name, &children) {
            Node::List(children.into_iter().map(|child| child.value).collect())
        } else {
            attributes.extend((!text.is_empty()).then(|| Member::new("text".into(), content)));
            attributes.append(&mut children);
            Node::Map(attributes)
        };
        Member::new(name.into(), value)
    }
}

/// Whether an attribute only gives a type, as `type="array"` and `nil="true"` do, and so is no
/// data.
fn declares_type(attribute: &str, value: &str) -> bool {
    let types = ["array", "boolean", "datetime", "integer", "string", "symbol"];
    attribute == "nil" || (attribute == "type" && types.contains(&value))
}

/// XML writes a list as children of one name.
fn is_list(name: &str, children: &[Member<'_>]) -> bool {
    match children {
        [] => false,
        [only] => {
            let child = only.key.to_lowercase();
            ["item", "list-item", "i"].contains(&child.as_str())
                || name.to_lowercase().ends_with(&format!("{child}s"))
        }
        [first, rest @ ..] => rest.iter().all(|child| child.key == first.key),
    }
}
