//! A service on a thread of its own, which cannot end unnoticed.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use super::{Alarm, DaemonError, Stop};
use crate::error::Result;

pub struct Worker {
    stop: Stop,
    finished: Stop,
    thread: JoinHandle<()>,
}

impl Worker {
    /// The alarm is raised if `work` panics, or returns before it has been asked to.
    pub fn spawn(
        name: &str,
        alarm: &Alarm,
        work: impl FnOnce(&Stop) + Send + 'static,
    ) -> Result<Self> {
        let (stop, finished) = (Stop::default(), Stop::default());
        let (what, alarm) = (name.to_owned(), alarm.clone());
        let (asked, finish) = (stop.clone(), finished.clone());
        let run = move || {
            match catch_unwind(AssertUnwindSafe(|| work(&asked))) {
                Err(_) => alarm.raise(DaemonError::Panicked(what)),
                Ok(()) if !asked.is_requested() => alarm.raise(DaemonError::Ended(what)),
                Ok(()) => {}
            }
            finish.request();
        };
        let thread = thread::Builder::new().name("service".into()).spawn(run);
        let thread = thread.map_err(|source| DaemonError::Start {
            what: name.to_owned(),
            source,
        })?;
        Ok(Self {
            stop,
            finished,
            thread,
        })
    }

    pub fn request_stop(&self) {
        self.stop.request();
    }

    /// Returns whether it has finished within `limit`.
    pub fn wait_for(&self, limit: Duration) -> bool {
        self.finished.wait_for(limit)
    }

    /// Stops it, however long that takes.
    pub fn finish(self) {
        self.request_stop();
        self.thread.join().ok();
    }
}
