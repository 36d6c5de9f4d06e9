//! Pool files that a long download needs before any record names them.
//!
//! Pins are a locked file of paths. Cleanup spares what a locked file lists, so it need not wait
//! for the download; a crash unlocks the file.

use std::collections::HashSet;
use std::fs::{self, File, TryLockError};
use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::time::{Duration, SystemTime};

use tempfile::NamedTempFile;

use super::{Pool, WORK, names_in};
use crate::error::{IoResultExt, Result};
use crate::format::PackageFile;

const PREFIX: &str = "pins-";
const ABANDONED_AFTER: Duration = Duration::from_secs(24 * 60 * 60);

/// The pins last until this is dropped.
pub struct Pins(NamedTempFile);

impl Pins {
    /// Call this under a hold, before looking whether the files are there.
    pub fn add<'f>(&self, files: impl IntoIterator<Item = &'f PackageFile>) -> Result<()> {
        let paths = files
            .into_iter()
            .map(|file| Pool::relative_path(file) + "\n");
        let text: String = paths.collect();
        let mut file = self.0.as_file();
        file.write_all(text.as_bytes())
            .on_file("write", self.0.path())
    }
}

impl Pool {
    pub fn pins(&self) -> Result<Pins> {
        let directory = self.work_directory()?;
        let mut builder = tempfile::Builder::new();
        builder.prefix(PREFIX).append(true);
        builder.permissions(fs::Permissions::from_mode(0o666));
        let file = builder
            .tempfile_in(&directory)
            .on_file("write in", &directory)?;
        file.as_file().lock().on_file("lock", file.path())?;
        Ok(Pins(file))
    }

    /// The relative paths that running downloads and backups have pinned. Pins that cannot be read
    /// are an error, since they may name any file.
    pub fn pinned(&self) -> Result<HashSet<String>> {
        let directory = self.root.join(WORK);
        let mut pinned = HashSet::new();
        for name in names_in(&directory)? {
            let path = directory.join(&name);
            if name.starts_with(PREFIX) {
                let text = read_live_pins(&path).on_file("read the pins in", &path)?;
                pinned.extend(text.lines().map(str::to_owned));
            }
        }
        Ok(pinned)
    }

    /// Removes what killed processes left in the work directory.
    pub fn remove_abandoned_work(&self) -> Result<()> {
        let directory = self.root.join(WORK);
        let deadline = SystemTime::now() - ABANDONED_AFTER;
        for name in names_in(&directory)? {
            let path = directory.join(name);
            let modified = fs::symlink_metadata(&path).and_then(|found| found.modified());
            if modified.is_ok_and(|time| time < deadline) && !is_locked(&path) {
                let removed = fs::remove_file(&path).or_else(|_| fs::remove_dir_all(&path));
                removed.on_file("remove", &path)?;
            }
        }
        Ok(())
    }
}

/// Empty if their owner has ended, which it can do at any moment.
fn read_live_pins(path: &Path) -> io::Result<String> {
    let file = match File::open(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(String::new()),
        opened => opened?,
    };
    match file.try_lock_shared() {
        Ok(()) => Ok(String::new()),
        Err(TryLockError::WouldBlock) => io::read_to_string(file),
        Err(TryLockError::Error(error)) => Err(error),
    }
}

fn is_locked(path: &Path) -> bool {
    File::open(path).is_ok_and(|file| file.try_lock_shared().is_err())
}
