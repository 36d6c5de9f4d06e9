//! The limit on downloads on demand. It is one for the process, however many trees that serves.

use parking_lot::{Condvar, Mutex};

static TURNS: Mutex<Turns> = Mutex::new(Turns {
    issued: 0,
    finished: 0,
});
static FREED: Condvar = Condvar::new();

struct Turns {
    issued: usize,
    finished: usize,
}

/// The right to one connection, until it is dropped.
pub(super) struct Slot(());

impl Slot {
    /// Waits until it is among the first `limit` of those that asked and are not done. A limit of
    /// 0 is none.
    pub fn wait(limit: usize) -> Self {
        let mut turns = TURNS.lock();
        let turn = turns.issued;
        turns.issued += 1;
        FREED.wait_while(&mut turns, |turns| {
            limit > 0 && turn.saturating_sub(turns.finished) >= limit
        });
        Self(())
    }
}

impl Drop for Slot {
    fn drop(&mut self) {
        TURNS.lock().finished += 1;
        FREED.notify_all();
    }
}
