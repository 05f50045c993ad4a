//! `errgate run`

use std::process::ExitCode;

use super::{ConfigFile, Outcome};
use crate::server;

pub fn run(file: &ConfigFile) -> Outcome {
    server::run(&file.load()?, Some(file.path().to_owned()), |_| {})?;
    Ok(ExitCode::SUCCESS)
}
