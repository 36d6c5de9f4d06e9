use std::path::PathBuf;

use crate::error::{ErrorKind, Failure};

#[derive(Debug, thiserror::Error)]
pub enum ImportError {
    #[error("there is no aptly database in {}", .0.display())]
    NoDatabase(PathBuf),
    #[error("the aptly database in {} is in use", .0.display())]
    InUse(PathBuf),
    #[error("{} of aptly's database is damaged: {reason}", path.display())]
    DamagedFile { path: PathBuf, reason: &'static str },
    #[error("aptly's record {key:?} cannot be read: {reason}")]
    BadRecord { key: String, reason: String },
    #[error("{holder} refers to {target}, which {reason}")]
    Unresolved {
        holder: String,
        target: String,
        reason: String,
    },
    #[error("{0} is published both here and in aptly")]
    PublishedTwice(String),
}

impl ImportError {
    pub(super) fn bad_record(key: &[u8], reason: impl ToString) -> Self {
        Self::BadRecord {
            key: String::from_utf8_lossy(key).into_owned(),
            reason: reason.to_string(),
        }
    }
}

impl Failure for ImportError {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::NoDatabase(_) => ErrorKind::NotFound,
            Self::InUse(_) | Self::PublishedTwice(_) => ErrorKind::Conflict,
            Self::DamagedFile { .. } | Self::BadRecord { .. } | Self::Unresolved { .. } => {
                ErrorKind::Damaged
            }
        }
    }

    fn hint(&self) -> Option<String> {
        let hint = match self {
            Self::NoDatabase(_) => "name aptly's rootDir, the directory that holds db and pool",
            Self::InUse(_) => "stop aptly, its API server too, and try again",
            Self::DamagedFile { .. } => {
                "restore it from a backup, or run aptly's own `db recover` on a copy"
            }
            Self::Unresolved { .. } => "mend it in aptly, or import without it by -skip-unresolved",
            Self::PublishedTwice(_) => "drop one of the two",
            Self::BadRecord { .. } => return None,
        };
        Some(hint.to_owned())
    }
}
