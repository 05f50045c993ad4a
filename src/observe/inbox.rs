//! Where one worker leaves its lines for the collector.

use std::ops::Range;

use parking_lot::Mutex;

use super::record::{AccessRecord, ErrorRecord};

/// These are reached only if the collector gets no CPU for a good part of a second.
const MOST_BYTES: usize = 8 << 20;
const MOST_ERRORS: usize = 256 * 1024;

/// A larger response is not kept for the dashboard.
const MOST_RESPONSE: usize = 8 * 1024;

/// Aligned so that no two workers write to the same cache line.
#[derive(Default)]
#[repr(align(128))]
pub struct Inbox(pub Mutex<Batch>);

#[derive(Default)]
pub struct Batch {
    text: Vec<u8>,
    entries: Vec<Entry>,
    access: Vec<u8>,
    scratch: Vec<u8>,
    pub errors_lost: u64,
    pub access_lost: u64,
}

struct Entry {
    fingerprint: u64,
    millis: u64,
    line: Range<usize>,
    /// The response follows the line.
    end: usize,
}

pub struct Logged<'a> {
    pub fingerprint: u64,
    /// Since the Unix epoch.
    pub millis: u64,
    /// With its newline. Empty if there was room only to count the error.
    pub line: &'a [u8],
    pub response: &'a [u8],
}

impl Batch {
    pub fn is_empty(&self) -> bool {
        self.entries.is_empty() && self.access.is_empty()
    }

    pub fn add_error(&mut self, record: &ErrorRecord<'_>, response: &[u8]) {
        let (fingerprint, start) = (record.fingerprint(&mut self.scratch), self.text.len());
        if start < MOST_BYTES {
            record.write(fingerprint, &mut self.text);
        } else {
            self.errors_lost += 1;
        }
        let line = start..self.text.len();
        if !line.is_empty() && response.len() <= MOST_RESPONSE {
            self.text.extend_from_slice(response);
        }
        if self.entries.len() < MOST_ERRORS {
            let millis = crate::wire::time::millis(record.request.timestamp.unix());
            self.entries.push(Entry { fingerprint, millis, line, end: self.text.len() });
        }
    }

    pub fn add_access(&mut self, record: &AccessRecord<'_>) {
        if self.access.len() < MOST_BYTES {
            record.write(&mut self.access);
        } else {
            self.access_lost += 1;
        }
    }

    pub fn errors(&self) -> impl Iterator<Item = Logged<'_>> {
        self.entries.iter().map(|entry| Logged {
            fingerprint: entry.fingerprint,
            millis: entry.millis,
            line: &self.text[entry.line.clone()],
            response: &self.text[entry.line.end..entry.end],
        })
    }

    pub fn access_lines(&self) -> impl Iterator<Item = &[u8]> {
        self.access.split_inclusive(|&byte| byte == b'\n')
    }

    pub fn clear(&mut self) {
        const KEPT: usize = 1 << 20;
        for buffer in [&mut self.text, &mut self.access] {
            buffer.clear();
            buffer.shrink_to(KEPT);
        }
        self.entries.clear();
        (self.errors_lost, self.access_lost) = (0, 0);
    }
}
