//! `errgate explain`: the proxy's own reading of an error, run on a saved response.

mod saved;

use std::io::IsTerminal;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::Args;

use self::saved::Saved;
use super::{ConfigFile, Outcome, print, read_input, say};
use crate::config::{Config, Messages};
use crate::envelope::{Envelopes, Facts, Occasion};
use crate::normalize::{self, Normalized, Policy, Received, Rules};
use crate::wire::text::{printable, suggestion};
use crate::wire::time::Timestamp;

#[derive(Args)]
pub struct Options {
    #[command(flatten)]
    file: ConfigFile,
    /// The service that it came from, whose rules and settings then apply [default: the only one]
    #[arg(long, value_name = "NAME")]
    service: Option<String>,
    /// A response as it came from the socket, or from `curl -i` [default: standard input]
    response: Option<PathBuf>,
}

pub fn run(options: &Options) -> Outcome {
    let loaded = options.file.load_or_default()?;
    let (config, locate) = (&loaded.config, |mistake| loaded.origins.locate(&[mistake]));
    let envelopes = Envelopes::compile(config).map_err(locate)?;
    let service = service(config, options.service.as_deref())?;
    let policy = Policy {
        rules: Rules::compile(&config.rules, service, &envelopes.catalog).map_err(locate)?,
        messages: service
            .and_then(|name| config.services.get(name))
            .map_or(Messages::Safe, |it| it.messages),
    };
    if options.response.is_none() && std::io::stdin().is_terminal() {
        say("Reading a response from standard input. Try: curl -si URL | errgate explain");
    }
    let Saved { status, reason, headers, body } =
        Saved::parse(&read_input(options.response.as_deref(), 16 << 20)?)?;
    let received = Received {
        status,
        reason: reason.as_deref(),
        headers: &headers,
        body: &body,
        complete: true,
    };
    let Some(mut normalized) = normalize::normalize(received, &policy, &envelopes.catalog) else {
        say(format_args!(
            "{status} is not an error and no rule matches it, so it would pass untouched."
        ));
        return Ok(ExitCode::SUCCESS);
    };

    let kept = normalize::keep_for_envelope(&headers, normalized.problem.status);
    let removed: Vec<_> = headers
        .keys()
        .filter(|name| !kept.contains_key(*name))
        .map(http::HeaderName::as_str)
        .collect();
    report(&normalized, &removed);
    normalized.problem.headers = kept;
    let timestamp = Timestamp::now();
    let occasion = Occasion::example(service.unwrap_or("backend"), &timestamp);
    let envelope = envelopes.default.render(&Facts::new(
        &envelopes,
        &envelopes.default,
        &normalized.problem,
        occasion,
    ));
    print(format_args!("{:#}", serde_json::from_slice::<serde_json::Value>(&envelope.body)?))
}

fn service<'a>(config: &'a Config, named: Option<&'a str>) -> Result<Option<&'a str>, String> {
    let mut known = config.services.keys().map(String::as_str);
    match named {
        Some(name) if !config.services.is_empty() && !config.services.contains_key(name) => {
            Err(format!("there is no [services.{name}]; {}", suggestion(name, known)))
        }
        None if config.services.len() == 1 => Ok(known.next()),
        named => Ok(named),
    }
}

fn report(Normalized { problem, rule, withheld }: &Normalized, removed_headers: &[&str]) {
    let Some(evidence) = &problem.evidence else { return };
    say(format_args!("shape:    {}", evidence.shape));
    if let Some(rule) = rule {
        say(format_args!("rule:     rules[{rule}] matches"));
    }
    let words = &problem.words;
    let fields =
        (!words.fields.is_empty()).then(|| format!("field errors ({})", words.fields.len()));
    let kept = [
        words.message.as_ref().map(|_| "the message"),
        words.code.as_ref().map(|_| "the code"),
        fields.as_deref(),
    ];
    let kept: Vec<_> = kept.into_iter().flatten().collect();
    say(format_args!(
        "kept:     {}",
        if kept.is_empty() { "nothing but the status".into() } else { kept.join(", ") }
    ));
    for item in withheld {
        say(format_args!(
            "withheld: {} \"{}\": {}",
            item.what,
            printable(item.text.as_str()),
            item.why
        ));
    }
    if evidence.shape != "empty" {
        let why = if evidence.status.is_server_error() {
            "nothing of a 5xx is sent"
        } else {
            "only a message, a code and field errors are ever sent"
        };
        say(format_args!("withheld: the rest of the body: {why}"));
    }
    if !removed_headers.is_empty() {
        say(format_args!(
            "withheld: headers that describe the old body, the connection or the server: {}",
            removed_headers.join(", ")
        ));
    }
    for (index, line) in evidence.excerpt.as_str().lines().enumerate() {
        say(format_args!("{:10}{}", if index == 0 { "logged:" } else { "" }, printable(line)));
    }
}
