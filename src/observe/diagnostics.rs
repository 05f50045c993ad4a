//! The program's own messages, on standard error.
//!
//! They go through a queue like the logs, since a worker may be the one to speak, and standard
//! error may be the same stalled pipe as standard output.

use std::io;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use tracing_subscriber::fmt::format::Writer;

use super::sink::{Sink, Target};
use crate::wire::text::printable;
use crate::wire::time::Timestamp;

static SINK: OnceLock<Arc<Sink>> = OnceLock::new();

/// `tracing` gives each event in one write.
struct Line;

impl io::Write for Line {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let line = printable(String::from_utf8_lossy(bytes).trim_end()) + "\n";
        if let Some(sink) = SINK.get() {
            sink.offer([(0, line.as_bytes())].into_iter(), 0);
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub fn start() -> io::Result<()> {
    let sink = Sink::start("diagnostics", false)?;
    SINK.get_or_init(|| sink).redirect(Target::Stderr);
    let timer: fn(&mut Writer<'_>) -> std::fmt::Result = |out| write!(out, "{}", Timestamp::now());
    let subscriber =
        tracing_subscriber::fmt().with_writer(|| Line).with_timer(timer).with_target(false);
    subscriber.try_init().map_err(io::Error::other)?;
    std::panic::set_hook(Box::new(|panic| tracing::error!("{panic}")));
    Ok(())
}

pub fn flush() {
    if let Some(sink) = SINK.get() {
        sink.flush(Instant::now() + Duration::from_secs(1));
    }
}
