//! One rate limit over all the transfers of a downloader.

use std::num::NonZeroU64;
use std::thread;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

/// Time spent on other things counts towards the limit, up to this much.
const LONGEST_CREDIT: Duration = Duration::from_millis(100);

pub(super) struct Throttle {
    bytes_per_second: NonZeroU64,
    /// When the bytes received so far will have been paid for.
    paid_until: Mutex<Instant>,
}

impl Throttle {
    pub fn new(bytes_per_second: NonZeroU64) -> Self {
        Self {
            bytes_per_second,
            paid_until: Mutex::new(Instant::now()),
        }
    }

    /// Sleeps for as long as `bytes` should have taken.
    pub fn pay(&self, bytes: usize) {
        thread::sleep(self.debt(bytes, Instant::now()));
    }

    fn debt(&self, bytes: usize, now: Instant) -> Duration {
        let cost = Duration::from_secs_f64(bytes as f64 / self.bytes_per_second.get() as f64);
        let mut paid_until = self.paid_until.lock();
        *paid_until = (*paid_until).max(now.checked_sub(LONGEST_CREDIT).unwrap_or(now)) + cost;
        paid_until.saturating_duration_since(now)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn transfers_share_the_limit_and_cannot_save_up_for_a_burst() {
        let throttle = Throttle::new(NonZeroU64::new(1000).unwrap());
        let start = *throttle.paid_until.lock();
        assert_eq!(throttle.debt(500, start), Duration::from_millis(500));
        assert_eq!(throttle.debt(1500, start), Duration::from_secs(2));

        let much_later = start + Duration::from_secs(60);
        assert_eq!(throttle.debt(1000, much_later), Duration::from_millis(900));
    }
}
