//! Repairing what can be made again from what is sound.

use std::collections::{BTreeSet, HashSet};

use super::roots::{Roots, generation_name};
use super::verify::{IndexCheck, find_damage};
use super::{Problem, rebuild};
use crate::error::Result;
use crate::format::PackageKey;
use crate::index::{PendingWrites, has_chunk};
use crate::ops::{Shelf, publish};
use crate::store::{
    Counter, Generation, Layout, Listing, Mirror, Named, Publication, Reader, RefList, Repo,
    Snapshot, Table, Writer,
};
use crate::view::announce::announce;

/// All that is in these can be made again, or done without.
const DERIVED: &[Table] = &[
    Table::Arrivals,
    Table::Changelogs,
    Table::ChangelogTexts,
    Table::Chunks,
    Table::Segments,
    Table::Listings,
    Table::Layouts,
    Table::FileLists,
    Table::Names,
    Table::Dates,
    Table::Publishers,
];

#[derive(Debug, Default)]
pub struct Recovery {
    pub repairs: Vec<String>,
    pub remaining: BTreeSet<Problem>,
}

#[derive(Debug, Clone, Copy, Default)]
pub struct RecoverOptions {
    /// Remove unreadable records, and references to packages that are beyond repair.
    pub discard: bool,
}

/// Gives up nothing that a user made, unless told to.
pub fn recover(shelf: &Shelf, RecoverOptions { discard }: RecoverOptions) -> Result<Recovery> {
    let found = find_damage(shelf)?;
    if found.problems.is_empty() {
        return Ok(Recovery::default());
    }
    let mut repairs = Vec::new();
    {
        // Keeps publishes out, whose builds would trust what is being removed here.
        let _alone = shelf.locks.exclude_holds(|| {})?;
        for file in &found.bad_files {
            if let Some(path) = shelf.pool.set_aside(file)? {
                repairs.push(format!("moved a damaged pool file to {}", path.display()));
            }
        }
        repairs.extend(shelf.store.write(|txn| drop_damaged(txn, discard))?);
        repairs.extend(shelf.store.write(super::drop_damaged_of_cache)?);
        repairs.extend(rebuild::packages(shelf)?);
        repairs.extend(rebuild::buckets(shelf)?);
        // A restored bucket can name more lost records.
        repairs.extend(rebuild::packages(shelf)?);
        if discard {
            repairs.extend(shelf.store.write(drop_lost_references)?);
            repairs
                .extend((shelf.store).write(|txn| super::copies::drop_unreadable(txn, is_whole))?);
        }
        repairs.extend(rebuild_indexes(shelf, discard)?);
        shelf
            .store
            .write(|txn| drop_damaged_buckets(txn, discard))?;
        announce(shelf.root());
    }
    super::event_log::finish_recovery(shelf, &mut repairs, discard)?;
    let remaining = find_damage(shelf)?.problems;
    Ok(Recovery { repairs, remaining })
}

fn drop_damaged(txn: &mut Writer, discard: bool) -> Result<Vec<String>> {
    let mut repairs = Vec::new();
    // What is left of a bucket is the best clue to what it held.
    for table in Table::ALL
        .into_iter()
        .filter(|table| *table != Table::Buckets)
    {
        if !(discard || DERIVED.contains(&table)) {
            continue;
        }
        for key in damaged_keys(txn, table)? {
            txn.remove(table, &key)?;
            repairs.push(format!(
                "removed the damaged {} {}",
                table.holds(),
                table.describe(&key)
            ));
        }
    }
    let names = [
        txn.mend_names::<Repo>()?,
        txn.mend_names::<Mirror>()?,
        txn.mend_names::<Snapshot>()?,
    ];
    repairs.extend(
        names
            .concat()
            .iter()
            .map(|name| format!("restored the name {name}")),
    );
    Ok(repairs)
}

/// Those that are still named stay, as clues, unless all that is lost is being given up.
fn drop_damaged_buckets(txn: &mut Writer, discard: bool) -> Result<()> {
    let roots = Roots::read(txn)?;
    let named = roots.lists().flat_map(|(_, refs)| refs.buckets());
    let named: HashSet<_> = named.map(|id| id.key().to_vec()).collect();
    for key in damaged_keys(txn, Table::Buckets)? {
        if discard || !named.contains(&key) {
            txn.remove(Table::Buckets, &key)?;
        }
    }
    Ok(())
}

fn damaged_keys(txn: &Reader, table: Table) -> Result<Vec<Vec<u8>>> {
    let keys = txn.table_keys(table)?.into_iter();
    Ok(keys
        .filter(|key| txn.bytes(table, key).is_err())
        .map(<[u8]>::to_vec)
        .collect())
}

fn drop_lost_references(txn: &mut Writer) -> Result<Vec<String>> {
    let mut roots = Roots::read(txn)?;
    let mut repairs = salvage(txn, &mut roots.repos, |repo| &mut repo.refs)?;
    repairs.extend(salvage(txn, &mut roots.snapshots, |snapshot| {
        &mut snapshot.refs
    })?);
    repairs.extend(salvage(txn, &mut roots.mirrors, |mirror| &mut mirror.refs)?);
    Ok(repairs)
}

