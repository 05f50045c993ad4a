//! The ways in which backends read a path, other than as it was sent.
//!
//! Tomcat drops `;params`, IIS takes `\` for `/`, nginx decodes and merges slashes, a URL parser
//! takes `//x/admin` for the host `x`, Express ignores case, and most resolve dot segments. They do
//! these in different orders, and some decode twice, so every combination is tried. To teach
//! errgate another habit, add a function to `STEPS`, and make sure that `is_plain` is false where
//! it acts.

use std::borrow::Cow;

use percent_encoding::percent_decode;

/// An ordinary path has only a few readings. A request is refused if its path has more than
/// `MOST_READINGS`, or if they add up to more than `MOST_BYTES`.
const MOST_READINGS: usize = 256;
pub const MOST_BYTES: usize = 128 * 1024;

type Step = fn(&[u8]) -> Vec<u8>;

const STEPS: [Step; 9] = [
    decode,
    decode_keeping_slashes,
    drop_parameters,
    turn_backslashes,
    merge_slashes,
    resolve_dots,
    cut_short,
    drop_authority,
    trim_segments,
];

/// Whether no step would change the path. Nearly every path passes this cheap test.
pub fn is_plain(path: &str) -> bool {
    let mut previous = 0;
    path.bytes().all(|byte| {
        let before = std::mem::replace(&mut previous, byte);
        !matches!(
            (before, byte),
            (_, b'%' | b'\\' | b';' | 0x80..) | (b'/' | b'.', b'/') | (b'/', b'.')
        )
    }) && previous != b'.'
}

/// The path itself and every other reading of it, or `None` if there are too many.
pub fn readings(path: &[u8]) -> Option<Vec<Vec<u8>>> {
    let mut readings = vec![path.to_vec()];
    let (mut done, mut size) = (0, path.len());
    while let Some(reading) = readings.get(done).cloned() {
        for next in STEPS.map(|step| step(&reading)) {
            if !readings.contains(&next) {
                size += next.len();
                readings.push(next);
            }
        }
        done += 1;
        if readings.len() > MOST_READINGS || size > MOST_BYTES {
            return None;
        }
    }
    Some(readings)
}

fn segments(path: &[u8]) -> impl Iterator<Item = &[u8]> {
    path.split(|&byte| byte == b'/')
}

fn decode(path: &[u8]) -> Vec<u8> {
    percent_decode(path).collect()
}

fn decode_keeping_slashes(path: &[u8]) -> Vec<u8> {
    decode_where(path, |byte| byte != b'/')
}

fn decode_where(path: &[u8], wanted: impl Fn(u8) -> bool) -> Vec<u8> {
    let (mut decoded, mut rest) = (Vec::with_capacity(path.len()), path);
    while let Some((&first, after)) = rest.split_first() {
        let mut byte = [0];
        let escape = first == b'%'
            && after.get(..2).is_some_and(|digits| hex::decode_to_slice(digits, &mut byte).is_ok());
        (byte[0], rest) =
            if escape && wanted(byte[0]) { (byte[0], &after[2..]) } else { (first, after) };
        decoded.push(byte[0]);
    }
    decoded
}

fn drop_parameters(path: &[u8]) -> Vec<u8> {
    let bare = segments(path)
        .map(|segment| &segment[..memchr::memchr(b';', segment).unwrap_or(segment.len())]);
    bare.collect::<Vec<_>>().join(&b'/')
}

fn turn_backslashes(path: &[u8]) -> Vec<u8> {
    path.iter().map(|&byte| if byte == b'\\' { b'/' } else { byte }).collect()
}

fn merge_slashes(path: &[u8]) -> Vec<u8> {
    let mut merged = path.to_vec();
    merged.dedup_by(|next, previous| *next == b'/' && *previous == b'/');
    merged
}

