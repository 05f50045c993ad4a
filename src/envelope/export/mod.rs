//! The catalog and the envelope's shape, for documentation, code generators and API specs.
//!
//! Schemas and types are derived from the same templates that render responses, so they cannot
//! drift apart.

pub mod openapi;
mod schema;
mod typescript;

use std::fmt::Write;

use serde_json::{Map, Value, json};

pub use self::typescript::typescript;
use super::catalog::{Entry, Retry, category};
use super::format::Envelopes;

/// Every entry, with its texts in every language that it has.
pub fn json(envelopes: &Envelopes) -> Value {
    let languages = &envelopes.catalog.languages;
    let describe = |entry: &Entry| {
        let own = || languages.all().filter(|&language| entry.language(language) == language);
        let messages: Map<_, _> =
            own().map(|it| (languages.tag(it).into(), entry.message(it).into())).collect();
        let recovery: Map<_, _> =
            own().map(|it| (languages.tag(it).into(), entry.recovery(it).into())).collect();
        json!({
            "code": entry.code,
            "category": category(&entry.code),
            "key": entry.key,
            "name": entry.name,
            "status": entry.status.as_u16(),
            "type": entry.kind.as_str(),
            "severity": entry.severity.as_str(),
            "retryable": entry.retry == Retry::Always,
            "retryableWhen": retry_rule(entry.retry),
            "description": entry.description,
            "message": messages,
            "recovery": recovery,
        })
    };
    envelopes.catalog.entries().iter().map(describe).collect()
}

/// One table. Each code is an anchor, so that `docs_url#CODE` leads to its row.
pub fn markdown(envelopes: &Envelopes) -> String {
    let language = envelopes.catalog.languages.default;
    let mut table =
        "| Code | Key and name | Status | Meaning | What the client should do | Retryable |\n\
                     |---|---|---|---|---|---|\n"
            .to_owned();
    for entry in envelopes.catalog.entries() {
        let Entry { code, key, name, description, .. } = entry;
        let used = if description.is_empty() { String::new() } else { format!(" ({description})") };
        let _ = writeln!(
            table,
            "| <a id=\"{code}\"></a>`{code}` | `{key}`, `{name}` | {} | {} | {} | {} |",
            entry.status.as_u16(),
            cell(&format!("{}{used}", entry.message(language))),
            cell(&entry.recovery(language).join(" ")),
            retry_rule(entry.retry),
        );
    }
    table
}

fn cell(text: &str) -> String {
    crate::wire::text::printable(text).replace('|', "\\|").replace('<', "&lt;")
}

fn retry_rule(retry: Retry) -> &'static str {
    match retry {
        Retry::Never => "no",
        Retry::Always => "yes",
        Retry::IfIdempotent => "if the method is idempotent",
        Retry::WithRetryAfter => "only with Retry-After",
    }
}
