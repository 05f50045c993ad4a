//! A request's headers, given to hyper and yet kept in case of a retry.

use http::{HeaderMap, HeaderName, HeaderValue};

/// Nearly every request is sent once. So the map itself goes to the first attempt, and what stays
/// is a flat copy, which costs a third of what cloning the map and dropping the clone does.
pub struct Replayable {
    first: Option<HeaderMap>,
    /// Names and values in turn, each ended by a line feed, which neither can hold.
    copy: Vec<u8>,
}

impl From<HeaderMap> for Replayable {
    fn from(headers: HeaderMap) -> Self {
        let mut copy = Vec::with_capacity(512);
        for (name, value) in &headers {
            for part in [name.as_ref(), value.as_bytes()] {
                copy.extend_from_slice(part);
                copy.push(b'\n');
            }
        }
        Self { first: Some(headers), copy }
    }
}

impl Replayable {
    fn lines(&self) -> impl Iterator<Item = (&[u8], &[u8])> {
        let mut parts = self.copy.split(|&byte| byte == b'\n');
        std::iter::from_fn(move || parts.next().zip(parts.next()))
    }

    pub fn get(&self, name: &HeaderName) -> Option<&[u8]> {
        self.lines().find(|(known, _)| *known == name.as_str().as_bytes()).map(|(_, value)| value)
    }

    /// The headers for one more attempt.
    pub fn take(&mut self) -> HeaderMap {
        let parse = |(name, value)| {
            HeaderName::from_bytes(name).ok().zip(HeaderValue::from_bytes(value).ok())
        };
        self.first.take().unwrap_or_else(|| self.lines().filter_map(parse).collect())
    }
}
