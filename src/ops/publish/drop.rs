//! Taking a publication down.

use super::grace;
use super::transaction::lock_prefix;
use crate::error::{Result, ResultExt};
use crate::export::Overwrite;
use crate::index::listing::FILES;
use crate::index::{ListedFile, PendingWrites, Until};
use crate::ops::{Shelf, export};
use crate::store::{Listing, Location, Publication, Reader};
use crate::view::announce::announce;

#[derive(Debug, Clone, Copy, Default)]
pub struct DropOptions {
    /// Drops it even if its endpoint cannot be brought up to date.
    pub force: bool,
    /// Leaves its package files in the pool directory that it shares with another publication,
    /// until that one is next published.
    pub skip_cleanup: bool,
}

/// Its files and its history go at once. Its packages stay in their repos and snapshots.
pub fn drop(shelf: &Shelf, location: &Location, options: DropOptions) -> Result<()> {
    let unless_forced = |outcome: Result<()>| match outcome {
        Err(error) if options.force => {
            shelf.reporter.warning(&error.to_string());
            Ok(())
        }
        outcome => outcome,
    };
    let endpoint = export::check_storage(shelf, &location.storage);
    let can_export = endpoint.is_ok();
    unless_forced(endpoint)?;
    shelf.store.read()?.publication(location)?;
    if can_export {
        unless_forced(export::before_drop(shelf, &location.storage))?;
    }
    remove_record(shelf, location, options.skip_cleanup)?;
    if !can_export {
        return Ok(());
    }
    let exported = export::after_publish(shelf, location, Overwrite::Indexes);
    unless_forced(exported.context(format_args!(
        "{location} is dropped, but its export is not up to date"
    )))
}

fn remove_record(shelf: &Shelf, location: &Location, skip_cleanup: bool) -> Result<()> {
    let _lock = lock_prefix(shelf, location)?;
    let _hold = shelf.hold()?;
    let pending = PendingWrites::new(&shelf.store);
    let (publication, heir) = {
        let txn = shelf.store.read()?;
        let publication = txn.publication(location)?;
        let mut neighbours = txn.publications_beside(location)?.into_iter();
        let mut heir = neighbours.find(|other| skip_cleanup && other.id != publication.id);
        if let Some(heir) = &mut heir {
            bequeath(&txn, &pending, &publication, heir)?;
        }
        (publication, heir)
    };
    pending.commit(|txn| {
        heir.iter()
            .try_for_each(|heir| txn.save_publication(heir))?;
        txn.delete_publication(&publication)
    })?;
    announce(shelf.root());
    Ok(())
}

fn bequeath(
    txn: &Reader,
    pending: &PendingWrites,
    dropped: &Publication,
    heir: &mut Publication,
) -> Result<()> {
    let mut changes = Vec::new();
    for (_, listing) in dropped.current.file_listings() {
        FILES.for_each(txn, &txn.listing(listing)?, |line| {
            for entry in ListedFile::all(line).filter(|_| line.path.starts_with(b"pool/")) {
                changes.push(grace::keep_in_grace(line.path, entry?, Until::NextPublish));
            }
            Ok(())
        })?;
    }
    let base = heir
        .in_grace
        .map_or(Ok(Listing::default()), |id| txn.listing(id))?;
    heir.in_grace = grace::patch(pending, &base, changes)?;
    Ok(())
}
