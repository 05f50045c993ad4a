//! `--request-id`: all that the log knows of one error.

use std::io::{self, Write};

use serde::Deserialize;
use serde_json::{Map, Value};

use super::style::{Ink, Style};
use crate::wire::text::printable;

#[derive(Deserialize)]
struct Withheld {
    what: String,
    why: String,
    pattern: Option<String>,
}

/// Labels, and where in a record their values are.
const FACTS: [(&str, &str); 8] = [
    ("host:", "/host"),
    ("route:", "/route"),
    ("client:", "/clientIp"),
    ("subject:", "/subject"),
    ("endpoint:", "/upstream/address"),
    ("replica:", "/replica"),
    ("trace:", "/traceId"),
    ("group:", "/fingerprint"),
];

/// What goes under the error's own line.
pub fn write(out: &mut impl Write, style: &Style, line: &str) -> io::Result<()> {
    let json = line.find('{').map_or("", |start| &line[start..]);
    let record: Value = serde_json::from_str(json).unwrap_or_default();
    let text = |pointer: &str| record.pointer(pointer).and_then(Value::as_str);
    let label = |label: &str| style.paint(Ink::Dim, label);
    let withheld = Vec::<Withheld>::deserialize(&record["withheld"]).unwrap_or_default();
    let preview = record.get("preview");

    for (name, pointer) in FACTS {
        if let Some(value) = text(pointer) {
            writeln!(out, "    {} {}", label(name), printable(value))?;
        }
    }
    if let Some(millis) = record["durationMs"].as_f64() {
        writeln!(out, "    {} {millis} ms", label("took:"))?;
    }
    let answered = &record["upstream"]["status"];
    if answered.is_u64() && *answered != record["status"] {
        writeln!(out, "    {} {answered}", label("backend's status:"))?;
    }
    let message = printable(text("/message").unwrap_or_default());
    let got = match () {
        () if record["status"] == 499 => "nothing, or not all of the response",
        () if preview.is_some() => "the backend's own error (a preview)",
        () => &message,
    };
    writeln!(out, "    {} {got}", label("client got:"))?;
    if let Some(cause) = text("/cause") {
        writeln!(out, "    {}", label("cause:"))?;
        cause.lines().try_for_each(|line| writeln!(out, "      {}", printable(line)))?;
    }
    if let Some(excerpt) = text("/upstream/excerpt") {
        let heading =
            if preview.is_some() { "backend said (- would be lost):" } else { "backend said:" };
        writeln!(out, "    {}", label(heading))?;
        let json = serde_json::from_str::<Value>(excerpt).ok().filter(Value::is_object);
        let excerpt = json.as_ref().map_or_else(|| excerpt.into(), |json| format!("{json:#}"));
        for line in excerpt.lines() {
            if preview
                .is_some_and(|envelope| is_lost(claim(line, json.is_some()), envelope, &withheld))
            {
                writeln!(
                    out,
                    "    {}",
                    style.paint(Ink::Failure, &format!("- {}", printable(line)))
                )?;
            } else {
                writeln!(out, "      {}", printable(line))?;
            }
        }
    }
    if let Some(envelope) = preview {
        writeln!(out, "    {}", label("client would get:"))?;
        for line in format!("{envelope:#}").lines() {
            writeln!(out, "      {}", printable(line))?;
        }
    }
    if !withheld.is_empty() {
        writeln!(
            out,
            "    {}",
            label(if preview.is_some() { "would be withheld:" } else { "withheld:" })
        )?;
    }
    for Withheld { what, why, pattern } in &withheld {
        let pattern = pattern.as_ref().map(|it| format!(" \"{it}\"")).unwrap_or_default();
        let subject = style.paint(Ink::Refusal, &printable(&format!("{what}{pattern}")));
        writeln!(out, "      {subject}: {}", printable(why))?;
    }
    Ok(())
}

/// What a line of an excerpt says: a name, which may be empty, and a value. In JSON that is a member
/// or an item, and otherwise a message, `field - reason` or `member: value`.
fn claim(line: &str, is_json: bool) -> Option<(String, String)> {
    let line = line.trim();
    if !is_json {
        let (name, value) = line.split_once(" - ").or(line.split_once(": ")).unwrap_or(("", line));
        return Some((name.into(), value.into()));
    }
    let line = line.trim_end_matches(',');
    let member = serde_json::from_str::<Map<_, _>>(&format!("{{{line}}}")).ok();
    let (name, value) = match member {
        Some(member) => member.into_iter().next()?,
        None => (String::new(), line.parse().ok()?),
    };
    Some((name, value.as_str().map_or_else(|| value.to_string(), str::to_owned)))
}

fn is_lost(claim: Option<(String, String)>, envelope: &Value, withheld: &[Withheld]) -> bool {
    let Some((name, value)) = claim.filter(|(_, value)| !value.is_empty()) else { return false };
    let pointers = withheld.iter().filter(|it| it.what == "member").flat_map(|it| &it.pattern);
    pointers.filter_map(|pointer| pointer.rsplit_once('/')).any(|(_, last)| last == name)
        || !says(envelope, &value)
}

/// A short value could be part of anything, so it must stand alone.
fn says(envelope: &Value, value: &str) -> bool {
    match envelope {
        Value::Object(members) => members.values().any(|it| says(it, value)),
        Value::Array(items) => items.iter().any(|it| says(it, value)),
        Value::String(text) => text == value || (value.len() >= 4 && text.contains(value)),
        other => value.parse::<Value>().is_ok_and(|value| value == *other),
    }
}
