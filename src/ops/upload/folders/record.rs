//! What a watcher tells other processes: one file for each folder, in `watch/` of the root.
//! The watcher holds a lock beside it, so a record that a crash left behind is known as such.

use std::fs::{self, File, TryLockError};
use std::io;
use std::path::{Path, PathBuf};

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::error::{IoResultExt, Result};
use crate::format::Sha256;
use crate::ops::Shelf;

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct FolderRecord {
    pub dir: PathBuf,
    pub repo: String,
    pub setbacks: Vec<Setback>,
    pub held: Vec<HeldFile>,
    pub totals: FolderTotals,
}

/// A package file or an upload that a gate keeps out.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct HeldFile {
    pub file: String,
    pub reason: String,
    /// When it is rejected, unless it passes before.
    pub until: Timestamp,
}

/// Counts since the folder was first watched.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct FolderTotals {
    pub accepted: u64,
    pub rejected: u64,
    pub publishes: u64,
    pub failed_publishes: u64,
}

/// Work that failed through no fault of an upload, and is being tried again.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Setback {
    pub step: Step,
    /// The folder, the file or the repo.
    pub subject: String,
    pub reason: String,
    pub hint: Option<String>,
    pub since: Timestamp,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Step {
    Reading,
    Adding,
    Publishing,
    /// Deleting an accepted file, or moving a rejected one.
    Removing,
}

/// A folder counts as watched for as long as this lives.
pub struct RecordFile {
    path: PathBuf,
    saved: FolderRecord,
    _lock: File,
}

impl RecordFile {
    /// For the one watcher of `dir`, which must be a real path.
    pub fn open(shelf: &Shelf, dir: &Path) -> Result<Self> {
        let directory = directory(shelf);
        fs::create_dir_all(&directory).on_file("create", &directory)?;
        let name = hex::encode(&Sha256::of(dir.as_os_str().as_encoded_bytes()).0[..16]);
        let path = directory.join(name).with_extension("json");
        let lock_path = path.with_extension("lock");
        // Reading is enough to lock a file that another user made.
        let lock = File::open(&lock_path).or_else(|_| File::create(&lock_path));
        let lock = lock.and_then(|lock| lock.lock().map(|()| lock));
        Ok(Self {
            _lock: lock.on_file("lock", &lock_path)?,
            saved: read(&path).unwrap_or_default(),
            path,
        })
    }

    /// At first, what the last watcher of this folder left.
    pub fn saved(&self) -> &FolderRecord {
        &self.saved
    }

    /// Writes only if the record has changed. It is not synced: losing it costs only the totals.
    pub fn save(&mut self, mut record: FolderRecord) -> Result<()> {
        record.dir = record.dir.to_string_lossy().into_owned().into();
        if record == self.saved {
            return Ok(());
        }
        let draft = self.path.with_extension("new");
        let written = serde_json::to_vec(&record)
            .map_err(io::Error::other)
            .and_then(|bytes| fs::write(&draft, bytes))
            .and_then(|()| fs::rename(&draft, &self.path));
        written.on_file("write", &self.path)?;
        self.saved = record;
        Ok(())
    }
}

/// Every record, and whether its watcher is running.
pub(super) fn read_all(shelf: &Shelf) -> Result<Vec<(FolderRecord, bool)>> {
    let directory = directory(shelf);
    let entries = match fs::read_dir(&directory) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Vec::new()),
        entries => entries.on_file("list", &directory)?,
    };
    let mut records = Vec::new();
    for entry in entries {
        let path = entry.on_file("list", &directory)?.path();
        if path.extension().is_some_and(|found| found == "json") {
            records.extend(read(&path).map(|record| (record, is_running(&path))));
        }
    }
    Ok(records)
}

/// The path under which a watcher knows `dir`, even if the end of it has been deleted since.
pub(super) fn real_path(dir: &Path) -> PathBuf {
    let dir = std::path::absolute(dir).unwrap_or_else(|_| dir.to_owned());
    let resolve = |above: &Path| {
        let mut real = above.canonicalize().ok()?;
        real.extend(dir.strip_prefix(above).ok()?);
        Some(real)
    };
    dir.ancestors().find_map(resolve).unwrap_or(dir.clone())
}

fn directory(shelf: &Shelf) -> PathBuf {
    shelf.root().join("watch")
}

fn read(path: &Path) -> Option<FolderRecord> {
    serde_json::from_slice(&fs::read(path).ok()?).ok()
}

/// The probe is shared, so that two readers do not take each other for the watcher.
fn is_running(record: &Path) -> bool {
    File::open(record.with_extension("lock"))
        .is_ok_and(|lock| matches!(lock.try_lock_shared(), Err(TryLockError::WouldBlock)))
}
