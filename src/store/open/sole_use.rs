//! Having a store's directory to oneself, in order to replace its file.

use std::fs::{self, File, OpenOptions, TryLockError};
use std::io;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::thread::sleep;
use std::time::{Duration, Instant};

use jiff::Timestamp;
use rustix::fs::{FlockOperation, fcntl_lock};
use rustix::process::{Flock, FlockType, fcntl_getlk};

use super::files::{self, data_file, lock_file};
use super::{Staged, Store};
use crate::clock::Clock;
use crate::error::{Error, IoResultExt, Result};
use crate::store::error::{Holder, StoreError};

/// Long enough for a short command to end.
const PATIENCE: Duration = Duration::from_secs(2);
const POLL: Duration = Duration::from_millis(20);

/// Processes that start meanwhile wait until this is dropped.
pub struct SoleUse {
    directory: PathBuf,
    _lock: File,
}

impl SoleUse {
    /// Makes the directory if need be. Fails if any process has the store open.
    pub fn of(directory: &Path) -> Result<Self> {
        files::create_directory(directory)?;
        let lock = File::open(directory).on_file("open", directory)?;
        let began = Instant::now();
        loop {
            match lock.try_lock() {
                Ok(()) => break,
                Err(TryLockError::WouldBlock) if began.elapsed() < PATIENCE => sleep(POLL),
                Err(TryLockError::WouldBlock) => return Err(in_use(directory)),
                Err(TryLockError::Error(error)) => return Err(error).on_file("lock", directory),
            }
        }
        exclude_lmdb(directory)?;
        Staged::remove_leftovers(directory)?;
        Ok(Self {
            directory: directory.to_owned(),
            _lock: lock,
        })
    }

    /// Drop the result before [`Self::replace`].
    pub fn open(&self, clock: Clock) -> Result<Store> {
        Store::open_with(&self.directory, None, clock)
    }

    /// Gives the store's file a second name, under which it outlasts [`Self::replace`]. `None` if
    /// there is nothing to keep.
    pub fn keep_file(&self, now: Timestamp) -> Result<Option<PathBuf>> {
        let path = data_file(&self.directory);
        if !fs::metadata(&path).is_ok_and(|found| found.len() > 0) {
            return Ok(None);
        }
        let prefix = format!("replaced-{}-", now.strftime("%Y%m%dT%H%M%SZ"));
        let mut builder = tempfile::Builder::new();
        builder.prefix(&prefix).suffix(".mdb").disable_cleanup(true);
        let kept = builder.make_in(&self.directory, |kept| match fs::hard_link(&path, kept) {
            Err(error) if error.kind() != io::ErrorKind::AlreadyExists => {
                fs::copy(&path, kept).map(drop)
            }
            linked => linked,
        });
        Ok(Some(kept.on_file("keep", &path)?.path().to_owned()))
    }

    /// One rename, so that a kill leaves the old store or the new one.
    pub fn replace(&self, staged: Staged) -> Result<()> {
        let path = data_file(&self.directory);
        let lock = exclude_lmdb(&self.directory)?;
        if let Some(lock) = &lock {
            // It speaks of the old file. The first to open the store writes it anew, but one who
            // is waiting for our lock would believe it.
            let spoiled = lock.write_all_at(&[0; 4], 0);
            spoiled.on_file("write", lock_file(&self.directory))?;
        }
        staged.imitate(&path)?;
        staged.move_to(&path)
    }
}

/// Takes LMDB's own lock, which is all that earlier releases and LMDB's tools hold.
fn exclude_lmdb(directory: &Path) -> Result<Option<File>> {
    let path = lock_file(directory);
    let lock = match OpenOptions::new().write(true).open(&path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
        opened => opened.on_file("open", &path)?,
    };
    match fcntl_lock(&lock, FlockOperation::NonBlockingLockExclusive) {
        Ok(()) => Ok(Some(lock)),
        Err(_) => Err(in_use(directory)),
    }
}

fn in_use(directory: &Path) -> Error {
    let holder = || {
        let lock = File::open(lock_file(directory)).ok()?;
        let held = fcntl_getlk(lock, &Flock::from(FlockType::WriteLock)).ok()??;
        held.pid
    };
    Error::from(StoreError::InUse {
        path: directory.to_owned(),
        user: Holder(holder()),
    })
}
