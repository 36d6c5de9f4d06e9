//! Incoming folders: what is dropped into one is added to a repo and published.
//!
//! The folder itself is the only state. Events merely say when to look and who is still writing,
//! so a lost event or a restart loses nothing. An accepted file stays until its publications are
//! updated: after a crash it is imported again, which is harmless, and the publish is made up for.

mod activity;
mod advice;
mod events;
mod folder;
mod import;
mod policy;
mod readiness;
mod rejected;
mod setbacks;
mod siblings;
mod triage;

use std::sync::atomic::AtomicBool;
use std::thread;

pub use self::folder::Folder;
use crate::config::WatchConfig;
use crate::error::{ErrorKind, Failure, Result};
use crate::ops::Shelf;

#[derive(Debug, thiserror::Error)]
pub enum WatchError {
    #[error("a folder under `watch` has no `dir`")]
    NoDirectory,
    #[error("it is being watched already")]
    AlreadyWatched,
    #[error("older-than needs keep")]
    AgeWithoutCount,
    #[error("it is part of the pool")]
    InsidePool,
}

impl Failure for WatchError {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::AlreadyWatched => ErrorKind::Conflict,
            _ => ErrorKind::Invalid,
        }
    }
}

pub struct Watcher {
    folders: Vec<Folder>,
}

impl Watcher {
    /// Checks the settings, makes the folders, and starts to note what happens in them.
    pub fn open(shelf: &Shelf, folders: &[WatchConfig]) -> Result<Self> {
        let open = |config| Folder::open(shelf, config);
        let folders = folders.iter().map(open).collect::<Result<_>>()?;
        Ok(Self { folders })
    }

    /// Works until `stop` is set, a thread for each folder. Failures are logged and tried again.
    pub fn run(self, stop: &AtomicBool) {
        thread::scope(|scope| {
            for folder in self.folders {
                scope.spawn(|| folder.run(stop));
            }
        });
    }
}
