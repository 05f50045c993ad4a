//! A body's bytes to text: content codings, then the character set.

use std::borrow::Cow;
use std::io::Read;
use std::sync::LazyLock;

use encoding_rs::Encoding;
use flate2::bufread::{DeflateDecoder, MultiGzDecoder, ZlibDecoder};
use http::HeaderMap;
use http::header::{CONTENT_ENCODING, CONTENT_TYPE};
use regex::bytes::Regex;

use crate::wire::{headers, text};

/// The most of an error's body that is read, and the most that it is decompressed to.
pub const MOST_BYTES: usize = 256 * 1024;

const GZIP_MAGIC: &[u8] = &[0x1f, 0x8b];

/// Undoes `Content-Encoding`, to at most [`MOST_BYTES`]. `None` if the body is not what it says.
pub fn decompress<'a>(headers: &HeaderMap, body: &'a [u8]) -> Option<Cow<'a, [u8]>> {
    const MOST_LAYERS: usize = 2;
    let mut bytes = Cow::Borrowed(&body[..body.len().min(MOST_BYTES)]);
    if body.is_empty() {
        return Some(bytes);
    }
    for (layer, coding) in headers::list(headers, CONTENT_ENCODING).rev().enumerate() {
        match coding.to_ascii_lowercase().as_str() {
            // Some servers put the character set here.
            "identity" | "none" | "utf-8" | "utf8" => {}
            _ if layer >= MOST_LAYERS => return None,
            coding => bytes = undo(coding, &bytes)?.into(),
        }
    }
    if bytes.starts_with(GZIP_MAGIC) { undo("gzip", &bytes).map(Cow::Owned) } else { Some(bytes) }
}

fn undo(coding: &str, bytes: &[u8]) -> Option<Vec<u8>> {
    match coding {
        "gzip" | "x-gzip" => drain(MultiGzDecoder::new(bytes)),
        // RFC 9110 §8.4.1.2 says zlib, and notes that some send the bare stream.
        "deflate" => drain(ZlibDecoder::new(bytes)).or_else(|| drain(DeflateDecoder::new(bytes))),
        "br" => drain(brotli_decompressor::Decompressor::new(bytes, 4096)),
        "zstd" => {
            let mut decoder = zstd::Decoder::with_buffer(bytes).ok()?;
            // RFC 9659: HTTP's zstd needs no window above 8 MiB.
            decoder.window_log_max(23).ok()?;
            drain(decoder)
        }
        _ => None,
    }
}

fn drain(decoder: impl Read) -> Option<Vec<u8>> {
    let mut bytes = Vec::new();
    decoder.take(MOST_BYTES as u64).read_to_end(&mut bytes).ok()?;
    Some(bytes)
}

/// Decodes by byte-order mark, else by the first declaration that the bytes bear out.
///
/// Valid UTF-8 is taken as UTF-8 whatever its label: many servers say ISO-8859-1 by default, and
/// text in a legacy code page is almost never valid UTF-8. Nothing is guessed beyond that, and
/// bytes that fit no declaration become U+FFFD, which the screen refuses.
pub fn to_text<'a>(headers: &HeaderMap, bytes: &'a [u8]) -> Cow<'a, str> {
    if let Some((encoding, mark)) = text::detect_unicode(bytes) {
        return encoding.decode_without_bom_handling(&bytes[mark..]).0;
    }
    // ISO-2022-JP is all ASCII bytes, and begins each run with an escape.
    if let (Ok(text), None) = (str::from_utf8(bytes), memchr::memchr(0x1b, bytes)) {
        return text.into();
    }
    let header = headers.get(CONTENT_TYPE).map(http::HeaderValue::as_bytes);
    let sources = header.into_iter().chain([&bytes[..bytes.len().min(2048)]]);
    (sources.filter_map(declared))
        .find_map(|encoding| encoding.decode_without_bom_handling_and_without_replacement(bytes))
        .unwrap_or_else(|| String::from_utf8_lossy(bytes))
}

/// The encoding that a `Content-Type`, a `<meta>` or an XML declaration names.
fn declared(source: &[u8]) -> Option<&'static Encoding> {
    static LABEL: LazyLock<Regex> = LazyLock::new(|| {
        crate::wire::text::pattern(r#"(?i-u)(?:charset|encoding) *= *["']? *([a-z0-9_:.-]+)"#)
    });
    Encoding::for_label_no_replacement(&LABEL.captures(source)?[1])
}
