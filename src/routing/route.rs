//! A route, compiled.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use super::edits::Edits;
use crate::config::{self, Config, Pages, Rewrite};
use crate::envelope::{Envelopes, Format};
use crate::guard::{Guard, Guards};

/// A body that a schema checks is held in memory, so it gets a smaller limit unless its route sets
/// one.
const USUAL_SCHEMA_BODY: u64 = 10 << 20;

pub struct Route {
    /// Its place in the configuration.
    pub index: usize,
    pub name: Arc<str>,
    /// Its service's place among the services, in the order of their names.
    pub service: usize,
    pub guard: Guard,
    pub format: Arc<Format>,
    pub max_body: u64,
    pub rewrite: Rewrite,
    pub pages: Pages,
    pub wrap_success: bool,
    pub timeout: Duration,
    pub compress: bool,
    pub request_headers: Option<Edits>,
    pub response_headers: Option<Edits>,
    pub(super) strip_prefix: bool,
    /// Some URL of its service has a base path.
    pub(super) based: bool,
    /// Equal for routes with the same guards.
    pub(super) guarding: usize,
}

impl Route {
    pub(super) fn compile(
        config: &Config,
        index: usize,
        guarding: usize,
        guards: &Guards,
        envelopes: &Envelopes,
    ) -> Self {
        let route = &config.routes[index];
        let service = &config.services[&route.service];
        let usual_body = if route.body_schema.is_some() { USUAL_SCHEMA_BODY } else { u64::MAX };
        Self {
            index,
            name: route.name.as_deref().unwrap_or(&route.path.text).into(),
            service: config.services.keys().take_while(|name| **name != route.service).count(),
            guard: guards.for_route(route),
            format: Arc::clone(envelopes.format(route.format)),
            max_body: route
                .max_body
                .map_or(config.server.max_body.0.min(usual_body), |size| size.0),
            rewrite: route.rewrite,
            pages: route.pages.unwrap_or(config.errors.pages),
            wrap_success: route.wrap_success,
            timeout: route.timeout.unwrap_or(service.timeout).0,
            compress: route.compress.unwrap_or(config.server.compress),
            request_headers: route.request_headers.as_ref().map(Edits::new),
            response_headers: route.response_headers.as_ref().map(Edits::new),
            strip_prefix: route.strip_prefix,
            based: service.url.iter().any(|it| !it.base_path().is_empty()),
            guarding,
        }
    }
}

/// All that decides whether a request passes a route, in a form that can be compared.
pub(super) fn guarding(route: &config::Route) -> impl std::hash::Hash + Eq + use<> {
    let lists = [&*route.auth, &route.roles, &route.permissions, &route.limits];
    let lists = lists.map(|list| list.iter().cloned().collect::<BTreeSet<_>>());
    (
        lists,
        route.body_schema.clone(),
        route.allow_ips.to_vec(),
        format!("{:?}", (&route.cors, &route.request_headers)),
    )
}
