//! Reads bodies that are only lines of text: pages and plain text.

use super::{Reading, stock};
use crate::normalize::html::{Page, Setting};

/// A page with more lines is a site's own or a debugger's, and its first sentence is anything.
const MOST_LINES: usize = 48;

impl<'a> Reading<'a> {
    /// Takes the first specific line only. If that one is unsafe, the rest is no better.
    pub(super) fn page(&mut self, page: &'a Page) {
        if page.settings.len() > MOST_LINES {
            return;
        }
        let specific = |wanted: Setting| {
            let lines = page.lines().filter(move |&(_, setting)| setting == wanted);
            // A lone word is a banner or a heading; a line that ends in a colon, a label.
            (lines.filter_map(|(line, _)| stock::specific(without_label(line), self.status))).find(
                |line| {
                    !line.bytes().all(|byte| byte.is_ascii_alphabetic() || byte == b'!')
                        && !line.ends_with(':')
                },
            )
        };
        // A heading of a few plain words only announces the paragraph under it.
        let announces = |line: &str| {
            line.split(' ').count() <= 3
                && line.split(' ').all(|word| {
                    word.bytes().skip(1).all(|it| it.is_ascii_lowercase() || it == b'!')
                })
        };
        let heading = specific(Setting::Heading);
        let paragraph = specific(Setting::Prose).filter(|_| heading.is_none_or(announces));
        // One of two words is a page's name, such as "Gadget Error", and says nothing by itself.
        let is_sentence = |line: &&str| line.split(' ').count() > 2 || !line.is_ascii();
        if let Some(line) =
            paragraph.or(heading.or_else(|| specific(Setting::Title)).filter(is_sentence))
        {
            self.message(line, 0);
        }
    }

    /// Takes all that follows the stock heading as one message, which passes or fails as a whole.
    pub(super) fn plain_text(&mut self, text: &'a str) {
        if stock::is_code_shaped(text) {
            self.code(text, 4);
        } else {
            self.message(text, 0);
        }
    }
}

/// Status pages label their rows: "Message Order 42 is paid".
fn without_label(line: &str) -> &str {
    let labelled =
        line.strip_prefix("Message ").filter(|rest| !rest.starts_with(char::is_lowercase));
    labelled.unwrap_or(line)
}
