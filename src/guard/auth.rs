//! Authentication by any one of a route's providers, and the refusal when none will do.

use std::sync::Arc;

use http::header::{AUTHORIZATION, RETRY_AFTER, WWW_AUTHENTICATE};
use http::{HeaderMap, HeaderValue};

use super::api_key::ApiKeys;
use super::identity::Identity;
use super::jwt::{KeySet, Verifier};
use super::roles::Roles;
use crate::config::{Auth, AuthKind, Mistake, Sha256};
use crate::envelope::{Code, Outcome, Problem};
use crate::wire::headers::{self, X_API_KEY};

pub struct Provider {
    name: Arc<str>,
    method: Method,
}

enum Method {
    Jwt(Box<Verifier>),
    ApiKey(ApiKeys),
}

/// Why a provider did not accept a request, least telling first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub enum Denial {
    Absent,
    Invalid(String),
    NoKeys(String),
    Expired(String),
}

impl Provider {
    /// `claims` are those that rate limits count by.
    pub fn new(
        name: &str,
        settings: &Auth,
        roles: &Arc<Roles>,
        claims: &[String],
        previous: Option<&Self>,
    ) -> Result<Self, Mistake> {
        let name = Arc::from(name);
        let method = match settings.kind {
            AuthKind::ApiKey => Method::ApiKey(ApiKeys::new(
                &name,
                settings.keys.as_deref().unwrap_or_default(),
                roles,
            )),
            AuthKind::Jwt => Method::Jwt(Box::new(Verifier::new(
                &name,
                settings,
                roles,
                claims,
                previous.and_then(Self::key_set),
            )?)),
        };
        Ok(Self { name, method })
    }

    pub fn key_set(&self) -> Option<&Arc<KeySet>> {
        self.verifier()?.key_set()
    }

    fn verifier(&self) -> Option<&Verifier> {
        if let Method::Jwt(verifier) = &self.method { Some(verifier) } else { None }
    }
}

pub async fn authenticate(
    providers: &[Arc<Provider>],
    headers: &mut HeaderMap,
) -> Outcome<Arc<Identity>> {
    // A key is for the gateway alone. A bearer token goes on, since backends often need its claims.
    let takes_keys = providers.iter().any(|provider| provider.verifier().is_none());
    let key = if takes_keys { headers.remove(X_API_KEY) } else { None };
    let mut lines = headers.get_all(AUTHORIZATION).iter();
    let token = lines.next().and_then(headers::bearer).map(|token| (token, Sha256::of(token)));
    if lines.next().is_some() {
        // The backend might read the one that was not checked.
        return Err(refusal(
            Code::TOKEN_INVALID,
            "the request has more than one Authorization header".into(),
        ));
    }
    let mut verifiers = providers.iter().filter_map(|provider| provider.verifier());
    if let Some(identity) =
        token.and_then(|(_, digest)| verifiers.find_map(|it| it.remembered(digest)))
    {
        return Ok(identity);
    }

    let mut denials = Vec::new();
    for provider in providers {
        let verdict = match (&provider.method, token, &key) {
            (Method::Jwt(verifier), Some((token, digest)), _) => {
                Box::pin(verifier.verify(token, digest)).await
            }
            (Method::ApiKey(keys), _, Some(key)) => keys
                .identify(key.as_bytes())
                .ok_or_else(|| Denial::Invalid("the API key is not known".into())),
            _ => Err(Denial::Absent),
        };
        match verdict {
            Ok(identity) => return Ok(identity),
            Err(denial) => denials.push((denial, provider)),
        }
    }
    let describe =
        |(denial, provider): &(Denial, &Arc<Provider>)| match (denial, provider.verifier()) {
            (Denial::Absent, Some(_)) => {
                format!("auth.{}: there is no bearer token", provider.name)
            }
            (Denial::Absent, None) => format!("auth.{}: there is no X-API-Key", provider.name),
            (Denial::Invalid(why) | Denial::NoKeys(why) | Denial::Expired(why), _) => {
                format!("auth.{}: {why}", provider.name)
            }
        };
    denials.sort_by(|(a, _), (b, _)| b.cmp(a));
    let code = match denials.first().map(|(denial, _)| denial) {
        None | Some(Denial::Absent) => Code::UNAUTHORIZED,
        Some(Denial::Invalid(_)) => Code::TOKEN_INVALID,
        Some(Denial::NoKeys(_)) => Code::DEPENDENCY_FAILED,
        Some(Denial::Expired(_)) => Code::TOKEN_EXPIRED,
    };
    Err(refusal(code, denials.iter().map(describe).collect::<Vec<_>>().join("; ")))
}

/// The challenge is RFC 6750 §3's. It tells the client no more than the code does.
fn refusal(code: Code, cause: String) -> Box<Problem> {
    let (name, value) = match code {
        Code::DEPENDENCY_FAILED => (RETRY_AFTER, "1"),
        Code::UNAUTHORIZED => (WWW_AUTHENTICATE, r#"Bearer realm="api""#),
        Code::TOKEN_EXPIRED => (
            WWW_AUTHENTICATE,
            r#"Bearer realm="api", error="invalid_token", error_description="The token has expired""#,
        ),
        _ => (WWW_AUTHENTICATE, r#"Bearer realm="api", error="invalid_token""#),
    };
    Problem::refusal(code, cause).with_header(name, HeaderValue::from_static(value))
}
