//! An HTML page as the lines that a person would see. No tree is built, so nesting costs nothing.
//!
//! A full HTML5 tokenizer takes a quarter of all the work of a rewritten error, and finding text
//! needs little of one. Where this reads a page differently from a browser, markup ends up in a
//! line, and the screen then withholds that line.

use std::borrow::Cow;

/// What kind of element a line stands in.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Setting {
    Title,
    Heading,
    Prose,
    /// Tables, lists, links, forms, footers: around the message, if the page has one.
    Furniture,
}

#[derive(Default)]
pub struct Page<'a> {
    /// One line for each block of text.
    pub text: String,
    /// For each line.
    pub settings: Vec<Setting>,
    pub source: &'a str,
    /// The end of the source, if only the opening was read.
    pub unread: &'a str,
}

impl<'a> Page<'a> {
    /// A page with more lines is a full site page or a debug page, and no message is taken from it.
    pub const MOST_LINES: usize = 48;

    pub fn parse(source: &'a str) -> Self {
        Builder::default().build(source, usize::MAX)
    }

    /// Stops once there are too many lines for the page to have a message.
    pub fn parse_opening(source: &'a str) -> Self {
        Builder::default().build(source, Self::MOST_LINES)
    }

    /// Also takes the text that a browser hides, such as comments and `<template>`. Scripts and
    /// styles are still left out.
    pub fn parse_source(source: &'a str) -> Self {
        Builder { shows_all: true, ..Builder::default() }.build(source, usize::MAX)
    }

    pub fn lines(&self) -> impl Iterator<Item = (&str, Setting)> {
        self.text.lines().zip(self.settings.iter().copied())
    }
}

#[derive(Default)]
struct Builder {
    page: Page<'static>,
    /// The setting of the line under way.
    line: Option<Setting>,
    /// Where the last line starts, and the one under way.
    starts: [usize; 2],
    pending_space: bool,
    shows_all: bool,
    /// How many elements of each kind are open.
    unseen: usize,
    title: usize,
    heading: usize,
    verbatim: usize,
    furniture: usize,
}

/// The text before the next `<` that begins markup, and what follows that `<`.
fn split_at_markup(source: &str) -> Option<(&str, &str)> {
    let bytes = source.as_bytes();
    let begins_markup = |&at: &usize| {
        matches!(bytes.get(at + 1), Some(b'a'..=b'z' | b'A'..=b'Z' | b'/' | b'!' | b'?'))
    };
    // Most tags follow another at once.
    let at = if bytes.first() == Some(&b'<') && begins_markup(&0) {
        0
    } else {
        memchr::memchr_iter(b'<', bytes).find(begins_markup)?
    };
    Some((&source[..at], &source[at + 1..]))
}

/// What follows the `>` that ends a tag. One inside a quoted attribute does not.
fn after_tag(tag: &str) -> &str {
    if let Some(rest) = tag.strip_prefix('>') {
        return rest;
    }
    let (mut quote, mut previous) = (None, 0);
    let end = tag.bytes().position(|byte| {
        match (quote, byte) {
            (None, b'"' | b'\'') if previous == b'=' => quote = Some(byte),
            (Some(open), _) if open == byte => quote = None,
            _ => {}
        }
        previous = byte;
        quote.is_none() && byte == b'>'
    });
    end.map_or("", |end| &tag[end + 1..])
}

/// Splits `content` before the end tag of `name`, for an element such as `<script>` whose content
/// is not markup.
fn split_at_end<'a>(content: &'a str, name: &[u8]) -> (&'a str, &'a str) {
    let bytes = content.as_bytes();
    let closes = |&at: &usize| {
        bytes.get(at + 2..at + 2 + name.len()).is_some_and(|it| it.eq_ignore_ascii_case(name))
            && bytes[at + 1] == b'/'
    };
    content.split_at(memchr::memchr_iter(b'<', bytes).find(closes).unwrap_or(bytes.len()))
}

