//! How far a task has come, under aptly's names.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use parking_lot::Mutex;
use serde_json::{Value, json};

use crate::report::{Progress, Tally, Unit};

/// The latest of each kind.
type Meters = Mutex<BTreeMap<Tally, Arc<Meter>>>;

#[derive(Default)]
pub struct Detail {
    tallies: Meters,
    /// Stands in for the tallies of an operation that keeps none.
    progress: Meters,
}

impl Detail {
    pub fn tally(&self, what: Tally, total: u64) -> Box<dyn Progress> {
        start(&self.tallies, what, total)
    }

    pub fn progress(&self, unit: Unit, total: u64) -> Box<dyn Progress> {
        let what = match unit {
            Unit::Items => Tally::Packages,
            Unit::Bytes => Tally::DownloadBytes,
        };
        start(&self.progress, what, total)
    }

    pub fn to_json(&self) -> Value {
        let (tallies, progress) = (self.tallies.lock(), self.progress.lock());
        let shown = if tallies.is_empty() {
            progress
        } else {
            tallies
        };
        let mut json = json!({});
        for (what, meter) in shown.iter() {
            let name = match what {
                Tally::Packages => "NumberOfPackages",
                Tally::DownloadBytes => "DownloadSize",
                Tally::PackagesToDelete => "NumberOfPackagesToDelete",
            };
            let remaining = meter.total.saturating_sub(meter.done.load(Relaxed));
            json[format!("Total{name}")] = meter.total.into();
            json[format!("Remaining{name}")] = remaining.into();
        }
        json
    }
}

fn start(meters: &Meters, what: Tally, total: u64) -> Box<dyn Progress> {
    let done = AtomicU64::new(0);
    let meter = Arc::new(Meter { total, done });
    meters.lock().insert(what, meter.clone());
    Box::new(meter)
}

struct Meter {
    total: u64,
    done: AtomicU64,
}

impl Progress for Arc<Meter> {
    fn advance(&self, amount: u64) {
        self.done.fetch_add(amount, Relaxed);
    }
}
