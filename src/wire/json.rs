//! JSON written straight into a buffer, for envelopes and log lines.

use std::io::Write;

/// Appends `text` as a JSON string.
#[inline]
pub fn string(out: &mut Vec<u8>, text: &str) {
    out.push(b'"');
    escaped(out, text);
    out.push(b'"');
}

/// Appends as a JSON string text whose own grammar leaves nothing to escape: a code, an ID, a time.
#[inline]
pub fn token(out: &mut Vec<u8>, text: &str) {
    debug_assert!(is_plain(text), "{text:?} needs escaping");
    out.reserve(text.len() + 2);
    out.push(b'"');
    out.extend_from_slice(text.as_bytes());
    out.push(b'"');
}

/// Appends the inside of a JSON string.
///
/// Beyond what JSON requires, this escapes DEL, the C1 controls and the Unicode line separators,
/// so that a log line is one line and is harmless in a terminal.
#[inline]
pub fn escaped(out: &mut Vec<u8>, text: &str) {
    if is_plain(text) {
        out.extend_from_slice(text.as_bytes());
    } else {
        escape(out, text);
    }
}

fn escape(out: &mut Vec<u8>, text: &str) {
    let (bytes, mut at) = (text.as_bytes(), 0);
    out.reserve(text.len() + text.len() / 4 + 8);
    while at < bytes.len() {
        // Eight bytes are copied with no call, and those from the first suspect on are taken back.
        if let Some(word) = bytes[at..].first_chunk::<8>() {
            let plain = suspects(*word).trailing_zeros() as usize / 8;
            out.extend_from_slice(word);
            out.truncate(out.len() - 8 + plain);
            at += plain;
            if plain == 8 {
                continue;
            }
        }
        match bytes[at] {
            byte @ (b'"' | b'\\') => out.extend_from_slice(&[b'\\', byte]),
            b'\n' => out.extend_from_slice(b"\\n"),
            byte @ b' '..=b'~' => out.push(byte),
            _ => {
                let character = text[at..].chars().next().unwrap_or_default();
                if character.is_control() || matches!(character, '\u{2028}' | '\u{2029}') {
                    // Writing to a `Vec` cannot fail.
                    drop(write!(out, "\\u{:04x}", u32::from(character)));
                } else {
                    out.extend_from_slice(&bytes[at..at + character.len_utf8()]);
                }
                at += character.len_utf8() - 1;
            }
        }
        at += 1;
    }
}

/// Whether `text` is all printable ASCII with no quote or backslash.
pub fn is_plain(text: &str) -> bool {
    let bytes = text.as_bytes();
    match bytes.last_chunk() {
        Some(last) => bytes.as_chunks().0.iter().chain([last]).all(|word| suspects(*word) == 0),
        None => bytes.iter().all(|&it| matches!(it, b' '..=b'~') && it != b'"' && it != b'\\'),
    }
}

/// Sets the top bit of the first byte that is not plain, and of no byte before it.
fn suspects(word: [u8; 8]) -> u64 {
    const ONES: u64 = u64::MAX / 255;
    let word = u64::from_le_bytes(word);
    let equals = |byte: u8| (word ^ (ONES * u64::from(byte))).wrapping_sub(ONES);
    let (control, delete) = (word.wrapping_sub(ONES * 0x20), word.wrapping_add(ONES));
    (word | control | delete | equals(b'"') | equals(b'\\')) & (ONES * 0x80)
}

/// Appends a whole number.
pub fn number(out: &mut Vec<u8>, value: u64) {
    out.extend_from_slice(itoa::Buffer::new().format(value).as_bytes());
}

/// Appends an array, with `write` for each item.
pub fn array<T>(out: &mut Vec<u8>, items: &[T], write: impl Fn(&mut Vec<u8>, &T)) {
    out.push(b'[');
    for (index, item) in items.iter().enumerate() {
        if index > 0 {
            out.push(b',');
        }
        write(out, item);
    }
    out.push(b']');
}

/// A JSON object under way. Member names are trusted to need no escaping.
pub struct Object<'a> {
    out: &'a mut Vec<u8>,
    empty: bool,
}

impl<'a> Object<'a> {
    pub fn begin(out: &'a mut Vec<u8>) -> Self {
        out.push(b'{');
        Self { out, empty: true }
    }

    /// Writes a member's name, and gives the buffer for its value.
    #[inline(always)]
    #[expect(clippy::inline_always, reason = "with the name a constant, copying it takes no call")]
    pub fn member(&mut self, name: &'static str) -> &mut Vec<u8> {
        if !std::mem::take(&mut self.empty) {
            self.out.push(b',');
        }
        self.out.push(b'"');
        self.out.extend_from_slice(name.as_bytes());
        self.out.extend_from_slice(b"\":");
        self.out
    }

    #[inline]
    pub fn text(&mut self, name: &'static str, value: &str) {
        string(self.member(name), value);
    }

    #[inline]
    pub fn token(&mut self, name: &'static str, value: &str) {
        token(self.member(name), value);
    }

    #[inline]
    pub fn optional(&mut self, name: &'static str, value: Option<&str>) {
        if let Some(value) = value {
            self.text(name, value);
        }
    }

    #[inline]
    pub fn number(&mut self, name: &'static str, value: impl Into<u64>) {
        number(self.member(name), value.into());
    }

    pub fn end(self) {
        self.out.push(b'}');
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn every_character_survives_and_no_control_is_written_raw() {
        let text: String = ('\0'..'\u{2100}').collect();
        let each_alone = text.chars().map(|it| format!("abc{it}defgh"));
        for text in each_alone.chain([text.clone()]) {
            let mut out = Vec::new();
            super::string(&mut out, &text);
            assert_eq!(serde_json::from_slice::<String>(&out).unwrap(), text);
            assert!(!String::from_utf8(out).unwrap().contains(char::is_control));
        }
    }
}
