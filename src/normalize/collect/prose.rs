//! Finds fields that are named only in a message, by cutting it into the complaints that it joins.
//!
//! `"email" is required. "age" must be a number` is two. `forms` says what a complaint looks like.

use super::forms::{Complaint, complaint};
use super::path;
use crate::normalize::findings::{Field, Findings, MOST_FINDINGS};
use crate::screen::{LONGEST_READ, RawText};

/// The most bytes of one error's messages that are searched.
const MOST_SEARCHED: usize = 16 * 1024;

pub fn read(found: &mut Findings<'_>) {
    // Some validators file all their sentences under `body` or `query`, as if that were a field.
    if !found.fields.iter().all(|field| path::is_request_part(field.path.inspect())) {
        return;
    }
    let reasons = found.fields.iter().map(|field| &field.reason);
    let texts = reasons.chain(found.messages.iter().map(|it| &it.text)).map(RawText::inspect);
    let mut searched = 0;
    let texts = texts.filter(|text| text.len() <= LONGEST_READ).take_while(|text| {
        searched += text.len();
        searched <= MOST_SEARCHED
    });
    let fields = texts.flat_map(complaints).take(MOST_FINDINGS).map(|(path, reason)| Field {
        path: RawText::new(path),
        reason: RawText::new(reason.to_owned()),
        submitted: None,
        in_prose: true,
    });
    let fields: Vec<_> = fields.collect();
    if !fields.is_empty() {
        found.fields = fields;
    }
}

/// Each field that `text` complains of. A complaint runs on until the next one begins.
fn complaints(text: &str) -> Vec<Complaint<'_>> {
    let is_break = |&(at, mark): &(usize, &str)| mark == "\n" || text[at + 1..].starts_with(' ');
    let breaks = text.match_indices(['\n', ';', ',', '.', ':']).filter(is_break);
    let mut edges = vec![(0, "")];
    edges.extend(breaks.take(MOST_FINDINGS).map(|(at, mark)| (at + 1, mark)));

    let mut starts: Vec<usize> = Vec::new();
    for (index, &(start, mark)) in edges.iter().enumerate() {
        let may_start = match mark {
            // Unless a complaint came before it, a comma is inside a sentence.
            "," => !starts.is_empty(),
            // In "age: must be odd", the colon leads to the reason. A new complaint may start after
            // a colon only if the text before it began none, as in "Failed: age is required".
            ":" => starts.last() != Some(&edges[index - 1].0),
            _ => true,
        };
        let later = edges[index + 1..].iter().take(3).find(|&&(_, mark)| mark != ":");
        if may_start && complaint(&text[start..later.map_or(text.len(), |it| it.0)]).is_some() {
            starts.push(start);
        }
    }
    let ends = starts.iter().skip(1).copied().chain([text.len()]);
    starts.iter().zip(ends).filter_map(|(&start, end)| complaint(&text[start..end])).collect()
}
