//! What this process has answered as a cache, under any config.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

static REQUESTS: [AtomicU64; Outcome::ALL.len()] =
    [const { AtomicU64::new(0) }; Outcome::ALL.len()];
static DOWNLOADED: AtomicU64 = AtomicU64::new(0);

#[derive(Debug, Clone, Copy)]
pub enum Outcome {
    Hit,
    /// It was answered from a download, its own or another's.
    Miss,
    Missing,
    Refused,
    Failed,
}

impl Outcome {
    pub const ALL: [Self; 5] = [
        Self::Hit,
        Self::Miss,
        Self::Missing,
        Self::Refused,
        Self::Failed,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Hit => "hit",
            Self::Miss => "miss",
            Self::Missing => "missing",
            Self::Refused => "refused",
            Self::Failed => "failed",
        }
    }
}

pub(super) fn count(outcome: Outcome) {
    REQUESTS[outcome as usize].fetch_add(1, Relaxed);
}

pub(super) fn count_download(bytes: u64) {
    DOWNLOADED.fetch_add(bytes, Relaxed);
}

pub fn requests(outcome: Outcome) -> u64 {
    REQUESTS[outcome as usize].load(Relaxed)
}

pub fn downloaded_bytes() -> u64 {
    DOWNLOADED.load(Relaxed)
}
