//! A fixed set of words, in which a lookup costs one hash.

use std::sync::OnceLock;

use foldhash::HashSet;

/// No listed word has more bytes.
const LONGEST: usize = 40;

pub struct WordList {
    source: &'static str,
    set: OnceLock<HashSet<&'static [u8]>>,
}

impl WordList {
    /// `source` is words in lower case, with spaces between them.
    pub const fn new(source: &'static str) -> Self {
        Self { source, set: OnceLock::new() }
    }

    /// Whether `word` is listed, in any case.
    pub fn has(&self, word: &str) -> bool {
        let set =
            self.set.get_or_init(|| self.source.split_whitespace().map(str::as_bytes).collect());
        let mut buffer = [0; LONGEST];
        let Some(lower) = buffer.get_mut(..word.len()) else { return false };
        if !word.is_ascii() {
            return set.contains(word.to_lowercase().as_bytes());
        }
        lower.copy_from_slice(word.as_bytes());
        lower.make_ascii_lowercase();
        set.contains(&*lower)
    }
}
