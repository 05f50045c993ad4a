//! `errgate check`

use super::{ConfigFile, Outcome, print};
use crate::server::Release;

pub fn run(file: &ConfigFile) -> Outcome {
    let loaded = file.load()?;
    Release::compile(&loaded, None)?;
    let config = &loaded.config;
    print(format_args!(
        "{} is valid (services: {}, routes: {})",
        file.path().display(),
        config.services.len(),
        config.routes.len()
    ))
}
