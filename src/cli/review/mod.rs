//! `errgate review`: gives verdicts on the wording that the log has seen.

mod file;
mod session;
mod source;

use std::collections::BTreeMap;
use std::error::Error;
use std::io::IsTerminal;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::Args;
use serde_json::json;

use self::file::VerdictFile;
use super::config_file::ConfigFile;
use super::console::{Outcome, print, say};
use super::origin;
use crate::config::{Config, Url, flaw_in_pattern};
use crate::review::{self, Gathering, Waiting};
use crate::screen::Verdicts;
use crate::wire::text::{is_disruptive, printable};

const USUAL_FILE: &str = "verdicts.toml";

#[derive(Args)]
pub struct Options {
    #[command(flatten)]
    file: ConfigFile,
    /// Error logs, or - for standard input [default: the configuration's log file, else its admin listener]
    logs: Vec<PathBuf>,
    /// Ask this admin listener; any token comes from the configuration, or ERRGATE_ADMIN__TOKEN
    #[arg(long, value_name = "URL")]
    admin: Option<Url>,
    /// Print the waiting patterns as JSON, and change nothing
    #[arg(long)]
    json: bool,
    /// Allow every pattern that the screen passed, without asking
    #[arg(long, conflicts_with = "json")]
    approve_passed: bool,
}

pub fn run(options: &Options) -> Outcome {
    let config = options.file.load_or_default()?.config;
    let path = config
        .errors
        .verdicts
        .clone()
        .unwrap_or_else(|| options.file.path().with_file_name(USUAL_FILE));
    let (mut file, tables) = VerdictFile::open(&path, &config)?;

    // A log may be older than the configuration, and a verdict for a service that is gone would not load.
    let mut waiting = gather(options, &config)?
        .finish(|it| !config.services.is_empty() && !config.services.contains_key(&it.service));
    let mut verdicts = BTreeMap::new();
    waiting.retain(|Waiting { service, pattern, .. }| {
        let own = verdicts
            .entry(service.clone())
            .or_insert_with(|| Verdicts::new(&tables, Some(service)));
        flaw_in_pattern(pattern).is_none() && !own.cover(pattern)
    });
    let (pointers, waiting): (Vec<_>, Vec<_>) = waiting.into_iter().partition(Waiting::is_pointer);

    let made = if options.json {
        let row = |it: &Waiting| json!({ "service": it.service, "pattern": it.pattern, "count": it.count, "passed": it.passed });
        let rows: serde_json::Value = review::merge(waiting).iter().map(row).collect();
        // JSON allows some characters as they are that a terminal would act on.
        let escape = |it: char| match it {
            '\u{7f}'.. if is_disruptive(it) => format!("\\u{:04x}", u32::from(it)),
            _ => it.into(),
        };
        return print(format!("{rows:#}").chars().map(escape).collect::<String>());
    } else if options.approve_passed {
        approve_passed(&waiting, &mut file)?
    } else if waiting.is_empty() {
        say("No pattern waits for a verdict.");
        0
    } else if std::io::stdout().is_terminal() {
        session::run(review::merge(waiting), &mut file)?
    } else {
        list(&review::merge(waiting))?;
        0
    };
    if made > 0 {
        say(format_args!(
            "\nAdded {made} to {}. A gateway applies them when it is reloaded, with SIGHUP.",
            path.display()
        ));
        if config.errors.verdicts.is_none() {
            say(format_args!("First set `verdicts = \"{USUAL_FILE}\"` under [errors]."));
        }
    }
    suggest_keep(&pointers, &config);
    Ok(ExitCode::SUCCESS)
}

fn gather(options: &Options, config: &Config) -> Result<Gathering, Box<dyn Error>> {
    let (mut logs, mut admin) = (options.logs.clone(), options.admin.clone());
    if logs.is_empty() && admin.is_none() {
        match (origin::log(config), origin::admin(config)) {
            (Some(path), listener) => {
                say(format_args!("Reading {}.", path.display()));
                if let Some(url) = listener.filter(|_| config.history.is_some()) {
                    say(format_args!("The history may go further back: add --admin {url}"));
                }
                logs.push(path.into());
            }
            _ if origin::is_piped() => logs.push("-".into()),
            (_, Some(url)) => admin = Some(url),
            _ => return Err("name a log file, or an admin listener with --admin".into()),
        }
    }
    let mut gathering = Gathering::default();
    for path in &logs {
        if source::read_log(path, &mut gathering)? == 0 {
            say(format_args!("{} has no line of errgate's error log.", path.display()));
        }
    }
    if let Some(url) = &admin {
        source::ask_admin(url, origin::admin_token(config), &mut gathering)?;
    }
    if !config.log.excerpts {
        say("With `log.excerpts = false` the log has no patterns.");
    }
    Ok(gathering)
}

fn approve_passed(waiting: &[Waiting], file: &mut VerdictFile) -> Result<usize, String> {
    let (approved, left): (Vec<_>, Vec<_>) =
        waiting.iter().partition(|it| it.passed && !review::is_mostly_slots(&it.pattern));
    for Waiting { service, pattern, .. } in &approved {
        file.add(service, "allow", pattern);
    }
    if !approved.is_empty() || !file.path.exists() {
        file.save()?;
    }
    say(format_args!(
        "Allowed: {}. Still waiting, as withheld or mostly slots: {}.",
        approved.len(),
        left.len()
    ));
    Ok(approved.len())
}

fn list(waiting: &[Waiting]) -> Outcome {
    let row = |Waiting { count, service, pattern, passed, .. }: &Waiting| {
        printable(&format!(
            "{count:>7}  {:8}  {service}  {pattern}",
            if *passed { "sent" } else { "withheld" }
        ))
    };
    say("Run this in a terminal to give verdicts, or use --approve-passed.");
    print(waiting.iter().map(row).collect::<Vec<_>>().join("\n"))
}

fn suggest_keep(pointers: &[Waiting], config: &Config) {
    const MOST_SUGGESTED: usize = 12;
    let mut by_service = BTreeMap::<_, Vec<_>>::new();
    for Waiting { service, pattern, .. } in pointers {
        let mut kept = config.services.get(service).into_iter().flat_map(|it| it.keep.iter());
        if !kept.any(|pointer| pointer.0 == *pattern) {
            by_service.entry(service).or_default().push(pattern.as_str());
        }
    }
    for (service, mut pointers) in by_service {
        pointers.truncate(MOST_SUGGESTED);
        say(printable(&format!(
            "Errors of {service} had members that clients do not get. To send those that they need, add to [services.{service}]:"
        )));
        say(format_args!("  keep = {}", printable(&toml::Value::from(pointers).to_string())));
    }
}
