//! An HTTP/2 connection to a backend, shared by one worker's requests.

use std::cell::Cell;
use std::rc::Rc;

use hyper::client::conn::http2::{Builder, SendRequest};
use hyper_util::rt::TokioIo;
use tokio::time::Instant;

use super::failure::Failure;
use super::upload::Sending;
use crate::wire::stream::Stream;

/// Beyond this many streams another connection is opened. RFC 9113 §6.5.2 advises servers to allow
/// at least 100, and a request above their limit would queue behind streams that may never end.
const MOST_STREAMS: usize = 100;

/// Each request in flight holds one `Rc` of this, and its slot one more.
pub struct Http2 {
    pub sender: SendRequest<Sending>,
    pub last_used: Cell<Instant>,
    /// Set after a failure, so that no new request joins.
    pub retired: Cell<bool>,
}

#[derive(Clone, Copy)]
struct OnThisWorker;

impl<F: Future + 'static> hyper::rt::Executor<F> for OnThisWorker {
    fn execute(&self, future: F) {
        tokio::task::spawn_local(future);
    }
}

impl Http2 {
    pub async fn handshake(stream: Stream) -> Result<Rc<Self>, Failure> {
        const STREAM_WINDOW: u32 = 256 * 1024;
        let mut builder = Builder::new(OnThisWorker);
        // Every stream can fill its own window, so that one slow client stalls no other.
        builder
            .initial_stream_window_size(STREAM_WINDOW)
            .initial_connection_window_size(STREAM_WINDOW * 128);
        builder.max_header_list_size(256 * 1024).max_send_buf_size(256 * 1024);
        let handshake = builder.handshake(TokioIo::new(stream)).await;
        let (sender, connection) = handshake.map_err(|error| Failure::exchanging(&error))?;
        tokio::task::spawn_local(connection);
        Ok(Rc::new(Self {
            sender,
            last_used: Cell::new(Instant::now()),
            retired: Cell::new(false),
        }))
    }

    pub fn is_usable(&self) -> bool {
        !self.retired.get() && !self.sender.is_closed()
    }

    pub fn streams(this: &Rc<Self>) -> usize {
        Rc::strong_count(this) - 1
    }

    pub fn has_room(this: &Rc<Self>) -> bool {
        this.is_usable() && Self::streams(this) < MOST_STREAMS
    }
}
