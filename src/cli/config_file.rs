//! The `--config` option, and the ways in which commands load that file.

use std::path::{Path, PathBuf};

use clap::Args;

use crate::config::{self, ConfigError, Loaded};
use crate::envelope::Envelopes;

const USUAL_FILE: &str = "gateway.toml";

#[derive(Args, Clone)]
pub struct ConfigFile {
    /// The configuration file [default: gateway.toml]
    #[arg(short, long, value_name = "FILE")]
    config: Option<PathBuf>,
}

impl ConfigFile {
    pub fn path(&self) -> &Path {
        self.config.as_deref().unwrap_or(Path::new(USUAL_FILE))
    }

    pub fn is_named(&self) -> bool {
        self.config.is_some()
    }

    pub fn load(&self) -> Result<Loaded, ConfigError> {
        config::load(self.path())
    }

    /// For commands that also make sense with no file at all.
    pub fn load_or_default(&self) -> Result<Loaded, ConfigError> {
        if !self.is_named() && !self.path().exists() {
            config::load_defaults()
        } else {
            self.load()
        }
    }

    /// For commands that describe the envelope, and so need no service or guard compiled.
    pub fn load_envelopes(&self) -> Result<(Loaded, Envelopes), ConfigError> {
        let loaded = self.load_or_default()?;
        let envelopes = Envelopes::compile(&loaded.config)
            .map_err(|mistake| loaded.origins.locate(&[mistake]))?;
        Ok((loaded, envelopes))
    }
}
