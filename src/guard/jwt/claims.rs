//! A token's claims, and what they must say.

use std::time::Duration;

use serde::Deserialize;
use serde_json::{Map, Value};

use crate::config::Auth;
use crate::guard::denial::Denial;
use crate::wire::text::clip;

#[derive(Deserialize)]
pub struct Claims(Map<String, Value>);

impl Claims {
    /// The claim of that very name, which may be a URL, else the one at that dotted path.
    pub fn get(&self, name: &str) -> Option<&Value> {
        fn find<'a>(object: &'a Map<String, Value>, path: &str) -> Option<&'a Value> {
            let mut splits = path.match_indices('.').map(|(at, _)| (&path[..at], &path[at + 1..]));
            object.get(path).or_else(|| {
                splits.find_map(|(first, rest)| find(object.get(first)?.as_object()?, rest))
            })
        }
        find(&self.0, name)
    }

    pub fn scalar(&self, name: &str) -> Option<String> {
        as_text(self.get(name)?).filter(|text| !text.is_empty())
    }

    /// Whether the claim is one of `wanted`, or is a list with one of them in it.
    fn has(&self, name: &str, wanted: &[String]) -> bool {
        let found = match self.get(name) {
            Some(Value::Array(several)) => several.as_slice(),
            one => one.map(std::slice::from_ref).unwrap_or_default(),
        };
        found.iter().filter_map(as_text).any(|value| wanted.contains(&value))
    }

    /// A time, if the token has that claim.
    fn time(&self, name: &str) -> Result<Option<Duration>, Denial> {
        let read = |value: &Value| Duration::try_from_secs_f64(value.as_f64()?.max(0.0)).ok();
        let invalid = || Denial::Invalid(format!("the `{name}` claim is not a time"));
        self.0.get(name).map(|value| read(value).ok_or_else(invalid)).transpose()
    }

    fn mismatch(&self, name: &str, what: &str, expected: &[String]) -> Denial {
        let found = self.get(name).map_or_else(|| "missing".into(), Value::to_string);
        Denial::Invalid(format!(
            "the {what} (`{name}`) is {}; expected {}",
            clip(&found, 200),
            expected.join(" or ")
        ))
    }
}

/// Providers disagree on types: `email_verified` is `true` from one and `"true"` from another.
fn as_text(value: &Value) -> Option<String> {
    match value {
        Value::String(text) => Some(text.clone()),
        Value::Number(_) | Value::Bool(_) => Some(value.to_string()),
        _ => None,
    }
}

pub struct Expectations {
    issuers: Vec<String>,
    audiences: Vec<String>,
    required: Vec<(String, Vec<String>)>,
    leeway: Duration,
}

impl Expectations {
    pub fn new(settings: &Auth) -> Self {
        Self {
            issuers: settings.issuer.to_vec(),
            audiences: settings.audience.to_vec(),
            required: (settings.require.iter())
                .map(|(name, values)| {
                    (name.clone(), values.iter().map(ToString::to_string).collect())
                })
                .collect(),
            leeway: settings.leeway.map_or(Duration::from_secs(30), |leeway| leeway.0),
        }
    }

    pub fn check_issuer(&self, claims: &Claims) -> Result<(), Denial> {
        let known = self.issuers.is_empty()
            || self.issuers.iter().any(|it| claims.0.get("iss").is_some_and(|iss| iss == it));
        if known { Ok(()) } else { Err(claims.mismatch("iss", "issuer", &self.issuers)) }
    }

    /// Checks the audience, the required claims and the times of a token whose signature is valid.
    /// Gives its `exp`.
    pub fn check(&self, claims: &Claims, now: Duration) -> Result<Duration, Denial> {
        if !self.audiences.is_empty() && !claims.has("aud", &self.audiences) {
            return Err(claims.mismatch("aud", "audience", &self.audiences));
        }
        if let Some((name, wanted)) = self.required.iter().find(|(name, it)| !claims.has(name, it))
        {
            return Err(claims.mismatch(name, "required claim", wanted));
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