impl Builder {
    fn build(mut self, source: &str, most_lines: usize) -> Page<'_> {
        self.page.text.reserve(source.len().min(2048));
        let mut rest = source;
        while let Some((text, markup)) = split_at_markup(rest) {
            if self.line.is_none() && self.page.settings.len() > most_lines {
                return Page { source, unread: rest, ..self.page };
            }
            self.text(text);
            rest = self.markup(markup);
        }
        self.text(rest);
        self.end_line();
        Page { source, ..self.page }
    }

    /// Takes the comment or tag at the start of `source`, and gives what follows it.
    fn markup<'a>(&mut self, source: &'a str) -> &'a str {
        if self.shows_all && (source.starts_with("!--") || source.starts_with("![CDATA[")) {
            self.end_line();
            return source.trim_start_matches("![CDATA[").trim_start_matches(['!', '-']);
        } else if source.starts_with("!--") {
            // `<!-->` is a whole comment.
            return source.split_once("-->").map_or("", |(_, rest)| rest);
        }
        let (opens, tag) = source.strip_prefix('/').map_or((true, source), |tag| (false, tag));
        let (mut buffer, mut length) = ([0; 12], 0);
        for (place, letter) in
            buffer.iter_mut().zip(tag.bytes().take_while(u8::is_ascii_alphanumeric))
        {
            (*place, length) = (letter.to_ascii_lowercase(), length + 1);
        }
        let (name, rest) = (&buffer[..length], after_tag(&tag[length..]));
        self.tag(name, opens);
        if name == b"svg" && tag[..tag.len() - rest.len()].ends_with("/>") {
            self.tag(name, false);
        }
        if !opens || !matches!(name, b"script" | b"style" | b"textarea") {
            return rest;
        }
        let (content, rest) = split_at_end(rest, name);
        self.text(content);
        rest
    }

    fn tag(&mut self, name: &[u8], opens: bool) {
        let count =
            |open: &mut usize| *open = if opens { *open + 1 } else { open.saturating_sub(1) };
        match name {
            b"a" | b"button" | b"label" => return count(&mut self.furniture),
            b"b" | b"i" | b"u" | b"em" | b"strong" | b"span" | b"small" | b"code" | b"tt"
            | b"q" | b"cite" | b"abbr" | b"font" | b"kbd" | b"samp" | b"var" | b"mark" | b"sub"
            | b"sup" => return,
            b"script" | b"style" => count(&mut self.unseen),
            b"svg" | b"template" | b"noscript" if !self.shows_all => count(&mut self.unseen),
            b"title" => count(&mut self.title),
            b"h1" | b"h2" | b"h3" => count(&mut self.heading),
            b"pre" | b"textarea" => count(&mut self.verbatim),
            b"table" | b"ol" | b"ul" | b"dl" | b"nav" | b"footer" | b"address" | b"form"
            | b"details" => {
                count(&mut self.furniture);
            }
            // A row is one line, so that a frame's file and line stay together.
            b"td" | b"th" => return self.pending_space = true,
            _ => {}
        }
        self.end_line();
    }

    fn text(&mut self, source: &str) {
        if self.unseen > 0 || source.is_empty() {
            return;
        }
        if self.shows_all
            && let Some((comment, rest)) = source.split_once("-->")
        {
            self.words(comment);
            self.end_line();
            return self.words(rest);
        }
        self.words(source);
    }

    fn words(&mut self, source: &str) {
        // A fast path: most text has only single spaces and no entities, and is copied as it is.
        let (mut previous, mut is_plain) = (b' ', true);
        for byte in source.bytes() {
            is_plain &= byte != b'&' && byte >= b' ' && [previous, byte] != *b"  ";
            previous = byte;
        }
        if is_plain && previous != b' ' {
            return self.word(source);
        }
        let text = if source.as_bytes().contains(&b'&') {
            html_escape::decode_html_entities(source).replace('\u{a0}', " ").into()
        } else {
            Cow::Borrowed(source)
        };
        let mut start = 0;
        for (at, byte) in text.bytes().enumerate().filter(|(_, byte)| byte.is_ascii_whitespace()) {
            self.word(&text[start..at]);
            (self.pending_space, start) = (true, at + 1);
            if byte == b'\n' && self.verbatim > 0 {
                self.end_line();
            }
        }
        self.word(&text[start..]);
    }

    fn word(&mut self, word: &str) {
        if word.is_empty() {
            return;
        }
        if std::mem::take(&mut self.pending_space) && self.line.is_some() {
            self.page.text.push(' ');
        }
        self.page.text.push_str(word);
        self.line.get_or_insert(match (self.title, self.furniture, self.heading) {
            (1.., ..) => Setting::Title,
            (_, 1.., _) => Setting::Furniture,
            (.., 1..) => Setting::Heading,
            _ => Setting::Prose,
        });
    }

    fn end_line(&mut self) {
        let Some(setting) = self.line.take() else { return };
        let Page { text, settings, .. } = &mut self.page;
        text.push('\n');
        let (earlier, line) = text.split_at(self.starts[1]);
        // A title is very often repeated as the heading.
        if let Some(previous) = settings.last_mut().filter(|_| earlier[self.starts[0]..] == *line) {
            *previous = setting;
            text.truncate(self.starts[1]);
        } else {
            settings.push(setting);
            self.starts = [self.starts[1], text.len()];
        }
    }
}

/// Whether text that starts with `<` is HTML rather than XML.
pub fn opens(text: &str) -> bool {
    let mut tags = text.split('<').skip(1).take(8).filter(|tag| !tag.starts_with(['?', '!']));
    tags.next().is_none_or(is_html_tag)
        || text.get(..14).is_some_and(|it| it.eq_ignore_ascii_case("<!doctype html"))
}

pub fn has_tags(text: &str) -> bool {
    text.split('<').skip(1).any(is_html_tag)
}

/// Whether the text after a `<` begins with the name of a common HTML element.
fn is_html_tag(tag: &str) -> bool {
    const NAMES: &[&str] = &[
        "html", "head", "body", "title", "meta", "h1", "h2", "h3", "h4", "p", "br", "b", "pre",
        "div", "span", "center", "font", "script", "style", "table", "ul", "hr", "link", "strong",
        "a", "main", "section",
    ];
    let name = tag.split([' ', '>', '/', '\n', '\r', '\t']).next().unwrap_or_default();
    name.len() < tag.len() && NAMES.iter().any(|known| known.eq_ignore_ascii_case(name))
}
