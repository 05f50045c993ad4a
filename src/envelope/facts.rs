//! Everything that a template can say about one error.

use std::borrow::Cow;
use std::time::{Duration, UNIX_EPOCH};

use http::Method;
use http::header::RETRY_AFTER;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};

use super::catalog::{Code, Entry, Retry, Spelling, category};
use super::format::{Envelopes, Format};
use super::language::Language;
use super::problem::{FieldError, Problem};
use super::variable::Variable;
use crate::screen::{SafeJson, SafeText};
use crate::wire::time::Timestamp;
use crate::wire::{headers, json};

/// The request that a problem belongs to.
#[derive(Clone, Copy)]
pub struct Occasion<'a> {
    pub source: &'a str,
    pub request_id: &'a str,
    pub trace_id: Option<&'a str>,
    /// `None` for a request too broken to parse.
    pub method: Option<&'a Method>,
    pub path: &'a str,
    pub accept_language: Option<&'a http::HeaderValue>,
    pub timestamp: &'a Timestamp,
}

impl<'a> Occasion<'a> {
    /// A made-up request, for an error that was not read from a live one.
    pub fn example(source: &'a str, timestamp: &'a Timestamp) -> Self {
        let request_id = "00000000-0000-7000-8000-000000000000";
        Self {
            source,
            request_id,
            trace_id: None,
            method: Some(&Method::GET),
            path: "/",
            accept_language: None,
            timestamp,
        }
    }
}

