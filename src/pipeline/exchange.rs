//! All that is known of one request, from its head to the last byte of its response. The stages
//! read and fill this in, and it does nothing by itself.

use std::borrow::Cow;
use std::net::IpAddr;
use std::rc::Rc;
use std::time::Duration;

use http::{HeaderMap, HeaderValue, Method, StatusCode, Uri, Version};
use tokio::time::Instant;

use super::client::Client;
use super::noted::{Noted, Wishes};
use super::tracing_ids;
use super::worker::View;
use crate::config::Pages;
use crate::envelope::{Code, Facts, Fault, Format, Occasion, Problem};
use crate::guard::{Cors, Findings};
use crate::normalize::{self, graphql};
use crate::routing::Route;
use crate::upstream::{Attempts, Service, Upload};
use crate::wire::time::Timestamp;
use crate::{observe, otlp};

pub struct Exchange {
    pub client: Rc<Client>,
    pub view: Rc<View>,
    pub started: Instant,
    pub id: HeaderValue,
    pub method: Method,
    pub uri: Uri,
    pub version: Version,
    /// False for a request too broken to have a method and a path.
    pub parsed: bool,
    pub noted: Noted,
    /// The client's, which is the peer's unless that is a trusted proxy.
    pub address: IpAddr,
    /// False if a trusted proxy did not know it, which makes `address` that proxy's.
    pub is_address_known: bool,
    /// The client came over TLS, to the gateway or to a trusted proxy.
    pub is_secure: bool,
    pub upload: Upload,
    route: Option<usize>,
    /// The route that a preflight asks about.
    asked_about: Option<usize>,
    /// Set on a route that compresses.
    pub wishes: Option<Box<Wishes>>,
    pub findings: Findings,
    pub attempts: Attempts,
    /// Set once there is a response.
    pub status: Option<StatusCode>,
    pub bytes_sent: u64,
    /// Set if the request is traced and was sampled.
    pub span: Option<Box<otlp::Context>>,
}

impl Exchange {
    /// An exchange of which nothing is known yet.
    pub fn new(client: &Rc<Client>, view: &Rc<View>, noted: Noted) -> Box<Self> {
        Box::new(Self {
            client: Rc::clone(client),
            view: Rc::clone(view),
            started: Instant::now(),
            id: tracing_ids::request_id(noted.request_id.as_ref()),
            method: Method::GET,
            uri: Uri::default(),
            version: Version::HTTP_11,
            parsed: false,
            noted,
            address: client.peer.ip,
            is_address_known: true,
            is_secure: client.peer.tls,
            upload: Upload::default(),
            route: None,
            asked_about: None,
            wishes: None,
            findings: Findings::default(),
            attempts: Attempts::default(),
            status: None,
            bytes_sent: 0,
            span: None,
        })
    }

    pub fn enter(&mut self, route: &Route, service: &Service) {
        self.route = Some(route.index);
        self.client.patience.set(service.settings.idle_timeout.0);
    }

    pub fn route(&self) -> Option<&Route> {
        self.route.map(|index| &self.view.gateway.router.routes()[index])
    }

    pub fn ask_about(&mut self, route: &Route) {
        self.asked_about = Some(route.index);
    }

    /// The route whose CORS and `response_headers` the response gets.
    pub fn presented_as(&self) -> Option<&Route> {
        Some(&self.view.gateway.router.routes()[self.asked_about.or(self.route)?])
    }

    pub fn cors(&self) -> Option<&Cors> {
        self.presented_as().map_or(&self.view.gateway.guards.cors, |it| &it.guard.cors).as_deref()
    }

    pub fn service(&self) -> Option<&Service> {
        self.route().map(|route| &*self.view.gateway.services[route.service])
    }

    /// The longest silence within a body.
    pub fn patience(&self) -> Duration {
        self.service().map_or(self.client.patience.get(), |service| service.settings.idle_timeout.0)
    }

    pub fn host(&self) -> &str {
        self.noted.host.as_ref().and_then(|host| host.to_str().ok()).unwrap_or_default()
    }

