//! Writes a problem to the error log, which also counts it.

use super::exchange::Exchange;
use crate::envelope::{Code, Fault, Problem, Spelling};
use crate::observe::{self, ErrorRecord, UpstreamRecord};
use crate::screen::SafeText;
use crate::wire::headers;
use crate::wire::time::Timestamp;

/// Logs and counts a problem that gets no envelope: the response has begun, or goes untouched.
pub fn report(exchange: &Exchange, problem: &Problem) {
    report_with(exchange, problem, &[], false);
}

/// [`report`] with the envelope that the client got, or in a preview would have got. `envelope`
/// must already be masked.
pub fn report_with(exchange: &Exchange, problem: &Problem, envelope: &[u8], is_preview: bool) {
    let masked = problem.words.masked();
    log(
        exchange,
        problem,
        masked.message.as_ref().map(SafeText::as_str),
        &Timestamp::now(),
        envelope,
        is_preview,
    );
}

/// Logs the line that a problem would have had, with the envelope that it would have got.
pub fn preview(exchange: &Exchange, mut problem: Box<Problem>) {
    log_with_envelope(exchange, &mut problem, &Timestamp::now(), None, true);
}

/// Words that are fine for their own client may still be personal data in a log. So this masks
/// them, and renders the envelope again unless the one that was `sent` is the same.
pub fn log_with_envelope(
    exchange: &Exchange,
    problem: &mut Problem,
    timestamp: &Timestamp,
    sent: Option<&[u8]>,
    is_preview: bool,
) {
    let is_stored = is_preview || exchange.client.worker.observer.keeps_responses();
    if !is_stored {
        let message = problem.words.message.as_ref().map(SafeText::masked);
        return log(
            exchange,
            problem,
            message.as_ref().map(SafeText::as_str),
            timestamp,
            &[],
            false,
        );
    }
    let (masked, path) = (problem.words.masked(), observe::logged_path(exchange.path()));
    let sent = sent.filter(|_| masked == problem.words && path == exchange.path());
    problem.words = masked;
    let facts = exchange.facts_at(problem, timestamp, path);
    let again = sent.is_none().then(|| exchange.format().render(&facts).body);
    let message = problem.words.message.as_ref().map(SafeText::as_str);
    log(
        exchange,
        problem,
        message,
        timestamp,
        sent.or(again.as_deref()).unwrap_or_default(),
        is_preview,
    );
}

/// `message` and `envelope` are masked.
fn log(
    exchange: &Exchange,
    problem: &Problem,
    message: Option<&str>,
    timestamp: &Timestamp,
    envelope: &[u8],
    is_preview: bool,
) {
    let (worker, with_excerpt) = (&exchange.client.worker, exchange.view.gateway.log.excerpts);
    let (facts, evidence) = (exchange.facts(problem, timestamp), problem.evidence.as_ref());
    let envelope = if with_excerpt { envelope } else { &[] };
    exchange.with_record(problem.status, timestamp, |request| {
        let record = ErrorRecord {
            request,
            host: headers::hostname(exchange.host()),
            source: exchange.source(problem),
            from_upstream: problem.fault != Fault::Gateway,
            is_failure: problem.status.is_server_error() || problem.code == Code::INTERNAL,
            code: facts.code(Spelling::Code),
            catalog_code: &facts.entry.code,
            category: facts.category(),
            severity: facts.entry.severity.as_str(),
            message: message.filter(|_| with_excerpt).unwrap_or(facts.catalog_message()),
            cause: problem.cause.as_deref(),
            upstream: UpstreamRecord {
                address: exchange.attempts.endpoint().map(|endpoint| &*endpoint.label),
                status: evidence.map(|evidence| evidence.status.as_u16()),
                shape: evidence.map(|evidence| evidence.shape),
                excerpt: evidence.map(|evidence| &evidence.excerpt),
            },
            decisions: evidence.map(|evidence| &evidence.record),
            preview: (is_preview && with_excerpt).then_some(envelope),
            with_excerpt,
        };
        worker.observer.error(worker.index, &record, envelope);
    });
}
