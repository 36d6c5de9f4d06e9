//! Daily and weekly windows, and the names that carry their start. All of it is in UTC.

use jiff::Timestamp;
use jiff::civil::{DateTime, Weekday};
use jiff::tz::Offset;

pub const PLACEHOLDER: &str = "%T";
const FORMAT: &str = "%Y%m%dT%H%MZ";
const TIME_LEN: usize = "20240106T0000Z".len();
const DAY: i64 = 24 * 60 * 60;

#[derive(Debug, Clone, Copy)]
pub struct Schedule {
    /// The start of one window, and the length of each, in seconds.
    origin: i64,
    length: i64,
}

impl Schedule {
    pub fn new(minute_of_day: u16, weekday: Option<Weekday>) -> Self {
        // The Unix epoch was a Thursday.
        let day = weekday.map_or(0, |day| day.since(Weekday::Thursday));
        Self {
            origin: i64::from(day) * DAY + i64::from(minute_of_day) * 60,
            length: if weekday.is_some() { 7 * DAY } else { DAY },
        }
    }

    /// The start of the window that lies `back` windows before the one that holds `now`.
    pub fn start(self, now: Timestamp, back: u32) -> Timestamp {
        let window = (now.as_second() - self.origin).div_euclid(self.length) - i64::from(back);
        Timestamp::from_second(self.origin + window * self.length).unwrap_or(Timestamp::MIN)
    }
}

/// `pattern`, with `time` in the place of `%T`.
pub fn name_at(pattern: &str, time: Timestamp) -> String {
    pattern.replace(PLACEHOLDER, &time.strftime(FORMAT).to_string())
}

/// The time that makes `name` out of `pattern`, if there is one.
pub fn time_in(pattern: &str, name: &str) -> Option<Timestamp> {
    let start = pattern.find(PLACEHOLDER)?;
    let time = DateTime::strptime(FORMAT, name.get(start..start + TIME_LEN)?).ok()?;
    let time = Offset::UTC.to_timestamp(time).ok()?;
    (name_at(pattern, time) == name).then_some(time)
}

/// A name for this minute that ranks after all that are `taken`: the second ends in `.2`.
pub fn fresh_name<'n>(
    pattern: &str,
    now: Timestamp,
    taken: impl Iterator<Item = &'n String>,
) -> String {
    let first = name_at(pattern, now);
    let ranks = taken
        .filter(|name| name.starts_with(&first))
        .filter_map(|name| rank_of_fresh_name(pattern, name));
    match ranks.max() {
        Some((_, count)) => format!("{first}.{}", count.saturating_add(1)),
        None => first,
    }
}

/// Where `name` stands among those that [`fresh_name`] makes from `pattern`, if it is one of them.
pub fn rank_of_fresh_name(pattern: &str, name: &str) -> Option<(Timestamp, u32)> {
    if let Some(time) = time_in(pattern, name) {
        return Some((time, 1));
    }
    let (first, count) = name.rsplit_once('.')?;
    Some((time_in(pattern, first)?, count.parse().ok()?))
}
