//! Where a configuration's errors can be read, for a command that was not told.

use std::os::unix::fs::FileTypeExt;
use std::path::Path;

use crate::config::{Config, Destination, Url};

/// Whether standard input is a pipe or a file, and not a terminal or `/dev/null`.
pub fn is_piped() -> bool {
    Path::new("/dev/stdin").metadata().is_ok_and(|it| !it.file_type().is_char_device())
}

pub fn log(config: &Config) -> Option<&Path> {
    if let Destination::File(path) = &config.log.errors { Some(path) } else { None }
}

pub fn admin(config: &Config) -> Option<Url> {
    format!("http://{}", config.admin.as_ref()?.listen.0).parse().ok()
}

pub fn admin_token(config: &Config) -> Option<&str> {
    Some(config.admin.as_ref()?.token.as_ref()?.0.as_str())
}
