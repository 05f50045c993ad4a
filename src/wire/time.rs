//! Wall-clock time in the one form that envelopes and logs use.

use std::fmt;
use std::sync::LazyLock;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use tokio::time::Instant;

/// Time since the Unix epoch.
pub fn unix_now() -> Duration {
    SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default()
}

pub fn now_millis() -> u64 {
    millis(unix_now())
}

/// A monotonic instant as nanoseconds, so that it fits in an atomic or a small table.
pub fn ticks(instant: Instant) -> u64 {
    static START: LazyLock<Instant> = LazyLock::new(Instant::now);
    nanos(instant.saturating_duration_since(*START))
}

pub fn millis(duration: Duration) -> u64 {
    nanos(duration) / 1_000_000
}

pub fn nanos(duration: Duration) -> u64 {
    u64::try_from(duration.as_nanos()).unwrap_or(u64::MAX)
}

/// RFC 3339 in UTC with milliseconds, such as `2026-01-15T10:00:00.123Z`.
///
/// Every error needs one, so the digits go straight into an array, without `jiff`'s printer.
#[derive(Clone, Copy)]
pub struct Timestamp {
    unix: Duration,
    text: [u8; 24],
}

impl Timestamp {
    pub fn now() -> Self {
        Self::at(unix_now())
    }

    pub fn from_millis(millis: u64) -> Self {
        Self::at(Duration::from_millis(millis))
    }

    pub fn at(unix: Duration) -> Self {
        let seconds = i64::try_from(unix.as_secs()).unwrap_or_default();
        let moment = jiff::Timestamp::from_second(seconds).unwrap_or_default();
        let civil = jiff::tz::Offset::UTC.to_datetime(moment);
        let mut text = *b"0000-00-00T00:00:00.000Z";
        let mut put = |place: std::ops::Range<usize>, mut value: u32| {
            for digit in text[place].iter_mut().rev() {
                *digit = b"0123456789"[value as usize % 10];
                value /= 10;
            }
        };
        put(0..4, civil.year().unsigned_abs().into());
        put(5..7, civil.month().unsigned_abs().into());
        put(8..10, civil.day().unsigned_abs().into());
        put(11..13, civil.hour().unsigned_abs().into());
        put(14..16, civil.minute().unsigned_abs().into());
        put(17..19, civil.second().unsigned_abs().into());
        put(20..23, unix.subsec_millis());
        Self { unix, text }
    }

    pub fn unix(&self) -> Duration {
        self.unix
    }

    pub fn as_str(&self) -> &str {
        str::from_utf8(&self.text).unwrap_or_default()
    }
}

impl fmt::Display for Timestamp {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.as_str())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn timestamps_are_rfc_3339_with_milliseconds() {
        let leap_day = Duration::from_millis(1_709_251_199_007);
        assert_eq!(Timestamp::at(leap_day).as_str(), "2024-02-29T23:59:59.007Z");
    }
}
