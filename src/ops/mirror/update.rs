//! Bringing a mirror in sync with upstream.

use std::{fmt, io};

use rayon::prelude::*;

use super::cache::Cache;
use super::catalogue::{self, UpstreamPackage};
use super::contents::FileLists;
use super::download::{Downloaded, Downloads, Wanted};
use super::indexes::Indexes;
use super::layout::{self, ArchiveLayout};
use super::lock::{IfUpdating, Worker, lock};
use super::release::{Trust, Upstream};
use super::{appstream, known, translations};
use crate::error::Result;
use crate::format::{Hasher, PackageFile, PackageKey, Sha256};
use crate::ops::Shelf;
use crate::pool::{Pins, Pool};
use crate::store::{Mirror, RefList, Table};

/// LMDB keeps a transaction's pages on the heap.
const PACKAGES_PER_TRANSACTION: usize = 8192;
/// When upstream is unchanged, the files of this many packages are looked for in the pool.
const SPOT_CHECKS: usize = 1000;

/// The rate limit and the number of tries are the config's: see [`Shelf::with_config`].
#[derive(Debug, Clone, Default)]
pub struct UpdateOptions {
    pub trust: Trust,
    /// Waits for another update of the mirror, and takes nothing to be unchanged.
    pub force: bool,
    /// Takes files that do not match their sums, and indexes that Release does not list.
    pub ignore_checksums: bool,
    /// Does not look whether the files of packages on record are still in the pool.
    pub skip_existing_packages: bool,
    /// Leaves out index entries that cannot be used, with a warning.
    pub skip_invalid: bool,
    /// Leaves out packages whose files upstream does not have, with a warning.
    pub skip_missing: bool,
    /// Takes only the highest version of each package.
    pub latest: bool,
}

#[derive(Debug, Clone)]
pub struct UpdateReport {
    pub mirror: Mirror,
    /// How many packages came.
    pub added: usize,
    pub removed: usize,
    pub downloaded: Downloaded,
}

impl fmt::Display for UpdateReport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self {
            mirror,
            added,
            removed,
            downloaded,
        } = self;
        let (name, total) = (&mirror.name, mirror.refs.len());
        write!(
            f,
            "Mirror {name} is up to date. Packages: {total} (+{added}, -{removed}). "
        )?;
        write!(f, "Downloaded: {downloaded}.")
    }
}

/// On failure the mirror is as it was, and what was downloaded is kept for the next attempt.
pub fn update(shelf: &Shelf, name: &str, options: &UpdateOptions) -> Result<UpdateReport> {
    let busy = if options.force {
        IfUpdating::Wait
    } else {
        IfUpdating::Refuse
    };
    let (mut mirror, _lock) = lock(shelf, name, busy)?;
    let cache = Cache::of(shelf, mirror.id);
    let _worker = Worker::announce(&cache)?;

    let cached = (!options.force).then_some(&cache);
    let upstream = Upstream::contact(shelf, &mirror, &options.trust, cached)?;
    layout::settle(&mut mirror, &upstream.release)?;
    upstream.remember(&cache);
    let layout = ArchiveLayout::of(&shelf.config, &mirror, &upstream.release);
    let inputs = inputs(shelf, &mirror, &upstream, &layout, options);

    if !options.force
        && mirror.made_from.is_some()
        && mirror.made_from == made_from(inputs.as_deref(), &mirror.refs)
        && (options.skip_existing_packages || passes_spot_check(shelf, &mirror)?)
    {
        mirror.updated = Some(shelf.now());
        shelf.store.write(|txn| txn.save(&mirror))?;
        let downloaded = Downloaded::default();
        return Ok(UpdateReport {
            mirror,
            added: 0,
            removed: 0,
            downloaded,
        });
    }

    let indexes = Indexes {
        shelf,
        upstream: &upstream,
        cache: &cache,
        ignore_checksums: options.ignore_checksums,
    };
    let mut entries = catalogue::read(&indexes, &layout, &mirror, options)?;
    catalogue::filter(shelf, &mirror, &mut entries)?;
    if options.latest {
        catalogue::keep_latest(&mut entries);
    }
    translations::attach(&indexes, &layout, &mut entries)?;
    known::recognise(&shelf.store.read()?, &mirror, &mut entries)?;
    let file_lists = FileLists::gather(&indexes, &layout, &entries)?;

    let pins = shelf.pool.pins()?;
    mirror.extra_files = appstream::fetch(&indexes, &layout, &mirror, &pins)?;
    let downloaded = download(shelf, &mirror, &upstream, &pins, &mut entries, options)?;

    let hold = shelf.hold()?;
    file_lists.store(shelf, &entries)?;
    let (added, removed) = commit(shelf, &mut mirror, &entries, inputs.as_deref())?;
    drop(hold);
    indexes.forget_others(&layout);
    Ok(UpdateReport {
        mirror,
        added,
        removed,
        downloaded,
    })
}

/// All that decides which packages an update arrives at; `None` if that cannot be known beforehand.
fn inputs(
    shelf: &Shelf,
    mirror: &Mirror,
    upstream: &Upstream,
    layout: &ArchiveLayout,
    options: &UpdateOptions,
) -> Option<String> {
    if options.ignore_checksums {
        return None;
    }
    let indexes: Vec<_> = layout
        .indexes()
        .map(|index| (&index.path, index.identity()))
        .collect();
    // Installer images that Release does not list are taken to change only when it does.
    let has_unlisted = layout.indexes().any(|index| !index.is_listed());
    let release = has_unlisted.then(|| upstream.digest());
    let config = &shelf.config;
    let following = mirror.filter_with_deps.then_some([
        config.dep_follow_suggests,
        config.dep_follow_recommends,
        config.dep_follow_all_variants,
        config.dep_follow_source,
    ]);
    let selection = (
        &mirror.filter,
        following,
        &mirror.architectures,
        options.latest,
    );
    let settings = (&mirror.distribution, mirror.on_demand, options.skip_invalid);
    Some(format!(
        "{:?}",
        (indexes, &layout.appstream, release, selection, settings)
    ))
}

