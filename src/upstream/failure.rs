//! The ways of getting no answer: whose fault each is, and whether the request may have arrived.

use std::borrow::Cow;
use std::io;

use http::StatusCode;

use crate::envelope::{Code, Fault, Problem};
use crate::wire::text::error_chain;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    /// No connection was made. The text is RFC 9209's name for why.
    Unreachable(&'static str),
    NoEndpoint,
    /// The connection ended before the request was written.
    Unsent,
    /// An HTTP/2 backend said that it did not process the request.
    Refused,
    HungUp,
    NotHttp,
    Timeout,
    /// The gateway is out of descriptors, ports or room for bodies.
    Exhausted,
    UploadTooLarge,
    UploadStalled,
    UploadMalformed,
    ClientLeft,
}

impl Kind {
    pub(super) fn is_clients(self) -> bool {
        matches!(
            self,
            Self::UploadTooLarge | Self::UploadStalled | Self::UploadMalformed | Self::ClientLeft
        )
    }
}

#[derive(Debug)]
pub struct Failure {
    pub(super) kind: Kind,
    cause: Cow<'static, str>,
}

impl Failure {
    pub(super) fn new(kind: Kind, cause: impl Into<Cow<'static, str>>) -> Self {
        Self { kind, cause: cause.into() }
    }

    pub(super) fn connecting(error: &io::Error) -> Self {
        const EMFILE: i32 = 24;
        const ENFILE: i32 = 23;
        let kind = match error.kind() {
            _ if matches!(error.raw_os_error(), Some(EMFILE | ENFILE)) => Kind::Exhausted,
            io::ErrorKind::ConnectionRefused => Kind::Unreachable("connection_refused"),
            io::ErrorKind::TimedOut => Kind::Unreachable("connection_timeout"),
            io::ErrorKind::HostUnreachable | io::ErrorKind::NetworkUnreachable => {
                Kind::Unreachable("destination_ip_unroutable")
            }
            _ => Kind::Unreachable("destination_unavailable"),
        };
        Self::new(kind, format!("cannot connect: {error}"))
    }

    pub(super) fn exchanging(error: &hyper::Error) -> Self {
        Self::unanswered(if error.is_parse() { Kind::NotHttp } else { Kind::HungUp }, error)
    }

    pub(super) fn on_stream(error: &h2::Error) -> Self {
        // RFC 9113 §8.7: a refused stream, and one beyond a GOAWAY, was not processed.
        let is_refusal = error.is_go_away() || error.reason() == Some(h2::Reason::REFUSED_STREAM);
        let kind = match () {
            () if error.is_remote() && is_refusal => Kind::Refused,
            () if error.is_library() && error.is_reset() => Kind::NotHttp,
            () => Kind::HungUp,
        };
        Self::unanswered(kind, error)
    }

    fn unanswered(kind: Kind, error: &(dyn std::error::Error + 'static)) -> Self {
        let what = match kind {
            Kind::Refused => "the backend refused the stream",
            Kind::NotHttp => "the answer is not valid HTTP",
            _ => "the backend hung up",
        };
        Self::new(kind, format!("{what}: {}", error_chain(error)))
    }

    /// Says that an `earlier` attempt got as far as the backend, which this failure would hide.
    pub(super) fn after(self, earlier: Option<&Self>) -> Self {
        match earlier.filter(|it| it.kind != self.kind) {
            Some(earlier) => {
                Self::new(self.kind, format!("{self}; this was a retry, after {earlier}"))
            }
            None => self,
        }
    }

    /// An upload that outlived its answer did not reach its end.
    pub(super) fn untaken(why: impl std::fmt::Display) -> Self {
        Self::new(
            Kind::HungUp,
            format!("the backend answered, but did not take the whole body: {why}"),
        )
    }
}

impl From<Failure> for Box<Problem> {
    fn from(failure: Failure) -> Self {
        let unanswered = |status, code, why| Problem::new(status, code, Fault::Unanswered(why));
        let refusal = |code| Problem::refusal(code, "");
        let problem = match failure.kind {
            Kind::Unreachable(why) => unanswered(StatusCode::BAD_GATEWAY, Code::UNREACHABLE, why),
            Kind::NoEndpoint => unanswered(
                StatusCode::SERVICE_UNAVAILABLE,
                Code::UNAVAILABLE,
                "destination_unavailable",
            ),
            Kind::Unsent | Kind::Refused | Kind::HungUp => {
                unanswered(StatusCode::BAD_GATEWAY, Code::BAD_RESPONSE, "connection_terminated")
            }
            Kind::NotHttp => {
                unanswered(StatusCode::BAD_GATEWAY, Code::BAD_RESPONSE, "http_protocol_error")
            }
            Kind::Timeout => {
                unanswered(StatusCode::GATEWAY_TIMEOUT, Code::TIMEOUT, "http_response_timeout")
            }
            Kind::Exhausted => refusal(Code::OVERLOADED),
            Kind::UploadTooLarge => refusal(Code::TOO_LARGE),
            Kind::UploadStalled => refusal(Code::CLIENT_TIMEOUT),
            Kind::UploadMalformed => refusal(Code::INVALID),
            Kind::ClientLeft => Problem::abandoned(""),
        };
        problem.because(failure.cause)
    }
}

impl std::fmt::Display for Failure {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str(&self.cause)
    }
}

impl std::error::Error for Failure {}
