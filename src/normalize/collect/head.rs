//! Reads what a response says before its body: some APIs send the code only in a header.

use http::header::WWW_AUTHENTICATE;
use http::{HeaderMap, HeaderName};

use super::collector::Collector;
use crate::normalize::findings::Origin;

pub fn reads_header(name: &HeaderName) -> bool {
    name == WWW_AUTHENTICATE || name.as_str().as_bytes().windows(5).any(|it| it == b"error")
}

pub fn read<'a>(collector: &mut Collector<'a>, reason: Option<&'a [u8]>, headers: &'a HeaderMap) {
    for (name, value) in headers.iter().filter(|(name, _)| reads_header(name)) {
        let about_error = name.as_str().rsplit_once("error").map(|(_, rest)| rest);
        let Ok(value) = value.to_str() else { continue };
        match about_error.map(|rest| rest.trim_start_matches(['-', '_'])) {
            // In `ValidationException:http://…`, the code is the part before the colon.
            Some("code" | "type") => {
                collector.code(value.split(':').next().unwrap_or(value), Origin::Header);
            }
            Some("message" | "msg" | "description") => collector.message(value, Origin::Header),
            Some(_) => {}
            None => challenge(collector, value),
        }
    }
    // A stock reason phrase is in title case or capitals, as "Not Found" is. One written as a
    // sentence, such as "Seat is taken", is a developer's message.
    let is_sentence = |phrase: &&str| {
        phrase.split(' ').skip(1).any(|it| it.starts_with(char::is_lowercase)) || !phrase.is_ascii()
    };
    if let Some(phrase) = reason.and_then(|bytes| str::from_utf8(bytes).ok()).filter(is_sentence) {
        collector.message(phrase, Origin::StatusLine);
    }
}

/// RFC 6750's `Bearer error="invalid_token", error_description="…"`.
fn challenge<'a>(collector: &mut Collector<'a>, challenge: &'a str) {
    let parameter = |opening: &str| Some(challenge.split_once(opening)?.1.split_once('"')?.0);
    if let Some(code) = parameter("error=\"") {
        collector.code(code, Origin::Header);
    }
    if let Some(description) = parameter("error_description=\"") {
        collector.message(description, Origin::Header);
    }
}
