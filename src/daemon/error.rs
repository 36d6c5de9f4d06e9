//! Why a daemon ends, or does not take up a config.

use std::io;
use std::path::PathBuf;

use crate::error::{ErrorKind, Failure};
use crate::http::Address;

#[derive(Debug, thiserror::Error)]
pub enum DaemonError {
    #[error("cannot start {what}: {source}")]
    Start { what: String, source: io::Error },
    #[error("{0} panicked")]
    Panicked(String),
    #[error("{0} has ended by itself")]
    Ended(String),
    #[error("{} is no longer mounted", .0.display())]
    Unmounted(PathBuf),
    #[error("the mount on {} has failed: {source}", dir.display())]
    MountFailed { dir: PathBuf, source: io::Error },
    #[error("{key} is now {}, which needs a restart", path.display())]
    Moved { key: &'static str, path: PathBuf },
    #[error("listening on {0} needs a restart, since this process has that socket in other use")]
    OwnSocket(Address),
    #[error("the config names nothing to run any more, which needs a restart")]
    NothingToRun,
}

impl Failure for DaemonError {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::Moved { .. } | Self::OwnSocket(_) | Self::NothingToRun => ErrorKind::Conflict,
            _ => ErrorKind::System,
        }
    }
}
