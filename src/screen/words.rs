//! Cuts a text into words that know their neighbours, and an identifier into its parts.
//!
//! Quotes, brackets and `=` end a word, so a mark cannot hide behind them: the words of
//! `open(path='/srv/a.db')` are `open`, `path` and `/srv/a.db`. Dots, slashes, colons and `@` stay
//! inside, since they give paths, hosts and class names their shapes.

use std::ops::Range;

use super::list::WordList;

/// How many words on each side count as near. Looking no further keeps every rule linear.
const NEAR: usize = 6;

pub struct Sentence<'a> {
    text: &'a str,
    spans: Vec<Range<usize>>,
}

impl<'a> Sentence<'a> {
    pub fn new(text: &'a str) -> Self {
        let (mut spans, mut start) = (Vec::with_capacity(16), 0);
        for (end, separator) in text.match_indices(separates).chain([(text.len(), "")]) {
            let opened = text[start..end].trim_start_matches(['#', '!']);
            let word = opened.trim_end_matches(['.', ':', '!', '\\']);
            if !word.is_empty() {
                spans.push(end - opened.len()..end - opened.len() + word.len());
            }
            start = end + separator.len();
        }
        Self { text, spans }
    }

    pub fn words(&self) -> impl Iterator<Item = Word<'_>> {
        (0..self.spans.len()).filter_map(|index| self.word(index))
    }

    fn word(&self, index: usize) -> Option<Word<'_>> {
        Some(Word { text: &self.text[self.spans.get(index)?.clone()], sentence: self, index })
    }
}

/// Scripts that are written without spaces, such as Thai and Chinese, separate words as a space
/// does. So their own text is never suspect, and a path in the middle of it still is.
fn separates(character: char) -> bool {
    const PUNCTUATION: &str = ",;|=?&*'\"`()[]{}<>";
    match character {
        'a'..='z' | 'A'..='Z' | '0'..='9' | '\u{300}'..='\u{36f}' | char::REPLACEMENT_CHARACTER => {
            false
        }
        '!'..='~' => PUNCTUATION.contains(character),
        '\u{c0}'..='\u{52f}' | '\u{1e00}'..='\u{1fff}' => !character.is_alphabetic(),
        _ => true,
    }
}

pub fn is_quote(character: char) -> bool {
    matches!(character, '\'' | '"' | '`' | '‘' | '’' | '“' | '”' | '„' | '«' | '»' | '「' | '」')
}

#[derive(Clone, Copy)]
pub struct Word<'a> {
    pub text: &'a str,
    sentence: &'a Sentence<'a>,
    index: usize,
}

impl<'a> Word<'a> {
    pub fn is(self, word: &str) -> bool {
        self.text.eq_ignore_ascii_case(word)
    }

    pub fn span(self) -> Range<usize> {
        self.sentence.spans[self.index].clone()
    }

    /// All of the text before this word.
    pub fn before(self) -> &'a str {
        &self.sentence.text[..self.span().start]
    }

    /// All of the text after this word.
    pub fn after(self) -> &'a str {
        &self.sentence.text[self.span().end..]
    }

    /// The spaces and punctuation between the previous word and this one.
    pub fn gap(self) -> &'a str {
        &self.before()[self.previous().map_or(0, |it| it.span().end)..]
    }

    pub fn previous(self) -> Option<Self> {
        self.sentence.word(self.index.checked_sub(1)?)
    }

    pub fn next(self) -> Option<Self> {
        self.sentence.word(self.index + 1)
    }

    /// The few words before this one, nearest first.
    pub fn preceding(self) -> impl Iterator<Item = Self> {
        std::iter::successors(self.previous(), |it| it.previous()).take(NEAR)
    }

    /// The words after this one, to the end of the text.
    pub fn following(self) -> impl Iterator<Item = Self> {
        std::iter::successors(self.next(), |it| it.next())
    }

    pub fn follows(self, list: &WordList) -> bool {
        !self.starts_clause() && self.previous().is_some_and(|it| list.has(it.text))
    }

    pub fn is_near(self, list: &WordList) -> bool {
        self.preceding().chain(self.following().take(NEAR)).any(|it| list.has(it.text))
    }

    pub fn starts_clause(self) -> bool {
        self.index == 0 || self.gap().contains(['.', ',', ';', '!'])
    }

    /// Whether a quotation opens here. The `t` of "can't" is not quoted.
    pub fn is_quoted(self) -> bool {
        self.before().strip_suffix(is_quote).is_some_and(|it| !it.ends_with(char::is_alphanumeric))
    }

    /// Whether this is a word or a number as any sentence has them, with no code's punctuation
    /// around it.
    pub fn is_plain(self) -> bool {
        let mut letters = self.text.chars();
        let is_word =
            letters.next().is_some_and(char::is_alphabetic) && letters.all(char::is_lowercase);
        (is_word || is_number(self.text))
            && matches!(self.gap(), "" | " " | ", " | ". ")
            && !self.after().starts_with('(')
    }
}

/// The parts of `snake_case`, `kebab-case`, `dotted.path`, `camelCase` or `IOError`.
pub fn parts(mut identifier: &str) -> impl Iterator<Item = &str> {
    std::iter::from_fn(move || {
        identifier = identifier.trim_start_matches(|it: char| !it.is_alphabetic());
        let mut previous = None;
        let ends = |&(at, letter): &(usize, char)| {
            let opens_word =
                || identifier[at + letter.len_utf8()..].starts_with(char::is_lowercase);
            let last = previous.replace(letter);
            let hump =
                letter.is_uppercase() && last.is_some_and(|it| it.is_lowercase() || opens_word());
            hump || !letter.is_alphabetic()
        };
        let end = identifier.char_indices().find(ends).map_or(identifier.len(), |(at, _)| at);
        let part;
        (part, identifier) = identifier.split_at(end);
        (!part.is_empty()).then_some(part)
    })
}

pub fn is_number(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

pub fn has_digit(text: &str) -> bool {
    text.bytes().any(|byte| byte.is_ascii_digit())
}
