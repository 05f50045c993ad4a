//! One GET on a connection of its own, for health checks, key sets and `errgate watch`.

use std::net::SocketAddr;

use bytes::Bytes;
use http::header::{ACCEPT, AUTHORIZATION, HOST, USER_AGENT};
use http::{Request, Response, Version};
use http_body_util::{BodyExt, Empty, Limited};
use hyper::body::Incoming;
use hyper::client::conn;
use hyper_util::rt::{TokioExecutor, TokioIo};

use super::dial::{self, Dialer};
use super::failure::{Failure, Kind};
use crate::config::{Protocol, Url};
use crate::wire::text::error_chain;

/// The body of a 200 from `url`, of at most `limit` bytes. Redirects are not followed.
pub async fn fetch(dialer: &Dialer, url: &Url, limit: usize) -> Result<Bytes, String> {
    let response = open(dialer, url, None).await?;
    if response.status() != http::StatusCode::OK {
        return Err(format!("it answered {}", response.status()));
    }
    let body = Limited::new(response.into_body(), limit).collect().await;
    Ok(body.map_err(|error| error_chain(&*error))?.to_bytes())
}

/// The response from the first of the URL's addresses that gives one.
pub async fn open(
    dialer: &Dialer,
    url: &Url,
    token: Option<&str>,
) -> Result<Response<Incoming>, String> {
    let mut answer = Err(format!("{} has no address", url.host()));
    for address in dial::resolve(url).await.map_err(|failure| failure.to_string())? {
        answer = get(dialer, url, address, Protocol::Http1, url.target.as_str(), token)
            .await
            .map_err(|it| it.to_string());
        if answer.is_ok() {
            break;
        }
    }
    answer
}

/// The connection closes when the response is dropped.
pub(super) async fn get(
    dialer: &Dialer,
    url: &Url,
    address: SocketAddr,
    protocol: Protocol,
    target: &str,
    token: Option<&str>,
) -> Result<Response<Incoming>, Failure> {
    let io = TokioIo::new(dialer.dial(url, address, protocol).await?);
    let request = Request::builder()
        .header(USER_AGENT, concat!("errgate/", env!("CARGO_PKG_VERSION")))
        .header(ACCEPT, "application/json, */*");
    let request = token
        .into_iter()
        .fold(request, |it, token| it.header(AUTHORIZATION, format!("Bearer {token}")));
    let request = match protocol {
        Protocol::Http1 => request.uri(target).header(HOST, url.authority.as_str()),
        Protocol::Http2 => request.version(Version::HTTP_2).uri(format!(
            "{}://{}{target}",
            url.scheme(),
            url.authority
        )),
    };
    let request = request
        .body(Empty::<Bytes>::new())
        .map_err(|error| Failure::new(Kind::Unsent, error.to_string()))?;
    let exchange = async {
        if protocol == Protocol::Http1 {
            let (mut sender, connection) = conn::http1::handshake(io).await?;
            tokio::spawn(connection);
            sender.send_request(request).await
        } else {
            let (mut sender, connection) = conn::http2::handshake(TokioExecutor::new(), io).await?;
            tokio::spawn(connection);
            sender.send_request(request).await
        }
    };
    exchange.await.map_err(|error| Failure::exchanging(&error))
}
