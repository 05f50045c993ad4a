//! One line of the error log: read and shown.

use std::borrow::Cow;
use std::io::{self, Write};

use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::Value;

use super::style::{Ink, Style, fit, pad};
use crate::history::endpoint;
use crate::wire::text::printable;

/// A member that a later release adds is passed over, and one that a line lacks is empty.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Record<'a> {
    #[serde(borrow)]
    pub timestamp: Cow<'a, str>,
    #[serde(borrow)]
    pub request_id: Cow<'a, str>,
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
    route: Option<String>,
    cause: Option<String>,
    upstream: Option<Upstream>,
    withheld: Vec<IgnoredAny>,
    preview: Option<IgnoredAny>,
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
    pub fn headline(&self) -> String {
        let text = self.excerpt().or(self.cause.as_deref()).unwrap_or_default();
        let json = text.starts_with('{').then(|| serde_json::from_str(text).ok()).flatten();
        let words = json.as_ref().and_then(message_in).unwrap_or(text);
        let mut lines = words.lines();
        match (lines.next().unwrap_or(&self.message), lines.next()) {
            // A page's title is often only "Error 500".
            (title, Some(next)) if title.contains(&self.status.to_string()) => {
                format!("{title} · {next}")
            }
            (first, _) => first.to_owned(),
        }
    }

    pub fn endpoint(&self) -> String {
        endpoint::name(&self.method, &self.path, self.route.as_deref())
    }

    /// Says that `--request-id` has more to show.
    fn tag(&self) -> String {
        match (self.preview.is_some(), self.withheld.len()) {
            (false, 0) => String::new(),
            (true, 0) => "[preview] ".into(),
            (true, count) => format!("[preview, {count} lost] "),
            (false, count) => format!("[{count} withheld] "),
        }
    }

    /// One line, which with `in_full` is not cut to fit a terminal.
    pub fn write(&self, out: &mut impl Write, style: &Style, in_full: bool) -> io::Result<()> {
        let request = printable(&format!("{} {}", self.method, self.path));
        // A terminal's line is cut to fit. Piped, nothing is lost.
        let cell = |text: &str, width| {
            if style.is_terminal && !in_full { fit(text, width) } else { pad(text, width) }
        };
        let (time, id) = (style.time(&self.timestamp), cell(&printable(&self.request_id), 36));
        let (code, source) = (cell(&printable(&self.code), 9), cell(&printable(&self.source), 10));
        let (id, headline) =
            (style.paint(Ink::Dim, &id), self.tag() + &printable(&self.headline()));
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
        Ok(())
    }
}

/// The message in an excerpt that is JSON.
fn message_in(json: &Value) -> Option<&str> {
    match json {
        Value::Array(items) => message_in(items.first()?),
        Value::Object(members) => ["message", "msg", "detail", "error", "errors", "title"]
            .iter()
            .find_map(|key| message_in(members.get(*key)?)),
        other => other.as_str().filter(|text| !text.is_empty()),
    }
}

/// What to say of a line that marks lost lines.
pub fn gap(line: &[u8]) -> Option<String> {
    memchr::memmem::find(line, b"\"dropped\"")?;
    let notice: Value = serde_json::from_slice(&line[memchr::memchr(b'{', line)?..]).ok()?;
    Some(format!(
        "({} errors are missing here: they came faster than they were read)",
        notice["dropped"].as_u64()?
    ))
}
