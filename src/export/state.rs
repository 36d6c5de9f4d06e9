//! Which generations have reached one place, and why the others have not.
//!
//! It is small, so that anyone can ask often whether an export is behind. It is not synced: if it
//! is lost, the record answers instead, and an older copy only causes a needless run.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::record::{Record, files_in, record_path};
use super::scope::{directory_of, has_release_of};
use crate::error::{Error, IoResultExt, Result};
use crate::format::Sha256;
use crate::report::Reporter;
use crate::store::{Cause, Location, Publication, PublicationId, Storage};

const EXTENSION: &str = "state";

/// Tells generations apart, also after a restored store has used a number again.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct GenerationMark {
    number: u64,
    release: Option<Sha256>,
}

impl GenerationMark {
    pub fn of(publication: &Publication) -> Self {
        let current = &publication.current;
        let release = current.files.get("Release");
        Self {
            number: current.number,
            release: release.and_then(|file| file.sums.sha256),
        }
    }
}

/// A publication that may have files at the place.
#[derive(Debug, Clone, Serialize, Deserialize)]
struct Tracked {
    id: PublicationId,
    location: Location,
    exported: Option<GenerationMark>,
}

impl Tracked {
    fn is_among(&self, publications: &[Publication]) -> bool {
        publications.iter().any(|one| one.id == self.id)
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
struct FailedRuns {
    since: Timestamp,
    last_error: String,
}

/// What a place lacks.
#[derive(Debug, Clone)]
pub struct Lag {
    /// Changed or dropped since the last export that was finished.
    pub publications: Vec<Location>,
    pub since: Timestamp,
    pub last_error: Option<String>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct SyncState {
    pub storage: Storage,
    pub place: String,
    saved: Option<Timestamp>,
    tracked: Vec<Tracked>,
    failed: Option<FailedRuns>,
}

impl SyncState {
    /// `records` is the directory of all exports' records, and `published` all that `storage` has.
    pub fn load(
        records: &Path,
        storage: &Storage,
        place: &str,
        published: &[Publication],
        reporter: &dyn Reporter,
    ) -> Result<Self> {
        let mut state = Self {
            storage: storage.clone(),
            place: place.to_owned(),
            saved: None,
            tracked: Vec::new(),
            failed: None,
        };
        if let Some(saved) = Self::read(&state.path(records))? {
            return Ok(saved);
        }
        let record = Record::load(&record_path(records, storage, place), reporter)?;
        let exported = published.iter().filter(|one| has_release_of(&record, one));
        exported.for_each(|publication| state.mark_exported(publication));
        Ok(state)
    }

    /// Those that are saved in `records`.
    pub fn all(records: &Path) -> Result<Vec<Self>> {
        let paths = files_in(records, Some(EXTENSION))?.into_iter();
        paths
            .filter_map(|path| Self::read(&path).transpose())
            .collect()
    }

    /// `None` if the file is missing or damaged.
    fn read(path: &Path) -> Result<Option<Self>> {
        match fs::read(path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
            bytes => Ok(rmp_serde::from_slice(&bytes.on_file("read", path)?).ok()),
        }
    }

    fn path(&self, records: &Path) -> PathBuf {
        record_path(records, &self.storage, &self.place).with_extension(EXTENSION)
    }

    pub fn is_saved(&self) -> bool {
        self.saved.is_some()
    }

    pub(super) fn save(&mut self, records: &Path, now: Timestamp) -> Result<()> {
        self.saved = Some(now);
        let path = self.path(records);
        let write = || {
            let unfinished = path.with_added_extension("new");
            fs::create_dir_all(records)?;
            let bytes = rmp_serde::to_vec_named(self).map_err(io::Error::other)?;
            fs::write(&unfinished, bytes)?;
            fs::rename(unfinished, &path)
        };
        write().on_file("write", &path)
    }

    /// `None` if the place shows `published` and nothing else.
    pub fn lag(&self, published: &[Publication]) -> Option<Lag> {
        let changed = published.iter().filter(|one| !self.has_exported(one));
        let dropped = self.tracked.iter().filter(|one| !one.is_among(published));
        let changes = changed.map(|one| (&one.location, Some(one.current.created)));
        let (mut publications, times): (Vec<Location>, Vec<_>) = changes
            .chain(dropped.map(|one| (&one.location, self.saved)))
            .map(|(location, time)| (location.clone(), time))
            .unzip();
        publications.sort();
        publications.dedup();
        let failed = self.failed.as_ref();
        let times = times.into_iter().flatten();
        Some(Lag {
            since: times.chain(failed.map(|failed| failed.since)).min()?,
            last_error: failed.map(|failed| failed.last_error.clone()),
            publications,
        })
    }

    /// What was imported is there already, since aptly wrote it.
    pub(super) fn has_exported(&self, publication: &Publication) -> bool {
        let mark = Some(GenerationMark::of(publication));
        let is_it = |one: &Tracked| one.id == publication.id && one.exported == mark;
        publication.current.cause == Cause::Import || self.tracked.iter().any(is_it)
    }

    /// Says whether any of them was new.
    pub(super) fn track(&mut self, published: &[Publication]) -> bool {
        let count = self.tracked.len();
        for publication in published {
            if !self.tracked.iter().any(|one| one.id == publication.id) {
                self.tracked.push(Tracked {
                    id: publication.id,
                    location: publication.location.clone(),
                    exported: None,
                });
            }
        }
        self.tracked.len() > count
    }

    pub(super) fn doubt(&mut self) {
        self.tracked.iter_mut().for_each(|one| one.exported = None);
    }

    /// It takes the place of whatever stood at its location.
    pub(super) fn mark_exported(&mut self, publication: &Publication) {
        self.tracked
            .retain(|one| one.location != publication.location);
        self.tracked.push(Tracked {
            id: publication.id,
            location: publication.location.clone(),
            exported: Some(GenerationMark::of(publication)),
        });
    }

    /// The directories of dropped publications. One that never got a file is not ours to empty.
    pub(super) fn dropped(&self, published: &[Publication], record: &Record) -> Vec<String> {
        let dropped = self.tracked.iter().filter(|one| !one.is_among(published));
        dropped
            .map(|one| (one, directory_of(&one.location)))
            .filter(|(one, directory)| one.exported.is_some() || record.has_under(directory))
            .map(|(_, directory)| directory)
            .collect()
    }

    /// A run has written `exported`, and removed all but `published`.
    pub(super) fn succeed(&mut self, published: &[Publication], exported: &[&Publication]) {
        self.failed = None;
        self.tracked.retain(|one| one.is_among(published));
        exported.iter().for_each(|one| self.mark_exported(one));
    }

    pub(super) fn fail(&mut self, error: &Error, published: &[Publication], now: Timestamp) {
        self.failed = Some(FailedRuns {
            since: self.lag(published).map_or(now, |lag| lag.since),
            last_error: error.to_string(),
        });
    }
}
