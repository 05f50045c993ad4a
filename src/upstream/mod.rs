//! Getting an answer from a backend.
//!
//! A [`Service`] is shared by all workers and knows its endpoints and their health. A [`Pool`] is
//! one worker's connections to a service, so a request takes no lock and wakes no other thread.

mod balance;
mod dial;
mod download;
mod endpoint;
mod failure;
mod fetch;
pub mod forward;
mod http1;
mod http2;
mod pool;
pub mod redirect;
mod replay;
mod send;
mod service;
mod tunnel;
mod upkeep;
mod upload;

pub use self::dial::Dialer;
pub use self::download::Download;
pub use self::failure::Failure;
pub use self::fetch::{fetch, open};
pub use self::pool::{Connections, Pool};
pub use self::send::{Attempts, Outbound};
pub use self::service::Service;
pub use self::tunnel::Tunnel;
pub use self::upload::{Upload, UploadWatch};
