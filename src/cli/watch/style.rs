//! Colours and widths. The only escape sequences that reach a terminal are the ones written here.

use std::io::IsTerminal;

use terminal_size::{Height, Width};
use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

use crate::wire::text::printable;
use crate::wire::time::Timestamp;

pub struct Style {
    pub is_terminal: bool,
    pub width: usize,
    pub height: usize,
    coloured: bool,
    today: Timestamp,
}

/// Each is its SGR parameter.
#[derive(Clone, Copy)]
pub enum Ink {
    Dim = 2,
    Failure = 31,
    Refusal = 33,
    Source = 36,
}

impl Ink {
    pub fn of_status(status: u16) -> Self {
        if status >= 500 { Self::Failure } else { Self::Refusal }
    }
}

impl Style {
    pub fn of_stdout() -> Self {
        let is_terminal = std::io::stdout().is_terminal();
        let (Width(width), Height(height)) =
            terminal_size::terminal_size().unwrap_or((Width(160), Height(50)));
        let plain = std::env::var_os("NO_COLOR").is_some_and(|it| !it.is_empty())
            || std::env::var_os("TERM").is_some_and(|it| it == "dumb");
        Self {
            is_terminal,
            width: width.into(),
            height: height.into(),
            coloured: is_terminal && !plain,
            today: Timestamp::now(),
        }
    }

    pub fn paint(&self, ink: Ink, text: &str) -> String {
        if self.coloured { format!("\x1b[{}m{text}\x1b[0m", ink as u8) } else { text.to_owned() }
    }

    /// In UTC, as the log is. A terminal gets it to the second, and today's without the date.
    pub fn time(&self, timestamp: &str) -> String {
        let today = timestamp.get(..10) == self.today.as_str().get(..10);
        let short = timestamp.get(if today { 11..19 } else { 5..19 }).filter(|_| self.is_terminal);
        printable(&short.map_or_else(|| timestamp.to_owned(), |short| short.replace('T', " ")))
    }
}

/// `text`, at least `width` columns wide.
pub fn pad(text: &str, width: usize) -> String {
    format!("{text}{}", " ".repeat(width.saturating_sub(text.width())))
}

/// `text`, exactly `width` columns wide.
pub fn fit(text: &str, width: usize) -> String {
    if text.width() <= width {
        return pad(text, width);
    }
    let mut used = 0;
    let kept = text.chars().take_while(|character| {
        used += character.width().unwrap_or(0);
        used < width
    });
    pad(&kept.chain(['…']).collect::<String>(), width)
}
