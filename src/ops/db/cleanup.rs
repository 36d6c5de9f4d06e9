//! Removing the packages, files and index data that nothing names.

use std::collections::{BTreeSet, HashSet};

use rayon::prelude::*;

use super::pairing::{self, Unmarked};
use super::reach::{Garbage, Reach};
use crate::error::{Result, ResultExt};
use crate::format::PackageKey;
use crate::ops::Shelf;
use crate::pool::Pool;
use crate::report::Tally;
use crate::store::{
    BucketId, Counter, Generation, Location, Lock, PublicationId, Reader, Table, Writer,
};
use crate::view::announce::announce;

const UNTOUCHED: &str = "nothing was removed";

#[derive(Debug, Clone, Copy, Default)]
pub struct CleanupOptions {
    pub dry_run: bool,
    /// Give up the files that were kept because the store did not know them.
    pub remove_unknown: bool,
}

/// What a cleanup removed, or would remove.
#[derive(Debug, Default)]
pub struct Cleanup {
    pub packages: Vec<PackageKey>,
    /// Paths in the pool.
    pub files: Vec<String>,
    pub file_bytes: u64,
    /// Generations that were given up, with the config's leave, for their packages' sake.
    pub generations: Vec<(Location, u64)>,
    /// Buckets, and the chunks and records of indexes.
    pub index_entries: usize,
    /// Those that were past their retention.
    pub events: usize,
}

/// What is to go from the store.
#[derive(Default)]
struct Plan {
    report: Cleanup,
    editions: Vec<PackageKey>,
    /// The pool paths that those name.
    freed_files: HashSet<String>,
    index_data: Vec<Garbage>,
    generations: Vec<(PublicationId, u64)>,
    extra_files: HashSet<String>,
}

/// Safe beside anything else: it waits for imports and publishes, and spares what downloads pin.
pub fn cleanup(shelf: &Shelf, options: CleanupOptions) -> Result<Cleanup> {
    shelf.check_store()?;
    pairing::require_mark(shelf, Unmarked::Ours).context(UNTOUCHED)?;
    let _marks = shelf.pool.lock_marks()?;
    // The slow part holds up no work: a file that comes later is no candidate, and whether a
    // candidate is named is decided once there is no hold.
    let mut candidates = BTreeSet::from_iter(shelf.pool.list()?);
    let _alone = exclude_holds(shelf)?;
    let mut unknown = shelf.pool.unknown_files().context(UNTOUCHED)?;
    let _alone_elsewhere = spare_sharers(shelf, &mut candidates).context(UNTOUCHED)?;
    let pinned = shelf.pool.pinned().context(UNTOUCHED)?;

    let plan = remove_records(shelf, options)?;
    for path in &plan.extra_files {
        candidates.remove(path);
    }
    for path in package_files(&shelf.store.read()?, &plan.editions)? {
        candidates.remove(&path);
    }
    unknown.retain(|path| candidates.contains(path) && !plan.freed_files.contains(path));
    let spared = if options.remove_unknown {
        BTreeSet::new()
    } else {
        unknown
    };
    candidates.retain(|path| !pinned.contains(path) && !spared.contains(path));

    let mut report = plan.report;
    report.files = candidates.into_iter().collect();
    report.file_bytes = remove_files(&shelf.pool, &report.files, options)?;
    if !options.dry_run {
        shelf.pool.set_unknown_files(&spared)?;
        shelf.pool.remove_abandoned_work()?;
        shelf.store.remove_leftovers()?;
        crate::ops::gate::remove_unused(shelf)?;
        if !report.generations.is_empty() {
            announce(shelf.root());
        }
    }
    if !spared.is_empty() {
        shelf.reporter.notice(&format!(
            "Keeping {} pool files that the store does not know: see `db unknown`.",
            spared.len()
        ));
    }
    Ok(report)
}

fn exclude_holds(shelf: &Shelf) -> Result<Lock> {
    let mut told = false;
    shelf.locks.exclude_holds(|| {
        if !std::mem::replace(&mut told, true) {
            let reporter = &shelf.reporter;
            reporter.notice("Waiting for an import or a publish to finish...");
        }
    })
}

/// Takes the files of the pool's other roots out of `candidates`. The locks keep those roots from
/// naming another.
pub(super) fn spare_sharers(shelf: &Shelf, candidates: &mut BTreeSet<String>) -> Result<Vec<Lock>> {
    let mut locks = Vec::new();
    for mark in pairing::other_marks(shelf)? {
        let sharer = pairing::open_sharer(shelf, &mark)?;
        locks.push(exclude_holds(&sharer)?);
        sharer.store.catch_up()?;
        for path in all_files(&sharer).context(mark.root.display())? {
            candidates.remove(&path);
        }
    }
    Ok(locks)
}

/// What a store's own cleanup could need. Any damage is an error, as it is there.
fn all_files(shelf: &Shelf) -> Result<Vec<String>> {
    let txn = shelf.store.read()?;
    let extra_files = plan(shelf, &txn)?.extra_files;
    Ok(package_files(&txn, &[])?.chain(extra_files).collect())
}

