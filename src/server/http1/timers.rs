//! How long an HTTP/1 client may stay silent, take over a head, or leave a response unread.

use std::task::{Context, Poll};
use std::time::Duration;

use tokio::time::Instant;

use super::io::Traffic;
use crate::pipeline::Client;
use crate::wire::alarm::Alarm;

/// In a drain, how long an idle connection stays open for a request that may be on its way.
const DRAIN_GRACE: Duration = Duration::from_millis(500);

/// Why a connection is over: hyper has finished with it, or one of the timers has run out.
pub enum End {
    Hyper(hyper::Result<()>),
    Idle,
    SlowHead,
    NotReading,
}

#[derive(Default)]
pub struct Timers {
    alarm: Alarm,
    /// When the head that is under way was first seen, and `last_active` at that time, which tells
    /// one head from the next.
    head: Option<(Instant, Instant)>,
}

impl Timers {
    pub fn poll(&mut self, cx: &mut Context<'_>, client: &Client, traffic: &Traffic) -> Poll<End> {
        let Some((deadline, end)) = self.next(client, traffic) else { return Poll::Pending };
        self.alarm.poll_until(cx, deadline).map(|()| end)
    }

    /// The deadline that applies now, and what its passing means. A request has timers of its own.
    fn next(&mut self, client: &Client, traffic: &Traffic) -> Option<(Instant, End)> {
        if let Some(since) = traffic.stalled_since.get() {
            return Some((since + client.patience.get(), End::NotReading));
        }
        if client.is_busy() || traffic.owed.get() {
            return None;
        }
        let (view, idle_since) = (client.worker.view(), client.last_active.get());
        let server = &view.gateway.server;
        if traffic.head_begun.get() && client.has_spoken.get() {
            self.head = self
                .head
                .filter(|&(_, after)| after == idle_since)
                .or_else(|| Some((Instant::now(), idle_since)));
            return self.head.map(|(begun, _)| (begun + server.header_timeout.0, End::SlowHead));
        }
        if traffic.head_begun.get() {
            return Some((idle_since + server.header_timeout.0, End::SlowHead));
        }
        let usual = idle_since
            + if client.has_spoken.get() {
                server.keepalive_timeout.0
            } else {
                server.header_timeout.0
            };
        Some((
            client
                .worker
                .draining_since
                .get()
                .map_or(usual, |since| usual.min(since.max(idle_since) + DRAIN_GRACE)),
            End::Idle,
        ))
    }
}
