//! Lets a crowd's requests in a few at a time, in the order that they came.
//!
//! A worker that began every waiting request before it read any answer would have them all in flight at
//! once, each with its buffers and a connection to a backend. So after a few it looks for answers
//! first, and the rest wait in their sockets, where they cost nothing. This is no limit on requests in
//! flight: with no answers to read, the next few follow at once.

use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use tokio::sync::{Notify, Semaphore};

use crate::pipeline::Client;

/// A worker with more connections than this has a crowd. With fewer, queueing here and resting between
/// requests save nothing.
const CROWD: usize = 128;

/// Measured with 2,000 connections: 4 and 8 cost the same, and with 16 a backend that pauses for a
/// moment has most of the crowd sent to it.
const AT_A_TIME: usize = 4;

/// Tunnels and long bodies do not queue here, so a turn that they make long lets more in. This is far
/// above what a request costs, or the crowd's own work would lengthen each turn and let all of it in.
const TIME_PER_PLACE: Duration = Duration::from_millis(1);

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

    /// For an HTTP/2 stream, which does not queue. One that waits goes in beside it, so that such
    /// streams cannot starve the queue.
    pub fn bypass(&self) {
        if self.places.available_permits() == 0 {
            self.places.add_permits(1);
        }
    }

    /// Runs for as long as the worker does.
    pub async fn turn(&self) {
        loop {
            self.passed.notified().await;
            let began = Instant::now();
            // This returns once the runtime has looked at the sockets again.
            tokio::task::yield_now().await;
            let earned = began.elapsed().as_micros() / TIME_PER_PLACE.as_micros();
            let due = usize::try_from(earned).unwrap_or(0).max(AT_A_TIME);
            self.places.add_permits(due.saturating_sub(self.places.available_permits()));
        }
    }
}