/// Covers the result too, since `db recover` may take packages out of it.
fn made_from(inputs: Option<&str>, refs: &RefList) -> Option<Sha256> {
    inputs.map(|inputs| Sha256::of(format!("{inputs}{refs:?}").as_bytes()))
}

fn passes_spot_check(shelf: &Shelf, mirror: &Mirror) -> Result<bool> {
    let reader = shelf.store.read()?;
    let keys = reader.key_texts(&mirror.refs)?;
    let start = rand::random::<usize>() % keys.len().max(1);
    let is_whole = |key: &&str| {
        let is_there = |file: &PackageFile| mirror.on_demand || shelf.pool.contains(file);
        matches!(reader.find_package(key), Ok(Some(package)) if package.files.iter().all(is_there))
    };
    let mut sample = keys[start..].iter().chain(&keys[..start]).take(SPOT_CHECKS);
    Ok(sample.all(is_whole)
        && mirror
            .extra_files
            .values()
            .all(|file| shelf.pool.contains(file)))
}

/// Leaves the files of every entry that is not deferred in the pool, pinned, and its key final.
fn download(
    shelf: &Shelf,
    mirror: &Mirror,
    upstream: &Upstream,
    pins: &Pins,
    entries: &mut [UpstreamPackage],
    options: &UpdateOptions,
) -> Result<Downloaded> {
    let mut needed: Vec<_> = entries
        .iter_mut()
        .filter(|entry| !entry.is_deferred)
        .collect();
    let hold = shelf.hold()?;
    pins.add(needed.iter().flat_map(|entry| &entry.package.files))?;
    drop(hold);

    let trusted: Vec<PackageKey> = if options.skip_existing_packages && !mirror.deferred_files {
        shelf.store.read()?.keys(&mirror.refs)?
    } else {
        Vec::new()
    };
    let lacking = (needed.par_iter_mut())
        .filter(|entry| !entry.is_settled || trusted.binary_search(&entry.key).is_err())
        .flat_map_iter(|entry| {
            let is_settled = entry.is_settled;
            entry
                .package
                .files
                .iter_mut()
                .map(move |file| Wanted { file, is_settled })
        })
        .filter_map(|mut wanted| (!take_from_pool(&shelf.pool, &mut wanted)).then_some(wanted));
    let root = &upstream.source.root;
    let downloads = Downloads {
        shelf,
        downloader: &upstream.source.downloader,
        locate: &|file| Ok(root.join(file.upstream.as_ref().map_or("", |place| &place.path))),
        pins: Some(pins),
        ignore_checksums: options.ignore_checksums,
    };
    let downloaded = downloads.all(lacking.collect())?;

    needed.into_par_iter().for_each(|entry| {
        for file in &mut entry.package.files {
            file.upstream = None;
        }
        entry.key = entry.package.key();
    });
    Ok(downloaded)
}

/// Whether the pool has the file. It is read only if some of its sums are still unknown.
fn take_from_pool(pool: &Pool, wanted: &mut Wanted) -> bool {
    let file = &mut *wanted.file;
    if wanted.is_settled || known::has_all_sums(file) {
        return pool.contains(file);
    }
    let Some(mut opened) = file.sums.sha256.and_then(|_| pool.open(file).ok()) else {
        return false;
    };
    let mut hasher = Hasher::all();
    let is_read = io::copy(&mut opened, &mut hasher).is_ok();
    let actual = hasher.finish();
    let is_right = is_read && file.sums.verify(&actual).is_ok();
    if is_right {
        file.sums = actual;
    }
    is_right
}

/// New records go first, in batches: nothing refers to them yet. Changes to known records would be
/// seen at once, so they go with the mirror itself. Gives how many packages came and went.
fn commit(
    shelf: &Shelf,
    mirror: &mut Mirror,
    entries: &[UpstreamPackage],
    inputs: Option<&str>,
) -> Result<(usize, usize)> {
    let (mut new, mut known) = (Vec::new(), Vec::new());
    let reader = shelf.store.read()?;
    for entry in entries {
        let is_known = reader.has(Table::Packages, entry.key.as_str().as_bytes())?;
        if is_known { &mut known } else { &mut new }.push(entry);
    }
    drop(reader);

    // The last batch shares the final transaction, so a small update is a single one.
    let last = new.split_off(new.len() - new.len() % PACKAGES_PER_TRANSACTION);
    for batch in new.chunks(PACKAGES_PER_TRANSACTION) {
        shelf.store.write(|txn| {
            (batch.iter()).try_for_each(|entry| txn.put_package(&entry.key, &entry.package))
        })?;
    }
    shelf.store.write(|txn| {
        for entry in known.iter().chain(&last) {
            txn.put_package(&entry.key, &entry.package)?;
        }
        let refs = txn.make_refs(entries.iter().map(|entry| &entry.key))?;
        let changes = txn.diff(&mirror.refs, &refs)?;
        mirror.made_from = made_from(inputs, &refs);
        mirror.refs = refs;
        mirror.updated = Some(shelf.now());
        mirror.deferred_files |= entries.iter().any(|entry| entry.is_deferred);
        txn.save(mirror)?;
        Ok((changes.added.len(), changes.removed.len()))
    })
}
