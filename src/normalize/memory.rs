//! What one worker remembers of the errors that it has read.
//!
//! An outage is a storm of the very same error, and reading a 60 KB debug page costs more than all
//! the rest of its request. A reading is used again only for the same bytes, compared in full, so
//! one caller can never get another's words. A reload starts a new memory, since verdicts may
//! change.

use std::cell::RefCell;

use http::header::{CONTENT_ENCODING, CONTENT_TYPE};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::collect;
use super::headers::keep_for_envelope;
use super::policy::Policy;
use super::read::{Normalized, Received, normalize};
use crate::envelope::Catalog;

const SLOTS: usize = 64;

/// The bodies that are kept take no more than this in all.
const MOST_BYTES: usize = 2 << 20;

/// A slot is chosen by this much of each end of a body.
const SAMPLE: usize = 512;

pub struct Memory(RefCell<Vec<Slot>>);

#[derive(Default)]
struct Slot {
    /// The hash of the last error that was read afresh for this slot. An error is stored only when
    /// it comes twice in a row, so one-off errors are never copied.
    hash: u64,
    known: Option<Box<Known>>,
}

struct Known {
    head: Vec<u8>,
    body: Vec<u8>,
    /// Without headers, which differ from one response to the next.
    reading: Normalized,
}

impl Default for Memory {
    fn default() -> Self {
        Self(RefCell::new((0..SLOTS).map(|_| Slot::default()).collect()))
    }
}

impl Memory {
    /// The same as [`normalize`]. The index `service` identifies `policy` in the memory's key.
    pub fn normalize(
        &self,
        received: Received<'_>,
        (service, policy): (usize, &Policy),
        catalog: &Catalog,
    ) -> Option<Normalized> {
        let (head, body) = (head_of(received, service), received.body);
        let sample = body.len().min(SAMPLE);
        let parts = [&head, &body[..sample], &body[sample.max(body.len() - sample)..]];
        let hash = parts.iter().fold(body.len() as u64, |seed, part| xxh3_64_with_seed(part, seed));
        let (mut slots, place) = (self.0.borrow_mut(), usize::from(hash.to_le_bytes()[0]) % SLOTS);

        let is_same = |known: &&Known| known.head == head && known.body == body;
        if let Some(known) = slots[place].known.as_deref().filter(is_same) {
            let mut reading = known.reading.clone();
            reading.problem.headers =
                keep_for_envelope(received.headers, reading.problem.status, policy);
            return Some(reading);
        }
        let mut reading = normalize(received, policy, catalog)?;
        if std::mem::replace(&mut slots[place].hash, hash) == hash {
            slots[place].known = None;
            let taken: usize =
                slots.iter().flat_map(|it| &it.known).map(|it| it.head.len() + it.body.len()).sum();
            if taken + head.len() + body.len() > MOST_BYTES {
                slots.iter_mut().for_each(|slot| slot.known = None);
            }
            let headers = std::mem::take(&mut reading.problem.headers);
            slots[place].known =
                Some(Box::new(Known { head, body: body.to_vec(), reading: reading.clone() }));
            reading.problem.headers = headers;
        }
        Some(reading)
    }
}

/// Everything that a reading depends on, except the body. Line feeds separate the headers, which is
/// unambiguous since no reason phrase or header can hold one.
fn head_of(received: Received<'_>, service: usize) -> Vec<u8> {
    let mut head = Vec::with_capacity(128);
    head.extend(service.to_le_bytes());
    head.extend(received.status.as_u16().to_le_bytes());
    head.push(received.complete.into());
    head.extend(received.reason.unwrap_or_default());
    for (name, value) in received.headers {
        if name == CONTENT_TYPE || name == CONTENT_ENCODING || collect::reads_header(name) {
            for part in [name.as_ref(), value.as_bytes()] {
                head.push(b'\n');
                head.extend(part);
            }
        }
    }
    head
}
