//! One tree for JSON and XML, so that one reader serves both. It borrows from the body where it
//! can.

use std::borrow::Cow;
use std::fmt;

use serde::de::{DeserializeSeed, Deserializer, Error, MapAccess, SeqAccess, Visitor};

use crate::normalize::keys::Role;

/// Deeper documents are not interpreted.
pub const DEEPEST: usize = 64;

/// How many times JSON inside a string may itself hold JSON inside a string.
const MOST_UNWRAPPINGS: usize = 2;

pub enum Node<'a> {
    Text(Cow<'a, str>),
    Integer(i64),
    /// Any other number.
    Float(f64),
    /// `true`, `false` or `null`.
    Literal(&'static str),
    List(Vec<Node<'a>>),
    Map(Vec<Member<'a>>),
}

pub struct Member<'a> {
    pub key: Cow<'a, str>,
    pub role: Role,
    pub value: Node<'a>,
}

impl<'a> Member<'a> {
    pub fn new(key: Cow<'a, str>, value: Node<'a>) -> Self {
        Self { role: Role::of(&key), key, value }
    }
}

impl<'a> Node<'a> {
    pub fn from_json(text: &'a str) -> Option<Self> {
        Seed { depth: 0, unwrappings: 0 }.parse(text)
    }

    pub fn text(&self) -> Option<&str> {
        if let Self::Text(text) = self { Some(text) } else { None }
    }

    /// Text, or an integer as text.
    pub fn scalar(&self) -> Option<Cow<'_, str>> {
        match self {
            Self::Integer(number) => Some(number.to_string().into()),
            node => node.text().map(Cow::Borrowed),
        }
    }

    pub fn members(&self) -> &[Member<'a>] {
        if let Self::Map(members) = self { members } else { &[] }
    }

    pub fn items(&self) -> &[Self] {
        if let Self::List(items) = self { items } else { &[] }
    }

    pub fn get(&self, key: &str) -> Option<&Self> {
        self.members().iter().find(|member| member.key == key).map(|member| &member.value)
    }

    pub fn is_nested(&self) -> bool {
        matches!(self, Self::List(_) | Self::Map(_))
    }

    fn into_owned(self) -> Node<'static> {
        let own = |text: Cow<'_, str>| Cow::Owned(text.into_owned());
        match self {
            Self::Text(text) => Node::Text(own(text)),
            Self::Integer(number) => Node::Integer(number),
            Self::Float(number) => Node::Float(number),
            Self::Literal(word) => Node::Literal(word),
            Self::List(items) => Node::List(items.into_iter().map(Self::into_owned).collect()),
            Self::Map(members) => Node::Map(
                (members.into_iter())
                    .map(|Member { key, role, value }| Member {
                        key: own(key),
                        role,
                        value: value.into_owned(),
                    })
                    .collect(),
            ),
        }
    }
}

#[derive(Clone, Copy)]
struct Seed {
    depth: usize,
    unwrappings: usize,
}

impl Seed {
    fn parse(self, text: &str) -> Option<Node<'_>> {
        let mut parser = serde_json::Deserializer::from_str(text);
        let node = self.deserialize(&mut parser).ok()?;
        parser.end().ok().map(|()| node)
    }

    fn deeper<E: Error>(self) -> Result<Self, E> {
        if self.depth < DEEPEST {
            Ok(Self { depth: self.depth + 1, ..self })
        } else {
            Err(E::custom("too deep"))
        }
    }
}

impl<'de> DeserializeSeed<'de> for Seed {
    type Value = Node<'de>;

    fn deserialize<D: Deserializer<'de>>(self, input: D) -> Result<Node<'de>, D::Error> {
        input.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Seed {
    type Value = Node<'de>;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("any JSON")
    }

    fn visit_borrowed_str<E>(self, text: &'de str) -> Result<Node<'de>, E> {
        Ok(Node::Text(text.into()))
    }

    /// Called for a string with escapes. JSON inside a string has its quotes escaped, so this is
    /// where it is unpacked.
    fn visit_str<E>(self, text: &str) -> Result<Node<'de>, E> {
        let wrapped =
            text.trim_start().starts_with(['{', '[']) && self.unwrappings < MOST_UNWRAPPINGS;
        let inner = wrapped.then(|| Self { unwrappings: self.unwrappings + 1, ..self }.parse(text));
        Ok(inner.flatten().map_or_else(|| Node::Text(text.to_owned().into()), Node::into_owned))
    }

    fn visit_i64<E>(self, number: i64) -> Result<Node<'de>, E> {
        Ok(Node::Integer(number))
    }

    fn visit_u64<E>(self, number: u64) -> Result<Node<'de>, E> {
        #[expect(clippy::cast_precision_loss, reason = "such a number is only ever logged")]
        Ok(number.try_into().map_or(Node::Float(number as f64), Node::Integer))
    }

    fn visit_f64<E>(self, number: f64) -> Result<Node<'de>, E> {
        Ok(Node::Float(number))
    }

    fn visit_bool<E>(self, value: bool) -> Result<Node<'de>, E> {
        Ok(Node::Literal(if value { "true" } else { "false" }))
    }

    fn visit_unit<E>(self) -> Result<Node<'de>, E> {
        Ok(Node::Literal("null"))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut input: A) -> Result<Node<'de>, A::Error> {
        let (seed, mut items) = (self.deeper()?, Vec::new());
        while let Some(item) = input.next_element_seed(seed)? {
            items.push(item);
        }
        Ok(Node::List(items))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut input: A) -> Result<Node<'de>, A::Error> {
        let (seed, mut members) = (self.deeper()?, Vec::new());
        let plain = Self { unwrappings: MOST_UNWRAPPINGS, ..seed };
        while let Some(Node::Text(key)) = input.next_key_seed(plain)? {
            members.push(Member::new(key, input.next_value_seed(seed)?));
        }
        Ok(Node::Map(members))
    }
}
