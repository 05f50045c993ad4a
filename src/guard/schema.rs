//! `body_schema`: refuses a request whose JSON body does not satisfy a JSON Schema.

use std::collections::HashSet;
use std::fmt;
use std::path::Path;
use std::time::Duration;

use http::header::{CONTENT_ENCODING, CONTENT_TYPE};
use http::{HeaderMap, Method};
use jsonschema::error::ValidationErrorKind;
use jsonschema::{ValidationError, Validator};
use serde::de::{Deserialize, Deserializer, Error, MapAccess, SeqAccess, Visitor};
use serde_json::Value;

use crate::envelope::{Code, FieldError, Outcome, Problem, Words};
use crate::normalize::field_from_pointer;
use crate::screen::{self, RawText};
use crate::upstream::Upload;
use crate::wire::{headers, text};

/// Above this size only the first fault is reported: listing them all takes memory for each.
const MOST_FOR_ALL_FAULTS: usize = 256 * 1024;

pub struct BodySchema(Validator);

impl BodySchema {
    /// A `$ref` may point only within the file: nothing is ever fetched.
    pub fn load(file: &Path) -> Result<Self, String> {
        let (source, schema) = text::read_json(file)?;
        let built = jsonschema::options().offline().should_validate_formats(true).build(&schema);
        built.map(Self).map_err(|error| {
            let mut steps: Vec<_> = error.instance_path().as_str().split('/').skip(1).collect();
            let referring = matches!(error.kind(), ValidationErrorKind::Referencing(_));
            steps.extend(referring.then_some("$ref"));
            let find = |at: usize, step: &&str| {
                source[at..].find(&format!("\"{step}\"")).map_or(at, |found| at + found)
            };
            let line = text::line_of(&source, steps.iter().fold(0, find));
            let hint = if referring { "; a $ref can point only within this file" } else { "" };
            format!("{}:{line}: not a valid JSON Schema: {error}{hint}", file.display())
        })
    }

    pub async fn check(
        &self,
        method: &Method,
        headers: &HeaderMap,
        upload: &Upload,
        patience: Duration,
    ) -> Outcome<()> {
        if upload.is_empty() {
            let needed = matches!(*method, Method::POST | Method::PUT | Method::PATCH);
            return if needed {
                Err(Problem::refusal(Code::INVALID, "body_schema: the request has no body"))
            } else {
                Ok(())
            };
        }
        if !is_plain_json(headers) {
            return Err(Problem::refusal(
                Code::WRONG_MEDIA,
                "body_schema: the body is not declared as uncompressed JSON in UTF-8",
            ));
        }
        upload.buffer(patience, |body| self.validate(body)).await?
    }

    fn validate(&self, body: &[u8]) -> Outcome<()> {
        let parsed = serde_json::from_slice::<UniqueKeys>(body)
            .and_then(|_| serde_json::from_slice::<Value>(body));
        let value = parsed.map_err(|error| {
            Problem::refusal(
                Code::INVALID,
                format!("body_schema: the body is not valid JSON: {error}"),
            )
        })?;
        let Err(first) = self.0.validate(&value) else { return Ok(()) };
        let mut problem = Problem::refusal(
            Code::INVALID,
            format!("body_schema: the body fails {}", first.schema_path()),
        );
        if body.len() > MOST_FOR_ALL_FAULTS {
            describe(&first, &mut problem.words);
        } else {
            self.0
                .iter_errors(&value)
                .take(Words::MOST_FIELDS)
                .for_each(|error| describe(&error, &mut problem.words));
        }
        problem.words.fields.truncate(Words::MOST_FIELDS);
        Err(problem)
    }
}

/// Whether the backend can only read the body as the gateway does.
fn is_plain_json(headers: &HeaderMap) -> bool {
    let declared = headers::text(headers, CONTENT_TYPE).unwrap_or_default().to_ascii_lowercase();
    let is_utf8 = |charset: &str| {
        matches!(
            charset.split(';').next().unwrap_or_default().trim_matches([' ', '"', '=']),
            "utf-8" | "utf8"
        )
    };
    headers::is_json(headers)
        && headers.get_all(CONTENT_TYPE).iter().count() == 1
        && declared.split("charset").skip(1).all(is_utf8)
        && headers::list(headers, CONTENT_ENCODING)
            .all(|coding| coding.eq_ignore_ascii_case("identity"))
}

/// The names are the client's own text, so they go through the screen as a backend's would.
fn describe(error: &ValidationError<'_>, words: &mut Words) {
    let at = error.instance_path().as_str();
    let within = |name: &str, reason: &str| (format!("{at}/{name}"), reason.to_owned());
    let faults = match error.kind() {
        ValidationErrorKind::Required { property } => {
            vec![within(property.as_str().unwrap_or_default(), "This field is required.")]
        }
        ValidationErrorKind::AdditionalProperties { unexpected }
        | ValidationErrorKind::UnevaluatedProperties { unexpected } => unexpected
            .iter()
            .take(Words::MOST_FIELDS)
            .map(|name| within(name, "This field is not allowed."))
            .collect(),
        _ => vec![(at.to_owned(), error.masked_with("The value").to_string())],
    };
    for (pointer, reason) in faults {
        let (path, reason) = (field_from_pointer(&pointer), RawText::new(reason));
        let reason = screen::reason(&reason, &path, None, &[]).ok();
        match screen::field(&RawText::new(path)) {
            Ok(field) => words.fields.push(FieldError { field, reason }),
            Err(_) if pointer.is_empty() => words.message = reason,
            Err(_) => {}
        }
    }
}

/// Parses only if no object repeats a key. The gateway would check one value, and the backend
/// might use the other.
struct UniqueKeys;

impl<'de> Deserialize<'de> for UniqueKeys {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        input.deserialize_any(Self)
    }
}

macro_rules! accept {
    ($($method:ident($($kind:ty)?)),*) => {
        $(fn $method<E>(self $(, _: $kind)?) -> Result<Self, E> { Ok(self) })*
    };
}

impl<'de> Visitor<'de> for UniqueKeys {
    type Value = Self;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("any JSON")
    }

    accept!(
        visit_unit(),
        visit_bool(bool),
        visit_i64(i64),
        visit_u64(u64),
        visit_f64(f64),
        visit_str(&str)
    );

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Self, A::Error> {
        while items.next_element::<Self>()?.is_some() {}
        Ok(self)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut members: A) -> Result<Self, A::Error> {
        let mut seen = HashSet::new();
        while let Some((key, Self)) = members.next_entry::<String, Self>()? {
            if !seen.insert(key) {
                return Err(A::Error::custom("an object repeats a key"));
            }
        }
        Ok(self)
    }
}
