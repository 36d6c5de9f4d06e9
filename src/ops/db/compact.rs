//! Giving the store's free pages back to the filesystem.

use std::fs;
use std::sync::Arc;

use super::pairing::{self, Unmarked};
use super::{DbError, tidy};
use crate::config::Config;
use crate::error::{IoResultExt, Result};
use crate::ops::Shelf;
use crate::ops::shelf::store_directory;
use crate::report::Reporter;
use crate::store::{SoleUse, Staged, Store, StoreError, Table, data_file};

/// The size of the store's file, in bytes.
#[derive(Debug)]
pub struct Compaction {
    pub before: u64,
    pub after: u64,
}

/// Replaces the store by a copy without free pages. No other process may have it open.
pub fn compact(config: Config, reporter: Arc<dyn Reporter>) -> Result<Compaction> {
    drop(Shelf::open(config.clone(), reporter.clone())?);
    compact_alone(config, reporter)
}

/// Gives back the space that an earlier format took, and closes the store. It has been migrated
/// already, so a failure here is only a warning.
pub(in crate::ops) fn after_migration(shelf: Shelf) {
    let (config, reporter) = (Config::clone(&shelf.config), shelf.reporter.clone());
    drop(shelf);
    match compact_alone(config, reporter.clone()) {
        Err(error) if !matches!(error.downcast_ref(), Some(StoreError::InUse { .. })) => {
            reporter.warning(&format!(
                "the store has its new format, but needs `db compact` to shrink: {error}"
            ));
        }
        _ => {}
    }
}

fn compact_alone(config: Config, reporter: Arc<dyn Reporter>) -> Result<Compaction> {
    let (directory, clock) = (store_directory(&config.root_dir), config.environment.clock);
    let file = data_file(&directory);
    let size = || -> Result<u64> { Ok(fs::metadata(&file).on_file("read", &file)?.len()) };
    let sole_use = SoleUse::of(&directory)?;
    let before = size()?;

    let shelf = Shelf::around(config, sole_use.open(clock)?, reporter);
    pairing::require_mark(&shelf, Unmarked::Ours)?;
    tidy::shrink(&shelf)?;
    let staged = Staged::copy_of_store(&shelf.store, &directory)?;
    if counts(&staged.open(clock)?)? != counts(&shelf.store)? {
        return Err(DbError::BadCopy.into());
    }
    // The copy counts its commits anew, and must not pass for an old backup.
    let _marks = shelf.pool.lock_marks()?;
    pairing::write_mark(&shelf)?;
    drop(shelf);
    sole_use.replace(staged)?;
    let after = size()?;
    Ok(Compaction { before, after })
}

fn counts(store: &Store) -> Result<Vec<u64>> {
    let txn = store.read()?;
    Table::ALL.iter().map(|table| txn.count(*table)).collect()
}
