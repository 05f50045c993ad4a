//! Finds the one line of an HTML page that is its message, if it has one.
//!
//! A server's error page is a heading and a paragraph. A site's own page has menus, slogans and a
//! footer as well, so only what stands right under a line about the error is taken.

use super::collector::Collector;
use super::{shapes, stock};
use crate::normalize::findings::Origin;
use crate::normalize::parse::{Page, Setting};

/// A page with no more lines than this has room for nothing but its message.
const BARE: usize = 3;

pub fn read<'a>(collector: &mut Collector<'a>, page: &'a Page<'a>) {
    if page.settings.len() > Page::MOST_LINES {
        return;
    }
    let status = collector.status;
    let is_about_error = |line: &str| {
        line.contains(status.as_str())
            || line.contains("Error")
            || shapes::is_complaint(line)
            || stock::specific(line, status).is_none()
    };
    let is_bare = page.settings.len() <= BARE && !page.settings.contains(&Setting::Furniture);
    let body = page.lines().filter(|&(_, setting)| setting != Setting::Title);
    let section = body
        .skip_while(|&(line, setting)| {
            setting == Setting::Furniture || !(is_bare || is_about_error(line))
        })
        .take_while(|&(line, setting)| setting != Setting::Furniture && !line.contains('©'));
    let title = page.lines().filter(|&(line, it)| it == Setting::Title && is_about_error(line));

    let specific = |(line, setting)| Some((stock::specific(without_label(line), status)?, setting));
    // A lone word is a banner, and a line that ends in a colon is a label.
    let says_something = |&(line, _): &(&str, Setting)| {
        !line.bytes().all(|it| it.is_ascii_alphabetic() || it == b'!') && !line.ends_with(':')
    };
    let mut lines = section.chain(title).filter_map(specific).filter(says_something);
    // Only the first line counts. If that one is unsafe, the rest is no better.
    let Some((line, setting)) = lines.next() else { return };
    let announces = setting == Setting::Heading && only_announces(line);
    match lines.find(|&(_, setting)| announces && setting == Setting::Prose) {
        Some((paragraph, _)) if shapes::is_complaint(line) => {
            collector.listed_message(line, Origin::Body);
            collector.listed_message(paragraph, Origin::Body);
        }
        Some((paragraph, _)) => collector.message(paragraph, Origin::Body),
        None if setting == Setting::Prose || is_sentence(line) => {
            collector.message(line, Origin::Body);
        }
        None => {}
    }
}

/// A heading of a few plain words, such as "Hold on!", leads to the paragraph under it.
fn only_announces(heading: &str) -> bool {
    heading.split(' ').count() <= 3 && !heading.contains(char::is_numeric) && heading.is_ascii()
}

/// Whether a line is long enough to be a message. Two words, such as "Gadget Error", only name the
/// page.
fn is_sentence(line: &str) -> bool {
    line.split(' ').count() > 2 || !line.is_ascii()
}

/// Status pages label their rows: "Message Order 42 is paid".
fn without_label(line: &str) -> &str {
    let labelled = line.strip_prefix("Message ").filter(|it| !it.starts_with(char::is_lowercase));
    labelled.unwrap_or(line)
}