fn salvage<R: Named>(
    txn: &mut Writer,
    records: &mut [R],
    refs_of: fn(&mut R) -> &mut RefList,
) -> Result<Vec<String>> {
    let mut repairs = Vec::new();
    for record in records.iter_mut() {
        if is_whole(txn, record.refs()) {
            continue;
        }
        let mut kept: Vec<PackageKey> = Vec::new();
        for id in record.refs().buckets() {
            kept.extend(rebuild::legible_keys(txn, id)?);
        }
        let before = std::mem::replace(refs_of(record), txn.make_refs(&kept)?);
        txn.save(record)?;
        let (lost, kind) = (
            before.len().saturating_sub(record.refs().len()),
            R::TABLE.holds(),
        );
        repairs.push(format!(
            "gave up {lost} packages of {kind} {}",
            record.name()
        ));
    }
    Ok(repairs)
}

fn is_whole(txn: &Reader, refs: &RefList) -> bool {
    let has_record = |key: &&str| txn.has(Table::Packages, key.as_bytes()).unwrap_or(false);
    txn.key_texts(refs)
        .is_ok_and(|keys| keys.iter().all(has_record))
}

fn index_check<'t>(txn: &'t Reader) -> IndexCheck<'t> {
    IndexCheck {
        txn,
        layouts: HashSet::new(),
        listings: HashSet::new(),
    }
}

fn is_sound(shelf: &Shelf, generation: &Generation) -> Result<bool> {
    let txn = shelf.store.read()?;
    let readable = index_check(&txn)
        .generation(shelf, generation)
        .iter()
        .all(Result::is_ok);
    Ok(readable && generation.indexed_lists().all(|refs| is_whole(&txn, refs)))
}

/// The same packages and options give the same chunks, so building a generation again restores the
/// very bytes that were signed.
fn rebuild_indexes(shelf: &Shelf, discard: bool) -> Result<Vec<String>> {
    let roots = Roots::read(&shelf.store.read()?)?;
    let mut repairs = Vec::new();
    for (publication, generation) in roots.generations() {
        if is_sound(shelf, generation)? {
            continue;
        }
        let name = generation_name(publication, generation);
        if let Err(error) = rebuild(shelf, publication, generation) {
            shelf
                .reporter
                .warning(&format!("cannot rebuild {name}: {error}"));
        }
        if is_sound(shelf, generation)? {
            repairs.push(format!("rebuilt the indexes of {name}"));
        } else if generation.superseded.is_none() {
            edit(shelf, publication, |stored| {
                stored
                    .current
                    .components
                    .values_mut()
                    .for_each(|one| one.digest = None)
            })?;
        } else if discard {
            shelf
                .store
                .write(|txn| txn.forget_generation(publication.id, generation.number))?;
            repairs.push(format!("gave up {name}"));
        }
    }
    for (publication, _) in &roots.publications {
        let txn = shelf.store.read()?;
        if index_check(&txn)
            .in_grace(shelf, publication, &mut BTreeSet::new())
            .is_err()
        {
            edit(shelf, publication, |stored| stored.in_grace = None)?;
            repairs.push(format!(
                "ended the grace period of the superseded files of {}",
                publication.location
            ));
        }
    }
    shelf.store.write(forget_incomplete)?;
    Ok(repairs)
}

fn rebuild(shelf: &Shelf, publication: &Publication, generation: &Generation) -> Result<()> {
    if generation.is_verbatim() {
        let advice = "it is upstream's; run `mirror update -force`, and then `publish update`";
        return Err(super::DbError::Inconsistent(advice).into());
    }
    let location = &publication.location;
    let inputs = publish::inputs_of(shelf, &shelf.store.read()?, location, generation)?;
    let pending = PendingWrites::from_scratch(&shelf.store);
    let builder = shelf.index_builder(&pending, location, &generation.options);
    builder.build(&inputs, None)?;
    builder
        .unlisted_file(crate::index::release::for_generation(location, generation).into_bytes())?;
    pending.commit(|_| Ok(()))
}

fn edit(
    shelf: &Shelf,
    publication: &Publication,
    change: impl FnOnce(&mut Publication),
) -> Result<()> {
    shelf.store.write(|txn| {
        let mut stored = txn.publication(&publication.location)?;
        change(&mut stored);
        txn.save_publication(&stored)
    })
}

/// Keeps later builds from reusing anything that has lost a chunk.
fn forget_incomplete(txn: &mut Writer) -> Result<()> {
    let mut incomplete = Vec::new();
    for table in [Table::Layouts, Table::Listings, Table::Segments] {
        for key in txn.table_keys(table)? {
            let pieces: Vec<_> = match table {
                Table::Layouts => txn
                    .record::<Layout>(table, key)?
                    .into_iter()
                    .flat_map(|one| one.pieces)
                    .collect(),
                Table::Listings => {
                    let chunks = txn
                        .record::<Listing>(table, key)?
                        .into_iter()
                        .flat_map(|one| one.chunks);
                    chunks.map(|chunk| chunk.piece).collect()
                }
                _ => {
                    let segment = txn.record::<crate::index::Segment>(table, key)?;
                    segment
                        .into_iter()
                        .flat_map(|one| one.pieces.into_values())
                        .collect()
                }
            };
            if pieces
                .iter()
                .any(|piece| !has_chunk(txn, piece.chunk).unwrap_or(false))
            {
                incomplete.push((table, key.to_vec()));
            }
        }
    }
    for (table, key) in incomplete {
        txn.remove(table, &key)?;
    }
    txn.advance(Counter::Published).map(drop)
}
