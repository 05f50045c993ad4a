//! Timers for deadlines that move often and are seldom reached.

use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::task::{Context, Poll, ready};
use std::time::Duration;

use tokio::time::{Instant, Sleep, sleep_until};

/// Lives as long as a connection and serves all of its requests.
///
/// A `Sleep` per request costs two trips into the timer wheel. This one stays armed for the
/// earliest deadline it was given and, on firing, looks whether that deadline has since moved.
#[derive(Default)]
pub struct Alarm(Option<Pin<Box<Sleep>>>);

impl Alarm {
    /// Ready once `deadline` has passed.
    pub fn poll_until(&mut self, cx: &mut Context<'_>, deadline: Instant) -> Poll<()> {
        let sleep = self.0.get_or_insert_with(|| Box::pin(sleep_until(deadline)));
        if deadline < sleep.deadline() {
            sleep.as_mut().reset(deadline);
        }
        loop {
            ready!(sleep.as_mut().poll(cx));
            if sleep.deadline() >= deadline {
                return Poll::Ready(());
            }
            sleep.as_mut().reset(deadline);
        }
    }
}

/// Runs `work`, and gives it up once nothing has woken it for `patience`.
pub async fn until_silent<F: Future>(patience: Duration, work: F) -> Option<F::Output> {
    let (mut work, mut silence) = (pin!(work), pin!(tokio::time::sleep(patience)));
    poll_fn(|cx| {
        if let Poll::Ready(output) = work.as_mut().poll(cx) {
            return Poll::Ready(Some(output));
        }
        if !silence.is_elapsed() {
            silence.as_mut().reset(Instant::now() + patience);
        }
        silence.as_mut().poll(cx).map(|()| None)
    })
    .await
}
