//! Lets a crowd's requests in a few at a time, in the order that they came.
//!
//! A worker that began every waiting request before it read any answer would have them all in flight at
//! once, each with its buffers and a connection to a backend. So after a few it looks for answers
//! first, and the rest wait in their sockets, where they cost nothing. This is no limit on requests in
//! flight: with no answers to read, the next few follow at once.

use std::time::{Duration, Instant};

use tokio::sync::{Notify, Semaphore};

/// Measured with 2,000 connections: 4 and 8 cost the same, and with 16 a backend that pauses for a
/// moment has most of the crowd sent to it.
const AT_A_TIME: usize = 4;

/// HTTP/2, tunnels and handshakes do not queue here. So that they cannot starve those that do, a turn
/// that they make long lets more in.
const TIME_PER_PLACE: Duration = Duration::from_micros(200);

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
        let began = Instant::now();
        // This returns once the runtime has looked at the sockets again.
        tokio::task::yield_now().await;
        let earned = began.elapsed().as_micros() / TIME_PER_PLACE.as_micros();
        let (due, left) = (usize::try_from(earned).unwrap_or(0), self.places.available_permits());
        self.places.add_permits(due.max(AT_A_TIME).saturating_sub(left));
        left == 0
    }
}
