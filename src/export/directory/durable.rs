//! The files and directories that have changed since the last sync.

use std::collections::{BTreeSet, HashSet};
use std::fs::{self, File};
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use parking_lot::Mutex;

use super::unless_absent;
use crate::error::{IoResultExt, Result};
use crate::export::parallel;

/// Up to here each is synced alone, which does not wait for the writes of other programs.
const SYNC_SINGLY: usize = 128;

#[derive(Default)]
pub struct Unsynced(Mutex<BTreeSet<PathBuf>>);

impl Unsynced {
    pub fn add(&self, path: &Path) {
        self.0.lock().insert(path.to_owned());
    }

    pub fn sync(&self) -> Result<()> {
        let mut pending = self.0.lock();
        let paths: Vec<&PathBuf> = pending.iter().collect();
        if paths.len() <= SYNC_SINGLY {
            // At once, so that they can share a commit of the journal.
            parallel::map(16, &paths, |path| sync_with(path, File::sync_all))?;
        } else {
            let mut devices = HashSet::new();
            for path in paths {
                if fs::metadata(path).is_ok_and(|found| devices.insert(found.dev())) {
                    sync_with(path, |file| Ok(rustix::fs::syncfs(file)?))?;
                }
            }
        }
        pending.clear();
        Ok(())
    }
}

fn sync_with(path: &Path, sync: impl Fn(&File) -> io::Result<()>) -> Result<()> {
    let opened = unless_absent(File::open(path)).on_file("open", path)?;
    match opened.as_ref().map_or(Ok(()), sync) {
        // Some network file systems cannot sync a directory.
        Err(error) if error.kind() == io::ErrorKind::InvalidInput && path.is_dir() => Ok(()),
        synced => synced.on_file("sync", path),
    }
}
