//! A request that is under way. However it ends, even by being dropped, it is counted once.

use std::ops::{Deref, DerefMut};

use tokio::time::Instant;

use super::exchange::Exchange;
use super::report::report;
use super::trace;
use crate::envelope::Problem;
use crate::observe::{AccessRecord, Counter};
use crate::wire::time::Timestamp;

pub struct Open(Box<Exchange>);

impl Open {
    pub fn new(exchange: Box<Exchange>) -> Self {
        let client = &exchange.client;
        client.active.set(client.active.get() + 1);
        client.has_spoken.set(true);
        client.worker.count_requests(1);
        Self(exchange)
    }

    /// After the response, sends the backend what is left of the upload, and logs it if that fails.
    /// What the backend does not take is read and dropped, since the client was told `keep-alive`.
    pub fn see_upload_out(mut self) {
        let is_over = self.attempts.delivery.is_none() && !self.upload.is_arriving();
        if is_over || self.client.worker.aborting.get() {
            return;
        }
        tokio::task::spawn_local(async move {
            let (is_owed, patience) = (self.owes_upload(), self.patience());
            if let Some(delivery) = &mut self.attempts.delivery
                && let Err(failure) = delivery.finish(patience).await
                && is_owed
            {
                let problem = Box::<Problem>::from(failure);
                report(&self, &problem);
                self.conclude(problem.status);
            }
            self.attempts.delivery = None;
            self.upload.drain(patience).await;
            self.client.waker.wake_by_ref();
        });
    }
}

impl Deref for Open {
    type Target = Exchange;

    fn deref(&self) -> &Exchange {
        &self.0
    }
}

impl DerefMut for Open {
    fn deref_mut(&mut self) -> &mut Exchange {
        &mut self.0
    }
}

impl Drop for Open {
    fn drop(&mut self) {
        let (worker, now) = (&*self.client.worker, Instant::now());
        if worker.aborting.get() && self.owes_upload() {
            report(self, &Problem::abandoned("shutdown_timeout passed within the request's body"));
        }
        let status = self.status.unwrap_or_else(|| {
            let cause = if worker.aborting.get() {
                "shutdown_timeout passed before the answer"
            } else {
                "the client left before the answer"
            };
            let problem = Problem::abandoned(cause);
            report(self, &problem);
            problem.status
        });
        self.view.stats(self.route(), worker).record(
            &self.method,
            status.as_u16(),
            now - self.started,
        );
        let count = |counter, name, amount| {
            worker.observer.metrics.count(worker.index, counter, name, amount);
        };
        if let Some(limit) = &self.findings.spent.limited_by {
            count(Counter::Limited, limit, 1);
        }
        if let (retries @ 1.., Some(service)) = (self.attempts.retries, self.service()) {
            count(Counter::Retries, &service.name, retries.into());
        }
        if worker.observer.logs_access() {
            let (service, bytes) = (self.service().map(|service| &*service.name), self.bytes_sent);
            self.with_record(status, &Timestamp::now(), |request| {
                worker.observer.access(worker.index, &AccessRecord { request, service, bytes });
            });
        }
        if let Some(span) = &self.span {
            trace::end(self, span, status);
        }
        worker.count_requests(-1);
        self.client.active.set(self.client.active.get() - 1);
        self.client.last_active.set(now);
        self.client.has_unread_body.update(|has| has || !self.upload.is_received());
    }
}
