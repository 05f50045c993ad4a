//! A verification key. The key decides which algorithms are possible, and a token only picks among
//! those, so `alg: none` and a public key used as an HMAC secret have nothing to pick.
//!
//! This calls `aws-lc-rs` directly: the JWT crates parse a key again for every token, and lack
//! ES512.

use std::path::Path;

use aws_lc_rs::hmac;
use aws_lc_rs::signature::{
    self, ParsedPublicKey, RsaParameters, RsaPublicKeyComponents, VerificationAlgorithm,
};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, SubjectPublicKeyInfoDer};
use rustls::server::ParsedCertificate;
use serde_json::Value;

use crate::wire::text;

static RSA: [(&str, &RsaParameters); 6] = [
    ("RS256", &signature::RSA_PKCS1_2048_8192_SHA256),
    ("RS384", &signature::RSA_PKCS1_2048_8192_SHA384),
    ("RS512", &signature::RSA_PKCS1_2048_8192_SHA512),
    ("PS256", &signature::RSA_PSS_2048_8192_SHA256),
    ("PS384", &signature::RSA_PSS_2048_8192_SHA384),
    ("PS512", &signature::RSA_PSS_2048_8192_SHA512),
];

/// Each with its JWK curve. RFC 9864 renames `EdDSA` for this curve to `Ed25519`.
static CURVES: [(&str, &str, &dyn VerificationAlgorithm); 5] = [
    ("ES256", "P-256", &signature::ECDSA_P256_SHA256_FIXED),
    ("ES384", "P-384", &signature::ECDSA_P384_SHA384_FIXED),
    ("ES512", "P-521", &signature::ECDSA_P521_SHA512_FIXED),
    ("EdDSA", "Ed25519", &signature::ED25519),
    ("Ed25519", "Ed25519", &signature::ED25519),
];

pub struct Key(Vec<(&'static str, Check)>);

enum Check {
    Mac(Box<hmac::Key>),
    Signature(ParsedPublicKey),
}

impl Key {
    pub fn from_secret(secret: &[u8]) -> Self {
        let algorithms = [
            ("HS256", hmac::HMAC_SHA256),
            ("HS384", hmac::HMAC_SHA384),
            ("HS512", hmac::HMAC_SHA512),
        ];
        Self(
            algorithms
                .map(|(name, it)| (name, Check::Mac(Box::new(hmac::Key::new(it, secret)))))
                .into(),
        )
    }

    pub fn from_pem_file(file: &Path) -> Result<Self, String> {
        let (pem, name) = (text::read_file(file)?, file.display());
        // The DER parsers read a PKCS #1 key too, so only its PEM label has to change.
        let pem = pem.replace("RSA PUBLIC KEY", "PUBLIC KEY");
        let in_certificate = || {
            let certificate = CertificateDer::from_pem_slice(pem.as_bytes()).ok()?;
            Some(ParsedCertificate::try_from(&certificate).ok()?.subject_public_key_info())
        };
        let der = SubjectPublicKeyInfoDer::from_pem_slice(pem.as_bytes())
            .ok()
            .or_else(in_certificate)
            .ok_or_else(|| {
                let hint = if pem.contains("PRIVATE KEY") {
                    "; it holds a private key, which belongs with the issuer"
                } else {
                    ""
                };
                format!("{name} holds no PEM public key or certificate{hint}")
            })?;
        let rsa = RSA.iter().map(|&(name, it)| (name, it as &dyn VerificationAlgorithm));
        let algorithms = rsa.chain(CURVES.iter().map(|&(name, _, it)| (name, it)));
        // A 1024-bit key parses, and would then fail every token without saying why.
        let weak = aws_lc_rs::rsa::PublicKey::from_der(&der)
            .is_ok_and(|key| key.as_ref().len() < 2048 / 8);
        Self::of(
            algorithms.filter_map(|(name, it)| Some((name, ParsedPublicKey::new(it, &der).ok()?))),
        )
        .filter(|_| !weak)
        .ok_or_else(|| {
            format!(
                "the key in {name} is not RSA of 2048 bits or more, P-256, P-384, P-521 or Ed25519"
            )
        })
    }

    /// Fails, with the reason, for a key that cannot check signatures here.
    pub fn from_jwk(jwk: &Value) -> Result<Self, String> {
        let verifies = jwk["key_ops"]
            .as_array()
            .is_none_or(|operations| operations.iter().any(|it| it == "verify"));
        if !verifies || jwk["use"].as_str().is_some_and(|purpose| purpose != "sig") {
            return Err("it is not for signatures".into());
        }
        let bytes = |name: &str| {
            let text = jwk[name].as_str().ok_or_else(|| format!("it has no `{name}`"))?;
            let decoded = URL_SAFE_NO_PAD.decode(text.trim_end_matches('='));
            decoded.map_err(|_| format!("its `{name}` is not base64url"))
        };
        let unsupported = |name: &str| {
            format!("its `{name}`, {}, is not supported", text::clip(&jwk[name].to_string(), 40))
        };
        let allowed = |name: &str| {
            jwk["alg"].as_str().is_none_or(|only| {
                only == name || (only.starts_with("Ed") && name.starts_with("Ed"))
            })
        };
        let key = match jwk["kty"].as_str() {
            Some("RSA") => {
                // Some issuers write the modulus with a sign byte.
                let n: Vec<_> = bytes("n")?.into_iter().skip_while(|&byte| byte == 0).collect();
                if !(2048..=8192).contains(&(n.len() * 8)) {
                    return Err(format!("it has {} bits, and RSA needs 2048 to 8192", n.len() * 8));
                }
                let key = RsaPublicKeyComponents { n, e: bytes("e")? };
                let mut usable = RSA.iter().filter(|(name, _)| allowed(name)).peekable();
                usable.peek().ok_or_else(|| unsupported("alg"))?;
                Self::of(
                    usable
                        .filter_map(|&(name, it)| Some((name, key.to_parsed_public_key(it).ok()?))),
                )
            }
            Some(kind @ ("EC" | "OKP")) => {
                let on_curve = CURVES.iter().filter(|(_, curve, _)| jwk["crv"] == *curve);
                on_curve.clone().next().ok_or_else(|| unsupported("crv"))?;
                let mut usable = on_curve.filter(|(name, ..)| allowed(name)).peekable();
                usable.peek().ok_or_else(|| unsupported("alg"))?;
                let point = if kind == "EC" {
                    [vec![4], bytes("x")?, bytes("y")?].concat()
                } else {
                    bytes("x")?
                };
                Self::of(usable.filter_map(|&(name, _, it)| {
                    Some((name, ParsedPublicKey::new(it, &point).ok()?))
                }))
            }
            Some("oct") => return Err("it is a shared secret, which anyone can read there".into()),
            _ => return Err(unsupported("kty")),
        };
        key.ok_or_else(|| "its numbers are not a valid key".into())
    }

    fn of(parsed: impl Iterator<Item = (&'static str, ParsedPublicKey)>) -> Option<Self> {
        let checks: Vec<_> = parsed.map(|(name, key)| (name, Check::Signature(key))).collect();
        (!checks.is_empty()).then_some(Self(checks))
    }

    /// `None` if this key is not for `algorithm`.
    pub fn verify(&self, algorithm: &str, message: &[u8], signature: &[u8]) -> Option<bool> {
        Some(match &self.0.iter().find(|(name, _)| *name == algorithm)?.1 {
            Check::Mac(key) => hmac::verify(key, message, signature).is_ok(),
            Check::Signature(key) => key.verify_sig(message, signature).is_ok(),
        })
    }
}
