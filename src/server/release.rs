//! All that a configuration file compiles to. The next one is ready before the last one goes.

use std::sync::Arc;

use tokio_rustls::TlsAcceptor;

use super::tls;
use crate::config::{self, ConfigError, Loaded, Mistake, Secret};
use crate::observe::Target;
use crate::pipeline::Gateway;

pub struct Release {
    pub gateway: Arc<Gateway>,
    pub(super) tls: Option<TlsAcceptor>,
    pub(super) admin_token: Option<Secret>,
    risks: Vec<String>,
}

impl Release {
    /// This is also all that `errgate check` does, so a file that passes will load.
    pub fn compile(loaded: &Loaded, previous: Option<&Self>) -> Result<Self, ConfigError> {
        let config = &loaded.config;
        let compile = || {
            Ok(Self {
                gateway: Arc::new(Gateway::compile(config, previous.map(|old| &*old.gateway))?),
                tls: config.server.tls.as_ref().map(tls::acceptor).transpose()?,
                // The admin listener stays until a restart, so removing its table must not open it.
                admin_token: config
                    .admin
                    .as_ref()
                    .map_or_else(|| previous?.admin_token.clone(), |admin| admin.token.clone()),
                risks: config.risks(),
            })
        };
        compile().map_err(|mistake| loaded.origins.locate(&[mistake]))
    }

    pub(super) fn warn_of_risks(&self) {
        for risk in &self.risks {
            tracing::warn!("{risk}");
        }
    }
}

/// The error log and the access log.
pub fn open_logs(log: &config::Log) -> Result<[Target; 2], Mistake> {
    let open =
        |key: &str, destination| Target::open(destination).map_err(|why| Mistake::new(key, why));
    Ok([open("log.errors", &log.errors)?, open("log.access", &log.access)?])
}