    pub fn id(&self) -> &str {
        self.id.to_str().unwrap_or_default()
    }

    pub fn trace_id(&self) -> Option<&str> {
        tracing_ids::trace_id(self.noted.traceparent.as_ref()?)
    }

    /// Whether the backend has answered with a 2xx before it got the whole request body, so that
    /// the rest must still be sent. Never for gRPC, where a call may end before its client's stream
    /// does.
    pub fn owes_upload(&self) -> bool {
        self.attempts.delivery.is_some()
            && self.status.is_some_and(|status| status.is_success())
            && self.noted.grpc.is_none()
    }

    /// Sets the status to log and count, which may differ from the one sent: a gRPC error goes out
    /// as a 200, and a body may fail after its head has gone.
    pub fn conclude(&mut self, status: StatusCode) {
        self.status = Some(status);
    }

    /// Calls `write` with what both logs say of this request.
    pub fn with_record(
        &self,
        status: StatusCode,
        timestamp: &Timestamp,
        write: impl FnOnce(observe::Request<'_>),
    ) {
        let peer = &self.client.peer;
        let address = if self.address == peer.ip {
            Cow::Borrowed(peer.as_str())
        } else {
            self.address.to_string().into()
        };
        let agent =
            self.noted.user_agent.as_ref().map(|agent| String::from_utf8_lossy(agent.as_bytes()));
        write(observe::Request {
            timestamp,
            id: self.id(),
            route: self.route().map(|route| &*route.name),
            method: if self.parsed { self.method.as_str() } else { "" },
            path: self.path(),
            status: status.as_u16(),
            client_ip: &address,
            duration: self.started.elapsed(),
            trace_id: self.trace_id(),
            span_id: self.span.as_ref().and_then(|span| span.span_id_text()),
            subject: self
                .findings
                .identity
                .as_ref()
                .and_then(|identity| identity.subject.as_deref()),
            user_agent: agent.as_deref(),
        });
    }

    pub fn path(&self) -> &str {
        if self.parsed { self.uri.path() } else { "" }
    }

    pub fn format(&self) -> &Format {
        self.route().map_or(&self.view.gateway.envelopes.default, |route| &route.format)
    }

    pub fn pages(&self) -> Pages {
        self.route().map_or(self.view.gateway.errors.pages, |route| route.pages)
    }

    /// Those of a backend's headers that stay when its error is rewritten.
    pub fn headers_for_envelope(&self, received: &HeaderMap, status: StatusCode) -> HeaderMap {
        let policy = self.route().map(|route| &self.view.gateway.policies[route.service]);
        policy.map(|it| normalize::keep_for_envelope(received, status, it)).unwrap_or_default()
    }

    pub fn graphql_setting(&self) -> Option<graphql::Setting<'_>> {
        let (gateway, route) = (&self.view.gateway, self.route()?);
        let catalog = &gateway.envelopes.catalog;
        Some(graphql::Setting {
            policy: &gateway.policies[route.service],
            catalog,
            source: &gateway.services[route.service].name,
            request_id: self.id(),
            stand_in: catalog.message_for(Code::INTERNAL, self.noted.accept_language.as_ref()),
        })
    }

    pub fn source(&self, problem: &Problem) -> &str {
        let service = self.service().filter(|_| problem.fault != Fault::Gateway);
        service.map_or(&self.view.gateway.server.name, |service| &service.name)
    }

    pub fn facts<'a>(&'a self, problem: &'a Problem, timestamp: &'a Timestamp) -> Facts<'a> {
        self.facts_at(problem, timestamp, self.path())
    }

    pub fn facts_at<'a>(
        &'a self,
        problem: &'a Problem,
        timestamp: &'a Timestamp,
        path: &'a str,
    ) -> Facts<'a> {
        let occasion = Occasion {
            source: self.source(problem),
            request_id: self.id(),
            trace_id: self.trace_id(),
            method: self.parsed.then_some(&self.method),
            path,
            accept_language: self.noted.accept_language.as_ref(),
            timestamp,
        };
        Facts::new(&self.view.gateway.envelopes, self.format(), problem, occasion)
    }
}
