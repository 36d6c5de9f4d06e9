//! Removing old index data as publishing goes, so that an unattended store does not grow.

use super::reach::Reach;
use crate::error::Result;
use crate::ops::Shelf;
use crate::store::Counter;

const PUBLISHES_BETWEEN: u64 = 32;

/// Does nothing unless it is due and nobody would have to be waited for. Packages and their files
/// are left to `db cleanup`.
pub fn tidy(shelf: &Shelf) -> Result<()> {
    let txn = shelf.store.read()?;
    let is_due =
        txn.counter(Counter::Published)? >= txn.counter(Counter::Tidied)? + PUBLISHES_BETWEEN;
    drop(txn);
    let Some(_alone) = is_due
        .then(|| shelf.locks.try_exclude_holds())
        .transpose()?
        .flatten()
    else {
        return Ok(());
    };
    shelf.store.write(|txn| {
        let publications = txn.publications()?;
        let mut reach = Reach::of_current(txn, &publications, shelf.now())?;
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
