//! Removing the packages, files and index data that nothing names.

use std::collections::HashSet;

use rayon::prelude::*;

use super::reach::{Garbage, Reach};
use crate::error::{Result, ResultExt};
use crate::format::PackageKey;
use crate::ops::Shelf;
use crate::pool::Pool;
use crate::store::{BucketId, Counter, Generation, Location, PublicationId, Reader, Table, Writer};
use crate::view::announce::announce;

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
}

/// What is to go from the store.
#[derive(Default)]
struct Plan {
    report: Cleanup,
    index_data: Vec<Garbage>,
    generations: Vec<(PublicationId, u64)>,
    extra_files: HashSet<String>,
}

/// Safe beside anything else: it waits for imports and publishes, and spares what downloads pin.
pub fn cleanup(shelf: &Shelf, dry_run: bool) -> Result<Cleanup> {
    // The slow part needs no lock: a file that comes later is no candidate, and whether a candidate
    // is named is decided under the lock.
    let candidates = shelf.pool.list()?;
    let mut told = false;
    let _alone = shelf.locks.exclude_holds(|| {
        if !std::mem::replace(&mut told, true) {
            shelf
                .reporter
                .notice("Waiting for an import or a publish to finish...");
        }
    })?;

    let (mut report, mut spared) = if dry_run {
        let plan = plan(shelf, &shelf.store.read()?)?;
        (plan.report, plan.extra_files)
    } else {
        announce(shelf.root());
        let applied = shelf.store.write(|txn| {
            let plan = plan(shelf, txn)?;
            apply(&plan, txn)?;
            Ok((plan.report, plan.extra_files))
        });
        applied.context("nothing was removed")?
    };
    spared.extend(shelf.pool.pinned()?);
    spared.extend(package_files(&shelf.store.read()?, &report.packages)?);
    report.files = candidates
        .into_iter()
        .filter(|path| !spared.contains(path))
        .collect();
    report.files.sort_unstable();
    let sizes = report.files.par_iter().map(|path| {
        let size = shelf
            .pool
            .root()
            .join(path)
            .symlink_metadata()
            .map_or(0, |found| found.len());
        if !dry_run {
            shelf.pool.remove(path)?;
        }
        Ok(size)
    });
    report.file_bytes = sizes.sum::<Result<u64>>()?;
    if !dry_run {
        shelf.pool.remove_abandoned_work()?;
        if !report.generations.is_empty() {
            announce(shelf.root());
        }
    }
    Ok(report)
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
    let all = generation
        .components
        .values()
        .flat_map(|component| component.refs.buckets());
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
    plan.report.packages = txn.package_keys("")?;
    plan.report
        .packages
        .retain(|key| !packages.remove(key.as_str()));
    // The files of a package whose record is lost would look unused.
    if let Some(key) = packages.into_iter().min() {
        return Err(Table::Packages.missing(key.as_bytes()));
    }
    plan.extra_files = reach.extra_files;
    Ok(plan)
}

fn apply(plan: &Plan, txn: &mut Writer) -> Result<()> {
    for (table, key) in &plan.index_data {
        txn.remove(*table, key)?;
    }
    for key in &plan.report.packages {
        for table in [Table::Packages, Table::FileLists, Table::Revisions] {
            txn.remove(table, key.as_str().as_bytes())?;
        }
    }
    for (id, number) in &plan.generations {
        txn.forget_generation(*id, *number)?;
        txn.advance(Counter::Published)?;
    }
    Ok(())
}
