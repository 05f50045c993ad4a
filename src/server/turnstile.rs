//! Lets a crowd's requests in a few at a time, in the order that they came.
//!
//! A worker that began every waiting request before it read any answer would have them all in flight at
//! once, each with its buffers and a connection to a backend. So after a few it looks for answers
//! first, and the rest wait in their sockets, where they cost nothing. This is no limit on requests in
//! flight: with no answers to read, the next few follow at once.

use std::sync::atomic::Ordering::Relaxed;

use tokio::sync::{Notify, Semaphore};

use crate::pipeline::Client;
use crate::wire::stream;

/// A worker with more connections than this has a crowd. With fewer, queueing here and resting between
/// requests save nothing.
const CROWD: usize = 128;

/// Measured with 2,000 connections: 4 and 8 cost the same, and with 16 a backend that pauses for a
/// moment has most of the crowd sent to it.
const AT_A_TIME: usize = 4;

/// HTTP/2 streams, tunnels and long bodies do not queue here. So that they cannot starve those that
/// do, a turn with many reads lets more in. A plain request makes two, so it earns half a place.
const READS_PER_PLACE: usize = 4;

pub fn is_in_crowd(client: &Client) -> bool {
    client.worker.loads[client.worker.index].connections.load(Relaxed) > CROWD
}

pub struct Turnstile {
    places: Semaphore,
    passed: Notify,
}

impl Default for Turnstile {
    fn default() -> Self {
        Self { places: Semaphore::new(AT_A_TIME), passed: Notify::new() }
    }
}

impl Turnstile {
    pub async fn pass(&self) {
        if let Ok(place) = self.places.acquire().await {
            place.forget();
        }
        self.passed.notify_one();
    }

    /// Runs for as long as the worker does.
    pub async fn turn(&self) {
        loop {
            self.passed.notified().await;
            while self.turn_once().await {}
        }
    }

    /// True if some may still be waiting.
    async fn turn_once(&self) -> bool {
        let before = stream::reads_so_far();
        // This returns once the runtime has looked at the sockets again.
        tokio::task::yield_now().await;
        let earned = stream::reads_so_far().wrapping_sub(before) / READS_PER_PLACE;
        let left = self.places.available_permits();
        self.places.add_permits(earned.max(AT_A_TIME).saturating_sub(left));
        left == 0
    }
}
