//! Locks between processes, and between threads. They are `flock`s, so a crash leaves none behind.

use std::fs::{self, File, OpenOptions, TryLockError};
use std::io;
use std::path::{Path, PathBuf};
use std::thread::sleep;
use std::time::{Duration, Instant};

use crate::error::{IoResultExt, Result};
use crate::format::Sha256;

/// Shared by those who hold data that no record names yet; exclusive for cleanup.
const HOLDS: &str = "holds";
/// Closed by a waiting cleanup, so that a stream of overlapping holds cannot starve it.
const GATE: &str = "gate";

/// How long a waiting cleanup keeps new work out before it lets some through.
const GATE_CLOSED: Duration = Duration::from_secs(3);
const GATE_OPEN: Duration = Duration::from_secs(1);
const POLL: Duration = Duration::from_millis(5);

#[derive(Debug, Clone)]
pub struct Locks {
    directory: PathBuf,
}

/// Released when dropped.
#[must_use]
#[derive(Debug)]
pub struct Lock(File);

impl Lock {
    /// Locks any file or directory exclusively.
    pub fn wait_for(file: File) -> io::Result<Self> {
        uninterrupted(|| file.lock()).map(|()| Self(file))
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        // Closing is not enough while a child between fork and exec shares the descriptor.
        let _ = self.0.unlock();
    }
}

impl Locks {
    pub fn new(directory: &Path) -> Self {
        let directory = directory.to_owned();
        Self { directory }
    }

    /// Waits for the lock of this name, which can be any text.
    pub fn lock(&self, name: &str) -> Result<Lock> {
        self.wait(&file_name(name), File::lock)
    }

    /// `None` if someone has the lock of this name.
    pub fn try_lock(&self, name: &str) -> Result<Option<Lock>> {
        self.attempt(&file_name(name))
    }

    /// Keeps cleanup from removing anything until dropped. Any number can be held at once.
    pub fn hold(&self) -> Result<Lock> {
        let _gate = self.wait(GATE, File::lock_shared)?;
        self.wait(HOLDS, File::lock_shared)
    }

    /// Waits until there is no [`Self::hold`], and keeps new ones waiting.
    pub fn exclude_holds(&self, mut on_long_wait: impl FnMut()) -> Result<Lock> {
        loop {
            let gate = self.wait(GATE, File::lock)?;
            let closed = Instant::now();
            while closed.elapsed() < GATE_CLOSED {
                if let Some(lock) = self.try_exclude_holds()? {
                    return Ok(lock);
                }
                sleep(POLL);
            }
            drop(gate);
            on_long_wait();
            sleep(GATE_OPEN);
        }
    }

    pub fn try_exclude_holds(&self) -> Result<Option<Lock>> {
        self.attempt(HOLDS)
    }

    fn wait(&self, name: &str, take: fn(&File) -> io::Result<()>) -> Result<Lock> {
        let (file, path) = self.open(name)?;
        uninterrupted(|| take(&file)).on_file("lock", path)?;
        Ok(Lock(file))
    }

    fn attempt(&self, name: &str) -> Result<Option<Lock>> {
        let (file, path) = self.open(name)?;
        match file.try_lock() {
            Ok(()) => Ok(Some(Lock(file))),
            Err(TryLockError::WouldBlock) => Ok(None),
            Err(TryLockError::Error(error)) => Err(error).on_file("lock", path),
        }
    }

    fn open(&self, name: &str) -> Result<(File, PathBuf)> {
        let path = self.directory.join(name);
        // Reading is enough to lock a file that another user made.
        let opened = File::open(&path).or_else(|_| {
            fs::create_dir_all(&self.directory)?;
            OpenOptions::new().append(true).create(true).open(&path)
        });
        Ok((opened.on_file("open", &path)?, path))
    }
}

/// Waits on for a lock when a signal arrives.
pub(super) fn uninterrupted(take: impl Fn() -> io::Result<()>) -> io::Result<()> {
    loop {
        match take() {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            taken => return taken,
        }
    }
}

fn file_name(name: &str) -> String {
    hex::encode(&Sha256::of(name.as_bytes()).0[..16])
}
