//! `format = "graphql"`: screens each of a response's `errors`, and leaves its status and `data`
//! alone.

mod split;

use http::{HeaderMap, StatusCode};
use serde_json::{Value, json};

use self::split::{Piece, Splitter};
use super::admit::{self, Terms};
use super::findings::{Candidate, Findings, Origin};
use super::keys::Role;
use super::parse::{self, Document};
use super::policy::Policy;
use super::{collect, excerpt, keep};
use crate::envelope::{Catalog, Code, Evidence, Fault, Problem, Words};
use crate::screen::{self, RawText, Record};

/// Beyond this many errors in one response, no message is read, and so none passes.
const MOST_SCREENED: usize = 500;

/// The most errors that a preview shows.
const MOST_SHOWN: usize = 10;

/// What rewriting an error needs to know about the request.
#[derive(Clone, Copy)]
pub struct Setting<'a> {
    pub policy: &'a Policy,
    pub catalog: &'a Catalog,
    pub source: &'a str,
    pub request_id: &'a str,
    /// SYS_001's message, in the client's language.
    pub stand_in: &'a str,
}

pub struct Filter {
    splitter: Splitter,
    errors: Errors,
}

struct Errors {
    status: StatusCode,
    count: usize,
    most_screened: usize,
    /// What the log gets: the first error that was withheld, else the first of all.
    problem: Option<Box<Problem>>,
    /// The first few as they were sent, masked.
    shown: Vec<Value>,
}

impl Filter {
    pub fn new(status: StatusCode) -> Self {
        let errors = Errors {
            status,
            count: 0,
            most_screened: MOST_SCREENED,
            problem: None,
            shown: Vec::new(),
        };
        Self { splitter: Splitter::new(status.as_u16() >= 400), errors }
    }

    /// For a response that goes on untouched. It reads no more errors than the log has room for.
    pub fn for_log(status: StatusCode) -> Self {
        let mut filter = Self::new(status);
        filter.errors.most_screened = Record::MOST;
        filter
    }

    /// Whether a body at an error status is a GraphQL response. Any other is read as usual. If the
    /// body is not `complete`, its start must hold an error: `data` alone may be anything's.
    pub fn suits(body: &[u8], complete: bool) -> bool {
        let has_errors = |response: &Value| {
            let errors = response["errors"].as_array().filter(|it| !it.is_empty());
            errors.is_some_and(|errors| errors.iter().all(|error| error["message"].is_string()))
        };
        if !complete {
            let opening = body
                .iter()
                .filter(|byte| !b" \t\r\n[".contains(byte))
                .take(10)
                .copied()
                .collect::<Vec<_>>();
            let is_response =
                opening.starts_with(b"{\"data\":") || opening.starts_with(b"{\"errors\":");
            return is_response && Self::finds_errors(body);
        }
        match serde_json::from_slice(body) {
            Ok(Value::Array(batch)) => batch.iter().any(has_errors),
            parsed => parsed.is_ok_and(|response| has_errors(&response)),
        }
    }

    pub fn finds_errors(body: &[u8]) -> bool {
        // Nearly every response has no such key, even in escapes.
        let mentions = |word: &[u8]| memchr::memmem::find(body, word).is_some();
        let mut has_errors = false;
        if mentions(b"\"errors\"") || mentions(b"\\u00") {
            Splitter::new(false)
                .push(body, &mut |piece| has_errors |= matches!(piece, Piece::Error(_)));
        }
        has_errors
    }

    /// Takes the next bytes of the response, and appends to `out` what the client gets for them.
    pub fn push(&mut self, bytes: &[u8], setting: Setting<'_>, out: &mut Vec<u8>) {
        let errors = &mut self.errors;
        self.splitter.push(bytes, &mut |piece| match piece {
            Piece::Text(text) => out.extend_from_slice(text),
            Piece::Error(item) => out.extend(errors.rewrite(item, setting).to_string().bytes()),
        });
    }

    /// What to log, if there were errors, and an envelope with the first of them that is fit for
    /// the log.
    pub fn finish(&mut self) -> Option<(Box<Problem>, Vec<u8>)> {
        let shown = json!({ "errors": std::mem::take(&mut self.errors.shown) });
        Some((self.errors.problem.take()?, shown.to_string().into_bytes()))
    }
}

impl Errors {
    fn rewrite(&mut self, item: &[u8], setting: Setting<'_>) -> Value {
        self.count += 1;
        let text = str::from_utf8(item).unwrap_or_default().trim();
        let error: Value = serde_json::from_str(text).unwrap_or_default();
        let words = if self.count <= self.most_screened {
            self.screen(&error, text, setting)
        } else {
            Words::default()
        };
        if self.shown.len() < MOST_SHOWN {
            self.shown.push(self.write(&error, &words.masked(), setting));
        }
        self.write(&error, &words, setting)
    }

