//! Recent errors, for the admin listener: grouped by fingerprint, and findable by request ID.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use foldhash::HashMap;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use super::inbox::Logged;
use super::series::{STEP_MILLIS, Series};
use crate::wire::json;
use crate::wire::time::{Timestamp, millis, unix_now};

const MOST_GROUPS: usize = 2000;
const MOST_SOURCES: usize = 256;
/// For each of the two rings.
const RING_BYTES: usize = 6 << 20;
/// A group with more errors than this in its last two steps is a storm.
const STORM: u32 = 50;

#[derive(Default)]
pub struct History {
    groups: HashMap<u64, Group>,
    /// Storms have a ring of their own, so that they cannot push rare errors out.
    rare: Ring,
    storms: Ring,
    /// An hour for each source.
    timeline: BTreeMap<String, Series<360>>,
}

struct Group {
    label: Label,
    count: u64,
    first: u64,
    last: u64,
    trend: Box<Series<60>>,
    sample: Arc<Stored>,
}

#[derive(Deserialize, Serialize)]
struct Label {
    fingerprint: String,
    source: String,
    code: String,
    status: u16,
}

pub struct Stored {
    /// The log's line.
    pub line: Box<[u8]>,
    /// The body that the client got. Empty if it got none, or a very large one.
    pub response: Box<[u8]>,
    millis: u64,
}

#[derive(Default)]
struct Ring {
    errors: VecDeque<Arc<Stored>>,
    bytes: usize,
}

impl Ring {
    fn push(&mut self, error: Arc<Stored>) {
        let size = |error: &Stored| error.line.len() + error.response.len();
        self.bytes += size(&error);
        self.errors.push_back(error);
        while self.bytes > RING_BYTES {
            self.bytes -= self.errors.pop_front().map_or(self.bytes, |oldest| size(&oldest));
        }
    }
}

impl History {
    /// Says whether the error is a rare one.
    pub(super) fn add(&mut self, error: &Logged<'_>) -> bool {
        let &Logged { fingerprint, millis, line, response } = error;
        let stored = Arc::new(Stored {
            line: line.trim_ascii_end().into(),
            response: response.into(),
            millis,
        });
        if !self.groups.contains_key(&fingerprint) {
            let Ok(label) = serde_json::from_slice(line) else { return true };
            self.make_room();
            let group = Group {
                label,
                count: 0,
                first: millis,
                last: millis,
                trend: Box::default(),
                sample: Arc::clone(&stored),
            };
            self.groups.insert(fingerprint, group);
        }
        let Some(group) = self.groups.get_mut(&fingerprint) else { return true };
        (group.count, group.first, group.last) =
            (group.count + 1, group.first.min(millis), group.last.max(millis));
        let rare = group.trend.add(millis) <= STORM;
        if self.timeline.len() < MOST_SOURCES && !self.timeline.contains_key(&group.label.source) {
            self.timeline.insert(group.label.source.clone(), Series::default());
        }
        if let Some(series) = self.timeline.get_mut(&group.label.source) {
            series.add(millis);
        }
        if !line.is_empty() {
            group.sample = Arc::clone(&stored);
            if rare { &mut self.rare } else { &mut self.storms }.push(stored);
        }
        rare
    }

    /// Forgets the quarter that was seen longest ago, sparing the largest groups.
    fn make_room(&mut self) {
        if self.groups.len() < MOST_GROUPS {
            return;
        }
        let mut groups: Vec<_> =
            self.groups.iter().map(|(&key, group)| (group.count, group.last, key)).collect();
        let (smaller, ..) = groups.select_nth_unstable(MOST_GROUPS * 3 / 4);
        let (oldest, ..) =
            smaller.select_nth_unstable_by_key(MOST_GROUPS / 4, |&(_, last, _)| last);
        for (.., key) in oldest {
            self.groups.remove(key);
        }
    }

    /// The latest error with this request ID.
    pub fn find(&self, request_id: &str) -> Option<Arc<Stored>> {
        // The ID is near the start of a line, before any text that a client or a backend chose.
        let mut member = b"\"requestId\":".to_vec();
        json::string(&mut member, request_id);
        let finder = memchr::memmem::Finder::new(&member);
        let has_id =
            |error: &&Arc<Stored>| finder.find(&error.line[..error.line.len().min(256)]).is_some();
        let samples = self.groups.values().map(|group| &group.sample);
        samples
            .chain(&self.rare.errors)
            .chain(&self.storms.errors)
            .filter(has_id)
            .max_by_key(|error| error.millis)
            .cloned()
    }

    /// The latest `count` records as a JSON array, oldest first.
    pub fn recent(&self, count: usize) -> Vec<u8> {
        let mut latest: Vec<_> = [&self.rare, &self.storms]
            .iter()
            .flat_map(|ring| ring.errors.range(ring.errors.len().saturating_sub(count)..))
            .collect();
        latest.sort_by_key(|error| error.millis);
        let mut out = Vec::new();
        json::array(&mut out, &latest[latest.len().saturating_sub(count)..], |out, error| {
            out.extend_from_slice(&error.line);
        });
        out
    }

    /// The groups as a JSON array, the largest first.
    pub fn groups(&self) -> Vec<u8> {
        #[derive(Serialize)]
        #[serde(rename_all = "camelCase")]
        struct Row<'a> {
            #[serde(flatten)]
            label: &'a Label,
            count: u64,
            first_seen: String,
            last_seen: String,
            trend: Vec<u32>,
            sample: Option<&'a RawValue>,
        }
        let (now, time) =
            (millis(unix_now()), |millis| Timestamp::at(Duration::from_millis(millis)).to_string());
        let mut groups: Vec<_> = self.groups.values().collect();
        groups.sort_unstable_by_key(|group| std::cmp::Reverse((group.count, group.last)));
        let rows = groups.into_iter().map(|group| Row {
            label: &group.label,
            count: group.count,
            first_seen: time(group.first),
            last_seen: time(group.last),
            trend: group.trend.until(now),
            sample: serde_json::from_slice(&group.sample.line).ok(),
        });
        serde_json::to_vec(&rows.collect::<Vec<_>>()).unwrap_or_default()
    }

    /// Errors per step for each source, oldest first.
    pub fn timeline(&self) -> serde_json::Value {
        let now = millis(unix_now());
        let sources: BTreeMap<_, _> =
            self.timeline.iter().map(|(source, series)| (source, series.until(now))).collect();
        serde_json::json!({ "stepSeconds": STEP_MILLIS / 1000, "sources": sources })
    }
}