/// RFC 3986 §5.2.4.
fn resolve_dots(path: &[u8]) -> Vec<u8> {
    let mut kept: Vec<&[u8]> = Vec::new();
    for segment in segments(path) {
        match segment {
            b"." => {}
            b".." => kept.truncate(kept.len().saturating_sub(1).max(1)),
            _ => kept.push(segment),
        }
    }
    kept.join(&b'/')
}

/// C ends a string at NUL, and a proxy that decodes and then forwards ends a path at `?` or `#`.
fn cut_short(path: &[u8]) -> Vec<u8> {
    path[..memchr::memchr3(0, b'?', b'#', path).unwrap_or(path.len())].to_vec()
}

/// The host and the path that a URL parser sees in a path that starts with two slashes.
pub fn split_authority(path: &[u8]) -> Option<(&[u8], &[u8])> {
    let rest = path.strip_prefix(b"//")?;
    let rest = &rest[rest.iter().position(|&byte| byte != b'/')?..];
    Some(rest.split_at(memchr::memchr(b'/', rest).unwrap_or(rest.len())))
}

fn drop_authority(path: &[u8]) -> Vec<u8> {
    match split_authority(path) {
        Some((_, [])) => b"/".to_vec(),
        split => split.map_or(path, |(_, rest)| rest).to_vec(),
    }
}

/// Spring and Node trim white space, `$` in a route's pattern matches before a last line feed, and
/// Windows drops the dots and spaces at the end of a name.
fn trim_segments(path: &[u8]) -> Vec<u8> {
    let is_blank =
        |it: char| it.is_whitespace() || it.is_control() || matches!(it, '\u{feff}' | '\u{fffd}');
    let trim = |segment| {
        let text = String::from_utf8_lossy(segment);
        let trimmed = text.trim_matches(is_blank);
        let name = trimmed.trim_end_matches(|it| it == '.' || is_blank(it));
        if name.is_empty() { trimmed } else { name }.as_bytes().to_vec()
    };
    segments(path).map(trim).collect::<Vec<_>>().join(&b'/')
}

/// The path less a suffix: Rails, Spring and Django REST framework read `/orders.json` as
/// `/orders`. The last segment is cut at its last dot, and at each dot that leaves a name short
/// enough to be in a route. `longest` is the length of the routes' longest segment.
pub fn stems(path: &[u8], longest: usize) -> impl Iterator<Item = &[u8]> {
    let path = path.strip_suffix(b"/").unwrap_or(path);
    let start = memchr::memrchr(b'/', path).map_or(0, |slash| slash + 1);
    // `3 * longest`, since each byte of a name may be percent-encoded, as in `%C3`.
    let dots = (start + 1..path.len()).filter(move |&at| path[at] == b'.');
    let last = dots.clone().next_back().filter(|at| at - start > 3 * longest);
    dots.take_while(move |at| at - start <= 3 * longest).chain(last).map(|at| &path[..at])
}

pub fn has_dot_segment(path: &[u8]) -> bool {
    segments(path).any(|segment| segment == b"..")
}

/// Whether `..` ever leads above where the path starts.
pub fn climbs(path: &[u8]) -> bool {
    let step = |depth: usize, segment: &[u8]| match segment {
        b"" | b"." => Some(depth),
        b".." => depth.checked_sub(1),
        _ => Some(depth + 1),
    };
    segments(path).try_fold(0, step).is_none()
}

/// Decodes what a client has no choice but to encode, so that a route can be written `/สินค้า`.
pub fn canonical(segment: &[u8]) -> Cow<'_, [u8]> {
    if segment.contains(&b'%') {
        decode_where(segment, |byte| byte == b' ' || !byte.is_ascii()).into()
    } else {
        segment.into()
    }
}

/// In lower case, by way of upper case so that `ſ` and `ı` fold as they do in Java and .NET.
pub fn fold(path: &[u8]) -> Cow<'_, [u8]> {
    String::from_utf8_lossy(&canonical(path)).to_uppercase().to_lowercase().into_bytes().into()
}
