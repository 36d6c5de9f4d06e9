use std::path::PathBuf;

use super::FORMAT;
use crate::error::{ErrorKind, Failure};

#[derive(Debug, thiserror::Error)]
pub enum StoreError {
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
            Self::Open { .. } | Self::Write { .. } | Self::Encode(_) => ErrorKind::System,
            Self::NewerFormat { .. } | Self::Exists { .. } | Self::KeyTaken { .. } => {
                ErrorKind::Conflict
            }
            Self::NotFound { .. } => ErrorKind::NotFound,
            Self::BadName { .. } | Self::BackupInside { .. } => ErrorKind::Invalid,
            Self::Missing { .. } | Self::Damaged { .. } => ErrorKind::Damaged,
        }
    }

    fn hint(&self) -> Option<String> {
        let hint = match self {
            Self::NewerFormat { .. } => "use the release that wrote it, or a later one",
            Self::Missing { .. } | Self::Damaged { .. } => {
                "`db verify` lists all damage, and `db recover` repairs what it can"
            }
            _ => return None,
        };
        Some(hint.to_owned())
    }
}

impl Failure for heed::Error {
    fn kind(&self) -> ErrorKind {
        ErrorKind::System
    }
}
