//! `/api/stream`: new errors as server-sent events.

use std::convert::Infallible;
use std::time::Duration;

use bytes::Bytes;
use futures_util::stream::{self, Stream, StreamExt};
use http_body::Frame;
use tokio::sync::broadcast::Receiver;
use tokio::sync::broadcast::error::RecvError;

/// A comment this often keeps proxies from closing a quiet stream, and shows a viewer it is alive.
const HEARTBEAT: Duration = Duration::from_secs(5);

pub fn stream(rounds: Receiver<Bytes>) -> impl Stream<Item = Result<Frame<Bytes>, Infallible>> {
    let rounds = stream::unfold(rounds, |mut rounds| async {
        let events = match tokio::time::timeout(HEARTBEAT, rounds.recv()).await {
            Ok(Ok(events)) => events,
            // A viewer that cannot keep up misses errors. It never holds them back.
            Ok(Err(RecvError::Lagged(_))) => Bytes::from_static(b"event: skipped\ndata: {}\n\n"),
            Ok(Err(RecvError::Closed)) => return None,
            Err(_) => Bytes::from_static(b":\n\n"),
        };
        Some((events, rounds))
    });
    stream::iter([Bytes::from_static(b": errgate\n\n")])
        .chain(rounds)
        .map(|events| Ok(Frame::data(events)))
}
