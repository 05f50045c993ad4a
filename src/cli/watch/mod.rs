//! `errgate watch`: the error log for people.

mod admin;
mod detail;
mod filter;
mod groups;
mod lines;
mod log;
mod options;
mod record;
mod source;
mod style;
mod viewer;

use std::io::{self, IsTerminal};
use std::process::ExitCode;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

pub use self::log::records;
pub use self::options::Options;
use self::viewer::Viewer;
use super::console::{Outcome, say};

pub fn run(mut options: Options) -> Outcome {
    options.complete()?;
    if options.logs.is_empty() && options.admin.is_none() && io::stdin().is_terminal() {
        say("No configuration here has a log file or [admin], so this reads standard input.");
    }
    // Reading blocks, and a live table must be drawn meanwhile.
    let (sender, inputs) = mpsc::sync_channel(256);
    let Options { logs, admin, token, filter, group, no_follow, .. } = options.clone();
    let reader = std::thread::spawn(move || match admin {
        Some(url) => {
            admin::read(&url, token, admin::Wanted { filter, group, follow: !no_follow }, &sender)
        }
        None if logs.is_empty() => source::read(&["-".into()], false, &sender),
        None => source::read(&logs, !no_follow, &sender),
    });

    let mut viewer = Viewer::new(&options);
    // A pipe gets a whole table each time, so it gets one less often.
    let pace = Duration::from_millis(if viewer.live { 250 } else { 2000 });
    let mut next_table = Instant::now() + pace;
    loop {
        let next = if let Ok(input) = inputs.try_recv() {
            Ok(input)
        } else {
            viewer.flush()?;
            inputs.recv_timeout(next_table.saturating_duration_since(Instant::now()))
        };
        match next {
            Ok(input) => viewer.take(input)?,
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => break,
        }
        if Instant::now() >= next_table {
            if !options.no_follow {
                viewer.show_table()?;
            }
            next_table = Instant::now() + pace;
        }
    }
    reader.join().map_err(|_| "the reader failed")??;
    viewer.show_table()?;
    viewer.nothing_shown().into_iter().for_each(say);
    let is_missing = options.filter.request_id.is_some() && viewer.matches == 0;
    Ok(if is_missing { ExitCode::FAILURE } else { ExitCode::SUCCESS })
}
