//! A route's `request_headers` or `response_headers`, compiled.

use http::{HeaderMap, HeaderName, HeaderValue};

use crate::config::HeaderEdits;
use crate::wire::headers;

pub struct Edits {
    set: Vec<(HeaderName, HeaderValue)>,
    /// The names to remove, which include those in `set`.
    cleared: Vec<HeaderName>,
}

impl Edits {
    pub(super) fn new(settings: &HeaderEdits) -> Self {
        let set: Vec<(HeaderName, _)> = (settings.set.iter())
            .filter_map(|(name, value)| Some((name.parse().ok()?, value.0.clone())))
            .collect();
        let removed = settings.remove.iter().map(|name| &name.0);
        Self { cleared: removed.chain(set.iter().map(|(name, _)| name)).cloned().collect(), set }
    }

    pub fn sets(&self, name: &HeaderName) -> bool {
        self.set.iter().any(|(known, _)| known == name)
    }

    pub fn apply(&self, headers: &mut HeaderMap) {
        self.clear(headers);
        headers.extend(self.set.iter().cloned());
    }

    /// Removes the headers in every spelling. Some backends read `X_Env` as `X-Env`, so a client
    /// could otherwise get round the removal.
    pub fn clear(&self, headers: &mut HeaderMap) {
        let is_cleared = |name: &&HeaderName| {
            self.cleared.iter().any(|it| headers::is_spelling_of(name.as_str(), it.as_str()))
        };
        for name in headers.keys().filter(is_cleared).cloned().collect::<Vec<_>>() {
            headers.remove(name);
        }
    }
}
