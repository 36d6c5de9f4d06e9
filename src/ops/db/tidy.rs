//! Removing old index data as publishing goes, so that an unattended store does not grow.

use super::reach::Reach;
use crate::error::Result;
use crate::ops::Shelf;
use crate::store::{Counter, Table};

/// Tidying looks at every publication, so it is the rarer the more there are.
const PUBLISHES_BETWEEN: u64 = 12;
const MORE_FOR_EACH_PUBLICATION: u64 = 4;
const LIST_BYTES_PER_TRANSACTION: usize = 64 << 20;

/// Does nothing unless it is due and nobody would have to be waited for. Packages and their files
/// are left to `db cleanup`.
pub fn tidy(shelf: &Shelf) -> Result<()> {
    let txn = shelf.store.read()?;
    let between = PUBLISHES_BETWEEN + MORE_FOR_EACH_PUBLICATION * txn.count(Table::Publications)?;
    let is_due = txn.counter(Counter::Published)? >= txn.counter(Counter::Tidied)? + between;
    drop(txn);
    let Some(_alone) = is_due
        .then(|| shelf.locks.try_exclude_holds())
        .transpose()?
        .flatten()
    else {
        return Ok(());
    };
    remove_unused_index_data(shelf)
}

/// Brings what format 1 stored to the size that this format gives it, so that a copy of the store is
/// smaller. Each step is whole, and an interrupted run can be repeated.
pub fn shrink(shelf: &Shelf) -> Result<()> {
    let mut next = Some(vec![0]);
    while let Some(start) = next {
        next = shelf
            .store
            .write(|txn| txn.pack_file_lists(&start, LIST_BYTES_PER_TRANSACTION))?;
    }
    let _alone = shelf.locks.exclude_holds(|| {})?;
    remove_unused_index_data(shelf)
}

/// Call it while there is no hold.
pub(super) fn remove_unused_index_data(shelf: &Shelf) -> Result<()> {
    shelf.store.write(|txn| {
        let publications = txn.publications()?;
        let mut reach = Reach::of_current(txn, &publications, shelf.now())?;
        reach.add_open_indexes(txn, shelf.root())?;
        for publication in &publications {
            txn.history(publication.id)?
                .iter()
                .for_each(|old| reach.add_generation(old));
        }
        for (table, key) in reach.unused_index_data(txn)? {
            txn.remove(table, &key)?;
        }
        let published = txn.counter(Counter::Published)?;
        txn.set_counter(Counter::Tidied, published)
    })
}
