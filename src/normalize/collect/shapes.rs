//! Tells apart the things in a document that look alike: an error from a map of fields, a code
//! from a word, a complaint from data.

use crate::normalize::keys::Role;
use crate::normalize::parse::{Member, Node};
use crate::screen::WordList;

/// Whether one token is written as codes are: `out_of_stock`, `OUT-OF-STOCK`, `outOfStock`, `E17`.
pub fn is_code(text: &str) -> bool {
    let allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"_-.".contains(&byte);
    let marked = text.bytes().skip(1).any(|byte| !byte.is_ascii_lowercase());
    marked && text.bytes().all(allowed) && !text.ends_with('.')
}

/// Whether a text that might be mere data has a word of complaint, such as "invalid" or "must".
pub fn is_complaint(text: &str) -> bool {
    static SIGNS: WordList = WordList::new(
        "already between blank can't cannot doesn't empty exceeds expected failed incorrect \
         invalid isn't least mandatory maximum minimum missing most must needs not only required \
         should taken than too unexpected unknown unrecognized unsupported valid wrong",
    );
    text.split(|it: char| !it.is_alphanumeric() && it != '\'').take(64).any(|word| SIGNS.has(word))
}

/// The best words for a person in an object.
pub fn wording<'a>(members: &'a [Member<'a>]) -> Option<&'a str> {
    let has_words = |it: &&Member<'_>| it.value.text().is_some_and(|text| !text.is_empty());
    let worded = members.iter().filter(|it| it.role.is_wording()).filter(has_words);
    worded.min_by_key(|it| (it.value.text().is_some_and(is_code), it.role))?.value.text()
}

/// The code that an object announces as one.
pub fn code<'a>(members: &'a [Member<'a>]) -> Option<&'a str> {
    let mut texts = members.iter().filter(|it| it.role.is_code()).filter_map(|it| it.value.text());
    texts.find(|code| !code.is_empty() && !code.contains(' '))
}

/// `{"message": "…", "code": "…"}`, as opposed to a map of fields of which one is `message`.
pub fn is_one_error(members: &[Member<'_>]) -> bool {
    let has = |key: &str| members.iter().any(|it| it.key == key);
    let is_message = |it: &Member<'_>| {
        matches!(it.role, Role::Message | Role::Detail | Role::Either) && it.value.text().is_some()
    };
    let is_field = |it: &Member<'_>| {
        it.role == Role::Unknown
            && it.value.text().is_some_and(|text| text.contains(' ') && is_complaint(text))
    };
    (code(members).is_some() && has("message"))
        || (members.iter().any(is_message) && !members.iter().any(is_field))
        // Only the names of the fields that failed, with no reasons.
        || (has("keys") && has("source"))
}

/// `{"email": ["…"], "code": ["…"]}`: nothing but lists, under keys that an envelope would not
/// have.
pub fn is_field_map(members: &[Member<'_>]) -> bool {
    let is_field = |member: &Member<'_>| {
        let is_structure = match member.role {
            Role::Errors | Role::Either | Role::Wrapper | Role::Message | Role::Detail => true,
            Role::Internal => member.key != "file",
            _ => false,
        };
        !is_structure && ends_in_sentences(&member.value)
    };
    members.iter().all(|member| member.value.is_nested()) && members.iter().any(is_field)
}

/// Whether a node is a list of sentences, or has one further down.
fn ends_in_sentences(node: &Node<'_>) -> bool {
    let is_sentence = |text: &str| text.contains(' ') || !text.is_ascii() || is_complaint(text);
    let is_only_structure = node.members().iter().all(|member| member.value.is_nested());
    node.items().iter().any(|item| item.text().map_or_else(|| ends_in_sentences(item), is_sentence))
        || (is_only_structure && node.members().iter().any(|it| ends_in_sentences(&it.value)))
}

/// Whether an object in a field's list holds the errors of one element of that field, so that its
/// index belongs in the path, as in `items[1].qty`.
///
/// Some validators wrap a nested object's errors in a list of one, so for a list of one the
/// field's name decides: `items` has elements, and `address` has not.
pub fn is_element(item: &Node<'_>, count: usize, path: &str) -> bool {
    let members = item.members();
    let indexed =
        members.first().is_some_and(|it| it.key.bytes().all(|byte| byte.is_ascii_digit()));
    let plural = path.ends_with('s') && !path.ends_with("ss");
    item.is_nested() && !is_one_error(members) && !indexed && (count > 1 || plural)
}
