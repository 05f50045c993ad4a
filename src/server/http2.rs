//! An HTTP/2 connection from a client: its limits, its timers, and a task for each stream.

use std::future::poll_fn;
use std::rc::Rc;
use std::task::{Poll, ready};
use std::time::{Duration, SystemTime};

use bytes::Bytes;
use futures_util::future::LocalBoxFuture;
use h2::server::{Builder, SendResponse};
use http::header::DATE;
use http::{HeaderValue, Request, Response};
use http_body::Body;
use tokio::time::{Instant, timeout};

use super::turnstile::Turnstile;
use crate::pipeline::{self, Client, Coded};
use crate::wire::alarm::Alarm;
use crate::wire::headers;
use crate::wire::http2::{self, Inflow, Outflow, Paced};
use crate::wire::source::Source;
use crate::wire::stream::Stream;

/// After GOAWAY, how long a client with nothing in flight has to close.
const FAREWELL: Duration = Duration::from_secs(2);

/// `preface` is what was read while it was not yet known that the client speaks HTTP/2.
pub async fn serve(client: &Rc<Client>, stream: Stream, preface: Bytes, turnstile: &Turnstile) {
    let handshake = Builder::new()
        .max_concurrent_streams(http2::MOST_STREAMS)
        .max_header_list_size(http2::MOST_HEADER_BYTES)
        .initial_window_size(http2::STREAM_WINDOW)
        .initial_connection_window_size(http2::CONNECTION_WINDOW)
        .max_send_buffer_size(http2::STREAM_WINDOW as usize)
        .max_concurrent_reset_streams(http2::MOST_CANCELLED)
        // A page that is left cancels all of its requests at once, and that is no attack.
        .max_pending_accept_reset_streams(http2::MOST_STREAMS as usize)
        .handshake(Paced::new(preface, stream));
    let patience = client.worker.view().gateway.server.header_timeout.0;
    let Ok(Ok(mut connection)) = timeout(patience, handshake).await else { return };

    let (mut alarm, mut leaving_since) = (Alarm::default(), None);
    poll_fn(|cx| {
        loop {
            while let Poll::Ready(accepted) = connection.poll_accept(cx) {
                let Some(Ok((request, responder))) = accepted else { return Poll::Ready(()) };
                turnstile.bypass();
                let answer = pipeline::handle(client, with_inflow(request));
                tokio::task::spawn_local(respond(answer, responder));
            }
            let view = client.worker.view();
            let server = &view.gateway.server;
            // Streams end in other tasks, so a busy connection is looked at again later.
            let idle_since =
                if client.is_busy() { Instant::now() } else { client.last_active.get() };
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
            connection.graceful_shutdown();
            leaving_since = Some(Instant::now());
        }
    })
    .await;
}

fn with_inflow(request: Request<h2::RecvStream>) -> Request<Source> {
    let (mut head, stream) = request.into_parts();
    let length = headers::settle_length(&mut head.headers);
    Request::from_parts(head, Source::Http2(Inflow::new(stream, length)))
}

/// Returning early drops the request, which cancels it at the backend and logs that the client left.
async fn respond(
    mut answer: LocalBoxFuture<'static, Response<Coded>>,
    mut responder: SendResponse<Bytes>,
) -> Option<()> {
    let answered = poll_fn(|cx| match responder.poll_reset(cx) {
        Poll::Ready(_) => Poll::Ready(None),
        Poll::Pending => answer.as_mut().poll(cx).map(Some),
    });
    let (mut head, mut reply) = answered.await?.into_parts();
    if let http::header::Entry::Vacant(date) = head.headers.entry(DATE) {
        date.insert(HeaderValue::try_from(httpdate::fmt_http_date(SystemTime::now())).ok()?);
    }
    let is_empty = reply.is_end_stream();
    let stream = responder.send_response(Response::from_parts(head, ()), is_empty).ok()?;
    if is_empty {
        return Some(());
    }
    let (patience, mut alarm) = (reply.reply().patience(), Alarm::default());
    let mut outflow = Outflow::new(reply, stream);
    poll_fn(|cx| {
        if let Poll::Ready(sent) = outflow.poll(cx) {
            return Poll::Ready(sent.ok());
        }
        let Some(since) = outflow.blocked_since() else { return Poll::Pending };
        ready!(alarm.poll_until(cx, since + patience));
        outflow.body.reply().give_up_unread();
        Poll::Ready(None)
    })
    .await
}