fn remove_records(shelf: &Shelf, options: CleanupOptions) -> Result<Plan> {
    if options.dry_run {
        return plan(shelf, &shelf.store.read()?);
    }
    announce(shelf.root());
    let applied = shelf.store.write(|txn| {
        let plan = plan(shelf, txn)?;
        apply(&plan, txn).map(|()| plan)
    });
    let plan = applied.context(UNTOUCHED)?;
    let count = plan.report.packages.len() as u64;
    let tally = shelf.reporter.tally(Tally::PackagesToDelete, count);
    tally.advance(count);
    Ok(plan)
}

/// Gives their size.
fn remove_files(pool: &Pool, paths: &[String], options: CleanupOptions) -> Result<u64> {
    let sizes = paths.par_iter().map(|path| {
        let found = pool.root().join(path).symlink_metadata();
        if !options.dry_run {
            pool.remove(path)?;
        }
        Ok(found.map_or(0, |found| found.len()))
    });
    sizes.sum()
}

/// The pool paths of every package but the sorted `unused` ones.
fn package_files(
    txn: &Reader,
    unused: &[PackageKey],
) -> Result<impl Iterator<Item = String> + use<>> {
    let keys = txn.package_keys("")?;
    let used = keys.iter().filter(|key| unused.binary_search(key).is_err());
    let paths = txn.pick_packages(used, |_, package, _| {
        Some(Vec::from_iter(
            package.files.iter().map(Pool::relative_path),
        ))
    })?;
    Ok(paths.into_iter().flatten())
}

fn mark<'t>(
    shelf: &Shelf,
    txn: &'t Reader,
    plan: &mut Plan,
) -> Result<(Reach<'t>, HashSet<&'t str>)> {
    let publications = txn.publications()?;
    let mut reach = Reach::of_current(txn, &publications, shelf.now())?;
    reach.add_open_indexes(txn, shelf.root())?;
    let mut optional = Vec::new();
    for publication in &publications {
        for generation in txn.history(publication.id)? {
            if shelf.config.cleanup_keeps_history || publication.current.options.expose_history {
                reach.add_generation(&generation);
            } else {
                optional.push((publication, generation));
            }
        }
    }
    let packages = reach.packages(txn)?;
    for (publication, generation) in optional {
        if needs_only(txn, &generation, &reach.buckets, &packages)? {
            reach.add_generation(&generation);
        } else {
            plan.generations.push((publication.id, generation.number));
            plan.report
                .generations
                .push((publication.location.clone(), generation.number));
        }
    }
    Ok((reach, packages))
}

fn needs_only(
    txn: &Reader,
    generation: &Generation,
    buckets: &HashSet<BucketId>,
    packages: &HashSet<&str>,
) -> Result<bool> {
    let all = generation.indexed_lists().flat_map(|refs| refs.buckets());
    for id in all.filter(|id| !buckets.contains(id)) {
        if !txn
            .bucket_text(id)?
            .lines()
            .all(|key| packages.contains(key))
        {
            return Ok(false);
        }
    }
    Ok(true)
}

fn plan(shelf: &Shelf, txn: &Reader) -> Result<Plan> {
    let mut plan = Plan::default();
    let (reach, mut packages) = mark(shelf, txn, &mut plan)?;
    plan.index_data = reach.unused_index_data(txn)?;
    plan.report.index_entries = plan.index_data.len();
    plan.report.events = txn.expired_events(usize::MAX)?.len();
    plan.editions = txn.package_keys("")?;
    plan.editions.retain(|key| !packages.remove(key.as_str()));
    // The files of a package whose record is lost would look unused.
    if let Some(key) = packages.into_iter().min() {
        return Err(Table::Packages.missing(key.as_bytes()));
    }
    plan.extra_files = reach.files(txn, shelf.now())?;
    let cached = super::cached::cached_files(txn)?;
    (plan.extra_files).extend(cached.map(|file| Pool::relative_path(&file)));
    plan.report.packages = whole_packages(txn, &plan.editions)?;
    let freed = plan.editions.iter().filter_map(|key| txn.package(key).ok());
    let freed = freed.flat_map(|package| package.files);
    plan.freed_files = freed.map(|file| Pool::relative_path(&file)).collect();
    Ok(plan)
}

/// One key for each package all of whose editions are among the sorted `editions`.
fn whole_packages(txn: &Reader, editions: &[PackageKey]) -> Result<Vec<PackageKey>> {
    let mut whole = Vec::new();
    for key in editions {
        let all = txn.editions(key)?;
        if all.first() == Some(key) && all.iter().all(|one| editions.binary_search(one).is_ok()) {
            whole.push(key.clone());
        }
    }
    Ok(whole)
}

fn apply(plan: &Plan, txn: &mut Writer) -> Result<()> {
    txn.expire_events(plan.report.events)?;
    super::event_log::tell_of_cleanup(txn, &plan.report);
    for (table, key) in &plan.index_data {
        txn.remove(*table, key)?;
    }
    for key in &plan.editions {
        txn.remove_package(key)?;
    }
    if !plan.editions.is_empty() {
        txn.remove_unused_changelogs()?;
    }
    for (id, number) in &plan.generations {
        txn.forget_generation(*id, *number)?;
        txn.advance(Counter::Published)?;
    }
    Ok(())
}
