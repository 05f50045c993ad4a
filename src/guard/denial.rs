//! Why a provider did not accept a request.

/// Ordered from least to most informative: when several providers refuse, the greatest decides the
/// error's code. Each text is for the log.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub enum Denial {
    Absent,
    Invalid(String),
    /// The token is in a cookie, and the request may have been forged by another site (CSRF).
    Foreign(String),
    NoKeys(String),
    Expired(String),
}
