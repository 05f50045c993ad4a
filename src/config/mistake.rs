//! What is wrong with a configuration, and where.
//!
//! Messages never quote the file's line: a failed reload is logged, and the line may hold a secret.

use std::collections::HashMap;
use std::fmt;

use crate::wire::text::printable;

/// A fault at one key, such as `routes[2].service`.
#[derive(Debug)]
pub struct Mistake {
    pub key: String,
    pub message: String,
}

impl Mistake {
    pub fn new(key: impl Into<String>, message: impl fmt::Display) -> Self {
        Self { key: key.into(), message: message.to_string() }
    }
}

/// Mistakes ready to print, one `file:line: key: message` to a line.
#[derive(Debug)]
pub struct ConfigError(pub String);

impl fmt::Display for ConfigError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.0)
    }
}

impl std::error::Error for ConfigError {}

pub(super) enum Origin {
    Line(usize),
    Variable(String),
}

/// Where each key was set.
pub struct Origins {
    pub(super) file: String,
    pub(super) keys: HashMap<String, Origin>,
}

impl Origins {
    pub fn locate(&self, mistakes: &[Mistake]) -> ConfigError {
        let lines: Vec<_> = mistakes.iter().map(|it| printable(&self.describe(it))).collect();
        ConfigError(lines.join("\n"))
    }

    fn describe(&self, Mistake { key, message }: &Mistake) -> String {
        // A key that is missing has no line of its own, so its table's will do.
        let mut ancestors =
            std::iter::successors(Some(key.as_str()), |key| Some(&key[..key.rfind(['.', '['])?]));
        let file = &self.file;
        match ancestors.find_map(|key| self.keys.get(key)) {
            Some(Origin::Line(line)) => format!("{file}:{line}: {key}: {message}"),
            Some(Origin::Variable(name)) => format!("{name} (environment): {key}: {message}"),
            None => format!("{file}: {key}: {message}"),
        }
    }
}
