//! What this process has served of the published tree, on any listener and under any config.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use parking_lot::Mutex;

pub static DOWNLOADS: Downloads = Downloads {
    responses: Mutex::new(BTreeMap::new()),
    bytes: AtomicU64::new(0),
    stalled: AtomicU64::new(0),
};

pub struct Downloads {
    responses: Mutex<BTreeMap<u16, u64>>,
    bytes: AtomicU64,
    stalled: AtomicU64,
}

impl Downloads {
    pub(super) fn count_response(&self, status: u16) {
        *self.responses.lock().entry(status).or_default() += 1;
    }

    pub(super) fn count_bytes(&self, count: usize) {
        self.bytes.fetch_add(count as u64, Relaxed);
    }

    pub fn count_stalled(&self) {
        self.stalled.fetch_add(1, Relaxed);
    }

    /// How many clients were cut off because they had stopped reading.
    pub fn stalled(&self) -> u64 {
        self.stalled.load(Relaxed)
    }

    /// By status.
    pub fn responses(&self) -> BTreeMap<u16, u64> {
        self.responses.lock().clone()
    }

    pub fn bytes(&self) -> u64 {
        self.bytes.load(Relaxed)
    }
}
