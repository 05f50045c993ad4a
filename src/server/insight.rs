//! The state of the running gateway, and the admin listener's view of it.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};

use bytes::Bytes;
use parking_lot::RwLock;
use serde_json::{Value, json};
use tokio::sync::broadcast;

use super::outlet_metrics;
use super::release::Release;
use super::workers::Workers;
use crate::admin::Insight;
use crate::alerts::Alerter;
use crate::config::Secret;
use crate::history::{Group, History};
use crate::observe::{Exposition, Observer};
use crate::pipeline::Load;
use crate::upstream::Service;
use crate::wire::time::Timestamp;

pub struct Status {
    release: RwLock<Arc<Release>>,
    pub observer: Arc<Observer>,
    /// Started by the first configuration that has alerts.
    pub alerter: OnceLock<Alerter>,
    loads: Arc<[Load]>,
    draining: AtomicBool,
    started: Timestamp,
}

impl Status {
    pub fn new(release: &Arc<Release>, observer: &Arc<Observer>, workers: &Workers) -> Self {
        Self {
            release: RwLock::new(Arc::clone(release)),
            observer: Arc::clone(observer),
            alerter: OnceLock::new(),
            loads: Arc::clone(&workers.loads),
            draining: AtomicBool::new(false),
            started: Timestamp::now(),
        }
    }

    pub fn release(&self) -> Arc<Release> {
        Arc::clone(&self.release.read())
    }

    pub fn replace(&self, release: &Arc<Release>) {
        *self.release.write() = Arc::clone(release);
    }

    pub fn begin_drain(&self) {
        self.draining.store(true, Relaxed);
    }
}

fn health(service: &Service) -> Value {
    let roster = service.roster();
    let endpoints = roster
        .endpoints
        .iter()
        .map(|endpoint| json!({ "address": endpoint.label, "state": endpoint.state() }));
    json!({ "name": service.name, "endpoints": endpoints.collect::<Value>(), "unresolved": roster.unresolved })
}

impl Insight for Status {
    fn token(&self) -> Option<Secret> {
        self.release().admin_token.clone()
    }

    fn is_ready(&self) -> bool {
        !self.draining.load(Relaxed)
    }

    fn metrics(&self) -> String {
        let (mut out, release) = (Exposition::default(), self.release());
        self.observer.metrics.write(&mut out);
        let [errors, access] = self.observer.dropped();
        let total = |pick: fn(&Load) -> usize| self.loads.iter().map(pick).sum::<usize>() as u64;
        for (name, kind, help, value) in [
            (
                "errgate_log_dropped_total",
                "counter",
                "Lines of the error log that were never written.",
                errors,
            ),
            (
                "errgate_access_log_dropped_total",
                "counter",
                "Lines of the access log that were never written.",
                access,
            ),
            (
                "errgate_connections",
                "gauge",
                "Open connections from clients.",
                total(|it| it.connections.load(Relaxed)),
            ),
            (
                "errgate_requests_in_flight",
                "gauge",
                "Requests that have not ended.",
                total(|it| it.requests.load(Relaxed)),
            ),
        ] {
            out.family(name, kind, help);
            out.sample("", &[], value);
        }
        out.family(
            "errgate_upstream_healthy",
            "gauge",
            "1 for an endpoint that is in use, else 0.",
        );
        for service in &release.gateway.services {
            // Two URLs may lead to one address, and a series must not appear twice.
            let roster = service.roster();
            let states: std::collections::BTreeMap<_, _> =
                roster.endpoints.iter().map(|it| (&it.label, it.state())).collect();
            if states.is_empty() {
                out.sample("", &[("service", &service.name), ("endpoint", "unresolved")], 0);
            }
            for (endpoint, state) in states {
                out.sample(
                    "",
                    &[("service", &service.name), ("endpoint", endpoint)],
                    u8::from(state == "up"),
                );
            }
        }
        if let Some(redis) = &release.gateway.guards.redis {
            out.family(
                "errgate_redis_up",
                "gauge",
                "1 while rate limits are shared through Redis, else 0.",
            );
            out.sample("", &[], u8::from(redis.health.is_up()));
            out.family(
                "errgate_redis_fault",
                "gauge",
                "1 for what keeps the limiter from using Redis, else 0.",
            );
            for (reason, holds) in redis.health.faults() {
                out.sample("", &[("reason", reason)], u8::from(holds));
            }
        }
        if let Some(store) = &self.observer.history.store {
            outlet_metrics::history(store, &mut out);
        }
        if let Some(alerter) = self.alerter.get() {
            outlet_metrics::alerts(&alerter.tally, &mut out);
        }
        if let Some(exporter) = &release.gateway.otlp {
            outlet_metrics::otlp(&exporter.tallies, &mut out);
        }
        out.family("errgate_build_info", "gauge", "Always 1, with the version as a label.");
        out.sample("", &[("version", env!("CARGO_PKG_VERSION"))], 1);
        out.text
    }

    fn overview(&self) -> Value {
        let gateway = &self.release().gateway;
        json!({
            "name": gateway.server.name,
            "version": env!("CARGO_PKG_VERSION"),
            "started": self.started.as_str(),
            "now": Timestamp::now().as_str(),
            "services": gateway.services.iter().map(|service| health(service)).collect::<Value>(),
        })
    }

    fn history(&self) -> &History {
        self.observer.collect();
        &self.observer.history
    }

    fn patterns(&self, groups: &[Group]) -> Vec<u8> {
        let groups = serde_json::to_vec(groups).unwrap_or_default();
        crate::review::waiting_in(&groups, &self.release().gateway)
    }

    fn subscribe(&self) -> broadcast::Receiver<Bytes> {
        self.observer.subscribe()
    }
}
