//! An HTTP/2 connection from a client: its limits and its timers.

use std::future::poll_fn;
use std::pin::pin;
use std::rc::Rc;
use std::task::{Poll, ready};
use std::time::Duration;

use bytes::Bytes;
use hyper::server::conn::http2::Builder;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::time::Instant;

use super::client_io::Rewound;
use crate::pipeline::{self, Client, Worker};
use crate::wire::alarm::{Alarm, until_silent};
use crate::wire::stream::Stream;

const MOST_STREAMS: u32 = 128;
const STREAM_WINDOW: u32 = 256 * 1024;
const CONNECTION_WINDOW: u32 = 4 << 20;

/// Above the gateway's own limit on a head, so that most that are too large get the envelope.
const MOST_HEADER_BYTES: u32 = 256 * 1024;

/// After GOAWAY, how long a client with nothing in flight has to close.
const FAREWELL: Duration = Duration::from_secs(2);

/// Runs each stream as a task of this worker.
#[derive(Clone)]
struct Streams(Rc<Worker>);

impl<F: Future + 'static> hyper::rt::Executor<F> for Streams {
    /// Every wait within a request has a timer that wakes it. So a stream that stays silent for
    /// longer than any of those can only be waiting for a client that gives it no window.
    fn execute(&self, stream: F) {
        tokio::task::spawn_local(until_silent(
            self.0.view().gateway.longest_wait + Duration::from_secs(5),
            stream,
        ));
    }
}

/// `preface` is what was read while it was not yet known that the client speaks HTTP/2.
pub async fn serve(client: &Rc<Client>, stream: Stream, preface: Bytes) {
    let own = Rc::clone(client);
    let service = service_fn(move |request| pipeline::handle(&own, request));
    let mut builder = Builder::new(Streams(Rc::clone(&client.worker)));
    builder
        .timer(TokioTimer::new())
        .max_concurrent_streams(MOST_STREAMS)
        .max_header_list_size(MOST_HEADER_BYTES);
    builder
        .initial_stream_window_size(STREAM_WINDOW)
        .initial_connection_window_size(CONNECTION_WINDOW);
    builder.max_send_buf_size(STREAM_WINDOW as usize);
    let mut connection = pin!(
        builder.serve_connection(TokioIo::new(Rewound { taken: preface, reader: stream }), service)
    );

    let (mut alarm, mut leaving_since) = (Alarm::default(), None);
    poll_fn(|cx| {
        loop {
            if connection.as_mut().poll(cx).is_ready() {
                return Poll::Ready(());
            }
            let view = client.worker.view();
            let server = &view.gateway.server;
            // Streams end in other tasks, so a busy connection is looked at again later.
            let idle_since =
                if client.is_answering() { Instant::now() } else { client.last_active.get() };
            let unwanted = client.worker.draining_since.get().is_some()
                || (client.surplus && client.has_spoken.get());
            match leaving_since {
                // The end of a response may still be queued for a slow reader.
                Some(since) if client.has_spoken.get() => {
                    return alarm.poll_until(
                        cx,
                        (idle_since + client.patience.get()).max(since + FAREWELL),
                    );
                }
                Some(since) => return alarm.poll_until(cx, since + FAREWELL),
                None if unwanted => {}
                None if client.has_spoken.get() => {
                    ready!(alarm.poll_until(cx, idle_since + server.keepalive_timeout.0));
                }
                None => ready!(alarm.poll_until(cx, idle_since + server.header_timeout.0)),
            }
            // GOAWAY says which streams were taken, so no request can be lost to it.
            connection.as_mut().graceful_shutdown();
            leaving_since = Some(Instant::now());
        }
    })
    .await;
}
