//! One try at an answer, on a connection that is open: send the request, and wait for the head.

use std::future::poll_fn;
use std::pin::pin;
use std::task::{Poll, ready};

use futures_util::future::Either;
use http::{Response, StatusCode};
use tokio::sync::oneshot;
use tokio::time::Instant;

use super::delivery::Delivery;
use super::download::Download;
use super::failure::{Failure, Kind};
use super::framing;
use super::outbound::{Outbound, Patience};
use super::slot::{Claim, Link};
use crate::config;
use crate::wire::alarm::Alarm;
use crate::wire::source::Source;

/// The response, and the rest of the upload if the response came before its end.
pub async fn attempt(
    request: &mut Outbound,
    settings: &config::Service,
    (mut link, claim): (Link, Claim),
    sent_at: Instant,
) -> Result<(Response<Download>, Option<Delivery>), Failure> {
    let answered = exchange(request, settings, (&mut link, &claim), sent_at).await;
    let mut response = answered.map_err(|failure| {
        let failure = request.upload.blame(failure);
        // The connection may be dead with no word of it, so the next request gets another.
        if let (Link::Http2(seat, _), false) = (&link, failure.kind.is_clients()) {
            seat.connection.retired.set(true);
        }
        failure
    })?;
    let is_switch = response.status() == StatusCode::SWITCHING_PROTOCOLS;
    if is_switch && !request.upgrade {
        return Err(Failure::new(Kind::NotHttp, "the backend switched protocols unasked"));
    }
    let framing = framing::settle(&mut response, &request.method)?;

    let (upload, patience) = (&request.upload, request.patience.in_body);
    // A login's challenge is answered on the same two connections, so both must get over the body.
    if let Link::Http1(link) = &mut link
        && request.reserved.is_some()
        && response.status() == StatusCode::UNAUTHORIZED
    {
        let delivered = poll_fn(|cx| link.poll_delivered(cx, upload));
        let _ = Box::pin(tokio::time::timeout(request.patience.for_head, delivered)).await;
    }
    upload.forget();
    let (link, delivery) = match link {
        // Such a connection is never used again: a backend that does not read the body would take
        // it for the next request.
        Link::Http1(link) if !is_switch && !link.has_delivered(upload) => {
            let (reading, read) = oneshot::channel();
            let delivery = Delivery::start(upload, patience, link.deliver(upload.clone(), read));
            (Link::Away { alarm: Alarm::default(), _reading: reading }, Some(delivery))
        }
        Link::Http1(mut link) => {
            link.is_reusable = framing.is_clean;
            (Link::Http1(link), None)
        }
        Link::Http2(mut seat, alarm) => {
            let delivery = seat.unfinished_upload().map(|it| Delivery::start(upload, patience, it));
            (Link::Http2(seat, alarm), delivery)
        }
        Link::Away { .. } => (link, None),
    };
    let response = response.map(|body| {
        let mut download = Download::new(body, (link, claim), upload.clone(), patience);
        if !is_switch && (framing.is_bodiless || download.has_ended()) {
            download.release();
        }
        download
    });
    Ok((response, delivery))
}

async fn exchange(
    request: &mut Outbound,
    settings: &config::Service,
    (link, claim): (&mut Link, &Claim),
    sent_at: Instant,
) -> Result<Response<Source>, Failure> {
    let message = request.message(settings, &claim.slot().endpoint)?;
    let mut answer = pin!(match link {
        Link::Http1(link) => Either::Left(link.send(message)),
        Link::Http2(seat, _) => Either::Right(seat.send(message)?),
        Link::Away { .. } => return Err(Failure::new(Kind::Unsent, "the connection is in use")),
    });
    let Patience { for_head: timeout, in_body: idle } = request.patience;
    poll_fn(|cx| {
        if let Poll::Ready(answer) = link.poll_with(cx, |cx| answer.as_mut().poll(cx)) {
            return Poll::Ready(answer);
        }
        loop {
            let (since, sent) = request.upload.progress().unwrap_or((sent_at, true));
            let deadline = since + if sent { timeout } else { idle };
            // Another task may finish the upload without waking this one, so look in on it.
            let next_look = if sent { deadline } else { deadline.min(Instant::now() + timeout) };
            ready!(link.alarm().poll_until(cx, next_look));
            if next_look == deadline {
                let cause = if sent {
                    format!("no answer within {timeout:?}, which is its `timeout`")
                } else {
                    format!("the backend took none of the body for {idle:?}")
                };
                return Poll::Ready(Err(Failure::new(Kind::Timeout, cause)));
            }
        }
    })
    .await
}
