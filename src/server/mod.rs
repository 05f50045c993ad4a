//! The running program: listeners, workers, reloads and the drain.
//!
//! Workers accept and serve connections. The main thread does the background work.

mod connection;
mod http1;
mod http2;
mod insight;
mod listener;
mod outlet_metrics;
mod outlets;
mod release;
mod reload;
mod tls;
mod turnstile;
mod workers;

use std::error::Error;
use std::net::{SocketAddr, TcpListener};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use tokio::signal::unix::{Signal, SignalKind, signal};

use self::insight::Status;
pub use self::release::Release;
use self::reload::Reloader;
use self::workers::Workers;
use crate::config::{Listen, Loaded, Mistake};
use crate::observe::{Observer, diagnostics};

/// How long the logs, the history and the exports have to be written out at exit.
const FLUSH_TIMEOUT: Duration = Duration::from_secs(5);

/// Where the gateway is listening, with any port 0 filled in.
#[derive(Clone, Copy)]
pub struct Addresses {
    pub gateway: SocketAddr,
    pub admin: Option<SocketAddr>,
    pub redirect: Option<SocketAddr>,
}

/// Serves until SIGTERM or SIGINT. `file` is what a reload reads.
pub fn run(
    loaded: &Loaded,
    file: Option<PathBuf>,
    on_ready: impl FnOnce(Addresses),
) -> Result<(), Box<dyn Error>> {
    let room = make_room_for_descriptors();
    diagnostics::start()?;
    if let Err(error) = room {
        tracing::warn!("cannot raise the limit on open files: {error}");
    }
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .max_blocking_threads(32)
        .build()?;
    let outcome = runtime.block_on(serve(loaded, file, on_ready));
    // A name lookup cannot be interrupted, and is not worth waiting for.
    runtime.shutdown_background();
    diagnostics::flush();
    outcome
}

/// Each request in flight needs two descriptors, and the usual soft limit is 1024.
fn make_room_for_descriptors() -> std::io::Result<()> {
    let limit = rlimit::increase_nofile_limit(1 << 20)?;
    // Linux doubles its table of them as needed. Once a process has threads, each doubling halts the
    // worker that caused it for some milliseconds. So the table is grown now, by using a high number.
    let highest = i32::try_from(limit.min(1 << 16)).unwrap_or_default() - 1;
    drop(rustix::io::fcntl_dupfd_cloexec(std::io::stderr(), highest));
    Ok(())
}

async fn serve(
    loaded: &Loaded,
    file: Option<PathBuf>,
    on_ready: impl FnOnce(Addresses),
) -> Result<(), Box<dyn Error>> {
    let config = &loaded.config;
    let mut stops = [signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?];
    let (hangups, reopens) = (signal(SignalKind::hangup())?, signal(SignalKind::user_defined1())?);

    let release = Arc::new(Release::compile(loaded, None)?);
    let count = config
        .server
        .workers
        .map_or_else(std::thread::available_parallelism, Ok)
        .map_or(1, usize::from);
    let bind = |key: &str, Listen(address)| {
        let mistake = |error| Mistake::new(key, format!("cannot listen on {address}: {error}"));
        listener::bind(address).map_err(|error| loaded.origins.locate(&[mistake(error)]))
    };
    let public = bind("server.listen", config.server.listen)?;
    let admin = config.admin.as_ref().map(|it| bind("admin.listen", it.listen)).transpose()?;
    let redirect =
        config.server.redirect_http.map(|it| bind("server.redirect_http", it)).transpose()?;
    let addresses = Addresses {
        gateway: public.local_addr()?,
        admin: admin.as_ref().map(TcpListener::local_addr).transpose()?,
        redirect: redirect.as_ref().map(TcpListener::local_addr).transpose()?,
    };

    let store = outlets::start_store(config, addresses.gateway.port())
        .map_err(|mistake| loaded.origins.locate(&[mistake]))?;
    let observer = Observer::start(count, admin.is_some(), store)?;
    let [errors, access] =
        release::open_logs(&config.log).map_err(|mistake| loaded.origins.locate(&[mistake]))?;
    observer.redirect(errors, access);
    let workers = Workers::start(count, &release, &observer)?;
    let status = Arc::new(Status::new(&release, &observer, &workers));
    outlets::connect(&status)?;
    if let Some(admin) = admin {
        crate::admin::start(admin, status.clone())?;
    }

    let reloader = Reloader::new(file, config, &status, &workers);
    announce(addresses, &release, count);
    drop(release);
    on_ready(addresses);

    workers.listen(public, None);
    if let Some(redirect) = redirect {
        workers.listen(redirect, Some(addresses.gateway.port()));
    }
    let stopping = async {
        notice_period(&mut stops, &status).await;
        workers
            .drain(status.release().gateway.server.shutdown_timeout.0, next_signal(&mut stops))
            .await;
    };
    tokio::select! {
        () = stopping => {}
        () = reloader.run(hangups, reopens) => {}
    }
    outlets::finish(&status, FLUSH_TIMEOUT).await;
    tracing::info!("stopped");
    Ok(())
}

/// Ends `shutdown_delay` after the signal to stop. Another signal cuts this short, as it does the drain.
async fn notice_period(stops: &mut [Signal; 2], status: &Status) {
    next_signal(stops).await;
    status.begin_drain();
    let delay = status.release().gateway.server.shutdown_delay.0;
    tracing::info!("stopping: unready now, and draining in {} s", delay.as_secs_f32());
    let _ = tokio::time::timeout(delay, next_signal(stops)).await;
}

async fn next_signal([terminate, interrupt]: &mut [Signal; 2]) {
    tokio::select! {
        _ = terminate.recv() => {}
        _ = interrupt.recv() => {}
    }
}

fn announce(addresses: Addresses, release: &Release, workers: usize) {
    if let Some(admin) = addresses.admin {
        tracing::info!("admin listener on http://{admin}");
    }
    if let Some(redirect) = addresses.redirect {
        tracing::info!("redirecting to https from http://{redirect}");
    }
    let (scheme, routes) = (
        if release.tls.is_some() { "https" } else { "http" },
        release.gateway.router.routes().len(),
    );
    tracing::info!(
        "listening on {scheme}://{} (routes: {routes}, workers: {workers})",
        addresses.gateway
    );
    tracing::info!("this is process {}", std::process::id());
    release.warn_of_risks();
}
