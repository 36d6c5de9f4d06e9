//! Exports that are behind their publications, whatever process left them so.

use std::collections::BTreeSet;

use jiff::Timestamp;

use super::{Job, destination_of, records_directory};
use crate::error::Result;
use crate::export::{Lag, Options, Overwrite, Purpose, Scrutiny, SyncState};
use crate::ops::Shelf;
use crate::store::{Location, Storage};

const OPTIONS: Options = Options {
    purpose: Purpose::CatchUp,
    scrutiny: Scrutiny::Sample,
    overwrite: Overwrite::Indexes,
    dry_run: false,
};

/// A storage whose files are not yet what is published to it.
#[derive(Debug, Clone)]
pub struct Behind {
    pub storage: Storage,
    /// The directory or the bucket.
    pub place: String,
    /// Changed or dropped since the last export that was finished.
    pub publications: Vec<Location>,
    pub since: Timestamp,
    /// `None` if no run has failed: one is under way, or its process died.
    pub last_error: Option<String>,
    pub is_running: bool,
}

impl Behind {
    fn new(state: &SyncState, lag: Lag) -> Self {
        Self {
            storage: state.storage.clone(),
            place: state.place.clone(),
            publications: lag.publications,
            since: lag.since,
            last_error: lag.last_error,
            is_running: false,
        }
    }
}

/// It reads the store and one small file for each storage, and never the network.
pub fn behind(shelf: &Shelf) -> Result<Vec<Behind>> {
    let saved = SyncState::all(&records_directory(shelf))?;
    let mut found = Vec::new();
    for storage in storages(shelf, &saved)? {
        found.extend(lag_of(shelf, &storage, &saved)?);
    }
    Ok(found)
}

/// Gives each storage that is behind one try, unless a run is under way there.
pub fn catch_up(shelf: &Shelf) -> Result<Vec<(Storage, Result<()>)>> {
    let saved = SyncState::all(&records_directory(shelf))?;
    let mut outcomes = Vec::new();
    for storage in storages(shelf, &saved)? {
        let outcome = match lag_of(shelf, &storage, &saved) {
            Ok(Some(behind)) if behind.is_running => continue,
            Ok(Some(_)) => catch_up_on(shelf, &storage),
            Ok(None) => match save_missing_state(shelf, &storage, &saved) {
                Ok(()) => continue,
                failed => failed,
            },
            Err(error) => Err(error),
        };
        outcomes.push((storage, outcome));
    }
    Ok(outcomes)
}

/// Brings one storage in sync if it is behind, after any run that is under way.
pub fn catch_up_on(shelf: &Shelf, storage: &Storage) -> Result<()> {
    let Some(job) = Job::of_storage(shelf, storage)? else {
        return Ok(());
    };
    let lock = job.lock()?;
    match job.lag()? {
        Some(_) => job.run_locked(&lock, OPTIONS).map(drop),
        None => Ok(()),
    }
}

/// Those that have a publication, or have had one.
fn storages(shelf: &Shelf, saved: &[SyncState]) -> Result<BTreeSet<Storage>> {
    let publications = shelf.store.read()?.publications()?.into_iter();
    let current = publications.map(|publication| publication.location.storage);
    Ok(current
        .chain(saved.iter().map(|state| state.storage.clone()))
        .collect())
}

fn lag_of(shelf: &Shelf, storage: &Storage, saved: &[SyncState]) -> Result<Option<Behind>> {
    let job = match destination_of(&shelf.config, storage) {
        Ok(Some(destination)) => Job::new(shelf, storage, destination),
        Ok(None) => return Ok(None),
        Err(error) => {
            let last_error = Some(error.to_string());
            let behind = lag_without_endpoint(shelf, storage, saved)?;
            return Ok(behind.map(|behind| Behind {
                last_error,
                ..behind
            }));
        }
    };
    let Some(behind) = job.lag()? else {
        return Ok(None);
    };
    match shelf.try_lock(&job.lock_name())? {
        // A run may have ended just now.
        Some(_lock) => job.lag(),
        None => Ok(Some(Behind {
            is_running: true,
            ..behind
        })),
    }
}

/// An endpoint that the config has lost is given up once nothing is published to it.
fn lag_without_endpoint(
    shelf: &Shelf,
    storage: &Storage,
    saved: &[SyncState],
) -> Result<Option<Behind>> {
    let published = shelf.store.read()?.publications_in(storage)?;
    let states = saved.iter().filter(|state| state.storage == *storage);
    let lags: Option<Vec<Behind>> = states
        .map(|state| Some(Behind::new(state, state.lag(&published)?)))
        .collect();
    Ok(lags
        .filter(|_| !published.is_empty())
        .and_then(|lags| lags.into_iter().max_by_key(|behind| behind.since)))
}

/// Without it, each look would read the whole record.
fn save_missing_state(shelf: &Shelf, storage: &Storage, saved: &[SyncState]) -> Result<()> {
    let Ok(Some(job)) = Job::of_storage(shelf, storage) else {
        return Ok(());
    };
    let place = job.destination.place();
    let is_own = |state: &SyncState| state.storage == *storage && state.place == place;
    if !saved.iter().any(is_own)
        && let Some(_lock) = shelf.try_lock(&job.lock_name())?
    {
        job.export().track()?;
    }
    Ok(())
}

impl Job<'_> {
    fn lag(&self) -> Result<Option<Behind>> {
        let (state, published) = self.export().state()?;
        Ok(state.lag(&published).map(|lag| Behind::new(&state, lag)))
    }
}
