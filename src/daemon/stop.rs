//! The request that one service stop.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use parking_lot::{Condvar, Mutex};

#[derive(Clone, Default)]
pub struct Stop(Arc<Shared>);

#[derive(Default)]
struct Shared {
    flag: AtomicBool,
    sleepers: Mutex<()>,
    changed: Condvar,
}

impl Stop {
    pub fn request(&self) {
        let _sleepers = self.0.sleepers.lock();
        self.0.flag.store(true, Ordering::SeqCst);
        self.0.changed.notify_all();
    }

    pub fn is_requested(&self) -> bool {
        self.0.flag.load(Ordering::SeqCst)
    }

    /// For code that polls.
    pub fn flag(&self) -> &AtomicBool {
        &self.0.flag
    }

    /// Returns whether the stop came before `limit` had passed.
    pub fn wait_for(&self, limit: Duration) -> bool {
        let mut sleepers = self.0.sleepers.lock();
        self.0
            .changed
            .wait_while_for(&mut sleepers, |()| !self.is_requested(), limit);
        self.is_requested()
    }
}
