//! JSON Web Tokens (RFC 7519), verified once and then remembered until they expire.

mod claims;
mod discovery;
mod key;
mod key_set;
mod published;
mod role_claim;

use std::sync::Arc;
use std::time::Duration;

use aws_lc_rs::hmac;
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use serde::Deserialize;
use serde::de::{DeserializeOwned, IgnoredAny};
use tinyufo::TinyUfo;

use self::claims::{Claims, Expectations};
use self::key::Key;
pub use self::key_set::KeySet;
use self::role_claim::RoleClaim;
use super::denial::Denial;
use super::identity::Identity;
use super::roles::Roles;
use crate::config::{Auth, Config, LimitKey, Mistake, Sha256};
use crate::wire::text::clip;
use crate::wire::time::unix_now;

/// The cache's bound, in bytes, and about how many tokens of usual size that is.
const CACHE_BYTES: usize = 64 << 20;
const CACHE_TOKENS: usize = 128 * 1024;
const BYTES_PER_WEIGHT: usize = 64;

/// Made anew by each reload, and its cache with it.
pub struct Verifier {
    name: Arc<str>,
    keys: Keys,
    expectations: Expectations,
    roles: Arc<Roles>,
    role_claim: RoleClaim,
    /// Those that rate limits count by.
    counted_claims: Vec<String>,
    cache: TinyUfo<Sha256, Arc<Verified>>,
}

enum Keys {
    Fixed(Key),
    Published(Arc<KeySet>),
}

struct Verified {
    /// The cache looks up by a 64-bit hash, so the whole digest is compared here.
    digest: Sha256,
    expires: Duration,
    /// The version of the key set that vouched for it.
    key_version: u64,
    identity: Arc<Identity>,
}

#[derive(Deserialize)]
struct Header {
    alg: String,
    kid: Option<String>,
    crit: Option<IgnoredAny>,
}

impl Verifier {
    pub fn new(
        name: &Arc<str>,
        settings: &Auth,
        roles: &Arc<Roles>,
        config: &Config,
        previous: Option<&Arc<KeySet>>,
    ) -> Result<Self, Mistake> {
        let mistake = |key: &str, why| Mistake::new(format!("auth.{name}.{key}"), why);
        let keys = match (&settings.secret, &settings.public_key, &settings.jwks_url) {
            (Some(secret), ..) if secret.0.contains("-----BEGIN") => {
                // Used as an HMAC secret, a public key would let anyone who has it sign tokens.
                return Err(mistake(
                    "secret",
                    "this is a PEM key; put it in a file and use `public_key`".into(),
                ));
            }
            (Some(secret), ..) => Keys::Fixed(Key::from_secret(secret.0.as_bytes())),
            (_, Some(file), _) => {
                Keys::Fixed(Key::from_pem_file(file).map_err(|why| mistake("public_key", why))?)
            }
            (.., Some(url)) => Keys::Published(
                KeySet::at(url, None, settings.ca.as_deref(), previous)
                    .map_err(|why| mistake("ca", why))?,
            ),
            _ => {
                let issuer = settings.issuer.first().map_or("", String::as_str);
                let url =
                    discovery::configuration_url(issuer).map_err(|why| mistake("issuer", why))?;
                Keys::Published(
                    KeySet::at(&url, Some(issuer), settings.ca.as_deref(), previous)
                        .map_err(|why| mistake("ca", why))?,
                )
            }
        };
        Ok(Self {
            name: Arc::clone(name),
            keys,
            expectations: Expectations::new(settings),
            roles: Arc::clone(roles),
            role_claim: RoleClaim::new(name, settings, config),
            counted_claims: (config.limits.values())
                .filter_map(|limit| match &limit.by {
                    LimitKey::Claim(name) => Some(name.clone()),
                    _ => None,
                })
                .collect(),
            cache: TinyUfo::new_compact(CACHE_BYTES / BYTES_PER_WEIGHT, CACHE_TOKENS),
        })
    }

    pub fn key_set(&self) -> Option<&Arc<KeySet>> {
        if let Keys::Published(set) = &self.keys { Some(set) } else { None }
    }

    fn key_version(&self) -> u64 {
        self.key_set().map_or(0, |set| set.version())
    }

    pub fn remembered(&self, digest: Sha256) -> Option<Arc<Identity>> {
        let known = self.cache.get(&digest)?;
        let holds = known.digest == digest
            && known.key_version == self.key_version()
            && unix_now() < known.expires;
        holds.then(|| Arc::clone(&known.identity))
    }

    pub async fn verify(&self, token: &[u8], digest: Sha256) -> Result<Arc<Identity>, Denial> {
        let malformed = || Denial::Invalid("the token is not a signed JWT".into());
        let (signed, signature) =
            str::from_utf8(token).ok().and_then(|it| it.rsplit_once('.')).ok_or_else(malformed)?;
        let (header, claims) = signed.split_once('.').ok_or_else(malformed)?;
        let (header, claims): (Header, Claims) =
            decode(header).zip(decode(claims)).ok_or_else(malformed)?;
        let signature = URL_SAFE_NO_PAD.decode(signature).map_err(|_| malformed())?;
        if header.crit.is_some() {
            return Err(Denial::Invalid(
                "the token has `crit` extensions, and none is supported".into(),
            ));
        }
        // The issuer is checked first, so that a token from another provider does not make this one
        // fetch its keys again.
        self.expectations.check_issuer(&claims)?;

        let check = |key: &Key| key.verify(&header.alg, signed.as_bytes(), &signature);
        let (verdict, key_version) = match &self.keys {
            Keys::Fixed(key) => (check(key), 0),
            Keys::Published(set) => {
                let published = set.with_key(header.kid.as_deref()).await?;
                (published.verify(header.kid.as_deref(), check), published.version)
            }
        };
        match verdict {
            Some(true) => {}
            Some(false) => return Err(Denial::Invalid("the signature is wrong".into())),
            None => {
                return Err(Denial::Invalid(format!(
                    "the key is not for the algorithm (`alg`) {:?}",
                    clip(&header.alg, 16)
                )));
            }
        }
        let expires = self.expectations.check(&claims, unix_now())?;

        let mut identity = Identity::new(
            &self.name,
            claims.scalar("sub"),
            self.roles.expand(&self.role_claim.read(&claims)),
        );
        identity.claims = self
            .counted_claims
            .iter()
            .filter_map(|name| Some((name.clone(), claims.scalar(name)?)))
            .collect();
        let weight = u16::try_from(identity.size() / BYTES_PER_WEIGHT).unwrap_or(u16::MAX);
        let identity = Arc::new(identity);
        self.cache.put(
            digest,
            Arc::new(Verified { digest, expires, key_version, identity: Arc::clone(&identity) }),
            weight,
        );
        Ok(identity)
    }
}

fn decode<T: DeserializeOwned>(part: &str) -> Option<T> {
    serde_json::from_slice(&URL_SAFE_NO_PAD.decode(part).ok()?).ok()
}

/// A token signed with a shared secret, for the demo and the benchmarks.
pub fn mint_hs256(secret: &str, claims: &serde_json::Value) -> String {
    let parts =
        [r#"{"alg":"HS256"}"#, &claims.to_string()].map(|part| URL_SAFE_NO_PAD.encode(part));
    let signed = parts.join(".");
    let signature =
        hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, secret.as_bytes()), signed.as_bytes());
    format!("{signed}.{}", URL_SAFE_NO_PAD.encode(signature))
}
