//! Lets a crowd's requests in a few at a time, in the order that they came.
//!
//! A worker that began every waiting request before it read any answer would have them all in flight at
//! once, each with its buffers and a connection to a backend. So after a few it looks for answers
//! first, and the rest wait in their sockets, where they cost nothing. This is no limit on requests in
//! flight: with no answers to read, the next few follow at once.

use tokio::sync::{Notify, Semaphore};

/// With 16 or more, a backend that pauses for a moment has most of the crowd sent to it.
const AT_A_TIME: usize = 4;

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
            // This returns once the runtime has looked at the sockets again.
            tokio::task::yield_now().await;
            self.places.add_permits(AT_A_TIME.saturating_sub(self.places.available_permits()));
        }
    }
}
