//! The request to stop, which threads and tasks alike can wait for.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::Duration;

use parking_lot::{Condvar, Mutex};
use sd_notify::NotifyState;
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::iterator::Signals;
use tokio_util::sync::CancellationToken;

use super::ListenError;
use crate::error::Result;

#[derive(Clone, Default)]
pub struct Stop(Arc<Shared>);

#[derive(Default)]
struct Shared {
    flag: AtomicBool,
    sleepers: Mutex<()>,
    changed: Condvar,
    token: CancellationToken,
}

impl Stop {
    /// Requested by the first SIGTERM or SIGINT. A second one ends the process there and then.
    pub fn on_signals() -> Result<Self> {
        let mut signals = Signals::new([SIGTERM, SIGINT]).map_err(ListenError::Start)?;
        let stop = Self::default();
        let trigger = stop.clone();
        let listen = move || {
            for (earlier, signal) in signals.forever().enumerate() {
                if earlier > 0 {
                    signal_hook::low_level::emulate_default_handler(signal).ok();
                }
                sd_notify::notify(&[NotifyState::Stopping]).ok();
                trigger.request();
            }
        };
        let thread = thread::Builder::new().name("signals".into());
        thread.spawn(listen).map_err(ListenError::Start)?;
        Ok(stop)
    }

    pub fn request(&self) {
        let _sleepers = self.0.sleepers.lock();
        self.0.flag.store(true, Ordering::SeqCst);
        self.0.changed.notify_all();
        self.0.token.cancel();
    }

    pub fn is_requested(&self) -> bool {
        self.0.flag.load(Ordering::SeqCst)
    }

    /// For code that polls.
    pub fn flag(&self) -> &AtomicBool {
        &self.0.flag
    }

    pub fn wait(&self) {
        let mut sleepers = self.0.sleepers.lock();
        self.0
            .changed
            .wait_while(&mut sleepers, |()| !self.is_requested());
    }

    /// Returns whether the stop came before `limit` had passed.
    pub fn wait_for(&self, limit: Duration) -> bool {
        let mut sleepers = self.0.sleepers.lock();
        self.0
            .changed
            .wait_while_for(&mut sleepers, |()| !self.is_requested(), limit);
        self.is_requested()
    }

    pub async fn requested(&self) {
        self.0.token.cancelled().await;
    }
}
