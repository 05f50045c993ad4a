//! What went wrong with a request. Every stage fails with this, and one place renders it.

use std::borrow::Cow;

use bytes::Bytes;
use http::{HeaderMap, HeaderName, HeaderValue, StatusCode};

use super::catalog::Code;
use crate::screen::{Masked, Record, SafeJson, SafeText};

pub type Outcome<T> = Result<T, Box<Problem>>;

#[derive(Clone, Debug)]
pub struct Problem {
    pub status: StatusCode,
    pub code: Code,
    pub fault: Fault,
    /// Headers that the response must carry.
    pub headers: HeaderMap,
    pub words: Words,
    /// Why the gateway refused or failed. For the operator, not the client.
    pub cause: Option<Cow<'static, str>>,
    pub evidence: Option<Evidence>,
    /// The backend's own HTML, where that goes to a browser in place of errgate's page.
    pub own_page: Option<Bytes>,
}

/// Who an envelope names as its `source`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    Gateway,
    /// The route's service answered with an error.
    Service,
    /// The route's service gave no answer, with RFC 9209's name for the reason.
    Unanswered(&'static str),
}

/// What the client is told beyond the catalog's text.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Words {
    pub message: Option<SafeText>,
    pub code: Option<SafeText>,
    /// A code of the backend's that becomes the envelope's own in a format that spells codes so.
    pub lead: Option<SafeText>,
    pub fields: Vec<FieldError>,
    /// What `keep` passes, by name.
    pub data: Vec<(String, SafeJson)>,
}

impl Words {
    pub const MOST_FIELDS: usize = 100;

    /// The same as the log may have them.
    pub fn masked(&self) -> Self {
        let mask = |text: &Option<SafeText>| text.as_ref().map(SafeText::masked);
        let field =
            |it: &FieldError| FieldError { field: it.field.masked(), reason: mask(&it.reason) };
        Self {
            message: mask(&self.message),
            code: self.code.clone(),
            lead: self.lead.clone(),
            fields: self.fields.iter().map(field).collect(),
            data: self.data.iter().map(|(name, value)| (name.clone(), value.masked())).collect(),
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct FieldError {
    pub field: SafeText,
    /// `None` if the words were withheld. The client then gets the catalog's.
    pub reason: Option<SafeText>,
}

/// What the backend said, for the log.
#[derive(Clone, Debug)]
pub struct Evidence {
    pub status: StatusCode,
    pub shape: &'static str,
    pub excerpt: Masked,
    pub record: Record,
}

impl Problem {
    pub fn new(status: StatusCode, code: Code, fault: Fault) -> Box<Self> {
        Box::new(Self {
            status,
            code,
            fault,
            headers: HeaderMap::new(),
            words: Words::default(),
            cause: None,
            evidence: None,
            own_page: None,
        })
    }

    /// The gateway's own refusal, with the status that `code` usually has.
    pub fn refusal(code: Code, cause: impl Into<Cow<'static, str>>) -> Box<Self> {
        Self::new(code.usual_status(), code, Fault::Gateway).because(cause)
    }

    /// A client that left before its answer. 499 is nginx's status for it; nobody receives it.
    pub fn abandoned(cause: &'static str) -> Box<Self> {
        let status = StatusCode::from_u16(499).unwrap_or(StatusCode::BAD_REQUEST);
        Self::refusal(Code::REJECTED, cause).with_status(status)
    }

    pub fn because(mut self: Box<Self>, cause: impl Into<Cow<'static, str>>) -> Box<Self> {
        self.cause = Some(cause.into());
        self
    }

    pub fn with_status(mut self: Box<Self>, status: StatusCode) -> Box<Self> {
        self.status = status;
        self
    }

    pub fn with_header(
        mut self: Box<Self>,
        name: HeaderName,
        value: impl Into<HeaderValue>,
    ) -> Box<Self> {
        self.headers.append(name, value.into());
        self
    }
}

impl std::fmt::Display for Problem {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(
            formatter,
            "{}: {}",
            self.status,
            self.cause.as_deref().unwrap_or("from the backend")
        )
    }
}

impl std::error::Error for Problem {}
