//! What can go wrong in upkeep.

use std::path::PathBuf;

use crate::error::{Error, ErrorKind, Failure};

#[derive(Debug, thiserror::Error)]
pub enum DbError {
    #[error("found {0} problems")]
    Found(usize),
    #[error("found {0} problems, and no damage")]
    NeedsAttention(usize),
    #[error("{0} problems remain")]
    Remain(usize),
    #[error("{0}")]
    Inconsistent(&'static str),

    #[error("{} has no store, but its pool {} belongs to the store of {}", root.display(), pool.display(), other.display())]
    PoolIsTaken {
        root: PathBuf,
        pool: PathBuf,
        other: PathBuf,
    },
    #[error("the pool {} belongs to another store than the one in {}", pool.display(), root.display())]
    ForeignStore { root: PathBuf, pool: PathBuf },
    #[error("the pool is shared with {}, whose store cannot be read: {cause}", root.display())]
    SharerUnreadable {
        root: PathBuf,
        mark: PathBuf,
        cause: Error,
    },
    #[error("{} has a store already", .0.display())]
    HasStore(PathBuf),
    #[error("{} belongs to user {user}, as whom this process cannot create files", root.display())]
    CannotActAsOwner { root: PathBuf, user: u32 },

    #[error("{} is a backup of another store", .0.display())]
    WouldReplaceBackup(PathBuf),
    #[error("not replacing what is no sound backup: {0}")]
    WouldReplaceFile(Error),
    #[error("not replacing a backup by a damaged store: {0}")]
    WouldBackUpDamage(Error),
    #[error("{} is not a regular file", .0.display())]
    NotAFile(PathBuf),
    #[error("{} is neither an empty directory nor a full backup", .0.display())]
    NotABackupDirectory(PathBuf),
    #[error("{} is inside {}, which is backed up", path.display(), holder.display())]
    BackupInside { path: PathBuf, holder: PathBuf },
    #[error("{} is being written or restored by another process", .0.display())]
    BackupInUse(PathBuf),
    #[error("the backup lacks {0} pool files, and is otherwise whole")]
    BackupIncomplete(usize),

    #[error("there is no backup in {}", .0.display())]
    NoBackup(PathBuf),
    #[error("{} is a backup of another store than this root's", .0.display())]
    ForeignBackup(PathBuf),
    #[error("the backup has {0} problems, and nothing was restored")]
    UnsoundBackup(usize),
    #[error("the store is restored, but {0} publications were not signed and exported anew")]
    NotRedated(usize),
    #[error("the compacted copy has other records than the store, which stays as it is")]
    BadCopy,
}

impl Failure for DbError {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::Found(_)
            | Self::NeedsAttention(_)
            | Self::Remain(_)
            | Self::Inconsistent(_)
            | Self::BackupIncomplete(_)
            | Self::UnsoundBackup(_)
            | Self::WouldBackUpDamage(_)
            | Self::BadCopy => ErrorKind::Damaged,
            Self::PoolIsTaken { .. }
            | Self::ForeignStore { .. }
            | Self::SharerUnreadable { .. }
            | Self::HasStore(_)
            | Self::WouldReplaceBackup(_)
            | Self::WouldReplaceFile(_)
            | Self::BackupInUse(_)
            | Self::ForeignBackup(_) => ErrorKind::Conflict,
            Self::NotAFile(_) | Self::NotABackupDirectory(_) | Self::BackupInside { .. } => {
                ErrorKind::Invalid
            }
            Self::NoBackup(_) => ErrorKind::NotFound,
            Self::CannotActAsOwner { .. } | Self::NotRedated(_) => ErrorKind::System,
        }
    }

    fn hint(&self) -> Option<String> {
        let hint = match self {
            Self::Found(_) | Self::Inconsistent(_) => "`db recover` repairs what it can",
            Self::Remain(_) => {
                "add or fetch the missing packages again and update their publications, restore a \
                 backup, or give up what is lost with `db recover -discard`"
            }
            Self::PoolIsTaken { .. } => {
                "check the root and the pool in the config; `db restore BACKUP` brings a store \
                 back, and `db init` starts an empty one that shares the pool"
            }
            Self::ForeignStore { .. } => {
                "check the root and the pool in the config; `db restore BACKUP` brings the right \
                 store back, and `db join-pool` lets this one use the pool"
            }
            Self::SharerUnreadable { mark, .. } => {
                return Some(format!(
                    "mend that root; if it is gone for good, delete {}, and the next cleanup \
                     removes its files",
                    mark.display()
                ));
            }
            Self::HasStore(_) => "to start anew, stop what uses it and move store/data.mdb away",
            Self::CannotActAsOwner { .. } => "run the command as that user",
            Self::WouldReplaceBackup(_)
            | Self::WouldReplaceFile(_)
            | Self::WouldBackUpDamage(_) => "choose another name, or pass -force to replace it",
            Self::NotAFile(_) => "name a file for the store alone, or pass -full for a directory",
            Self::NotABackupDirectory(_) => "name a new or empty directory",
            Self::BackupIncomplete(_) => "`db verify` says more; back up again once it is mended",
            Self::ForeignBackup(_) => "check the name and the config, or pass -force",
            Self::UnsoundBackup(_) => {
                "use another backup, or pass -force and then run `db recover`"
            }
            Self::NotRedated(_) => {
                "mend the cause, then run `publish resign` for each: until then, clients may keep \
                 later lists"
            }
            Self::BadCopy | Self::BackupInUse(_) | Self::BackupInside { .. } => return None,
            Self::NeedsAttention(_) | Self::NoBackup(_) => return None,
        };
        Some(hint.to_owned())
    }
}
