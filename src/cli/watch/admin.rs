//! `--admin`: reads errors from a running gateway, and reconnects when it goes away.

use std::sync::mpsc::SyncSender;
use std::time::Duration;

use bytes::Bytes;
use foldhash::HashSet;
use http::{Response, StatusCode};
use http_body_util::{BodyExt, Limited};
use hyper::body::Incoming;
use serde_json::value::RawValue;
use tokio::time::{sleep, timeout};

use super::filter::{self, Filter};
use super::lines::Lines;
use super::record::Record;
use super::source::Input;
use crate::config::Url;
use crate::upstream::{self, Dialer};
use crate::wire::text::printable;

/// The gateway's stream has a heartbeat, so a longer silence means that it is gone.
const PATIENCE: Duration = Duration::from_secs(15);
const PAUSE: Duration = Duration::from_secs(1);
const MOST_BYTES: usize = 64 << 20;

/// Past errors: those shown before a live tail, one page of a search, and the most pages.
const RECENT: usize = 100;
const PAGE: usize = 1000;
const MOST_PAGES: usize = 50;

pub struct Wanted {
    pub filter: Filter,
    pub group: bool,
    pub follow: bool,
}

enum Setback {
    /// Trying again would change nothing.
    Refused(String),
    Lost(String),
    NotFound,
}

struct Session<'a> {
    url: &'a Url,
    dialer: Dialer,
    token: Option<String>,
    wanted: Wanted,
    inputs: &'a SyncSender<Input>,
    /// The time of the newest record shown, so that a reconnection repeats none.
    shown_until: String,
    lost: bool,
    warned: bool,
}

pub fn read(
    url: &Url,
    token: Option<String>,
    wanted: Wanted,
    inputs: &SyncSender<Input>,
) -> Result<(), String> {
    let mut session = Session {
        url,
        dialer: Dialer::new(url.tls, None)?,
        token,
        wanted,
        inputs,
        shown_until: String::new(),
        lost: false,
        warned: false,
    };
    crate::cli::console::runtime().map_err(|error| error.to_string())?.block_on(async {
        loop {
            match if session.wanted.group {
                session.show_groups().await
            } else {
                session.show_records().await
            } {
                Ok(()) if !session.wanted.follow => return Ok(()),
                Err(Setback::Lost(why)) if session.wanted.follow => {
                    session.note_connection(Some(&why));
                }
                Err(Setback::Refused(why) | Setback::Lost(why)) => {
                    return Err(printable(&format!("{url}: {why}")));
                }
                Err(Setback::NotFound) => {
                    return Err(format!("{url}: it answered 404; is that the admin listener?"));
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
            StatusCode::NOT_FOUND => return Err(Setback::NotFound),
            StatusCode::UNAUTHORIZED => {
                return Err(Setback::Refused(
                    "401: put the gateway's admin token in ERRGATE_ADMIN__TOKEN".into(),
                ));
            }
            status if status.is_server_error() => {
                let body = whole(response).await.unwrap_or_default();
                let body: serde_json::Value = serde_json::from_slice(&body).unwrap_or_default();
                let why = body["error"]["message"].as_str().unwrap_or("no reason given");
                return Err(Setback::Lost(format!("it answered {status}: {why}")));
            }
            status => {
                return Err(Setback::Refused(format!(
                    "it answered {status}; is that the admin listener?"
                )));
            }
        }
        if response.headers().contains_key("errgate-partial")
            && !std::mem::replace(&mut self.warned, true)
        {
            self.tell(Input::Notice(
                "The history is away, so this is one replica's memory.".into(),
            ));
        }
        Ok(response)
    }

    async fn get<T: serde::de::DeserializeOwned>(&mut self, path: &str) -> Result<T, Setback> {
        let body = whole(self.open(path).await?).await;
        serde_json::from_slice(
            &body.ok_or_else(|| Setback::Lost("the answer was cut short".into()))?,
        )
        .map_err(|_| Setback::Refused("that is not errgate's admin listener".into()))
    }

    /// The gateway's own counts are exact, even in a storm that its stream would thin out.
    async fn show_groups(&mut self) -> Result<(), Setback> {
        let since = self.wanted.filter.since.as_deref().unwrap_or_default();
        let groups = self.get(&format!("/api/errors?since={since}")).await?;
        self.tell(Input::Groups(groups));
        Ok(())
    }

    /// Oldest first.
    async fn past(&mut self) -> Result<Vec<Box<RawValue>>, Setback> {
        if let Some(id) = &self.wanted.filter.request_id {
            return match self.get(&format!("/api/requests/{}", filter::encoded(id))).await {
                Err(Setback::NotFound) => Ok(Vec::new()),
                found => Ok(vec![found?]),
            };
        }
        match self.search().await {
            // An earlier release has no search.
            Err(Setback::NotFound) => self.get("/api/recent").await,
            found => found,
        }
    }

    async fn search(&mut self) -> Result<Vec<Box<RawValue>>, Setback> {
        let wants_all = self.wanted.filter.since.is_some() || !self.wanted.follow;
        let (query, limit) = (self.wanted.filter.query(), if wants_all { PAGE } else { RECENT });
        let (mut found, mut until) = (Vec::<Box<RawValue>>::new(), String::new());
        for page in 1..=MOST_PAGES {
            let path =
                format!("/api/search?{query}&limit={limit}&until={}", filter::encoded(&until));
            let mut records: Vec<Box<RawValue>> = self.get(&path).await?;
            let is_last = records.len() < PAGE;
            // Pages overlap by the errors of one millisecond.
            let known: HashSet<_> = found.iter().rev().take(PAGE).map(|it| it.get()).collect();
            records.retain(|record| !known.contains(record.get()));
            let oldest = records.last().and_then(|it| Record::parse(it.get().as_bytes()));
            until = oldest.map(|record| record.timestamp.into_owned()).unwrap_or_default();
            found.extend(records);
            if is_last || until.is_empty() {
                break;
            } else if page == MOST_PAGES {
                let count = found.len();
                self.tell(Input::Notice(format!("Only the latest {count} errors are shown.")));
            }
        }
        found.reverse();
        Ok(found)
    }

    async fn show_records(&mut self) -> Result<(), Setback> {
        // The stream is opened first, so that no error falls between the past and it.
        let stream = if self.wanted.follow { Some(self.open("/api/stream").await?) } else { None };
        let (past, since) = (self.past().await?, self.shown_until.clone());
        let is_new = |line: &&str| {
            Record::parse(line.as_bytes()).is_some_and(|record| *record.timestamp > *since)
        };
        past.iter().map(|record| record.get()).filter(is_new).for_each(|line| self.show(line));
        let past: HashSet<_> = past.iter().map(|record| record.get()).collect();

        let Some(mut body) = stream.map(Response::into_body) else { return Ok(()) };
        if self.wanted.filter.request_id.is_some() {
            self.tell(Input::CaughtUp);
        }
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
        self.tell(Input::Line(line.to_owned()));
    }
}

async fn whole(response: Response<Incoming>) -> Option<Bytes> {
    let body = timeout(PATIENCE, Limited::new(response.into_body(), MOST_BYTES).collect()).await;
    Some(body.ok()?.ok()?.to_bytes())
}
