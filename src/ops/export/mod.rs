//! Exports publications.

use super::Shelf;
use crate::error::{ErrorKind, Failure, Result};

#[derive(Debug, thiserror::Error)]
#[error("publishing to {0} is not built yet")]
struct NotBuilt(String);

impl Failure for NotBuilt {
    fn kind(&self) -> ErrorKind {
        ErrorKind::Invalid
    }
}

/// Refuses an unknown endpoint or an unsupported setting, without using the network.
pub fn check_storage(_shelf: &Shelf, storage: &str) -> Result<()> {
    match storage {
        "" => Ok(()),
        _ => Err(NotBuilt(storage.to_owned()).into()),
    }
}

/// Brings the place that `storage` names level with its publications.
pub fn after_publish(shelf: &Shelf, storage: &str) -> Result<()> {
    check_storage(shelf, storage)
}

/// Records the files that `storage` shows now as written by this root.
pub fn take_over(shelf: &Shelf, storage: &str) -> Result<()> {
    check_storage(shelf, storage)
}
