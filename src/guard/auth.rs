//! Authentication by any one of a route's providers, and the refusal when none will do.

use std::borrow::Cow;
use std::sync::Arc;

use http::header::{AUTHORIZATION, RETRY_AFTER, WWW_AUTHENTICATE};
use http::{HeaderMap, HeaderValue};

use super::denial::Denial;
use super::identity::Identity;
use super::provider::{Method, Provider};
use super::route::Guard;
use super::tokens;
use crate::config::{Sha256, TokenSource};
use crate::envelope::{Code, Outcome, Problem};
use crate::wire::headers::{self, X_API_KEY};
use crate::wire::text::ByteSet;

/// What decides, beside the headers, where a token is found and whether it may be used.
#[derive(Clone, Copy, Default)]
pub struct Circumstances<'a> {
    pub query: &'a str,
    /// The request may change state, or opens a WebSocket.
    pub is_an_act: bool,
    pub is_secure: bool,
}

/// What a request offers to prove who sent it.
pub struct Credentials<'a> {
    key: Option<HeaderValue>,
    authorization: Option<HeaderValue>,
    circumstances: Circumstances<'a>,
    /// Some route that takes JWTs did not verify the `Authorization` header.
    is_unverified: bool,
    /// A token from a cookie or the query that was verified, and whether it was from the query.
    verified: Option<(Vec<u8>, bool)>,
}

/// A token that the provider at `place` in a route's list has accepted.
struct Accepted<'a> {
    place: usize,
    identity: Arc<Identity>,
    source: &'a TokenSource,
    token: Cow<'a, [u8]>,
}

impl<'r> Credentials<'r> {
    /// With `takes_keys`, `X-API-Key` is removed from `headers`, since the backend must not get it.
    pub fn read(
        headers: &mut HeaderMap,
        circumstances: Circumstances<'r>,
        takes_keys: bool,
    ) -> Outcome<Self> {
        let key = if takes_keys { headers.remove(X_API_KEY) } else { None };
        let mut lines = headers.get_all(AUTHORIZATION).iter();
        let authorization = lines.next().cloned();
        if lines.next().is_some() {
            // The backend might read the one that was not checked.
            let cause = "the request has more than one Authorization header";
            return Err(refusal(Code::TOKEN_INVALID, cause.into()));
        }
        Ok(Self { key, authorization, circumstances, is_unverified: false, verified: None })
    }

    /// The identity from the first of a route's providers that accepts the caller.
    pub async fn authenticate(
        &mut self,
        guard: &Guard,
        headers: &HeaderMap,
    ) -> Outcome<Arc<Identity>> {
        let mut denials = Vec::new();
        let accepted = self.by_token(guard, headers, &mut denials).await;
        let is_by_header = accepted.as_ref().is_some_and(|it| *it.source == TokenSource::Header);
        let verified = (accepted.as_ref().filter(|_| !is_by_header))
            .map(|it| (it.token.to_vec(), matches!(it.source, TokenSource::Query(_))));
        let by_token = accepted.map(|it| (it.place, it.identity));
        let by_key = self.by_key(&guard.providers, &mut denials);
        self.is_unverified |= !is_by_header && guard.providers.iter().any(|it| !it.takes_keys());
        self.verified = self.verified.take().or(verified);
        let first = by_token.into_iter().chain(by_key).min_by_key(|(place, _)| *place);
        first.map(|(_, identity)| identity).ok_or_else(|| explain(denials))
    }

