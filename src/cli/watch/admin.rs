//! `--admin`: reads errors from a running gateway, and reconnects when it goes away.

use std::sync::mpsc::SyncSender;
use std::time::Duration;

use bytes::Bytes;
use http::{Response, StatusCode};
use http_body_util::{BodyExt, Limited};
use hyper::body::Incoming;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde::Deserialize;
use serde_json::value::RawValue;
use tokio::time::{sleep, timeout};

use super::Options;
use super::record::Record;
use super::source::{Input, Lines};
use crate::config::Url;
use crate::upstream::{self, Dialer};
use crate::wire::text::printable;

/// The gateway's stream has a heartbeat, so a longer silence means that it is gone.
const PATIENCE: Duration = Duration::from_secs(15);
const PAUSE: Duration = Duration::from_secs(1);
const MOST_BYTES: usize = 64 << 20;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Summary {
    pub count: u64,
    pub first_seen: String,
    sample: Box<RawValue>,
}

impl Summary {
    pub fn sample(&self) -> Option<Record<'_>> {
        Record::parse(self.sample.get().as_bytes())
    }
}

enum Setback {
    /// Trying again would change nothing.
    Refused(String),
    Lost(String),
}

struct Session<'a> {
    url: &'a Url,
    dialer: Dialer,
    token: Option<String>,
    options: &'a Options,
    inputs: &'a SyncSender<Input>,
    /// The time of the newest record shown, so that a reconnection repeats none.
    shown_until: String,
    lost: bool,
}

pub fn read(url: &Url, options: &Options, inputs: &SyncSender<Input>) -> Result<(), String> {
    let token = std::env::var("ERRGATE_ADMIN__TOKEN").ok().map(|token| token.trim().to_owned());
    let mut session = Session {
        url,
        dialer: Dialer::new(url.tls, None)?,
        token,
        options,
        inputs,
        shown_until: String::new(),
        lost: false,
    };
    crate::cli::runtime().map_err(|error| error.to_string())?.block_on(async {
        loop {
            match if options.group {
                session.show_groups().await
            } else {
                session.show_records().await
            } {
                Ok(()) if options.no_follow => return Ok(()),
                Err(Setback::Lost(why)) if !options.no_follow => {
                    session.note_connection(Some(&why));
                }
                Err(Setback::Refused(why) | Setback::Lost(why)) => {
                    return Err(printable(&format!("{url}: {why}")));
                }
                Ok(()) => {}
            }
            sleep(PAUSE).await;
        }
    })
}

impl Session<'_> {
    fn tell(&self, input: Input) {
        // With no viewer left, the program is about to end.
        let _ = self.inputs.send(input);
    }

    fn note_connection(&mut self, failure: Option<&str>) {
        match (std::mem::replace(&mut self.lost, failure.is_some()), failure) {
            (false, Some(why)) => self.tell(Input::Notice(printable(&format!(
                "No connection to {} ({why}); trying again.",
                self.url
            )))),
            (true, None) => self.tell(Input::Notice(format!("Connected to {}.", self.url))),
            _ => {}
        }
    }

    async fn open(&mut self, path: &str) -> Result<Response<Incoming>, Setback> {
        let url = format!("{}{path}", self.url).parse().map_err(Setback::Refused)?;
        let opened =
            timeout(PATIENCE, upstream::open(&self.dialer, &url, self.token.as_deref())).await;
        let response = opened.unwrap_or_else(|_| Err("no answer".into())).map_err(Setback::Lost)?;
        match response.status() {
            StatusCode::OK => self.note_connection(None),
            StatusCode::UNAUTHORIZED => {
                return Err(Setback::Refused(
                    "401: put the gateway's admin token in ERRGATE_ADMIN__TOKEN".into(),
                ));
            }
            status if status.is_server_error() => {
                return Err(Setback::Lost(format!("it answered {status}")));
            }
            status => {
                return Err(Setback::Refused(format!(
                    "it answered {status}; is that the admin listener?"
                )));
            }
        }
        Ok(response)
    }

    async fn get(&mut self, path: &str) -> Result<Bytes, Setback> {
        let body = timeout(
            PATIENCE,
            Limited::new(self.open(path).await?.into_body(), MOST_BYTES).collect(),
        )
        .await;
        Ok(body
            .ok()
            .and_then(Result::ok)
            .ok_or_else(|| Setback::Lost("the answer was cut short".into()))?
            .to_bytes())
    }

    async fn list<T: serde::de::DeserializeOwned>(
        &mut self,
        path: &str,
    ) -> Result<Vec<T>, Setback> {
        serde_json::from_slice(&self.get(path).await?)
            .map_err(|_| Setback::Refused("that is not errgate's admin listener".into()))
    }

    /// The gateway's own counts are exact, even in a storm that its stream would thin out.
    async fn show_groups(&mut self) -> Result<(), Setback> {
        let groups = self.list("/api/errors").await?;
        self.tell(Input::Groups(groups));
        Ok(())
    }

    async fn show_records(&mut self) -> Result<(), Setback> {
        // The stream is opened first, so that no error falls between the past and it.
        let stream =
            if self.options.no_follow { None } else { Some(self.open("/api/stream").await?) };
        let mut past: Vec<Box<RawValue>> = self.list("/api/recent").await?;
        if let Some(id) = &self.options.filter.request_id {
            let found = self
                .get(&format!("/api/requests/{}", utf8_percent_encode(id, NON_ALPHANUMERIC)))
                .await;
            past = found
                .ok()
                .and_then(|record| serde_json::from_slice(&record).ok())
                .into_iter()
                .collect();
        }
        let since = self.shown_until.clone();
        let is_new = |line: &&str| {
            Record::parse(line.as_bytes()).is_some_and(|record| *record.timestamp > *since)
        };
        let past: Vec<_> = past.iter().map(|record| record.get()).collect();
        past.iter().copied().filter(is_new).for_each(|line| self.show(line));

        let Some(mut body) = stream.map(Response::into_body) else { return Ok(()) };
        let mut lines = Lines::default();
        while let Ok(Some(Ok(frame))) = timeout(PATIENCE, body.frame()).await {
            let events = lines.feed(frame.data_ref().map_or(&[], |data| data));
            events
                .lines()
                .filter_map(|line| line.strip_prefix("data: "))
                .filter(|line| !past.contains(line))
                .for_each(|line| self.show(line));
        }
        Err(Setback::Lost("the stream ended".into()))
    }

    fn show(&mut self, line: &str) {
        if let Some(record) =
            Record::parse(line.as_bytes()).filter(|record| *record.timestamp > *self.shown_until)
        {
            self.shown_until = record.timestamp.into_owned();
        }
        self.tell(Input::Lines(line.to_owned()));
    }
}
