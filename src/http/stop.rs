//! The request to stop, which threads and tasks alike can wait for.

use std::sync::Arc;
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
    requested: Mutex<bool>,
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
        *self.0.requested.lock() = true;
        self.0.changed.notify_all();
        self.0.token.cancel();
    }

    pub fn is_requested(&self) -> bool {
        *self.0.requested.lock()
    }

    pub fn wait(&self) {
        let mut requested = self.0.requested.lock();
        self.0
            .changed
            .wait_while(&mut requested, |requested| !*requested);
    }

    /// Returns whether the stop came before `limit` had passed.
    pub fn wait_for(&self, limit: Duration) -> bool {
        let mut requested = self.0.requested.lock();
        self.0
            .changed
            .wait_while_for(&mut requested, |requested| !*requested, limit);
        *requested
    }

    pub async fn requested(&self) {
        self.0.token.cancelled().await;
    }
}
