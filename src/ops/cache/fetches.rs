//! Which packages clients fetched in which second.
//!
//! They are written in batches. While one waits, it holds a lease, so that `cache snapshot` in
//! another process knows to wait for the last fetches of a build.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::{Duration, Instant};
use std::{mem, thread};

use parking_lot::Mutex;

use super::CacheError;
use crate::error::Result;
use crate::ops::Shelf;
use crate::store::{FetchedFiles, FetchedFrom};
use crate::view::lease::{self, Lease};

const PATIENCE: Duration = Duration::from_secs(60);
const POLL: Duration = Duration::from_millis(20);

#[derive(Default)]
pub(super) struct FetchLog(Mutex<Batch>);

#[derive(Default)]
struct Batch {
    by_second: BTreeMap<i64, FetchedFiles>,
    lease: Option<Lease>,
}

impl FetchLog {
    pub fn note(&self, shelf: &Shelf, from: FetchedFrom, path: u64) {
        let mut batch = self.0.lock();
        if batch.by_second.is_empty() {
            // On a full disk, the download matters more than its record.
            batch.lease = Lease::take(&directory(shelf), "fetches").ok();
        }
        let files = batch.by_second.entry(shelf.now().as_second()).or_default();
        files.entry(from).or_default().insert(path);
    }

    /// Gives what it wrote. After a failure, that waits for the next call.
    pub fn save(&self, shelf: &Shelf) -> Result<BTreeMap<i64, FetchedFiles>> {
        let mut taken = mem::take(&mut *self.0.lock());
        if taken.by_second.is_empty() {
            return Ok(taken.by_second);
        }
        let saved = shelf.store.write(|txn| {
            let mut seconds = taken.by_second.iter();
            seconds.try_for_each(|(second, files)| txn.add_fetches(*second, files))
        });
        let Err(error) = saved else {
            return Ok(taken.by_second);
        };
        let mut batch = self.0.lock();
        for (second, files) in mem::take(&mut batch.by_second) {
            for (from, paths) in files {
                let earlier = taken.by_second.entry(second).or_default();
                earlier.entry(from).or_default().extend(paths);
            }
        }
        *batch = taken;
        Err(error)
    }
}

/// Returns once all that a running cache has sent so far is on record.
pub(super) fn wait_until_saved(shelf: &Shelf) -> Result<()> {
    let (start, directory) = (Instant::now(), directory(shelf));
    let first = lease::held(&directory)?;
    let is_of_first = |path| first.iter().any(|held| held.path == path);
    while (lease::held(&directory)?.into_iter()).any(|held| is_of_first(held.path)) {
        if start.elapsed() > PATIENCE {
            return Err(CacheError::Unsaved.into());
        }
        thread::sleep(POLL);
    }
    Ok(())
}

fn directory(shelf: &Shelf) -> PathBuf {
    shelf.root().join("locks/fetches")
}
