//! Shows what is read: a line for each error, or a table of groups.

use std::io::{self, BufWriter, Write};

use super::filter::Filter;
use super::groups::Groups;
use super::options::Options;
use super::record::{self, Record};
use super::source::Input;
use super::style::Style;
use super::{detail, log};
use crate::cli::console::say;

pub struct Viewer<'a> {
    options: &'a Options,
    out: BufWriter<io::StdoutLock<'static>>,
    style: Style,
    groups: Groups,
    /// The table is redrawn in place.
    pub live: bool,
    changed: bool,
    /// Lines that were read, those that were errors, and those that passed the filter.
    lines: u64,
    errors: u64,
    pub matches: u64,
}

impl<'a> Viewer<'a> {
    pub fn new(options: &'a Options) -> Self {
        let style = Style::of_stdout();
        Self {
            options,
            out: BufWriter::new(io::stdout().lock()),
            groups: Groups::default(),
            live: options.group && style.is_terminal && !options.no_follow,
            style,
            changed: true,
            lines: 0,
            errors: 0,
            matches: 0,
        }
    }

    pub fn take(&mut self, input: Input) -> io::Result<()> {
        let filter = &self.options.filter;
        match input {
            Input::Line(line) => self.take_line(&line, filter)?,
            Input::Groups(summaries) => {
                (self.groups, self.changed) = (Groups::default(), true);
                for group in &summaries {
                    if let Some(sample) = group.sample().filter(|sample| filter.admits(sample)) {
                        self.matches += 1;
                        self.groups.add_summary(group, &sample, filter.since.is_some());
                    }
                }
            }
            Input::CaughtUp => {
                if let Some(remark) = self.nothing_shown().filter(|_| !self.live) {
                    self.remark(&format!("{remark} Waiting for more."))?;
                }
            }
            Input::Notice(notice) => self.remark(&notice)?,
        }
        Ok(())
    }

    fn take_line(&mut self, line: &str, filter: &Filter) -> io::Result<()> {
        self.lines += 1;
        let Some(record) = Record::parse(line.as_bytes()) else {
            return record::gap(line.as_bytes()).map_or(Ok(()), |notice| self.remark(&notice));
        };
        self.errors += 1;
        if !filter.admits(&record) {
            return Ok(());
        }
        (self.matches, self.changed) = (self.matches + 1, true);
        if self.options.group {
            self.groups.add(&record);
        } else {
            let in_full = filter.request_id.is_some();
            record.write(&mut self.out, &self.style, in_full)?;
            if in_full {
                detail::write(&mut self.out, &self.style, line)?;
            }
        }
        Ok(())
    }

    /// Why nothing was shown, if nothing was.
    pub fn nothing_shown(&self) -> Option<String> {
        let Options { logs, admin, filter, .. } = self.options;
        let place = match &logs[..] {
            [] => "standard input".into(),
            [one] => log::name(one),
            _ => "these files".into(),
        };
        let not_found = "No error here has that request ID. It must be given whole, and a request that got a \
            status below 400 is not kept.";
        (self.matches == 0).then(|| match (admin, self.errors, &filter.request_id) {
            (None, 0, id) => format!(
                "{}There is no error line in {place} (lines read: {}).{}",
                id.as_ref().map(|_| format!("{not_found} ")).unwrap_or_default(),
                self.lines,
                if self.lines == 0 { "" } else { " Is it errgate's error log?" },
            ),
            (.., Some(_)) => not_found.into(),
            (Some(_), ..) => "The gateway has no error that matches.".into(),
            (None, errors, _) => format!("No error matches (errors read: {errors})."),
        })
    }

    fn remark(&mut self, text: &str) -> io::Result<()> {
        self.flush().map(|()| say(text))
    }

    pub fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }

    pub fn show_table(&mut self) -> io::Result<()> {
        if self.options.group && std::mem::take(&mut self.changed) {
            self.style = Style::of_stdout();
            self.groups.write(&mut self.out, &self.style, self.live)?;
        }
        self.flush()
    }
}
