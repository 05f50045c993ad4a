//! A [`Tape`] as the validator reads it, with a bound on the work that one body can cause.
//!
//! A recursive schema with `anyOf` takes exponential time on a deep body, and keeps every fault of
//! every choice. The validator cannot be interrupted. So once the bound is reached, every string,
//! list and object looks empty to it, which ends its work, and its verdict is thrown away.

use std::borrow::Cow;
use std::cell::Cell;
use std::hash::{BuildHasher, RandomState};

use jsonschema::JsonType;
use jsonschema::json::{self, Json, NodeIdentity, cmp};
use serde_json::{Number, Value};

use super::tape::{Tape, Token};
use crate::wire::text::clip;

/// The bound on work, in steps from one value to the next. Every body gets `STEPS`, and
/// `STEPS_PER_TOKEN` more for each of its keys and values.
const STEPS: usize = 4_000_000;
const STEPS_PER_TOKEN: usize = 64;

/// Reading this much of a string is a step too.
const BYTES_PER_STEP: usize = 16;

const MOST_FAULTS: usize = 10_000;

#[derive(Default)]
pub struct Instance {
    tape: Tape,
    steps: Cell<usize>,
    faults: Cell<usize>,
}

impl Instance {
    pub fn new(tape: Tape) -> Self {
        Self { tape, ..Self::default() }
    }

    pub fn root(&self) -> Node<'_> {
        Node { instance: self, place: 0 }
    }

    /// Counts steps, and says whether they were within the bound.
    fn step(&self, count: usize) -> bool {
        self.steps.set(self.steps.get() + count);
        !self.is_spent()
    }

    /// Whether the bound was reached, so that what the validator said since is worthless.
    pub fn is_spent(&self) -> bool {
        self.steps.get()
            > STEPS
                + STEPS_PER_TOKEN * (self.tape.tokens.len() + self.tape.text.len() / BYTES_PER_STEP)
            || self.faults.get() > MOST_FAULTS
    }
}

#[derive(Clone, Copy)]
pub struct Node<'a> {
    instance: &'a Instance,
    place: usize,
}

/// The tokens directly within a list or an object.
pub struct Children<'a> {
    next: Node<'a>,
    end: usize,
}

impl<'a> Iterator for Children<'a> {
    type Item = Node<'a>;

    fn next(&mut self) -> Option<Node<'a>> {
        let child @ Node { instance, place } = self.next;
        (instance.step(1) && place < self.end).then(|| {
            self.next.place = instance.tape.after(place);
            child
        })
    }
}

pub struct Members<'a>(Children<'a>);

impl<'a> Iterator for Members<'a> {
    type Item = (&'a str, Node<'a>);

    fn next(&mut self) -> Option<Self::Item> {
        Some((self.0.next()?.text(), self.0.next()?))
    }
}

impl<'a> Node<'a> {
    fn token(self) -> Token {
        self.instance.tape.tokens[self.place]
    }

