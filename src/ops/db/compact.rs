//! Giving the store's free pages back to the filesystem.

use std::fs;
use std::sync::Arc;

use super::DbError;
use super::pairing::{self, Unmarked};
use crate::config::Config;
use crate::error::{IoResultExt, Result};
use crate::ops::Shelf;
use crate::ops::shelf::store_directory;
use crate::report::Reporter;
use crate::store::{SoleUse, Staged, Store, Table, data_file};

/// The size of the store's file, in bytes.
#[derive(Debug)]
pub struct Compaction {
    pub before: u64,
    pub after: u64,
}

/// Replaces the store by a copy without free pages. No other process may have it open.
pub fn compact(config: Config, reporter: Arc<dyn Reporter>) -> Result<Compaction> {
    drop(Shelf::open(config.clone(), reporter.clone())?);
    let (directory, clock) = (store_directory(&config.root_dir), config.environment.clock);
    let file = data_file(&directory);
    let size = || -> Result<u64> { Ok(fs::metadata(&file).on_file("read", &file)?.len()) };
    let sole_use = SoleUse::of(&directory)?;
    let before = size()?;

    let shelf = Shelf::around(config, sole_use.open(clock)?, reporter);
    pairing::require_mark(&shelf, Unmarked::Ours)?;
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
