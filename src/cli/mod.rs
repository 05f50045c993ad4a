//! The command line. Each command has a file of its own.

mod catalog;
mod check;
mod completions;
mod config_file;
mod console;
mod demo;
mod explain;
mod key;
mod openapi;
mod origin;
mod probe;
mod review;
mod run;
mod schema;
mod watch;

use std::io;
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use self::config_file::ConfigFile;
use self::console::say;

/// An API gateway that turns every backend error into one safe, useful JSON envelope.
#[derive(Parser)]
#[command(name = "errgate", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Serve the routes of a configuration file
    Run(ConfigFile),
    /// Serve built-in misbehaving backends behind a real gateway
    Demo(demo::Options),
    /// Validate a configuration file, and the files that it names
    Check(ConfigFile),
    /// Show what a client would get for a saved response, and what would be withheld
    Explain(explain::Options),
    /// Show the error log for people, and follow it
    Watch(watch::Options),
    /// Allow or withhold the wording that the error log has seen
    Review(review::Options),
    /// Export the error catalog and the envelope's schema
    Catalog(catalog::Options),
    /// Point an OpenAPI file's error responses at the envelope, or check that they are
    Openapi(openapi::Options),
    /// Print the JSON Schema of gateway.toml, for editors
    Schema,
    /// Make an API key, and the line that admits it
    Key,
    /// Ask a running gateway whether it is alive, for a container's health check
    Probe(probe::Options),
    /// Print a completion script for a shell
    Completions(completions::Options),
}

pub fn main() -> ExitCode {
    // The Redis client takes its TLS from the process's default. Failing means that there is one.
    let _ = rustls::crypto::aws_lc_rs::default_provider().install_default();
    let outcome = match Cli::parse().command {
        Command::Run(file) => run::run(&file),
        Command::Demo(options) => demo::run(&options),
        Command::Check(file) => check::run(&file),
        Command::Explain(options) => explain::run(&options),
        Command::Watch(options) => watch::run(options),
        Command::Review(options) => review::run(&options),
        Command::Catalog(options) => catalog::run(&options),
        Command::Openapi(options) => openapi::run(&options),
        Command::Schema => schema::run(),
        Command::Key => key::run(),
        Command::Probe(options) => probe::run(&options),
        Command::Completions(options) => completions::run(&options, Cli::command()),
    };
    outcome.unwrap_or_else(|error| {
        // A reader that has had enough, as `head` has, is no failure.
        if error
            .downcast_ref::<io::Error>()
            .is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe)
        {
            return ExitCode::SUCCESS;
        }
        error.to_string().lines().for_each(|line| say(format_args!("error: {line}")));
        ExitCode::FAILURE
    })
}
