//! Tests of the real program over real sockets, in one binary because linking is slow.
//!
//! Those that need another program are ignored by default. `scripts/test` installs what they need
//! and runs them too.

#![expect(clippy::unwrap_used, clippy::panic, reason = "a test's helpers fail by panicking")]

mod support;

mod admin;
mod adopting;
mod alerts;
mod auth;
mod bodies;
mod commands;
mod compatibility;
mod compression;
mod config;
mod cors;
mod crowds;
mod decoding;
mod documents;
mod exports;
mod failover;
mod formats;
mod forwarding;
mod framing;
mod graphql;
mod grouping;
mod heads;
mod heavy;
mod history;
mod history_faults;
mod http2;
mod jwks;
mod lifecycle;
mod limits;
mod logging;
mod otlp;
mod pages;
mod pairings;
mod per_route;
mod properties;
mod reading;
mod real_peers;
mod redis;
mod redis_failover;
mod refusals;
mod review;
mod rewriting;
mod routing;
mod rules;
mod spellings;
mod streams;
mod tls;
mod tokens;
mod upstream;
mod verdicts;
mod watch;
