//! Has hyper serve one client's requests, and in a crowd lets the connection rest between them.

use std::cell::Cell;
use std::convert::Infallible;
use std::future::poll_fn;
use std::pin::Pin;
use std::rc::Rc;
use std::task::Poll;

use bytes::Bytes;
use futures_util::FutureExt;
use http::header::CONNECTION;
use http::{Request, Version};
use http_body::Body;
use hyper::body::Incoming;
use hyper::server::conn::http1::{Builder, Parts};
use hyper::service::service_fn;
use hyper_util::rt::TokioIo;

use super::io::{Traffic, Watched};
use super::timers::{End, Timers};
use crate::config;
use crate::pipeline::{self, Client};
use crate::server::turnstile::{Turnstile, is_in_crowd};
use crate::upstream::Heads;
use crate::wire::batched::Batched;
use crate::wire::source::Source;
use crate::wire::stream::Stream;

/// What lasts as long as the connection. hyper's part does not: in a crowd, it is dropped between
/// requests, with its buffers.
pub struct Session<'a> {
    client: &'a Rc<Client>,
    socket: Batched,
    /// What hyper had read and not used when it was dropped.
    unread: Bytes,
    traffic: Rc<Traffic>,
    timers: Timers,
}

pub struct Ended {
    pub end: End,
    pub stream: Stream,
    pub unread: Bytes,
    pub traffic: Rc<Traffic>,
}

impl<'a> Session<'a> {
    pub fn new(client: &'a Rc<Client>, stream: Stream) -> Self {
        let (socket, unread) = (Batched::new(stream), Bytes::new());
        Self { client, socket, unread, traffic: Rc::default(), timers: Timers::default() }
    }

    pub async fn run(mut self, turnstile: &Turnstile) -> Option<Ended> {
        let end = loop {
            if self.unread.is_empty() && is_in_crowd(self.client) {
                if let Some(end) = self.rest().await {
                    break end;
                }
                turnstile.pass().await;
            }
            if let Some(end) = self.converse().await {
                break end;
            }
        };
        let Self { socket, unread, traffic, .. } = self;
        Some(Ended { end, stream: socket.take_stream()?, unread, traffic })
    }

    /// Waits for the client's next bytes, unless its time is up first.
    async fn rest(&mut self) -> Option<End> {
        poll_fn(|cx| match self.socket.with_stream(|stream| stream.poll_readable(cx)) {
            Some(Poll::Pending) => self.timers.poll(cx, self.client, &self.traffic).map(Some),
            _ => Poll::Ready(None),
        })
        .await
    }

    /// Has hyper serve requests until the connection ends, or may rest.
    async fn converse(&mut self) -> Option<End> {
        let Self { client, socket, unread, traffic, timers } = self;
        // Leftover bytes may be half a head. Resting on those would set hyper up again for ever.
        let may_rest = Cell::new(unread.is_empty());
        let service = service_fn(|request: Request<Incoming>| {
            may_rest.set(true);
            traffic.owed.set(true);
            traffic.head_begun.set(false);
            traffic.is_last.set(is_last(&request));
            pipeline::handle(client, request.map(Source::Http1)).map(Ok::<_, Infallible>)
        });
        let io = TokioIo::new(Watched {
            stream: socket.clone(),
            early: std::mem::take(unread),
            client: Rc::clone(client),
            traffic: Rc::clone(traffic),
        });
        let mut connection =
            builder(&client.worker.view().gateway.server).serve_connection(io, service);

        let end = poll_fn(|cx| {
            if let Poll::Ready(outcome) = Pin::new(&mut connection).poll(cx) {
                return Poll::Ready(Some(End::Hyper(outcome)));
            }
            if may_rest.get() && is_between_requests(client, traffic) && is_in_crowd(client) {
                return Poll::Ready(None);
            }
            timers.poll(cx, client, traffic).map(Some)
        })
        .await;

        client.is_not_reading.set(matches!(end, Some(End::NotReading)));
        let Parts { io, read_buf, .. } = connection.into_parts();
        // A copy, since even an empty part of hyper's buffer would keep all of it.
        *unread = [read_buf, io.into_inner().early].concat().into();
        end
    }
}

/// hyper may be dropped only here. Otherwise the unread part of a body would be parsed as a request,
/// or the unsent part of a response would be lost.
fn is_between_requests(client: &Client, traffic: &Traffic) -> bool {
    !(client.is_busy() || client.has_unread_body.get() || traffic.owed.get())
}

fn is_last(request: &Request<Incoming>) -> bool {
    let asks_to_close = match request.headers().get(CONNECTION) {
        Some(value) => value.as_bytes().eq_ignore_ascii_case(b"close"),
        None => request.version() == Version::HTTP_10,
    };
    asks_to_close && request.body().is_end_stream()
}

fn builder(server: &config::Server) -> Builder {
    let (mut builder, heads) = (Builder::new(), Heads::new(server));
    builder.max_header_size(pipeline::LONGEST_HEAD).max_buf_size(256 * 1024);
    builder.preserve_header_case(heads.keeps_case).title_case_headers(heads.keeps_case);
    if let Some(most) = heads.most_lines {
        builder.max_headers(most);
    }
    builder
}
