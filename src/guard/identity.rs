//! Who a caller has proved to be.

use std::sync::Arc;

use http::{HeaderMap, HeaderValue};
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};

use crate::wire::headers::{X_AUTH_ROLES, X_AUTH_SUBJECT};

pub struct Identity {
    /// The `[auth]` table that vouches for the caller.
    pub(super) provider: Arc<str>,
    pub subject: Option<String>,
    /// Inherited ones included.
    pub(super) roles: Vec<String>,
    /// The claims that some limit counts by.
    pub(super) claims: Vec<(String, String)>,
    subject_header: Option<HeaderValue>,
    roles_header: Option<HeaderValue>,
}

impl Identity {
    pub(super) fn new(provider: &Arc<str>, subject: Option<String>, roles: Vec<String>) -> Self {
        // Percent-encoding keeps a value on its line, and a role with a comma from reading as two.
        const IN_SUBJECT: &AsciiSet = &CONTROLS.add(b'%');
        const IN_ROLE: &AsciiSet = &IN_SUBJECT.add(b',');
        let listed: Vec<_> = roles.iter().map(|role| encode(role, IN_ROLE)).collect();
        Self {
            provider: Arc::clone(provider),
            subject_header: subject
                .as_deref()
                .and_then(|it| encode(it, IN_SUBJECT).try_into().ok()),
            roles_header: (!roles.is_empty()).then(|| listed.join(",").try_into().ok()).flatten(),
            subject,
            roles,
            claims: Vec::new(),
        }
    }

    /// Tells the backend who is calling, in `X-Auth-Subject` and `X-Auth-Roles`. Any that the
    /// client sent were removed when the request's head was read.
    pub(super) fn announce(&self, headers: &mut HeaderMap) {
        for (name, value) in
            [(X_AUTH_SUBJECT, &self.subject_header), (X_AUTH_ROLES, &self.roles_header)]
        {
            if let Some(value) = value {
                headers.insert(name, value.clone());
            }
        }
    }

    /// Roughly the memory that it takes.
    pub(super) fn size(&self) -> usize {
        let texts = self
            .roles
            .iter()
            .chain(&self.subject)
            .chain(self.claims.iter().map(|(_, value)| value));
        400 + texts.map(|text| 32 + 2 * text.len()).sum::<usize>()
    }
}

fn encode(text: &str, set: &'static AsciiSet) -> String {
    let encoded = utf8_percent_encode(text, set).to_string();
    // HTTP drops spaces at the ends of a value, which would make " admin" into "admin".
    if text.trim() == text { encoded } else { encoded.replace(' ', "%20") }
}
