//! Text that comes from outside: files that people save, and strings of any length.

use std::error::Error;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

/// Reads a file that a person wrote. The error names the file.
pub fn read_file(path: &Path) -> Result<String, String> {
    let name = path.display();
    let bytes = std::fs::read(path).map_err(|error| format!("cannot read {name}: {error}"))?;
    decode_file(&bytes).map_err(|line| {
        format!("{name}:{line}: this line is neither UTF-8 nor UTF-16; save the file as UTF-8")
    })
}

/// Reads a JSON file that a person wrote. The error names the file and the line.
pub fn read_json(path: &Path) -> Result<(String, serde_json::Value), String> {
    let text = read_file(path)?;
    let value = serde_json::from_str(&text).map_err(|error| json_error(path, &error))?;
    Ok((text, value))
}

/// A JSON syntax error as `file:line:column: what`.
pub fn json_error(path: &Path, error: &serde_json::Error) -> String {
    let message = error.to_string();
    let what = message.split(" at line ").next().unwrap_or_default();
    format!("{}:{}:{}: {what}", path.display(), error.line().max(1), error.column().max(1))
}

/// Decodes UTF-8 or UTF-16, marked or not, with any line ending. Fails with the bad line's number.
fn decode_file(bytes: &[u8]) -> Result<String, usize> {
    let (encoding, mark) = detect_unicode(bytes).unwrap_or((UTF_8, 0));
    let (text, malformed) = encoding.decode_without_bom_handling(&bytes[mark..]);
    if malformed {
        return Err(line_of(&text, text.find('\u{fffd}').unwrap_or(0)));
    }
    Ok(text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n"))
}

/// The encoding that the first bytes give away, and the length of its byte-order mark.
pub fn detect_unicode(bytes: &[u8]) -> Option<(&'static Encoding, usize)> {
    Encoding::for_bom(bytes).or(match bytes {
        [1..=127, 0, ..] => Some((UTF_16LE, 0)),
        [0, 1..=127, ..] => Some((UTF_16BE, 0)),
        _ => None,
    })
}

/// The line, counted from 1, that a byte offset is on.
pub fn line_of(text: &str, offset: usize) -> usize {
    1 + memchr::memchr_iter(b'\n', &text.as_bytes()[..offset.min(text.len())]).count()
}

/// A set of bytes that costs one load to ask.
pub struct ByteSet([bool; 256]);

impl ByteSet {
    pub const fn alphanumeric_and(more: &[u8]) -> Self {
        let (mut set, mut at) = ([false; 256], 0);
        while at < 128 {
            set[at as usize] = u8::is_ascii_alphanumeric(&at);
            at += 1;
        }
        let mut rest = more;
        while let [byte, others @ ..] = rest {
            (set[*byte as usize], rest) = (true, others);
        }
        Self(set)
    }

    pub fn has(&self, byte: u8) -> bool {
        self.0[usize::from(byte)]
    }

    pub fn has_all(&self, bytes: &[u8]) -> bool {
        bytes.iter().all(|&byte| self.has(byte))
    }
}

/// At most `limit` bytes of `text`, cut between characters.
pub fn clip(text: &str, limit: usize) -> &str {
    &text[..text.floor_char_boundary(limit)]
}

/// Whether a character can move the cursor, change a terminal's state or reorder text.
pub fn is_disruptive(character: char) -> bool {
    character.is_control() || matches!(character, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// `text` as one line that is safe to print: disruptive characters become spaces or `\u{fffd}`.
pub fn printable(text: &str) -> String {
    let tame = |character| match character {
        '\n' | '\r' | '\t' => ' ',
        _ if is_disruptive(character) => '\u{fffd}',
        _ => character,
    };
    text.chars().map(tame).collect()
}

/// An error and its causes on one line.
pub fn error_chain(error: &(dyn Error + 'static)) -> String {
    let mut links: Vec<_> = causes(error).map(ToString::to_string).collect();
    links.dedup();
    links.join(": ")
}

/// An error, then what caused it, and so on.
pub fn causes<'a>(
    error: &'a (dyn Error + 'static),
) -> impl Iterator<Item = &'a (dyn Error + 'static)> {
    std::iter::successors(Some(error), |&error| error.source())
}

/// "did you mean …?" if one of `known` is close to `given`, else the whole list.
pub fn suggestion<'a>(given: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let known: Vec<_> = known.into_iter().collect();
    let given = given.to_lowercase();
    let likeness = |name: &str| {
        let name = name.to_lowercase();
        let contained = given.len() > 2 && (name.contains(&given) || given.contains(&name));
        strsim::normalized_damerau_levenshtein(&given, &name) + if contained { 0.3 } else { 0.0 }
    };
    let nearest = known.iter().rev().max_by(|a, b| likeness(a).total_cmp(&likeness(b)));
    match nearest {
        None => "none is defined".to_owned(),
        Some(name) if likeness(name) >= 0.5 => format!("did you mean `{name}`?"),
        Some(_) => format!("expected one of `{}`", known[..known.len().min(40)].join("`, `")),
    }
}

/// Compiles a regular expression that is written in the source.
#[expect(clippy::panic, reason = "the patterns are constant, and the tests reach each of them")]
pub fn pattern<R: std::str::FromStr<Err = regex::Error>>(source: &str) -> R {
    source.parse().unwrap_or_else(|error| panic!("a built-in pattern does not compile: {error}"))
}
