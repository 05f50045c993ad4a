//! A JSON document as one flat list, of 16 bytes for each key and value.
//!
//! A `serde_json::Value` of a 10 MB body can take 600 MB, and the validator's own flat form 280.

use std::fmt;

use serde::de::{DeserializeSeed, Deserializer, Error, MapAccess, SeqAccess, Visitor};

#[derive(Clone, Copy)]
pub enum Token {
    Null,
    Bool(bool),
    Unsigned(u64),
    Signed(i64),
    Float(f64),
    /// A range of [`Tape::text`].
    Text {
        start: u32,
        end: u32,
    },
    /// The items follow, and `next` is the place behind the last of them.
    Array {
        length: u32,
        next: u32,
    },
    /// Each member follows as a `Text` and a value. Their keys start at `keys` in [`Tape::keys`].
    Object {
        length: u32,
        next: u32,
        keys: u32,
    },
}

#[derive(Default)]
pub struct Tape {
    pub tokens: Vec<Token>,
    pub text: String,
    /// The places of each object's keys, in the order of their text.
    keys: Vec<u32>,
}

impl Tape {
    /// Fails also if an object repeats a key: the gateway would check one value, and the backend
    /// might use the other.
    pub fn parse(body: &[u8]) -> serde_json::Result<Self> {
        // Room for the densest JSON, so that nothing is copied. Pages that stay unused cost
        // nothing.
        let mut tape = Self {
            tokens: Vec::with_capacity(body.len() / 2 + 1),
            text: String::with_capacity(body.len()),
            keys: Vec::new(),
        };
        let mut input = serde_json::Deserializer::from_slice(body);
        (&mut tape).deserialize(&mut input)?;
        input.end().map(|()| tape)
    }

    /// The string at `place`, or an empty one.
    pub fn text_at(&self, place: usize) -> &str {
        match self.tokens[place] {
            Token::Text { start, end } => &self.text[start as usize..end as usize],
            _ => "",
        }
    }

    /// The place of a member's value in the object at `place`.
    pub fn find(&self, place: usize, key: &str) -> Option<usize> {
        let Token::Object { length, keys, .. } = self.tokens[place] else { return None };
        let keys = &self.keys[keys as usize..][..length as usize];
        let found = keys.binary_search_by_key(&key, |&it| self.text_at(it as usize)).ok()?;
        Some(keys[found] as usize + 1)
    }

    /// The place behind the value that starts at `place`.
    pub fn after(&self, place: usize) -> usize {
        match self.tokens[place] {
            Token::Array { next, .. } | Token::Object { next, .. } => next as usize,
            _ => place + 1,
        }
    }
}

fn narrow<E: Error>(size: usize) -> Result<u32, E> {
    size.try_into().map_err(|_| E::custom("it is too large"))
}

impl<'de> DeserializeSeed<'de> for &mut Tape {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, input: D) -> Result<(), D::Error> {
        input.deserialize_any(self)
    }
}

macro_rules! scalars {
    ($($method:ident($kind:ty) => $token:ident),*) => {
        $(fn $method<E>(self, value: $kind) -> Result<(), E> {
            self.tokens.push(Token::$token(value));
            Ok(())
        })*
    };
}

impl<'de> Visitor<'de> for &mut Tape {
    type Value = ();

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("any JSON")
    }

    scalars!(
        visit_bool(bool) => Bool,
        visit_u64(u64) => Unsigned,
        visit_i64(i64) => Signed,
        visit_f64(f64) => Float
    );

    fn visit_unit<E>(self) -> Result<(), E> {
        self.tokens.push(Token::Null);
        Ok(())
    }

    fn visit_str<E: Error>(self, text: &str) -> Result<(), E> {
        let start = narrow(self.text.len())?;
        self.text.push_str(text);
        self.tokens.push(Token::Text { start, end: narrow(self.text.len())? });
        Ok(())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<(), A::Error> {
        let (place, mut length) = (self.tokens.len(), 0);
        self.tokens.push(Token::Null);
        while items.next_element_seed(&mut *self)?.is_some() {
            length += 1;
        }
        self.tokens[place] =
            Token::Array { length: narrow(length)?, next: narrow(self.tokens.len())? };
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut members: A) -> Result<(), A::Error> {
        let (place, mut keys) = (self.tokens.len(), Vec::new());
        self.tokens.push(Token::Null);
        while members.next_key_seed(&mut *self)?.is_some() {
            keys.push(narrow(self.tokens.len() - 1)?);
            members.next_value_seed(&mut *self)?;
        }
        let text = |key: &u32| self.text_at(*key as usize);
        keys.sort_unstable_by_key(text);
        if keys.windows(2).any(|pair| text(&pair[0]) == text(&pair[1])) {
            return Err(A::Error::custom("an object repeats a key"));
        }
        let (length, next) = (narrow(keys.len())?, narrow(self.tokens.len())?);
        self.tokens[place] = Token::Object { length, next, keys: narrow(self.keys.len())? };
        self.keys.append(&mut keys);
        Ok(())
    }
}
