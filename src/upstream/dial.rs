//! Opens connections, with TLS where the URL asks for it.

use std::io::ErrorKind;
use std::net::SocketAddr;
use std::path::Path;
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use rustls::pki_types::{CertificateDer, ServerName};
use rustls::{ClientConfig, RootCertStore};
use tokio::net::{TcpSocket, TcpStream, UnixStream};
use tokio_rustls::TlsConnector;

use super::failure::{Failure, Kind};
use crate::config::{Protocol, Url};
use crate::wire::stream::Stream;
use crate::wire::tls;
use crate::wire::trust::Trust;

/// What a service trusts, as a TLS configuration for each protocol.
#[derive(Clone)]
pub struct Dialer {
    tls: Option<Arc<[TlsConnector; 2]>>,
    /// Empty for the system's roots. Kept so that a reload can tell whether trust has changed.
    roots: Arc<[CertificateDer<'static>]>,
}

impl PartialEq for Dialer {
    fn eq(&self, other: &Self) -> bool {
        self.roots == other.roots
    }
}

impl Dialer {
    /// `secure` says whether any URL is https.
    pub fn new(secure: bool, ca: Option<&Path>) -> Result<Self, String> {
        static SYSTEM: LazyLock<Arc<RootCertStore>> = LazyLock::new(|| {
            let mut store = RootCertStore::empty();
            store.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
            Arc::new(store)
        });
        let roots: Arc<[_]> =
            ca.map(tls::read_certificates).transpose()?.unwrap_or_default().into();
        let mut store = RootCertStore::empty();
        for root in &*roots {
            store
                .add(root.clone())
                .map_err(|error| format!("a certificate cannot be a root: {error}"))?;
        }
        if !secure {
            return Ok(Self { tls: None, roots });
        }
        let builder = ClientConfig::builder_with_provider(tls::provider())
            .with_safe_default_protocol_versions()
            .map_err(|error| error.to_string())?;
        let builder = if roots.is_empty() {
            builder.with_root_certificates(Arc::clone(&SYSTEM))
        } else {
            builder.dangerous().with_custom_certificate_verifier(Trust::new(store, &roots)?)
        };
        let config = builder.with_no_client_auth();
        let tls = Some(Arc::new(["http/1.1", "h2"].map(|alpn| {
            let mut config = config.clone();
            config.alpn_protocols = vec![alpn.into()];
            TlsConnector::from(Arc::new(config))
        })));
        Ok(Self { tls, roots })
    }

    /// The same for `Http1`, which writes at once. Without TLS, its request then carries the last ACK
    /// of the handshake, which saves a packet and wakes the backend once in place of twice.
    pub(super) async fn dial_for_request(
        &self,
        url: &Url,
        address: SocketAddr,
    ) -> Result<Stream, Failure> {
        if url.tls || url.socket.is_some() {
            return Box::pin(self.dial(url, address, Protocol::Http1)).await;
        }
        connect(address, true).await.map(Stream::Plain)
    }

    /// The certificate must be for the URL's host, whatever `Host` the request will carry.
    pub(super) async fn dial(
        &self,
        url: &Url,
        address: SocketAddr,
        protocol: Protocol,
    ) -> Result<Stream, Failure> {
        if let Some(path) = &url.socket {
            return dial_socket(path).await;
        }
        let stream = connect(address, false).await?;
        let Some([http1, http2]) = self.tls.as_deref().filter(|_| url.tls) else {
            return Ok(Stream::Plain(stream));
        };
        let failure = |error: &dyn std::error::Error| {
            let mut cause = format!("TLS with {} failed: {error}", url.host());
            if cause.contains("CaUsedAsEndEntity") {
                cause.push_str("; it is self-signed, and `ca` does not hold it");
            } else if cause.contains("UnsupportedCertVersion") {
                cause.push_str("; it is X.509 version 1, so make one that has a subjectAltName");
            }
            let why = if cause.contains("certificate") {
                "tls_certificate_error"
            } else {
                "tls_protocol_error"
            };
            Failure::new(Kind::Unreachable(why), cause)
        };
        let name = ServerName::try_from(url.host().to_owned()).map_err(|error| failure(&error))?;
        let connector = if protocol == Protocol::Http2 { http2 } else { http1 };
        let stream = connector.connect(name, stream).await.map_err(|error| failure(&error))?;
        Ok(Stream::Tls(Box::new(stream.into())))
    }
}

/// Failing to set an option is harmless.
async fn connect(address: SocketAddr, delays_acks: bool) -> Result<TcpStream, Failure> {
    let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() };
    let socket = socket.map_err(|error| Failure::connecting(&error))?;
    // Without this a small write waits for the last one's ACK.
    let _ = socket.set_nodelay(true);
    if delays_acks {
        #[cfg(target_os = "linux")]
        let _ = socket2::SockRef::from(&socket).set_tcp_quickack(false);
    }
    socket.connect(address).await.map_err(|error| Failure::connecting(&error))
}

/// Where TCP waits for room in the backlog, a unix socket refuses at once. So this does the waiting,
/// until the caller's timeout.
async fn dial_socket(path: &Path) -> Result<Stream, Failure> {
    let mut pause = Duration::from_millis(1);
    loop {
        match UnixStream::connect(path).await {
            Err(error) if error.kind() == ErrorKind::WouldBlock => tokio::time::sleep(pause).await,
            other => return other.map(Stream::Unix).map_err(|error| Failure::connecting(&error)),
        }
        pause = (pause * 2).min(Duration::from_millis(50));
    }
}

/// The addresses of a URL's host, in a stable order with IPv4 first.
pub(super) async fn resolve(url: &Url) -> Result<Vec<SocketAddr>, Failure> {
    let found = tokio::net::lookup_host((url.host(), url.port)).await;
    let failure = |error| {
        Failure::new(
            Kind::Unreachable("dns_error"),
            format!("cannot resolve {}: {error}", url.host()),
        )
    };
    let mut addresses: Vec<_> = found.map_err(failure)?.collect();
    addresses.sort_unstable();
    addresses.dedup();
    Ok(addresses)
}
