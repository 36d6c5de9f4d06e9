//! Lengths of time as users type them.

use jiff::SignedDuration;

use super::FormatError;

/// Reads `90s`, `15m`, `6h`, `7d`, `2w`, `1y`, sums such as `1d12h`, and `0`.
pub fn parse(text: &str) -> Result<SignedDuration, FormatError> {
    // Keeps the sum of any age and any present date within the range of a timestamp.
    const LONGEST_SECONDS: u64 = 1000 * 366 * 24 * 3600;
    let invalid = |reason| FormatError::invalid("length of time", text, reason);
    let duration = humantime::parse_duration(text.trim())
        .map_err(|_| invalid("write a number and a unit, such as 90s, 15m, 6h, 7d or 2w"))?;
    SignedDuration::try_from(duration)
        .ok()
        .filter(|_| duration.as_secs() <= LONGEST_SECONDS)
        .ok_or_else(|| invalid("it is longer than a thousand years"))
}
