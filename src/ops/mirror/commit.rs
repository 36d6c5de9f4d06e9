//! The end of an update: storing its packages, and making them the mirror's.

use std::collections::HashSet;

use super::catalogue::UpstreamPackage;
use super::layout::ArchiveLayout;
use super::parts::EarlierParts;
use super::unchanged::Inputs;
use crate::error::Result;
use crate::ops::Shelf;
use crate::store::{ComponentRefs, Mirror, RefList, Writer};

/// LMDB keeps a transaction's pages on the heap.
const PACKAGES_PER_TRANSACTION: usize = 8192;

/// Records go in batches, since no list shows them yet. `finish` shares the last transaction, so a
/// small update is a single one.
pub(super) fn store_records<T>(
    shelf: &Shelf,
    entries: &mut [UpstreamPackage],
    finish: impl FnOnce(&mut Writer, &[UpstreamPackage]) -> Result<T>,
) -> Result<T> {
    let reader = shelf.store.read()?;
    for entry in entries.iter_mut() {
        entry.key = reader.stored_key(&entry.key, &entry.package)?;
    }
    let is_stored = |entry: &UpstreamPackage| {
        let record = reader.find_package(entry.key.as_str());
        record.is_ok_and(|record| record.as_ref() == Some(&entry.package))
    };
    let new: Vec<_> = entries.iter().filter(|entry| !is_stored(entry)).collect();
    drop(reader);

    let put = |txn: &mut Writer, batch: &[&UpstreamPackage]| {
        (batch.iter()).try_for_each(|entry| txn.put_package(&entry.key, &entry.package))
    };
    let mut batches = new.chunks_exact(PACKAGES_PER_TRANSACTION);
    for batch in batches.by_ref() {
        shelf.store.write(|txn| put(txn, batch))?;
    }
    shelf.store.write(|txn| {
        put(txn, batches.remainder())?;
        finish(txn, entries)
    })
}

/// Gives how many packages came and went.
pub(super) fn commit(
    shelf: &Shelf,
    mirror: &mut Mirror,
    layout: &ArchiveLayout,
    earlier: &EarlierParts,
    entries: &mut [UpstreamPackage],
    inputs: Option<&Inputs>,
) -> Result<(usize, usize)> {
    store_records(shelf, entries, |txn, entries| {
        let refs = txn.make_refs(
            earlier
                .keys(None)
                .iter()
                .chain(entries.iter().map(|entry| &entry.key)),
        )?;
        let changes = txn.diff(&mirror.refs, &refs)?.of_packages();
        mirror.made_from = inputs.and_then(|inputs| inputs.digest(&refs));
        mirror.by_component = by_component(txn, layout, earlier, entries, &refs)?;
        mirror.copy = None;
        mirror.refs = refs;
        mirror.updated = Some(shelf.now());
        mirror.deferred_files |=
            earlier.has_deferred || entries.iter().any(|entry| entry.is_deferred);
        txn.save(mirror)?;
        Ok((changes.added.len(), changes.removed.len()))
    })
}

/// A component that the filter has emptied is still one.
fn by_component(
    txn: &mut Writer,
    layout: &ArchiveLayout,
    earlier: &EarlierParts,
    entries: &[UpstreamPackage],
    all: &RefList,
) -> Result<ComponentRefs> {
    let names: HashSet<_> = layout.packages.iter().map(|it| &it.component).collect();
    let mut parts = ComponentRefs::new();
    for &name in &names {
        let listed = entries.iter().filter(|it| it.components.contains(name));
        let refs = match names.len() {
            1 => all.clone(),
            _ => txn.make_refs(
                earlier
                    .keys(Some(name))
                    .iter()
                    .chain(listed.map(|entry| &entry.key)),
            )?,
        };
        parts.insert(name.to_string(), refs);
    }
    Ok(parts)
}
