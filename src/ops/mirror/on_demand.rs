//! Fetching the files that an update left for later: one when it is opened, or all at once.
//!
//! Records name these files already, so cleanup spares them, and no record changes.

use std::collections::{HashMap, HashSet};
use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;

use super::download::{Downloaded, Downloads, IfMissing, Wanted};
use super::slots::Slot;
use super::{Milestone, MirrorError, addresses};
use crate::error::{ErrorKind, Result};
use crate::fetch::{Downloader, Settings, Transfer};
use crate::format::PackageFile;
use crate::ops::Shelf;
use crate::ops::verbatim::files_of;
use crate::pool::Pool;
use crate::report::Unseen;
use crate::store::{RefList, Snapshot, VerbatimCopy};
use crate::view::FileFetcher;

/// The outcome of one download, for all who asked while it ran.
type Flight = Arc<OnceLock<Result<(), (ErrorKind, String)>>>;

pub struct Fetcher {
    shelf: Shelf,
    downloader: Downloader,
    /// By path in the pool.
    flights: Mutex<HashMap<String, Flight>>,
}

impl Fetcher {
    pub fn new(shelf: &Shelf) -> Self {
        Self {
            shelf: shelf.clone(),
            downloader: Downloader::new(Settings::from_config(&shelf.config)),
            flights: Mutex::default(),
        }
    }

    /// Downloads, in parallel, those of `files` that the pool lacks.
    pub fn fetch_all(&self, mut files: Vec<PackageFile>) -> Result<Downloaded> {
        files.retain(|file| !self.shelf.pool.contains(file));
        let wanted = files.iter_mut().map(|file| Wanted {
            file,
            is_settled: true,
        });
        let arrivals = self.with_downloads(|downloads| downloads.all(wanted.collect()))?;
        Ok(arrivals.downloaded)
    }

    fn with_downloads<T>(&self, work: impl FnOnce(&Downloads) -> T) -> T {
        // Looked up anew for each file, so that a running server follows `mirror edit`.
        let locate = |file: &PackageFile| addresses(&self.shelf.store.read()?, file);
        work(&Downloads {
            shelf: &self.shelf,
            downloader: &self.downloader,
            locate: &locate,
            pins: None,
            ignore_checksums: false,
            if_missing: IfMissing::Fail,
            observe: &|milestone| {
                if let Milestone::Queued(queue @ Downloaded { files: 1.., .. }) = milestone {
                    (self.shelf.reporter).notice(&format!("To download: {queue}."));
                }
            },
        })
    }
}

impl FileFetcher for Fetcher {
    /// Returns once the file is in the pool, verified. It waits for other files only while
    /// `on_demand_concurrency` of them are on their way.
    fn fetch_showing(&self, file: &PackageFile, transfer: &Transfer) -> Result<()> {
        if self.shelf.pool.contains(file) {
            return Ok(());
        }
        let path = Pool::relative_path(file);
        let flight = Arc::clone(self.flights.lock().entry(path.clone()).or_default());
        let mut own_failure = None;
        let outcome = flight.get_or_init(|| {
            let _slot = Slot::wait(self.shelf.config.on_demand_concurrency);
            let file = &mut file.clone();
            let wanted = &mut Wanted {
                file,
                is_settled: true,
            };
            let fetched =
                self.with_downloads(|downloads| downloads.alone(wanted, &Unseen, Some(transfer)));
            self.flights.lock().remove(&path);
            fetched.map_err(|error| {
                let error = own_failure.insert(error);
                (error.kind(), error.to_string())
            })
        });
        let shared = |(kind, message)| MirrorError::Shared { kind, message }.into();
        (outcome.clone()).map_err(|failure| own_failure.unwrap_or_else(|| shared(failure)))
    }
}

pub fn fetch_mirror(shelf: &Shelf, name: &str) -> Result<Downloaded> {
    let mirror = super::get(shelf, name)?;
    fetch_packages(shelf, &mirror.refs, mirror.copy.as_ref())
}

pub fn fetch_snapshot(shelf: &Shelf, name: &str) -> Result<Downloaded> {
    let snapshot: Snapshot = shelf.store.read()?.get(name)?;
    fetch_packages(shelf, &snapshot.refs, snapshot.copy.as_ref())
}

fn fetch_packages(
    shelf: &Shelf,
    refs: &RefList,
    copy: Option<&VerbatimCopy>,
) -> Result<Downloaded> {
    let reader = shelf.store.read()?;
    let keys = reader.keys(refs)?;
    let files = reader.pick_packages(&keys, |_, package, _| Some(package.files))?;
    let mut files = Vec::from_iter(files.into_iter().flatten());
    // A copy has installer images too. Its packages' files are nearly always those above.
    let mut known = HashSet::<String>::from_iter(files.iter().map(Pool::relative_path));
    for listing in copy.into_iter().flat_map(VerbatimCopy::listings) {
        files_of(&reader, listing, |file| {
            if file.upstream.is_some() && known.insert(Pool::relative_path(&file)) {
                files.push(file);
            }
        })?;
    }
    drop(reader);
    Fetcher::new(shelf).fetch_all(files)
}
