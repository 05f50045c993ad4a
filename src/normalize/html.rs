//! An HTML page as the lines that a person would see. No tree is built, so nesting costs nothing.

use html5gum::emitters::callback::{CallbackEmitter, CallbackEvent};
use html5gum::{Span, Tokenizer};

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
pub struct Page {
    /// One line for each block of text.
    pub text: String,
    /// For each line.
    pub settings: Vec<Setting>,
}

impl Page {
    pub fn parse(source: &str) -> Self {
        let mut builder = Builder::default();
        let mut emitter = CallbackEmitter::new(|event: CallbackEvent<'_>, _: Span<()>| {
            match event {
                CallbackEvent::OpenStartTag { name } => builder.tag(name, true),
                CallbackEvent::EndTag { name } => builder.tag(name, false),
                CallbackEvent::String { value } => builder.text(value),
                _ => {}
            }
            None::<std::convert::Infallible>
        });
        emitter.naively_switch_states(true);
        let Ok(()) = Tokenizer::new_with_emitter(source, emitter).finish();
        builder.end_line();
        builder.page
    }

    pub fn lines(&self) -> impl Iterator<Item = (&str, Setting)> {
        self.text.lines().zip(self.settings.iter().copied())
    }
}

#[derive(Default)]
struct Builder {
    page: Page,
    /// The setting of the line under way.
    line: Option<Setting>,
    /// Where the last line starts, and the one under way.
    starts: [usize; 2],
    pending_space: bool,
    /// How many elements of each kind are open.
    unseen: usize,
    title: usize,
    heading: usize,
    verbatim: usize,
    furniture: usize,
}

impl Builder {
    fn tag(&mut self, name: &[u8], opens: bool) {
        let count =
            |open: &mut usize| *open = if opens { *open + 1 } else { open.saturating_sub(1) };
        match name {
            b"a" | b"button" | b"label" => return count(&mut self.furniture),
            b"b" | b"i" | b"u" | b"em" | b"strong" | b"span" | b"small" | b"code" | b"tt"
            | b"q" | b"cite" | b"abbr" | b"font" | b"kbd" | b"samp" | b"var" | b"mark" | b"sub"
            | b"sup" => return,
            b"script" | b"style" | b"svg" | b"template" | b"noscript" => count(&mut self.unseen),
            b"title" => count(&mut self.title),
            b"h1" | b"h2" => count(&mut self.heading),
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

    fn text(&mut self, bytes: &[u8]) {
        if self.unseen > 0 || bytes.is_empty() {
            return;
        }
        if bytes.trim_ascii().is_empty() && self.verbatim == 0 {
            return self.pending_space = true;
        }
        for piece in String::from_utf8_lossy(bytes).split_inclusive(char::is_whitespace) {
            let word = piece.trim_end();
            if !word.is_empty() {
                self.word(word);
            }
            self.pending_space |= word.len() < piece.len();
            if self.verbatim > 0 && piece.ends_with('\n') {
                self.end_line();
            }
        }
    }

    fn word(&mut self, word: &str) {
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
        let Page { text, settings } = &mut self.page;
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
    text.starts_with('<') || text.split('<').skip(1).any(is_html_tag)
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