    fn text(self) -> &'a str {
        let text = self.instance.tape.text_at(self.place);
        if self.instance.step(text.len() / BYTES_PER_STEP) { text } else { "" }
    }

    fn children(self) -> Children<'a> {
        Children {
            next: Self { place: self.place + 1, ..self },
            end: self.instance.tape.after(self.place),
        }
    }

    fn length(self) -> usize {
        match self.token() {
            Token::Array { length, .. } | Token::Object { length, .. } => length as usize,
            _ => 0,
        }
    }

    /// Equal for values that JSON Schema holds equal: `1` and `1.0`, or members in any order. It is
    /// 128 bits wide and its key is secret, so no client can make two other values agree.
    fn digest(self, keys: &[RandomState; 2]) -> u128 {
        let hash = |kind: u8, number: u128, text: &str| {
            let [high, low] = keys.each_ref().map(|key| key.hash_one((kind, number, text)));
            u128::from(high) << 64 | u128::from(low)
        };
        match self.token() {
            Token::Null => hash(0, 0, ""),
            Token::Bool(flag) => hash(1, flag.into(), ""),
            Token::Unsigned(number) => hash(2, number.into(), ""),
            Token::Signed(number) => hash(2, i128::from(number).cast_unsigned(), ""),
            #[expect(clippy::cast_possible_truncation, reason = "it is whole, and in range")]
            Token::Float(number) if number.fract() == 0.0 && number.abs() < 1e30 => {
                hash(2, (number as i128).cast_unsigned(), "")
            }
            Token::Float(number) => hash(3, number.to_bits().into(), ""),
            Token::Text { .. } => hash(4, 0, self.text()),
            Token::Array { .. } => self.children().fold(hash(5, 0, ""), |sum, item| {
                hash(5, sum ^ hash(6, item.digest(keys), ""), "")
            }),
            Token::Object { .. } => {
                let members =
                    Members(self.children()).map(|(name, it)| hash(7, it.digest(keys), name));
                hash(8, members.fold(0, u128::wrapping_add), "")
            }
        }
    }
}

impl<'a> json::Node<'a, Flat> for Node<'a> {
    type Object = Self;
    type Array = Self;
    type Number = Number;

    fn as_object(&self) -> Option<Self> {
        matches!(self.token(), Token::Object { .. }).then_some(*self)
    }

    fn as_array(&self) -> Option<Self> {
        matches!(self.token(), Token::Array { .. }).then_some(*self)
    }

    fn as_string(&self) -> Option<Cow<'a, str>> {
        matches!(self.token(), Token::Text { .. }).then(|| self.text().into())
    }

    fn as_number(&self) -> Option<Number> {
        match self.token() {
            Token::Unsigned(number) => Some(number.into()),
            Token::Signed(number) => Some(number.into()),
            Token::Float(number) => Number::from_f64(number),
            _ => None,
        }
    }

    fn as_boolean(&self) -> Option<bool> {
        if let Token::Bool(flag) = self.token() { Some(flag) } else { None }
    }

    fn is_null(&self) -> bool {
        matches!(self.token(), Token::Null)
    }

    fn json_type(&self) -> JsonType {
        match self.token() {
            Token::Null => JsonType::Null,
            Token::Bool(_) => JsonType::Boolean,
            Token::Unsigned(_) | Token::Signed(_) | Token::Float(_) => JsonType::Number,
            Token::Text { .. } => JsonType::String,
            Token::Array { .. } => JsonType::Array,
            Token::Object { .. } => JsonType::Object,
        }
    }

    fn equals_value(&self, expected: &Value) -> bool {
        match (self.token(), expected) {
            (Token::Null, Value::Null) => true,
            (Token::Bool(flag), Value::Bool(expected)) => flag == *expected,
            (Token::Text { .. }, Value::String(expected)) => self.text() == expected,
            (Token::Array { .. }, Value::Array(items)) => {
                self.length() == items.len()
                    && self.children().zip(items).all(|(own, item)| own.equals_value(item))
            }
            (Token::Object { .. }, Value::Object(members)) => {
                let has = |(name, own): (&str, Self)| {
                    members.get(name).is_some_and(|it| own.equals_value(it))
                };
                self.length() == members.len() && Members(self.children()).all(has)
            }
            (_, Value::Number(expected)) => {
                self.as_number().is_some_and(|own| cmp::equal_numbers(&own, expected))
            }
            _ => false,
        }
    }

    /// The validator asks for this once for each fault, to quote it. Only a member's name is ever
    /// quoted.
    fn to_value(&self) -> Cow<'a, Value> {
        self.instance.faults.set(self.instance.faults.get() + 1);
        Cow::Owned(clip(self.instance.tape.text_at(self.place), 100).into())
    }

    fn identity(&self) -> Option<NodeIdentity> {
        Some(NodeIdentity::new(std::ptr::from_ref(&self.instance.tape.tokens[self.place]).addr()))
    }
}

