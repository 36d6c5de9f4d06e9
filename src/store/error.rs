use std::fmt;
use std::path::PathBuf;

use rustix::process::Pid;

use super::FORMAT;
use crate::error::{ErrorKind, Failure, file_hint};

/// Why a file is no store.
#[derive(Debug, Clone, Copy, thiserror::Error)]
pub enum Flaw {
    #[error("is missing")]
    Missing,
    #[error("is empty")]
    Empty,
    #[error("is cut short: it has {size} bytes of {expected}")]
    Truncated { size: u64, expected: u64 },
    #[error("does not hold a store, or its start is damaged")]
    NotAStore,
}

/// Who has a lock. A process in another PID namespace has no id here.
#[derive(Debug)]
pub struct Holder(pub Option<Pid>);

impl fmt::Display for Holder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            Some(id) => write!(f, "process {}", id.as_raw_nonzero()),
            None => f.write_str("another process"),
        }
    }
}

#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    #[error("the store is lost: {} {flaw}", path.display())]
    Lost { path: PathBuf, flaw: Flaw },
    #[error("{} {flaw}", path.display())]
    NotABackup { path: PathBuf, flaw: Flaw },
    #[error("{} was deleted or replaced while this process was using it", path.display())]
    Displaced { path: PathBuf },
    #[error("the store in {} is in use by {user}", path.display())]
    InUse { path: PathBuf, user: Holder },
    #[error(
        "the store in {} must be brought to format {FORMAT}, but {user}, of an earlier release, has it open",
        path.display()
    )]
    InUseByEarlierRelease { path: PathBuf, user: Holder },
    #[error("the store in {} needs {mebibytes} MiB of address space, and the process has less", path.display())]
    NoAddressSpace { path: PathBuf, mebibytes: u64 },
    #[error("cannot open the store in {}: {source}", path.display())]
    Open { path: PathBuf, source: heed::Error },
    #[error("cannot write the store in {}: {source}", path.display())]
    Write { path: PathBuf, source: heed::Error },
    #[error("the store has format {found}, and this release reads formats up to {FORMAT}")]
    NewerFormat { found: u64 },
    #[error("{kind} with name {name} not found")]
    NotFound { kind: &'static str, name: String },
    #[error("{kind} with name {name} already exists")]
    Exists { kind: &'static str, name: String },
    #[error("{name:?} cannot name a {kind}: {reason}")]
    BadName {
        kind: &'static str,
        name: String,
        reason: &'static str,
    },
    #[error("the key {key} already belongs to a package with other contents")]
    KeyTaken { key: String },
    #[error("{kind} {name} is missing from the store")]
    Missing { kind: &'static str, name: String },
    #[error("{kind} {name} is damaged: {reason}")]
    Damaged {
        kind: &'static str,
        name: String,
        reason: String,
    },
    #[error("{} is inside the store", path.display())]
    BackupInside { path: PathBuf },
    #[error("cannot encode a record: {0}")]
    Encode(#[from] rmp_serde::encode::Error),
}

impl Failure for StoreError {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::Open { .. }
            | Self::Write { .. }
            | Self::Encode(_)
            | Self::Displaced { .. }
            | Self::NoAddressSpace { .. } => ErrorKind::System,
            Self::NewerFormat { .. }
            | Self::Exists { .. }
            | Self::KeyTaken { .. }
            | Self::InUseByEarlierRelease { .. }
            | Self::InUse { .. } => ErrorKind::Conflict,
            Self::NotFound { .. } => ErrorKind::NotFound,
            Self::BadName { .. } | Self::BackupInside { .. } | Self::NotABackup { .. } => {
                ErrorKind::Invalid
            }
            Self::Missing { .. } | Self::Damaged { .. } | Self::Lost { .. } => ErrorKind::Damaged,
        }
    }

    fn hint(&self) -> Option<String> {
        let hint = match self {
            Self::NewerFormat { .. } => "use the release that wrote it, or a later one",
            Self::Missing { .. } | Self::Damaged { .. } => {
                "`db verify` lists all damage, and `db recover` repairs what it can"
            }
            Self::Lost { .. } => {
                "check that its disk is mounted and that the config names the right root; \
                 `db restore BACKUP` brings a store back, and `db init` starts an empty one"
            }
            Self::Displaced { .. } => {
                "while a daemon runs, GET /api/db/backup still gives a copy of its store; \
                 then stop it, and use `db restore`"
            }
            Self::InUse { .. } => "stop the daemons, mounts and commands that use this root",
            Self::InUseByEarlierRelease { .. } => "stop it, or restart it with this version",
            Self::NoAddressSpace { .. } => "raise `ulimit -v`, or LimitAS in a systemd unit",
            Self::Open {
                path,
                source: heed::Error::Io(source),
            }
            | Self::Write {
                path,
                source: heed::Error::Io(source),
            } => return file_hint(path, source),
            Self::Open { source, .. } | Self::Write { source, .. } => return source.hint(),
            _ => return None,
        };
        Some(hint.to_owned())
    }
}

impl Failure for heed::Error {
    fn kind(&self) -> ErrorKind {
        ErrorKind::System
    }

    fn hint(&self) -> Option<String> {
        use heed::MdbError::{Corrupted, MapFull, MapResized, PageNotFound};
        let hint = match self {
            Self::Mdb(MapFull | MapResized) => {
                "the store has outgrown the address space that this process could give it: \
                 start it again, with a higher `ulimit -v` or LimitAS"
            }
            Self::Mdb(Corrupted | PageNotFound) => {
                "the store's pages are damaged; `db restore BACKUP` replaces it"
            }
            _ => return None,
        };
        Some(hint.to_owned())
    }
}
