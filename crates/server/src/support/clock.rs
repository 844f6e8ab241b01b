//! The time.

/// To the millisecond, as the store keeps times.
pub(crate) fn now() -> jiff::Timestamp {
    jiff::Timestamp::from_millisecond(jiff::Timestamp::now().as_millisecond()).unwrap_or_default()
}