impl<'a> json::Object<'a, Flat> for Node<'a> {
    type Node = Self;
    type MemberName = &'a str;
    type MembersIter = Members<'a>;

    fn len(&self) -> usize {
        self.length()
    }

    fn get(&self, key: &String) -> Option<Self> {
        let place = self.instance.tape.find(self.place, key).filter(|_| self.instance.step(1))?;
        Some(Self { place, ..*self })
    }

    fn members(&self) -> Members<'a> {
        Members(self.children())
    }
}

impl<'a> json::Array<'a, Flat> for Node<'a> {
    type Node = Self;
    type ElementsIter = Children<'a>;

    fn len(&self) -> usize {
        self.length()
    }

    fn elements(&self) -> Children<'a> {
        self.children()
    }

    fn is_unique(&self) -> bool {
        let (keys, mut digests) = (Default::default(), Vec::with_capacity(self.length()));
        digests.extend(self.children().map(|item| item.digest(&keys)));
        digests.sort_unstable();
        digests.windows(2).all(|pair| pair[0] != pair[1])
    }
}

pub struct Flat;

impl Json for Flat {
    type Node<'a> = Node<'a>;
    type PreparedKey = String;
    type StringBuffer = Instance;

    const ACYCLIC: bool = true;

    fn prepare_key(key: &str) -> String {
        key.to_owned()
    }

    fn with_string_node<T>(name: &mut Instance, text: &str, read: impl FnOnce(Node<'_>) -> T) -> T {
        name.tape.tokens = vec![Token::Text { start: 0, end: text.len().try_into().unwrap_or(0) }];
        name.steps.set(0);
        text.clone_into(&mut name.tape.text);
        read(name.root())
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn every_verdict_and_message_is_the_one_that_a_tree_gets() {
        let schemas = json!([
            { "uniqueItems": true },
            { "enum": [1, "a", null, [1, [2]], { "a": 1, "b": [] }] },
            { "const": { "b": [], "a": 1.0 } },
            { "items": { "type": "integer", "maximum": 1 }, "minItems": 2 },
            { "prefixItems": [true], "unevaluatedItems": false },
            { "required": ["a"], "properties": { "a": { "minLength": 2 } }, "additionalProperties": false },
            { "propertyNames": { "maxLength": 1 }, "dependentRequired": { "a": ["b"] } },
            { "oneOf": [{ "type": "array", "items": { "$ref": "#" } }, { "type": "number" }] },
            { "contains": { "type": "object" }, "not": { "type": "string" }, "maxProperties": 1 }
        ]);
        let bodies = r#"1 1.0 -1 1.5 "a" "\u00e9" null true [] [1,1.0] [0,-0.0] [1,true] [[],{}] [1,[2]]
            [[1],[1]] [[1,2],[2,1]] [{"a":1,"b":2},{"b":2,"a":1}] [{"a":1,"b":2},{"a":2,"b":1}] {}
            {"a":1,"b":[]} {"a":"é"} {"ab":{"a":1}} [18446744073709551615,-1] ["1",1] [[[1]],2]"#;
        for schema in schemas.as_array().unwrap() {
            let flat = jsonschema::options_for::<Flat>().build(schema).unwrap();
            let tree = jsonschema::validator_for(schema).unwrap();
            for body in bodies.split_whitespace() {
                let instance = Instance::new(Tape::parse(body.as_bytes()).unwrap());
                let value: Value = serde_json::from_str(body).unwrap();
                let say = |error: jsonschema::ValidationError<'_>| {
                    format!("{} {}", error.instance_path(), error.masked())
                };
                assert_eq!(
                    flat.is_valid(instance.root()),
                    tree.is_valid(&value),
                    "{schema} {body}"
                );
                assert_eq!(
                    flat.iter_errors(instance.root())
                        .map(say)
                        .collect::<std::collections::BTreeSet<_>>(),
                    tree.iter_errors(&value).map(say).collect(),
                    "{schema} {body}"
                );
            }
        }
    }
}
