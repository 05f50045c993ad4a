//! OpenID Connect Discovery 1.0: from an issuer to the URL of its keys.

use serde::Deserialize;

use crate::config::Url;
use crate::upstream::{self, Dialer};
use crate::wire::text::clip;

const MOST_BYTES: usize = 256 * 1024;

#[derive(Deserialize)]
struct Configuration {
    issuer: String,
    jwks_uri: String,
}

pub fn configuration_url(issuer: &str) -> Result<Url, String> {
    format!("{}/.well-known/openid-configuration", issuer.trim_end_matches('/')).parse()
}

/// `at` is the issuer's [`configuration_url`].
pub async fn keys_url(dialer: &Dialer, at: &Url, issuer: &str) -> Result<Url, String> {
    let body = upstream::fetch(dialer, at, MOST_BYTES).await?;
    let found: Configuration = serde_json::from_slice(&body)
        .map_err(|error| format!("it is not an OpenID configuration: {error}"))?;
    // §4.3 requires an exact match. Even a trailing `/` matters, since every token's `iss` would
    // then differ from the configured issuer.
    if found.issuer != issuer {
        return Err(format!("it is for the issuer {:?}, not {issuer:?}", clip(&found.issuer, 200)));
    }
    let named = clip(&found.jwks_uri, 200);
    let url: Url =
        found.jwks_uri.parse().map_err(|_| format!("its jwks_uri {named:?} is no URL"))?;
    if at.tls && !url.tls {
        return Err(format!("its jwks_uri {named:?} is not https"));
    }
    Ok(url)
}
