//! An HTTP/1 connection from a client, and its ways of ending.

mod io;
mod session;
mod timers;

use std::rc::Rc;
use std::time::{Duration, SystemTime};

use bytes::Bytes;
use http::StatusCode;
use http::header::CONNECTION;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::time::timeout;

use self::session::{Ended, Session};
use self::timers::End;
use super::turnstile::Turnstile;
use crate::envelope::{Code, Problem};
use crate::pipeline::{self, Client};
use crate::wire::stream::Stream;

/// After the last response, how long the client's bytes are still read: in all, and in silence.
const LINGER: Duration = Duration::from_secs(10);
const LINGER_SILENCE: Duration = Duration::from_millis(500);

/// Gives the stream back, with what was read of it, if the client turns out to speak HTTP/2.
pub async fn serve(
    client: &Rc<Client>,
    stream: Stream,
    turnstile: &Turnstile,
) -> Option<(Stream, Bytes)> {
    let Ended { end, mut stream, unread, traffic } =
        Session::new(client, stream).run(turnstile).await?;
    if traffic.resets.get() && matches!(end, End::Hyper(Ok(()))) {
        stream.reset_on_close(false);
    }
    if matches!(&end, End::Hyper(Err(error)) if error.is_parse_version_h2())
        && !client.has_spoken.get()
    {
        return Some((stream, unread));
    }
    // Nothing more is on its way, so there is nothing to linger for. TLS still says its goodbye.
    if matches!((&end, &stream), (End::Hyper(Ok(())), Stream::Plain(_)))
        && traffic.is_over()
        && unread.is_empty()
        && client.tunnel.borrow().is_none()
    {
        // This sends what is corked. A bare close would discard it if a stray byte had come in.
        let _ = stream.shutdown().await;
        return None;
    }
    Box::pin(finish(client, stream, unread, end, traffic.suppressed.get())).await;
    None
}

async fn finish(
    client: &Rc<Client>,
    mut stream: Stream,
    unread: Bytes,
    end: End,
    suppressed: Option<StatusCode>,
) {
    let tunnel = client.tunnel.take();
    match (end, suppressed, tunnel) {
        (End::Hyper(Ok(())), _, Some(tunnel)) => tunnel.run(stream, unread).await,
        (End::Hyper(Err(error)), Some(status), _) => {
            refuse(client, stream, unparsable(&error, status, &unread)).await;
        }
        (End::SlowHead, ..) => {
            let problem = Problem::refusal(
                Code::CLIENT_TIMEOUT,
                "the request's head did not arrive within server.header_timeout",
            );
            refuse(client, stream, problem).await;
        }
        (End::Hyper(Ok(())), ..) => close(stream).await,
        (End::Idle, ..) => drop(timeout(LINGER_SILENCE, stream.shutdown()).await),
        // With no TLS `close_notify`, so that an aborted response cannot pass for a whole one.
        (End::Hyper(Err(_)) | End::NotReading, ..) => {}
    }
}

fn unparsable(error: &hyper::Error, status: StatusCode, head: &[u8]) -> Box<Problem> {
    let line_ends = head.iter().take(pipeline::LONGEST_TARGET + 64).any(|&byte| byte == b'\n');
    match status {
        StatusCode::BAD_REQUEST if has_bad_target(error, head) => Problem::refusal(
            Code::INVALID,
            "the request's target has a character that must be percent-encoded: a space, a \
             control, `<`, `>`, a backtick in the path, `\"` in the query, or bytes that are not UTF-8",
        ),
        StatusCode::BAD_REQUEST => {
            Problem::refusal(Code::INVALID, format!("the request is not valid HTTP: {error}"))
        }
        _ if !line_ends => pipeline::too_long(StatusCode::URI_TOO_LONG),
        _ => pipeline::too_long(status),
    }
}

/// hyper keeps the kind of its error private, and takes what follows a space for the version.
fn has_bad_target(error: &hyper::Error, head: &[u8]) -> bool {
    let line = head.trim_ascii_start().split(|&byte| byte == b'\n').next().unwrap_or_default();
    let words: Vec<_> = line.trim_ascii().splitn(3, |&byte| byte == b' ').collect();
    let has_space = matches!(words[..], [_, [b'/', ..], rest] if memchr::memmem::find(rest, b" HTTP/1.").is_some());
    has_space || error.to_string() == "invalid URI"
}

/// Answers bytes that never became a request, and closes.
pub async fn refuse(client: &Rc<Client>, mut stream: Stream, problem: Box<Problem>) {
    let response = pipeline::refuse_unparsed(client, problem);
    let date = httpdate::fmt_http_date(SystemTime::now());
    let mut message =
        format!("HTTP/1.1 {}\r\nconnection: close\r\ndate: {date}\r\n", response.status())
            .into_bytes();
    for (name, value) in response.headers().iter().filter(|(name, _)| *name != CONNECTION) {
        message.extend([name.as_str().as_bytes(), b": ", value.as_bytes(), b"\r\n"].concat());
    }
    message.extend([b"\r\n", &response.body()[..]].concat());
    if matches!(timeout(LINGER, stream.write_all(&message)).await, Ok(Ok(()))) {
        close(stream).await;
    }
}

/// Closing with bytes unread sends a reset, which can destroy the response before the client has
/// read it (RFC 9112 §9.6). So the client is first given time to finish sending.
async fn close(mut stream: Stream) {
    let lingering = async {
        let mut discarded = Vec::with_capacity(16 * 1024);
        stream.shutdown().await.ok()?;
        while timeout(LINGER_SILENCE, stream.read_buf(&mut discarded)).await.ok()?.ok()? > 0 {
            discarded.clear();
        }
        Some(())
    };
    let _ = timeout(LINGER, lingering).await;
}
