//! Step one: collects every message, code and field error that a response offers.
//!
//! The rules are for shapes, never for vendors. Most new shapes need only a key in `keys.toml`. An
//! extra message or code costs nothing, since the next step ranks them. A field is sent as soon as
//! it is found, so it needs real evidence: a missing field error costs less than an invented one.
//!
//! | File | Reads |
//! |---|---|
//! | `errors` | Objects about the error as a whole |
//! | `fields` | Maps of fields, and objects with a place and a reason |
//! | `prose`, `forms`, `phrasing` | Fields that only a sentence names |
//! | `page` | HTML |
//! | `head` | Headers and the reason phrase |

mod collector;
mod errors;
mod fields;
mod forms;
mod head;
mod page;
pub mod path;
mod phrasing;
mod prose;
mod shapes;
mod stock;

use http::{HeaderMap, StatusCode};

use self::collector::Collector;
pub use self::head::reads_header;
use super::findings::{Findings, Origin};
use super::parse::Document;

/// `whole` is false for a body that was cut short, whose last sentence may end in half a secret.
pub fn collect<'a>(
    status: StatusCode,
    reason: Option<&'a [u8]>,
    headers: &'a HeaderMap,
    document: &'a Document<'a>,
    whole: bool,
) -> Findings<'a> {
    let mut collector = Collector::new(status);
    // Nothing of a 5xx page or text reaches a client, so it is not worth reading.
    let for_client = whole && !status.is_server_error();
    match document {
        Document::Tree(root, _) => errors::read(&mut collector, root),
        Document::Page(page) if for_client => page::read(&mut collector, page),
        Document::Text(text) if for_client && shapes::is_code(text) => {
            collector.code(*text, Origin::Body);
        }
        Document::Text(text) if for_client => collector.message(text, Origin::Body),
        _ => {}
    }
    head::read(&mut collector, reason, headers);
    if collector.is_about_input() && collector.found.relayed.is_none() {
        prose::read(&mut collector.found);
    }
    collector.found.validated |= !collector.found.fields.is_empty();
    collector.found
}
