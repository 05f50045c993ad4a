//! The arguments of `errgate watch`.

use std::path::PathBuf;

use clap::Args;

use super::filter::Filter;
use crate::cli::config_file::ConfigFile;
use crate::cli::origin;
use crate::config::{ConfigError, Url};

#[derive(Args, Clone)]
pub struct Options {
    /// Error logs, followed through rotation: plain, gzipped, or in Docker's or journald's JSON [default: what is piped in, else where the configuration has its errors]
    #[arg(conflicts_with = "admin", value_name = "LOG")]
    pub(super) logs: Vec<PathBuf>,
    /// Read from a running gateway's admin listener; its token goes in `ERRGATE_ADMIN__TOKEN`
    #[arg(long, value_name = "URL")]
    pub(super) admin: Option<Url>,
    #[command(flatten)]
    file: ConfigFile,
    #[arg(skip)]
    pub(super) token: Option<String>,
    #[command(flatten)]
    pub(super) filter: Filter,
    /// Show a table of errors grouped by fingerprint
    #[arg(long)]
    pub(super) group: bool,
    /// Stop at the end of what is there
    #[arg(long)]
    pub(super) no_follow: bool,
}

impl Options {
    /// With no log, listener or pipe to read, takes one from the configuration.
    pub(super) fn complete(&mut self) -> Result<(), ConfigError> {
        self.token = std::env::var("ERRGATE_ADMIN__TOKEN").ok().map(|it| it.trim().to_owned());
        let has_source = !self.logs.is_empty() || self.admin.is_some();
        if !self.file.is_named() && (has_source || origin::is_piped()) {
            return Ok(());
        }
        let config = self.file.load_or_default()?.config;
        self.token = origin::admin_token(&config).map(str::to_owned).or(self.token.take());
        if !has_source {
            match (origin::log(&config), origin::admin(&config)) {
                // A history has every replica's errors, and those of logs that were rotated away.
                (Some(path), admin) if admin.is_none() || config.history.is_none() => {
                    self.logs.push(path.into());
                }
                (_, admin) => self.admin = admin,
            }
            self.no_follow |= self.filter.request_id.is_some();
        }
        Ok(())
    }
}
