//! What an operation reports on its way, for a task's output.

use std::sync::Arc;

use super::ErrorWords;
use crate::report::{Progress, Reporter, Tally, Unit};

/// Passes everything on, with routes in the place of commands.
pub struct RouteNotices {
    pub words: ErrorWords,
    pub inner: Arc<dyn Reporter>,
}

impl Reporter for RouteNotices {
    fn notice(&self, message: &str) {
        self.inner.notice(&self.words.notice(message));
    }

    fn warning(&self, message: &str) {
        self.inner.warning(&self.words.notice(message));
    }

    fn progress(&self, label: &str, total: u64, unit: Unit) -> Box<dyn Progress> {
        self.inner.progress(label, total, unit)
    }

    fn tally(&self, what: Tally, total: u64) -> Box<dyn Progress> {
        self.inner.tally(what, total)
    }
}
