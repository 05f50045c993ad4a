//! Backends that fail in the ways that real ones do, and a little traffic for them.

mod pages;

use std::convert::Infallible;
use std::io;
use std::net::{Ipv4Addr, SocketAddr};
use std::time::Duration;

use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::TokioIo;
use socket2::{Domain, Socket, Type};
use tokio::io::AsyncWriteExt;
use tokio::net::{TcpListener, TcpStream};
use tokio::runtime::Handle;

pub const CONFIG: &str = include_str!("gateway.toml");

/// What to try, with `HOST` and `TOKEN` to be filled in. It is kept short so that the whole welcome
/// fits a terminal of 80 by 24.
pub const TOUR: &[(&str, &str)] = &[
    ("A success", "curl -i HOST/orders/1"),
    ("A crash page", "curl -i HOST/legacy/crash"),
    ("Field errors", "curl -i HOST/orders -d '{}'"),
    ("Its own words", "curl -i HOST/orders/1 -X DELETE"),
    ("In Thai", "curl -i HOST/legacy/gone -H 'Accept-Language: th'"),
    ("Slow, and down", "curl -iw '\\n' HOST/reports HOST/billing"),
    ("A rate limit", "curl -w '\\n' 'HOST/search?try=[1-4]'"),
    ("No token", "curl -i HOST/staff"),
    ("With a token", "curl -i HOST/staff -H 'Authorization: Bearer TOKEN'"),
    ("Preview only", "curl HOST/preview/crash -H 'X-Request-Id: try'"),
];

/// The demo's own requests, the commoner ones more than once.
const TRAFFIC: &[&str] = &[
    "GET /legacy/crash",
    "POST /orders",
    "GET /billing",
    "GET /legacy/crash",
    "DELETE /orders/7",
    "GET /staff",
    "GET /orders/404",
    "GET /legacy/crash",
    "GET /reports",
    "POST /orders",
    "GET /legacy/missing",
];

pub struct Backends {
    pub address: SocketAddr,
    /// Refuses connections.
    pub dead: SocketAddr,
    /// Bound and never listening, so that no other program can take the dead port.
    _dead_socket: Socket,
    runtime: Handle,
}

impl Backends {
    pub fn start() -> io::Result<Self> {
        let any_port = SocketAddr::from((Ipv4Addr::LOCALHOST, 0));
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let listener = runtime.block_on(TcpListener::bind(any_port))?;
        let dead_socket = Socket::new(Domain::IPV4, Type::STREAM, None)?;
        dead_socket.bind(&any_port.into())?;
        let backends = Self {
            address: listener.local_addr()?,
            dead: dead_socket.local_addr()?.as_socket().unwrap_or(any_port),
            _dead_socket: dead_socket,
            runtime: runtime.handle().clone(),
        };
        std::thread::Builder::new()
            .name("demo".into())
            .spawn(move || runtime.block_on(serve(listener)))?;
        Ok(backends)
    }

    /// One of each error at once, so that the dashboard is alive at first sight; then a trickle.
    pub fn make_traffic(&self, gateway: SocketAddr) {
        self.runtime.spawn(async move {
            for (index, request) in TRAFFIC.iter().cycle().enumerate() {
                let pause = if index < TRAFFIC.len() { 50 } else { fastrand::u64(2000..8000) };
                tokio::time::sleep(Duration::from_millis(pause)).await;
                tokio::spawn(ask(reachable(gateway), request));
            }
        });
    }
}

/// An address to connect to, for one that was listened on.
pub fn reachable(mut address: SocketAddr) -> SocketAddr {
    if address.ip().is_unspecified() {
        address.set_ip(Ipv4Addr::LOCALHOST.into());
    }
    address
}

async fn ask(gateway: SocketAddr, request: &str) -> io::Result<u64> {
    let mut stream = TcpStream::connect(gateway).await?;
    let head = format!(
        "{request} HTTP/1.1\r\nHost: {gateway}\r\nUser-Agent: errgate-demo\r\nConnection: close\r\n\r\n"
    );
    stream.write_all(head.as_bytes()).await?;
    tokio::io::copy(&mut stream, &mut tokio::io::sink()).await
}

async fn serve(listener: TcpListener) {
    loop {
        let Ok((stream, _)) = listener.accept().await else {
            tokio::time::sleep(Duration::from_millis(100)).await;
            continue;
        };
        let service =
            service_fn(|request| async { Ok::<_, Infallible>(pages::answer(request).await) });
        tokio::spawn(http1::Builder::new().serve_connection(TokioIo::new(stream), service));
    }
}
