//! `body_schema`: refuses a request whose JSON body does not satisfy a JSON Schema.
//!
//! The check runs off the worker, in bounded time and memory.

mod instance;
mod tape;

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use http::header::{CONTENT_ENCODING, CONTENT_TYPE};
use http::{HeaderMap, Method};
use jsonschema::error::ValidationErrorKind;
use jsonschema::{ValidationError, Validator};

use self::instance::{Flat, Instance};
use self::tape::Tape;
use crate::envelope::{Code, FieldError, Outcome, Problem, Words};
use crate::normalize::field_from_pointer;
use crate::screen::{self, RawText};
use crate::upstream::Upload;
use crate::wire::offload::offload;
use crate::wire::{headers, text};

/// Above this size only the first fault is reported: listing them all takes memory for each.
const MOST_FOR_ALL_FAULTS: usize = 256 * 1024;

pub struct BodySchema(Validator<Flat>);

impl BodySchema {
    /// A `$ref` may point only within the file: nothing is ever fetched.
    pub fn load(file: &Path) -> Result<Self, String> {
        let (source, schema) = text::read_json(file)?;
        let built = jsonschema::options_for::<Flat>()
            .offline()
            .should_validate_formats(true)
            .build(&schema);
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
        self: &Arc<Self>,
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
                "body_schema: the body must have one Content-Type, of JSON in UTF-8, and no Content-Encoding",
            ));
        }
        let (schema, body) = (Arc::clone(self), upload.buffer(patience).await?);
        offload(body.len(), move || schema.validate(&body)).await
    }

    fn validate(&self, body: &[u8]) -> Outcome<()> {
        let refusal =
            |code, why: &str| Problem::refusal(code, format!("body_schema: the body {why}"));
        let tape = Tape::parse(body)
            .map_err(|error| refusal(Code::INVALID, &format!("is not valid JSON: {error}")))?;
        let instance = Instance::new(tape);
        match (self.0.is_valid(instance.root()), instance.is_spent()) {
            (_, true) => return Err(refusal(Code::TOO_LARGE, "takes too long to check")),
            (true, false) => return Ok(()),
            (false, false) => {}
        }
        let first = self.0.validate(instance.root()).err().filter(|_| !instance.is_spent());
        let first =
            first.ok_or_else(|| refusal(Code::INVALID, "fails in too many places to list"))?;
        // The log gets only the schema's own words, since the client chooses all others.
        let lacking = match first.kind() {
            ValidationErrorKind::Required { property } => format!(", as it lacks {property}"),
            _ => String::new(),
        };
        let mut problem =
            refusal(Code::INVALID, &format!("fails {}{lacking}", first.schema_path()));
        let all: Option<Vec<_>> = (body.len() <= MOST_FOR_ALL_FAULTS)
            .then(|| self.0.iter_errors(instance.root()).take(Words::MOST_FIELDS).collect());
        for error in all.filter(|_| !instance.is_spent()).unwrap_or_else(|| vec![first]) {
            describe(&error, &mut problem.words);
        }
        problem.words.fields.truncate(Words::MOST_FIELDS);
        Err(problem)
    }
}

/// Whether the body is declared, once, as uncompressed JSON in UTF-8. Otherwise the backend might
/// decode it into something other than what was checked.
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
        ValidationErrorKind::AdditionalItems { limit } => {
            vec![(
                at.to_owned(),
                format!("The value has more items than the {limit} that are allowed"),
            )]
        }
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