pub enum Value<'a> {
    Text(Cow<'a, str>),
    /// Text with nothing in it to escape.
    Token(&'a str),
    Number(u64),
    Flag(bool),
    Texts(&'a [String]),
    Fields,
    Data,
}

impl<'a> Value<'a> {
    pub fn write(&self, facts: &Facts<'_>, out: &mut Vec<u8>) {
        match self {
            Self::Text(text) => json::string(out, text),
            Self::Token(text) => json::token(out, text),
            Self::Number(number) => json::number(out, *number),
            Self::Flag(flag) => out.extend_from_slice(if *flag { b"true" } else { b"false" }),
            Self::Texts(texts) => json::array(out, texts, |out, text| json::string(out, text)),
            Self::Fields => json::array(out, facts.fields(), |out, field| {
                let mut object = json::Object::begin(out);
                object.text("field", field.field.as_str());
                object.text("reason", facts.reason(field));
                object.end();
            }),
            Self::Data => out.extend(facts.data_as_json().bytes()),
        }
    }

    /// The value as part of a longer string.
    pub fn into_text(self, facts: &Facts<'_>) -> Cow<'a, str> {
        match self {
            Self::Text(text) => text,
            Self::Token(text) => text.into(),
            Self::Number(number) => number.to_string().into(),
            Self::Flag(flag) => flag.to_string().into(),
            Self::Texts(texts) => texts.join(" ").into(),
            Self::Fields => facts.field_summary().into(),
            Self::Data => facts.data_as_json().into(),
        }
    }
}

pub struct Facts<'a> {
    envelopes: &'a Envelopes,
    format: &'a Format,
    problem: &'a Problem,
    occasion: Occasion<'a>,
    pub entry: &'a Entry,
    /// The backend's own code, if it replaces the catalog's in the envelope and is not in the
    /// catalog.
    foreign_code: Option<&'a str>,
    /// The best language for the client.
    language: Language,
    /// Whether the message is in that language.
    is_localized: bool,
}

impl<'a> Facts<'a> {
    pub fn new(
        envelopes: &'a Envelopes,
        format: &'a Format,
        problem: &'a Problem,
        occasion: Occasion<'a>,
    ) -> Self {
        let catalog = &envelopes.catalog;
        let lead = problem
            .words
            .lead
            .as_ref()
            .map(SafeText::as_str)
            .filter(|code| format.spelling.fits(code));
        let adopted = lead.and_then(|code| catalog.find(code));
        let entry = &catalog[adopted.unwrap_or(problem.code)];
        let language = catalog.language_for(entry, occasion.accept_language);
        let foreign_code = lead.filter(|_| adopted.is_none());
        Self {
            envelopes,
            format,
            problem,
            occasion,
            entry,
            foreign_code,
            language,
            is_localized: format.localized,
        }
    }

    /// The backend's own code if the format shows that in this spelling, else the catalog's.
    pub fn code(&self, spelling: Spelling) -> &'a str {
        self.foreign_code
            .filter(|_| self.format.spelling == spelling)
            .unwrap_or(self.entry.spelled(spelling))
    }

    pub fn category(&self) -> &'a str {
        category(self.code(Spelling::Code))
    }

    /// The catalog's message in the operator's language.
    pub fn catalog_message(&self) -> &'a str {
        self.entry.message(self.envelopes.catalog.languages.default)
    }

    pub fn message(&self) -> &'a str {
        self.problem
            .words
            .message
            .as_ref()
            .map_or(self.entry.message(self.message_language()), SafeText::as_str)
    }

    fn message_language(&self) -> Language {
        if self.is_localized { self.language } else { self.envelopes.catalog.languages.default }
    }

    /// `Content-Language`, unless all the words are the backend's, whose language is unknown.
    pub fn content_language(&self) -> Option<&'a http::HeaderValue> {
        let translated = self.format.has_user_message && self.occasion.accept_language.is_some();
        let ours = translated || self.format.has_recovery || self.problem.words.message.is_none();
        ours.then(|| self.language().0)
    }

    /// The same facts for a person, with the message in their language whatever the format.
    pub(super) fn localized(&self) -> Self {
        Self { is_localized: true, ..*self }
    }

    /// The language of the catalog's text for this error, as a header and as a tag.
    pub(super) fn language(&self) -> (&'a http::HeaderValue, &'a str) {
        let (languages, own) =
            (&self.envelopes.catalog.languages, self.entry.language(self.language));
        (languages.header(own), languages.tag(own))
    }

    pub(super) fn status(&self) -> http::StatusCode {
        self.problem.status
    }

    pub(super) fn request_id(&self) -> &'a str {
        self.occasion.request_id
    }

    pub(super) fn recovery(&self) -> &'a [String] {
        self.entry.recovery(self.language)
    }

    pub(super) fn data(&self) -> &'a [(String, SafeJson)] {
        &self.problem.words.data
    }

    fn data_as_json(&self) -> String {
        let members = self.data().iter().map(|(name, value)| (name, value.as_value().clone()));
        members.collect::<serde_json::Value>().to_string()
    }

    /// In the `problem` format, a kept `type` takes the place of errgate's.
    fn kept_type(&self) -> Option<&'a str> {
        let (_, kept) = self.data().iter().find(|(name, _)| name == "type")?;
        kept.as_value().as_str().filter(|_| self.format.kind == crate::config::Format::Problem)
    }

    pub(super) fn fields(&self) -> &'a [FieldError] {
        &self.problem.words.fields
    }

    pub(super) fn reason<'f>(&self, field: &'f FieldError) -> &'f str
    where
        'a: 'f,
    {
        let (catalog, language) = (&self.envelopes.catalog, self.message_language());
        let stand_in = || match catalog.languages.tag(language) {
            "en" => "This value is not valid.",
            "th" => "ค่านี้ไม่ถูกต้อง",
            "vi" => "Giá trị này không hợp lệ.",
            _ => catalog[Code::INVALID].message(language),
        };
        field.reason.as_ref().map_or_else(stand_in, SafeText::as_str)
    }

    fn field_summary(&self) -> String {
        let each =
            self.fields().iter().map(|it| format!("{}: {}", it.field.as_str(), self.reason(it)));
        each.collect::<Vec<_>>().join("; ")
    }

    fn details(&self) -> Option<&'a str> {
        let problem = self.envelopes.development.then_some(self.problem)?;
        let excerpt = problem.evidence.as_ref().map(|evidence| evidence.excerpt.as_str());
        excerpt.filter(|excerpt| !excerpt.is_empty()).or(problem.cause.as_deref())
    }

    /// `Retry-After`, which is either seconds or a date (RFC 9110 §10.2.3).
    fn retry_after(&self) -> Option<u64> {
        let value = headers::text(&self.problem.headers, RETRY_AFTER)?.trim();
        value.parse::<u32>().ok().map(u64::from).or_else(|| {
            let date = httpdate::parse_http_date(value).ok()?.duration_since(UNIX_EPOCH).ok()?;
            let wait = date.saturating_sub(self.occasion.timestamp.unix());
            Some((wait + Duration::from_millis(999)).as_secs())
        })
    }

    fn retryable(&self) -> bool {
        match self.entry.retry {
            Retry::Never => false,
            Retry::Always => true,
            Retry::IfIdempotent => self.occasion.method.is_some_and(Method::is_idempotent),
            Retry::WithRetryAfter => self.retry_after().is_some(),
        }
    }

    #[inline]
    pub(super) fn value<'f>(
        &self,
        variable: Variable,
        field: Option<&'f FieldError>,
    ) -> Option<Value<'f>>
    where
        'a: 'f,
    {
        let Self { problem, occasion, entry, .. } = *self;
        let docs_url = self.envelopes.docs_url.as_deref();
        let owned = |text: String| Some(Value::Text(text.into()));
        let text = match variable {
            Variable::Code => self.code(Spelling::Code),
            Variable::Key => self.code(Spelling::Key),
            Variable::Name => self.code(Spelling::Name),
            Variable::Category => self.category(),
            Variable::Type => entry.kind.as_str(),
            Variable::Severity => entry.severity.as_str(),
            Variable::Message => self.message(),
            Variable::UserMessage => {
                occasion.accept_language.map(|_| entry.message(self.language))?
            }
            Variable::RecoveryActions => return Some(Value::Texts(entry.recovery(self.language))),
            Variable::Status => return Some(Value::Number(problem.status.as_u16().into())),
            Variable::Source => occasion.source,
            Variable::RequestId => occasion.request_id,
            Variable::TraceId => occasion.trace_id?,
            Variable::CorrelationId => occasion.trace_id.unwrap_or(occasion.request_id),
            Variable::Timestamp => occasion.timestamp.as_str(),
            Variable::Path => occasion.path,
            Variable::Method => occasion.method.map_or("", Method::as_str),
            Variable::Retryable => return Some(Value::Flag(self.retryable())),
            Variable::RetryAfterSeconds => return self.retry_after().map(Value::Number),
            Variable::ValidationErrors => {
                return (!self.fields().is_empty()).then_some(Value::Fields);
            }
            Variable::UpstreamCode => problem.words.code.as_ref()?.as_str(),
            Variable::Data => return (!self.data().is_empty()).then_some(Value::Data),
            Variable::Summary if !self.fields().is_empty() => return owned(self.field_summary()),
            Variable::Details | Variable::Summary => self.details()?,
            Variable::TechnicalMessage => self.details()?.lines().next()?,
            Variable::TypeUri => match (self.kept_type(), docs_url) {
                (Some(own), _) => own,
                (None, Some(url)) => return owned(format!("{url}#{}", self.code(Spelling::Code))),
                (None, None) => "about:blank",
            },
            // RFC 9457 §4.2.1: with `about:blank`, the title is the status phrase.
            Variable::Title => (problem.status.canonical_reason().filter(|_| docs_url.is_none()))
                .unwrap_or(entry.message(self.language)),
            Variable::Field => field?.field.as_str(),
            Variable::Pointer => return owned(pointer(field?.field.as_str())),
            Variable::Reason => self.reason(field?),
        };
        Some(if variable.is_token() { Value::Token(text) } else { Value::Text(text.into()) })
    }
}

/// `items[0].qty` as `#/items/0/qty` (RFC 6901 §6). The screen admits no `/` or `~` in a field.
fn pointer(field: &str) -> String {
    const ESCAPED: &percent_encoding::AsciiSet =
        &NON_ALPHANUMERIC.remove(b'_').remove(b'-').remove(b'$');
    let steps = field.split(['.', '[', ']']).filter(|step| !step.is_empty());
    steps.fold("#".to_owned(), |pointer, step| {
        format!("{pointer}/{}", utf8_percent_encode(step, ESCAPED))
    })
}