    fn code_of(&self, words: &Words) -> Code {
        match words.message {
            None => Code::INTERNAL,
            Some(_) if self.status.is_client_error() => Code::for_status(self.status, false),
            Some(_) => Code::BUSINESS_RULE,
        }
    }

    fn screen(&mut self, error: &Value, text: &str, setting: Setting<'_>) -> Words {
        let Setting { policy, catalog, .. } = setting;
        let candidate = |value: &'_ Value, role| {
            let text = RawText::new(
                value.as_str().map(str::to_owned).or_else(|| Some(value.as_i64()?.to_string()))?,
            );
            Some(Candidate { text, origin: Origin::Key(role), depth: 0, listed: false })
        };
        let code = &error["extensions"]["code"];
        let no_headers = HeaderMap::new();
        let document = Document::parse(text, &no_headers);
        let mut secrets =
            collect::collect(StatusCode::BAD_REQUEST, None, &no_headers, &document, true).secrets;
        secrets.extend(error["message"].as_str().and_then(refused_secret).map(Into::into));
        let findings = Findings {
            secrets,
            messages: candidate(error.get("message").unwrap_or(error), Role::Message)
                .into_iter()
                .collect(),
            codes: candidate(code, Role::Code).into_iter().collect(),
            ..Findings::default()
        };
        let has_crashed = self.status.is_server_error() || code == "INTERNAL_SERVER_ERROR";
        let terms = Terms {
            status: StatusCode::BAD_REQUEST,
            failed: false,
            has_crashed,
            ruled: false,
            policy,
            catalog,
        };

        let mut record = self
            .problem
            .as_mut()
            .and_then(|it| it.evidence.as_mut())
            .map(|it| std::mem::take(&mut it.record))
            .unwrap_or_default();
        let mut words = admit::admit(&findings, terms, &mut record);
        if !has_crashed && !policy.keep.is_empty() {
            words.data = keep::keep((&document, text), &findings, policy, &mut record);
        }
        let code = self.code_of(&words);
        if self.problem.as_ref().is_none_or(|logged| code == Code::INTERNAL && logged.code != code)
        {
            let mut problem = Problem::new(self.status, code, Fault::Service);
            problem.words.message.clone_from(&words.message);
            let excerpt = excerpt::excerpt(&document, text.len(), &findings);
            problem.evidence = Some(Evidence {
                status: self.status,
                shape: "graphql",
                excerpt,
                record: Record::default(),
            });
            self.problem = Some(problem);
        }
        if let Some(evidence) = self.problem.as_mut().and_then(|it| it.evidence.as_mut()) {
            evidence.record = record;
        }
        words
    }

    fn write(&self, error: &Value, words: &Words, setting: Setting<'_>) -> Value {
        let mut written =
            json!({ "message": words.message.as_ref().map_or(setting.stand_in, |it| it.as_str()) });
        // Only what the specification allows is kept of these, so neither can carry other text.
        let is_step = |step: &Value| {
            step.is_u64()
                || step.as_str().is_some_and(|name| {
                    name.bytes().all(|it| it.is_ascii_alphanumeric() || it == b'_')
                })
        };
        if let Some(path) = error["path"].as_array().filter(|path| path.iter().all(is_step)) {
            written["path"] = path.clone().into();
        }
        if let Some(locations) = error["locations"].as_array() {
            let place = |it: &Value| {
                Some(json!({ "line": it["line"].as_i64()?, "column": it["column"].as_i64()? }))
            };
            written["locations"] = locations.iter().filter_map(place).collect();
        }
        let code = match (&words.code, &error["extensions"]["code"]) {
            (Some(_), number @ Value::Number(_)) => number.clone(),
            (Some(own), _) => own.as_str().into(),
            (None, _) => setting.catalog[self.code_of(words)].code.as_str().into(),
        };
        written["extensions"] =
            json!({ "code": code, "source": setting.source, "requestId": setting.request_id });
        if !words.data.is_empty() {
            written["extensions"]["data"] =
                words.data.iter().map(|(name, it)| (name, it.as_value().clone())).collect();
        }
        written
    }
}

/// The value in graphql-js's
/// `Variable "$input" got invalid value "hunter2" at "input.password"; …`, if the name is a
/// secret's.
fn refused_secret(message: &str) -> Option<&str> {
    let (variable, rest) = message.strip_prefix("Variable ")?.split_once(" got invalid value ")?;
    let rest = rest.rsplit_once("; ").map_or(rest, |(rest, _)| rest);
    let (value, name) = rest.rsplit_once(" at ").unwrap_or((rest, variable));
    let unquoted = |text| str::trim_matches(text, ['"', '\'', '$']);
    screen::is_secret_name(unquoted(name)).then(|| unquoted(value))
}

/// A body with its `Content-Encoding` undone, up to the usual limit.
pub fn decoded(headers: &HeaderMap, body: &[u8]) -> Option<Vec<u8>> {
    parse::decompress(headers, body).map(std::borrow::Cow::into_owned)
}
