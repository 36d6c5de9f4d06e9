//! Incoming folders: what is dropped into one is added to a repo and published.
//!
//! The folder itself is the only state. Events merely say when to look and who is still writing,
//! so a lost event or a restart loses nothing. An accepted file stays until its publications are
//! updated: after a crash it is imported again, which is harmless, and the publish is made up for.

mod activity;
mod advice;
mod events;
mod folder;
mod held;
mod import;
mod policy;
mod readiness;
mod rejected;
mod setbacks;
mod siblings;
mod triage;

pub use self::folder::Folder;
use crate::error::{ErrorKind, Failure};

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
