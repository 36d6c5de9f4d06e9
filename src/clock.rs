//! The time, in a form that tests can set.

use jiff::Timestamp;
use jiff::tz::{Offset, TimeZone};

#[derive(Debug, Clone, Copy, Default)]
pub enum Clock {
    #[default]
    System,
    Fixed(Timestamp),
}

impl Clock {
    pub fn now(self) -> Timestamp {
        match self {
            Self::System => Timestamp::now(),
            Self::Fixed(now) => now,
        }
    }
}

/// As listings show a time: `2026-03-07 09:30:00 UTC`, in the machine's zone.
pub fn format_for_listing(time: Timestamp) -> String {
    let local = time.to_zoned_datetime(TimeZone::system());
    local.strftime("%F %T %Z").to_string()
}

/// As Go writes a time in JSON: RFC 3339 in the machine's zone, without trailing zeros.
pub fn format_for_json(time: Timestamp) -> String {
    match TimeZone::system().to_offset(time) {
        Offset::UTC => time.to_string(),
        offset => time.display_with_offset(offset).to_string(),
    }
}
