//! `errgate watch`: the error log for people.

mod admin;
mod groups;
mod record;
mod source;
mod style;

use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use clap::Args;

use self::groups::Groups;
use self::record::{Filter, Record};
use self::source::Input;
use self::style::Style;
use super::{Outcome, say};
use crate::config::Url;

#[derive(Args, Clone)]
pub struct Options {
    /// An error log, followed through rotation [default: standard input]
    #[arg(conflicts_with = "admin")]
    log: Option<PathBuf>,
    /// Read from a running gateway's admin listener; its token goes in `ERRGATE_ADMIN__TOKEN`
    #[arg(long, value_name = "URL")]
    admin: Option<Url>,
    #[command(flatten)]
    filter: Filter,
    /// Show a table of errors grouped by fingerprint
    #[arg(long)]
    group: bool,
    /// Stop at the end of what is there
    #[arg(long)]
    no_follow: bool,
}

pub fn run(options: &Options) -> Outcome {
    if options.log.is_none() && options.admin.is_none() && io::stdin().is_terminal() {
        say("Reading log lines from standard input. Name a file, or use --admin URL.");
    }
    // Reading blocks, and a live table must be drawn meanwhile.
    let (sender, inputs) = mpsc::sync_channel(16);
    let own = options.clone();
    let reader = std::thread::spawn(move || source::read(&own, &sender));

    let style = Style::of_stdout();
    let mut viewer = Viewer {
        options,
        out: BufWriter::new(io::stdout().lock()),
        groups: Groups::default(),
        live: options.group && style.is_terminal && !options.no_follow,
        style,
        changed: true,
        found: false,
    };
    // A pipe gets a whole table each time, so it gets one less often.
    let pace = Duration::from_millis(if viewer.live { 250 } else { 2000 });
    let mut next_table = Instant::now() + pace;
    loop {
        match inputs.recv_timeout(next_table.saturating_duration_since(Instant::now())) {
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
    if options.filter.is_for_one_request() && !options.group && !viewer.found {
        say("No error here has that request ID. It must be given whole.");
    }
    Ok(ExitCode::SUCCESS)
}

struct Viewer<'a> {
    options: &'a Options,
    out: BufWriter<io::StdoutLock<'static>>,
    style: Style,
    groups: Groups,
    /// The table is redrawn in place.
    live: bool,
    changed: bool,
    /// Some record has passed the filter.
    found: bool,
}

impl Viewer<'_> {
    fn take(&mut self, input: Input) -> io::Result<()> {
        let filter = &self.options.filter;
        match input {
            Input::Lines(lines) => {
                for line in lines.lines().map(str::as_bytes) {
                    match Record::parse(line) {
                        Some(record) if !filter.admits(&record) => {}
                        Some(record) if self.options.group => {
                            self.groups.add(&record, 1, &record.timestamp);
                        }
                        Some(record) => {
                            self.found = true;
                            record.write(
                                &mut self.out,
                                &self.style,
                                filter.is_for_one_request(),
                            )?;
                        }
                        None => record::gap(line).into_iter().for_each(say),
                    }
                }
            }
            Input::Groups(summaries) => {
                self.groups = Groups::default();
                for group in &summaries {
                    if let Some(sample) = group.sample().filter(|sample| filter.admits(sample)) {
                        self.groups.add(&sample, group.count, &group.first_seen);
                    }
                }
            }
            Input::Notice(notice) => say(notice),
        }
        self.changed = true;
        self.out.flush()
    }

    fn show_table(&mut self) -> io::Result<()> {
        if self.options.group && std::mem::take(&mut self.changed) {
            self.style = Style::of_stdout();
            self.groups.write(&mut self.out, &self.style, self.live)?;
        }
        self.out.flush()
    }
}
