//! Cuts text into tokens, and identifiers into words.

/// A run of text between spaces, without the punctuation around it.
#[derive(Clone, Copy)]
pub struct Token<'a> {
    pub text: &'a str,
    /// With its punctuation.
    pub whole: &'a str,
    pub quoted: bool,
}

impl Token<'_> {
    pub fn is(&self, word: &str) -> bool {
        self.text.eq_ignore_ascii_case(word)
    }

    /// Whether what follows begins a new clause.
    pub fn ends_clause(&self) -> bool {
        self.whole.ends_with(['.', ',', ';', '!', '?'])
    }
}

/// Scripts that are written without spaces, such as Thai and Chinese, separate tokens as a space
/// does. So their own text is never suspect, and a path in the middle of it still is.
fn separates(character: char) -> bool {
    match character {
        ' ' | '\n' | '|' => true,
        '\0'..='\x7f' | '\u{300}'..='\u{36f}' => false,
        '\u{c0}'..='\u{52f}' | '\u{1e00}'..='\u{1fff}' => !character.is_alphabetic(),
        _ => !is_quote(character),
    }
}

pub fn is_quote(character: char) -> bool {
    matches!(character, '\'' | '"' | '`' | '‘' | '’' | '“' | '”' | '„' | '«' | '»' | '「' | '」')
}

pub fn tokens(mut text: &str) -> impl Iterator<Item = Token<'_>> {
    std::iter::from_fn(move || {
        text = text.trim_start_matches(separates);
        // Most tokens are a plain word and a space.
        let plain =
            text.bytes().position(|byte| !byte.is_ascii_alphanumeric()).unwrap_or(text.len());
        let end = match text[plain..].char_indices().find(|&(_, it)| it == ',' || separates(it)) {
            Some((at, found)) => plain + at + usize::from(found == ','),
            None => text.len(),
        };
        let whole;
        (whole, text) = text.split_at(end);
        (end > 0).then(|| {
            if end == plain { Token { text: whole, whole, quoted: false } } else { peel(whole) }
        })
    })
}

/// Sets the punctuation around a token apart.
fn peel(whole: &str) -> Token<'_> {
    let opened = whole.trim_start_matches(|it| is_quote(it) || matches!(it, '(' | '['));
    let mut text = opened.trim_end_matches(|it| {
        is_quote(it) || matches!(it, '.' | ',' | ';' | ':' | '!' | '?' | ')' | ']')
    });
    // The bracket of `items[0]` or `call()` belongs to the token.
    if opened[text.len()..].starts_with([']', ')'])
        && text.rfind(['[', '(']) > text.rfind([']', ')'])
    {
        text = &opened[..=text.len()];
    }
    let quoted = whole[..whole.len() - opened.len()].contains(is_quote);
    Token { text, whole, quoted }
}

/// The words of `snake_case`, `kebab-case`, `dotted.path` or `camelCase`.
pub fn words(mut identifier: &str) -> impl Iterator<Item = &str> {
    std::iter::from_fn(move || {
        identifier = identifier.trim_start_matches(|it: char| !it.is_alphabetic());
        let mut after_lower = false;
        let end = identifier.find(|it: char| {
            let hump = after_lower && it.is_uppercase();
            after_lower = it.is_lowercase();
            hump || !it.is_alphabetic()
        });
        let (word, rest) = identifier.split_at(end.unwrap_or(identifier.len()));
        identifier = rest;
        (!word.is_empty()).then_some(word)
    })
}

/// Whether `name` is `field` or one end of it, however the two are punctuated.
pub fn names_field(name: &str, field: &str) -> bool {
    fn letters(text: &str) -> impl DoubleEndedIterator<Item = u8> {
        let kept = text.bytes().filter(|byte| byte.is_ascii_alphanumeric() || !byte.is_ascii());
        kept.map(|byte| byte.to_ascii_lowercase())
    }
    let same = |name: &str| !name.is_empty() && letters(name).eq(letters(field));
    let is_part = |part: &str| letters(part).eq(letters(name));
    let unprefixed = name.match_indices(['/', '.']).take(2).map(|(at, _)| &name[at..]);
    let prefixed = ["body", "query", "params", "request", "data", "headers"];
    same(name)
        || name.split('/').all(|part| prefixed.contains(&part))
        || (letters(name).next().is_some() && field.split(['.', '[']).any(is_part))
        || (prefixed.iter().any(|it| name.starts_with(it)) && unprefixed.into_iter().any(same))
}
