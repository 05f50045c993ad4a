//! One line of the error log: read, filtered and shown.

use std::borrow::Cow;
use std::io::{self, Write};
use std::str::FromStr;

use clap::Args;
use serde::Deserialize;

use super::style::{Ink, Style, fit, pad};
use crate::wire::text::printable;

/// A member that a later release adds is passed over, and one that a line lacks is empty.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Record<'a> {
    #[serde(borrow)]
    pub timestamp: Cow<'a, str>,
    #[serde(borrow)]
    request_id: Cow<'a, str>,
    #[serde(borrow)]
    pub source: Cow<'a, str>,
    #[serde(borrow)]
    method: Cow<'a, str>,
    #[serde(borrow)]
    path: Cow<'a, str>,
    pub status: u16,
    #[serde(borrow)]
    pub code: Cow<'a, str>,
    #[serde(borrow)]
    message: Cow<'a, str>,
    #[serde(borrow)]
    pub fingerprint: Cow<'a, str>,
    cause: Option<String>,
    upstream: Option<Upstream>,
}

#[derive(Deserialize)]
struct Upstream {
    excerpt: Option<String>,
}

impl<'a> Record<'a> {
    /// `None` for any other line. What comes before the JSON, such as a pod's name, is skipped.
    pub fn parse(line: &'a [u8]) -> Option<Self> {
        let record: Self = serde_json::from_slice(&line[memchr::memchr(b'{', line)?..]).ok()?;
        (record.status != 0 && !record.code.is_empty() && !record.source.is_empty())
            .then_some(record)
    }

    fn excerpt(&self) -> Option<&str> {
        self.upstream.as_ref()?.excerpt.as_deref()
    }

    /// The line that tells most about what happened.
    pub fn headline(&self) -> &str {
        self.excerpt()
            .or(self.cause.as_deref())
            .and_then(|text| text.lines().next())
            .unwrap_or(&self.message)
    }

    /// One line, or with `in_full` also everything that the backend said.
    pub fn write(&self, out: &mut impl Write, style: &Style, in_full: bool) -> io::Result<()> {
        let request = printable(&format!("{} {}", self.method, self.path));
        // A terminal's line is cut to fit. Piped, nothing is lost.
        let cell = |text: &str, width| {
            if style.is_terminal && !in_full { fit(text, width) } else { pad(text, width) }
        };
        let (time, id) = (style.time(&self.timestamp), cell(&printable(&self.request_id), 36));
        let (code, source) = (cell(&printable(&self.code), 9), cell(&printable(&self.source), 10));
        let (id, headline) = (style.paint(Ink::Dim, &id), printable(self.headline()));
        let ink = Ink::of_status(self.status);
        write!(
            out,
            "{}  {} {}  {}  ",
            style.paint(Ink::Dim, &time),
            style.paint(ink, &self.status.to_string()),
            style.paint(ink, &code),
            style.paint(Ink::Source, &source)
        )?;
        let room = style.width.saturating_sub(time.len() + 93);
        if !style.is_terminal || in_full {
            writeln!(out, "{}  {id}  {headline}", cell(&request, 24))?;
        } else if room >= 40 {
            writeln!(out, "{}  {id}  {}", cell(&request, 24), fit(&headline, room).trim_end())?;
        } else {
            // Too narrow for it all, so the request and the words go on a line of their own.
            let words = format!("{}  {headline}", fit(&request, 32).trim_end());
            writeln!(out, "{id}\n    {}", fit(&words, style.width.saturating_sub(5)).trim_end())?;
        }
        if in_full {
            writeln!(
                out,
                "    {} {}",
                style.paint(Ink::Dim, "client got:"),
                printable(&self.message)
            )?;
            for (label, text) in
                [("cause:", self.cause.as_deref()), ("backend said:", self.excerpt())]
            {
                if let Some(text) = text {
                    writeln!(out, "    {}", style.paint(Ink::Dim, label))?;
                    text.lines().try_for_each(|line| writeln!(out, "      {}", printable(line)))?;
                }
            }
        }
        Ok(())
    }
}

/// What to say of a line that marks lost lines.
pub fn gap(line: &[u8]) -> Option<String> {
    memchr::memmem::find(line, b"\"dropped\"")?;
    let notice: serde_json::Value =
        serde_json::from_slice(&line[memchr::memchr(b'{', line)?..]).ok()?;
    Some(format!(
        "({} errors are missing here: they came faster than they were read)",
        notice["dropped"].as_u64()?
    ))
}

#[derive(Args, Clone)]
pub struct Filter {
    /// Only errors from these services
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    source: Vec<String>,
    /// Only these codes
    #[arg(long, value_delimiter = ',')]
    code: Vec<String>,
    /// Only these statuses, such as 404 or 5xx
    #[arg(long, value_delimiter = ',')]
    status: Vec<Statuses>,
    /// Only this request, with all that the backend said
    #[arg(long, value_name = "ID")]
    pub request_id: Option<String>,
}

impl Filter {
    pub fn admits(&self, record: &Record<'_>) -> bool {
        let among = |wanted: &[String], value: &str| {
            wanted.is_empty() || wanted.iter().any(|it| it.eq_ignore_ascii_case(value))
        };
        among(&self.source, &record.source)
            && among(&self.code, &record.code)
            && (self.status.is_empty()
                || self.status.iter().any(|range| range.0.contains(&record.status)))
            && self.request_id.as_ref().is_none_or(|id| *id == record.request_id)
    }

    pub fn is_for_one_request(&self) -> bool {
        self.request_id.is_some()
    }
}

#[derive(Clone)]
struct Statuses(std::ops::RangeInclusive<u16>);

impl FromStr for Statuses {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let digits = text.trim_end_matches(['x', 'X']);
        let bound = |filler: &str| {
            format!("{digits}{}", filler.repeat(text.len() - digits.len())).parse().ok()
        };
        let range = bound("0").zip(bound("9")).filter(|&(low, _)| text.len() == 3 && low >= 100);
        range
            .map(|(low, high)| Self(low..=high))
            .ok_or("expected a status such as 404, or a class such as 5xx")
    }
}