    async fn by_token<'a, 'g: 'a>(
        &'a self,
        guard: &'g Guard,
        headers: &'a HeaderMap,
        denials: &mut Vec<(Denial, &'g Provider)>,
    ) -> Option<Accepted<'a>> {
        let verifiers = (guard.providers.iter().enumerate())
            .filter_map(|(place, it)| Some((place, &**it, it.verifier()?)));
        // Look in every provider's cache before verifying anything. Otherwise each request with a
        // token of the second provider would first be checked, in vain, by the first.
        let mut unknown = Vec::new();
        for (place, provider, verifier) in verifiers {
            match self.token_for(provider, guard, headers) {
                Ok((source, token)) => {
                    let digest = Sha256::of(&token);
                    if let Some(identity) = verifier.remembered(digest) {
                        return Some(Accepted { place, identity, source, token });
                    }
                    unknown.push((place, verifier, source, token, digest));
                }
                Err(denial) => denials.push((denial, provider)),
            }
        }
        for (place, verifier, source, token, digest) in unknown {
            let verdict = Box::pin(verifier.verify(&token, digest)).await;
            match verdict {
                Ok(identity) => return Some(Accepted { place, identity, source, token }),
                Err(denial) => denials.push((denial, &guard.providers[place])),
            }
        }
        None
    }

    /// The token in the first of the provider's places that has one.
    fn token_for<'a>(
        &'a self,
        provider: &'a Provider,
        guard: &Guard,
        headers: &'a HeaderMap,
    ) -> Result<(&'a TokenSource, Cow<'a, [u8]>), Denial> {
        let Circumstances { query, is_an_act, is_secure } = self.circumstances;
        let mut denial = Denial::Absent;
        for source in &provider.token_from {
            let token = match source {
                TokenSource::Header => {
                    self.authorization.as_ref().and_then(headers::bearer).map(Cow::from)
                }
                TokenSource::Query(name) => only(tokens::in_query(query, name), name)?,
                TokenSource::Cookie(name) => only(tokens::in_cookies(headers, name), name)?,
            };
            match (token, source) {
                (None, _) => {}
                (Some(_), TokenSource::Cookie(name))
                    if is_an_act
                        && !tokens::is_from_own_page(headers, is_secure, guard.cors.as_deref()) =>
                {
                    denial = Denial::Foreign(format!(
                        "the cookie {name} may change state or open a WebSocket only with an Origin \
                         that is this one, or that CORS names with `credentials = true`"
                    ));
                }
                (Some(token), _) => return Ok((source, token)),
            }
        }
        Err(denial)
    }

    fn by_key<'a>(
        &self,
        providers: &'a [Arc<Provider>],
        denials: &mut Vec<(Denial, &'a Provider)>,
    ) -> Option<(usize, Arc<Identity>)> {
        providers.iter().enumerate().find_map(|(place, provider)| {
            let Method::ApiKey(keys) = &provider.method else { return None };
            let denial = match self.key.as_ref().map(|key| keys.identify(key.as_bytes())) {
                Some(Some(identity)) => return Some((place, identity)),
                Some(None) => Denial::Invalid("the API key is not known".into()),
                None => Denial::Absent,
            };
            denials.push((denial, provider));
            None
        })
    }

    /// Prepares the credentials for the backend. A verified token is forwarded, since backends
    /// often need its claims. An unverified one is removed, since backends often read claims
    /// without checking them. That happens when the caller got in by an API key, for example.
    ///
    /// A token in the query moves to `Authorization`, because URLs end up in logs. The new query is
    /// then returned.
    pub fn hand_on<'g>(
        self,
        providers: impl Iterator<Item = &'g Arc<Provider>>,
        headers: &mut HeaderMap,
    ) -> Option<String> {
        if self.is_unverified && self.authorization.as_ref().is_some_and(may_be_token) {
            headers.remove(AUTHORIZATION);
        }
        let verified = self.verified.as_ref().map(|(token, _)| token.as_slice());
        if let Some((token, true)) = &self.verified
            && let Ok(bearer) = HeaderValue::from_bytes(&[b"Bearer ", &token[..]].concat())
        {
            headers.insert(AUTHORIZATION, bearer);
        }
        let by_header = self.authorization.as_ref().filter(|_| !self.is_unverified);
        let (verified, mut query) = (verified.or(by_header.and_then(headers::bearer)), None);
        for source in providers.flat_map(|provider| &provider.token_from) {
            match source {
                TokenSource::Header => {}
                TokenSource::Cookie(name) => tokens::remove_cookie(headers, name, verified),
                TokenSource::Query(name) => {
                    let before = query.as_deref().unwrap_or(self.circumstances.query);
                    query = Some(tokens::without_parameter(before, name));
                }
            }
        }
        query.filter(|query| query != self.circumstances.query)
    }
}

/// The one value that is given under `name`. With two, it is not known who is calling.
fn only<'a>(
    values: impl Iterator<Item = Cow<'a, [u8]>>,
    name: &str,
) -> Result<Option<Cow<'a, [u8]>>, Denial> {
    let mut values = values.filter(|value| !value.is_empty());
    let first = values.next();
    if values.any(|other| Some(other) != first) {
        return Err(Denial::Invalid(format!("the request has two different tokens named {name}")));
    }
    Ok(first)
}

/// `Bearer` in any spelling, or anything shaped like a JWT: many backends never look at the scheme.
fn may_be_token(authorization: &HeaderValue) -> bool {
    static IN_TOKEN: ByteSet = ByteSet::alphanumeric_and(b"-_.=+/");
    let mut words = authorization.as_bytes().split(|&byte| !IN_TOKEN.has(byte));
    words.any(|word| {
        word.get(..6).is_some_and(|start| start.eq_ignore_ascii_case(b"bearer"))
            || memchr::memchr_iter(b'.', word).nth(1).is_some()
    })
}

fn explain(mut denials: Vec<(Denial, &Provider)>) -> Box<Problem> {
    let describe = |(denial, provider): &(Denial, &Provider)| {
        let why = match denial {
            Denial::Absent if provider.takes_keys() => "there is no X-API-Key",
            Denial::Absent if provider.token_from == [TokenSource::Header] => {
                "there is no bearer token"
            }
            Denial::Absent => "there is no token in any place that `token_from` names",
            Denial::Invalid(why)
            | Denial::Foreign(why)
            | Denial::NoKeys(why)
            | Denial::Expired(why) => why,
        };
        format!("auth.{}: {why}", provider.name)
    };
    denials.sort_by(|(a, _), (b, _)| b.cmp(a));
    let code = match denials.first().map(|(denial, _)| denial) {
        None | Some(Denial::Absent) => Code::UNAUTHORIZED,
        Some(Denial::Invalid(_)) => Code::TOKEN_INVALID,
        Some(Denial::Foreign(_)) => Code::FORBIDDEN,
        Some(Denial::NoKeys(_)) => Code::DEPENDENCY_FAILED,
        Some(Denial::Expired(_)) => Code::TOKEN_EXPIRED,
    };
    refusal(code, denials.iter().map(describe).collect::<Vec<_>>().join("; "))
}

/// The refusal, with the `WWW-Authenticate` challenge of RFC 6750 §3 on a 401. The challenge tells
/// the client no more than the code does: `cause` is for the log.
fn refusal(code: Code, cause: String) -> Box<Problem> {
    let (name, value) = match code {
        Code::FORBIDDEN => return Problem::refusal(code, cause),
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
