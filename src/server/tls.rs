//! The listener's certificate. It is read again by each reload.

use std::sync::Arc;

use rustls::ServerConfig;
use rustls::pki_types::PrivateKeyDer;
use rustls::pki_types::pem::PemObject;
use tokio_rustls::TlsAcceptor;

use crate::config::{self, Mistake};
use crate::wire::{text, tls};

pub fn acceptor(files: &config::Tls) -> Result<TlsAcceptor, Mistake> {
    let chain =
        tls::read_certificates(&files.cert).map_err(|why| Mistake::new("server.tls.cert", why))?;
    let bad_key = |why| Mistake::new("server.tls.key", why);
    let key =
        PrivateKeyDer::from_pem_slice(text::read_file(&files.key).map_err(bad_key)?.as_bytes())
            .map_err(|_| {
                bad_key(format!("{} holds no unencrypted PEM private key", files.key.display()))
            })?;
    let mut config = ServerConfig::builder_with_provider(tls::provider())
        .with_safe_default_protocol_versions()
        .and_then(|builder| builder.with_no_client_auth().with_single_cert(chain, key))
        .map_err(|error| {
            bad_key(format!(
                "{} is not the key of {}: {error}",
                files.key.display(),
                files.cert.display()
            ))
        })?;
    config.alpn_protocols = vec![b"h2".to_vec(), b"http/1.1".to_vec()];
    Ok(Arc::new(config).into())
}
