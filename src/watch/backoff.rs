//! Spaces out the attempts at something that keeps failing.

use std::time::{Duration, Instant};

const FIRST_PAUSE: Duration = Duration::from_secs(1);
const LONGEST_PAUSE: Duration = Duration::from_secs(15);

/// When the last attempt failed, and the pause after it.
#[derive(Default)]
pub(super) struct Backoff(Option<(Instant, Duration)>);

impl Backoff {
    pub fn is_due(&self) -> bool {
        self.0
            .is_none_or(|(failed, pause)| failed.elapsed() >= pause)
    }

    pub fn fail(&mut self) {
        let pause = self.0.map_or(FIRST_PAUSE, |(_, pause)| 2 * pause);
        self.0 = Some((Instant::now(), pause.min(LONGEST_PAUSE)));
    }
}
