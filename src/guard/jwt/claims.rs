//! A token's claims, and what they must say.

use std::time::Duration;

use serde::Deserialize;
use serde_json::{Map, Value};

use crate::config::Auth;
use crate::guard::auth::Denial;
use crate::wire::text::clip;

#[derive(Deserialize)]
pub struct Claims(Map<String, Value>);

impl Claims {
    /// The claim of that very name, which may be a URL, else the one at that dotted path.
    fn get(&self, name: &str) -> Option<&Value> {
        fn find<'a>(object: &'a Map<String, Value>, path: &str) -> Option<&'a Value> {
            let mut splits = path.match_indices('.').map(|(at, _)| (&path[..at], &path[at + 1..]));
            object.get(path).or_else(|| {
                splits.find_map(|(first, rest)| find(object.get(first)?.as_object()?, rest))
            })
        }
        find(&self.0, name)
    }

    pub fn scalar(&self, name: &str) -> Option<String> {
        match self.get(name)? {
            Value::String(text) if !text.is_empty() => Some(text.clone()),
            value @ (Value::Number(_) | Value::Bool(_)) => Some(value.to_string()),
            _ => None,
        }
    }

    /// A list of strings, or one string of names with spaces between, as `scope` is.
    pub fn names(&self, name: &str) -> Vec<&str> {
        match self.get(name) {
            Some(Value::Array(items)) => items.iter().filter_map(Value::as_str).collect(),
            Some(Value::String(text)) => text.split_whitespace().collect(),
            _ => Vec::new(),
        }
    }

    /// A time, if the token has that claim.
    fn time(&self, name: &str) -> Result<Option<Duration>, Denial> {
        let read = |value: &Value| Duration::try_from_secs_f64(value.as_f64()?.max(0.0)).ok();
        let invalid = || Denial::Invalid(format!("the `{name}` claim is not a time"));
        self.0.get(name).map(|value| read(value).ok_or_else(invalid)).transpose()
    }

    fn mismatch(&self, name: &str, what: &str, expected: &[String]) -> Denial {
        let found = self.0.get(name).map_or_else(|| "missing".into(), Value::to_string);
        Denial::Invalid(format!(
            "the {what} (`{name}`) is {}; expected {}",
            clip(&found, 200),
            expected.join(" or ")
        ))
    }
}

pub struct Expectations {
    issuers: Vec<String>,
    audiences: Vec<String>,
    leeway: Duration,
}

impl Expectations {
    pub fn new(settings: &Auth) -> Self {
        Self {
            issuers: settings.issuer.to_vec(),
            audiences: settings.audience.to_vec(),
            leeway: settings.leeway.map_or(Duration::from_secs(30), |leeway| leeway.0),
        }
    }

    pub fn check_issuer(&self, claims: &Claims) -> Result<(), Denial> {
        let known = self.issuers.is_empty()
            || self.issuers.iter().any(|it| claims.0.get("iss").is_some_and(|iss| iss == it));
        if known { Ok(()) } else { Err(claims.mismatch("iss", "issuer", &self.issuers)) }
    }

    /// For a token whose signature holds. Gives its `exp`.
    pub fn check(&self, claims: &Claims, now: Duration) -> Result<Duration, Denial> {
        let named = match claims.0.get("aud") {
            Some(Value::Array(several)) => several.as_slice(),
            one => one.map(std::slice::from_ref).unwrap_or_default(),
        };
        if !self.audiences.is_empty()
            && !self.audiences.iter().any(|it| named.iter().any(|aud| aud == it))
        {
            return Err(claims.mismatch("aud", "audience", &self.audiences));
        }
        let expires = claims
            .time("exp")?
            .ok_or_else(|| Denial::Invalid("the token has no `exp` claim".into()))?;
        if let Some(late) = now.checked_sub(expires).filter(|late| *late >= self.leeway) {
            return Err(Denial::Expired(format!(
                "the token expired (`exp`) {} s ago",
                late.as_secs()
            )));
        }
        match claims
            .time("nbf")?
            .and_then(|starts| starts.checked_sub(now))
            .filter(|early| *early > self.leeway)
        {
            Some(early) => Err(Denial::Invalid(format!(
                "the token is not valid (`nbf`) for another {} s",
                early.as_secs()
            ))),
            None => Ok(expires),
        }
    }
}
