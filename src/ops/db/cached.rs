//! What upkeep has to know of a cache's records, and what eviction has to know of all the others.

use std::collections::{BTreeSet, HashSet};

use super::cleanup::spare_sharers;
use super::roots::{Roots, readable};
use super::tidy::remove_unused_index_data;
use crate::error::{Error, Result};
use crate::format::PackageFile;
use crate::index::read_piece;
use crate::ops::Shelf;
use crate::ops::verbatim::files_of;
use crate::pool::Pool;
use crate::store::{CachedState, ChunkId, FileUse, ListingId, Lock, Reader, Table, Writer};

/// Each names an upstream, so none has to be in the pool.
pub(super) fn cached_files(txn: &Reader) -> Result<impl Iterator<Item = PackageFile> + use<>> {
    let uses = readable::<FileUse>(txn, Table::FileUses, b"")?;
    Ok(uses.into_iter().map(|one| one.file))
}

pub(super) fn cached_states(txn: &Reader) -> Result<Vec<CachedState>> {
    readable(txn, Table::CachedStates, b"")
}

/// The keys of the states that cannot be read, or whose listings cannot.
fn broken_states(txn: &Reader) -> Result<Vec<Vec<u8>>> {
    let (mut broken, mut sound) = (Vec::new(), HashSet::new());
    for key in txn.table_keys(Table::CachedStates)? {
        let state: Option<CachedState> = txn.record(Table::CachedStates, key).ok().flatten();
        let mut is_sound = |id| is_readable(txn, id, &mut sound);
        if !state.is_some_and(|state| state.copy.listings().all(&mut is_sound)) {
            broken.push(key.to_vec());
        }
    }
    Ok(broken)
}

pub(super) fn damaged_states(txn: &Reader) -> Result<impl Iterator<Item = Error> + use<>> {
    let damaged = |key: Vec<u8>| Table::CachedStates.damaged(&key, "its paths cannot be read");
    Ok(broken_states(txn)?.into_iter().map(damaged))
}

/// A cache can do without any of its records. Says which went.
pub fn drop_damaged_of_cache(txn: &mut Writer) -> Result<Vec<String>> {
    let states = broken_states(txn)?.into_iter();
    let mut damaged = Vec::from_iter(states.map(|key| (Table::CachedStates, key)));
    for table in [Table::CacheFetches, Table::FileUses] {
        let keys = txn.table_keys(table)?.into_iter();
        let keys = keys.filter(|key| txn.bytes(table, key).is_err());
        damaged.extend(keys.map(|key| (table, key.to_vec())));
    }
    let mut repairs = Vec::new();
    for (table, key) in damaged {
        txn.remove(table, &key)?;
        let (kind, name) = (table.holds(), table.describe(&key));
        repairs.push(format!("removed the damaged {kind} {name}"));
    }
    Ok(repairs)
}

/// States share most of their chunks, and those in `sound` are not read again.
fn is_readable(txn: &Reader, id: ListingId, sound: &mut HashSet<ChunkId>) -> bool {
    txn.listing(id).is_ok_and(|listing| {
        listing.chunks.iter().map(|it| it.piece).all(|piece| {
            sound.contains(&piece.chunk)
                || (read_piece(txn, piece).is_ok() && sound.insert(piece.chunk))
        })
    })
}

/// Removes the listings of forgotten states, unless somebody would have to be waited for.
pub fn tidy_if_idle(shelf: &Shelf) -> Result<()> {
    match shelf.locks.try_exclude_holds()? {
        Some(_alone) => remove_unused_index_data(shelf),
        None => Ok(()),
    }
}

/// Takes the pool paths that must stay out of `paths`: all but those that only on-demand mirrors,
/// and their publications, name. The locks keep the pool's other roots from naming more.
pub fn spare_needed(shelf: &Shelf, paths: &mut BTreeSet<String>) -> Result<Vec<Lock>> {
    if paths.is_empty() {
        return Ok(Vec::new());
    }
    let locks = spare_sharers(shelf, paths)?;
    for path in shelf.pool.unknown_files()? {
        paths.remove(&path);
    }
    let txn = shelf.store.read()?;
    let roots = Roots::read(&txn)?;
    for path in needed_by_packages(&txn, &roots, paths)? {
        paths.remove(&path);
    }
    let mut spare = |file: &PackageFile| {
        paths.remove(&Pool::relative_path(file));
    };
    let extra_files = roots.extra_files().flat_map(|files| files.values());
    extra_files.for_each(&mut spare);

    let of_snapshots = roots.snapshots.iter().filter_map(|it| it.copy.as_ref());
    let kept = HashSet::<_>::from_iter(of_snapshots.flat_map(|copy| copy.listings()));
    for id in HashSet::<_>::from_iter(roots.copy_listings()) {
        files_of(&txn, id, |file| {
            if file.upstream.is_none() || kept.contains(&id) {
                spare(&file);
            }
        })?;
    }
    Ok(locks)
}

/// Those among `paths` that have no upstream, or that a list is to keep.
fn needed_by_packages(
    txn: &Reader,
    roots: &Roots,
    paths: &BTreeSet<String>,
) -> Result<Vec<String>> {
    let full = roots.mirrors.iter().filter(|mirror| !mirror.on_demand);
    let lists = (roots.repos.iter().map(|repo| &repo.refs))
        .chain(roots.snapshots.iter().map(|snapshot| &snapshot.refs))
        .chain(full.map(|mirror| &mirror.refs));
    let mut listed = HashSet::new();
    for id in HashSet::<_>::from_iter(lists.flat_map(|refs| refs.buckets())) {
        listed.extend(txn.bucket_text(id)?.lines());
    }
    let keys = txn.package_keys("")?;
    let needed = txn.pick_packages(&keys, |key, package, _| {
        let is_listed = listed.contains(key.as_str());
        let files = package.files.iter();
        let needed = files.filter(|file| is_listed || file.upstream.is_none());
        let needed = needed.map(Pool::relative_path);
        Some(Vec::from_iter(needed.filter(|path| paths.contains(path))))
    })?;
    Ok(needed.concat())
}
