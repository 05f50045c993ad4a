//! Takes one response through the steps, in order.

use http::{HeaderMap, StatusCode};

use super::admit::{self, Terms};
use super::headers::keep_for_envelope;
use super::parse::{self, Document, MOST_BYTES};
use super::policy::Policy;
use super::{choose, collect, excerpt, keep};
use crate::envelope::{Catalog, Code, Evidence, Fault, Problem};
use crate::screen::Record;

/// A backend's response, as far as it was read.
#[derive(Clone, Copy)]
pub struct Received<'a> {
    pub status: StatusCode,
    /// The reason phrase, if it is not the standard one.
    pub reason: Option<&'a [u8]>,
    pub headers: &'a HeaderMap,
    pub body: &'a [u8],
    /// False if the body was cut short by a limit or a failure.
    pub complete: bool,
}

#[derive(Clone)]
pub struct Normalized {
    pub problem: Box<Problem>,
    /// The index in the configuration of the rule that decided.
    pub rule: Option<usize>,
}

/// `None` for a status below 400 that no rule claims.
pub fn normalize(received: Received<'_>, policy: &Policy, catalog: &Catalog) -> Option<Normalized> {
    let Received { reason, headers, body, .. } = received;
    let bytes = parse::decompress(headers, body);
    let text = parse::to_text(headers, bytes.as_deref().unwrap_or(body));
    let document = match &bytes {
        Some(_) => Document::parse(&text, headers),
        None => Document::Undecodable(&text),
    };
    let whole = received.complete && bytes.as_ref().is_some_and(|bytes| bytes.len() < MOST_BYTES);

    let mut findings = collect::collect(received.status, reason, headers, &document, whole);
    choose::rank(&mut findings);
    let rule = policy.rules.find(received.status, &text, &findings);
    if rule.is_none() && received.status.as_u16() < 400 {
        return None;
    }
    let status = rule.map_or(received.status, |rule| catalog[rule.code].status);
    let failed = received.status.is_server_error() || status.is_server_error();
    let terms =
        Terms { status, failed, has_crashed: false, ruled: rule.is_some(), policy, catalog };
    let mut record = Record::default();
    let mut words = admit::admit(&findings, terms, &mut record);
    if whole && !failed {
        words.data = keep::keep((&document, &text), &findings, policy, &mut record);
    }

    let code = rule.map_or_else(|| Code::for_status(status, findings.validated), |rule| rule.code);
    let mut problem = Problem::new(status, code, Fault::Service);
    problem.words = words;
    problem.headers = keep_for_envelope(headers, status, policy);
    problem.evidence = Some(Evidence {
        status: received.status,
        shape: document.shape(),
        excerpt: excerpt::excerpt(&document, text.len(), &findings),
        record,
    });
    Some(Normalized { problem, rule: rule.map(|rule| rule.index) })
}

/// What the log says of an error that went to the client as it was: its status and its excerpt.
pub fn as_untouched(read: Box<Problem>) -> Box<Problem> {
    let Some(Evidence { status, excerpt, .. }) = read.evidence else { return read };
    let code = if status.as_u16() < 400 { read.code } else { Code::for_status(status, false) };
    let mut problem = Problem::new(status, code, Fault::Service);
    problem.evidence =
        Some(Evidence { status, shape: "untouched", excerpt, record: Record::default() });
    problem
}
