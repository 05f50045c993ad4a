//! One version of a key set: the keys that can be used, and why each of the others cannot.

use serde_json::Value;

use super::key::Key;
use crate::config::Sha256;
use crate::wire::text::clip;

/// A token with no `kid` is tried against at most this many keys.
const MOST_TRIES: usize = 8;

/// No more skipped keys than this are named in one message.
const MOST_NAMED: usize = 8;

pub struct Published {
    pub version: u64,
    pub digest: Sha256,
    keys: Vec<(Option<String>, Key)>,
    skipped: Vec<(Option<String>, String)>,
}

impl Published {
    pub fn parse(body: &[u8], version: u64) -> Result<Self, String> {
        let document: Value =
            serde_json::from_slice(body).map_err(|error| format!("it is not JSON: {error}"))?;
        let listed = document["keys"].as_array().ok_or_else(|| {
            let hint = if document["jwks_uri"].is_string() { "; use its `jwks_uri`" } else { "" };
            format!("it is not a key set: there is no `keys` list{hint}")
        })?;
        let mut published =
            Self { version, digest: Sha256::of(body), keys: Vec::new(), skipped: Vec::new() };
        for jwk in listed {
            let kid = jwk["kid"].as_str().map(str::to_owned);
            match Key::from_jwk(jwk) {
                Ok(key) => published.keys.push((kid, key)),
                Err(why) => published.skipped.push((kid, why)),
            }
        }
        Ok(published)
    }

    pub fn is_empty(&self) -> bool {
        self.keys.is_empty()
    }

    pub fn has(&self, kid: Option<&str>) -> bool {
        self.named(kid).next().is_some()
    }

    fn named<'a>(&'a self, kid: Option<&'a str>) -> impl Iterator<Item = &'a Key> {
        let fits = move |id: &Option<String>| kid.is_none() || id.is_none() || id.as_deref() == kid;
        self.keys.iter().filter(move |(id, _)| fits(id)).map(|(_, key)| key)
    }

    /// Whether any key that `kid` may mean accepts the signature. `None` if none of them is for the
    /// token's algorithm.
    pub fn verify(&self, kid: Option<&str>, check: impl Fn(&Key) -> Option<bool>) -> Option<bool> {
        let mut verdicts = self.named(kid).filter_map(check).take(MOST_TRIES).peekable();
        verdicts.peek()?;
        Some(verdicts.any(|valid| valid))
    }

    /// Which keys were skipped and why: all of them, or those with this `kid`.
    pub fn skipped(&self, kid: Option<&str>) -> Option<String> {
        let chosen = self.skipped.iter().filter(|(id, _)| kid.is_none() || id.as_deref() == kid);
        let describe = |(id, why): &(Option<String>, String)| match id {
            Some(id) => format!("the key {:?} was skipped: {why}", clip(id, 64)),
            None => format!("a key with no `kid` was skipped: {why}"),
        };
        let reasons: Vec<_> = chosen.take(MOST_NAMED).map(describe).collect();
        (!reasons.is_empty()).then(|| reasons.join("; "))
    }

    /// For a set that [is empty](Self::is_empty).
    pub fn why_empty(&self) -> String {
        self.skipped(None).unwrap_or_else(|| "its list is empty".into())
    }
}
