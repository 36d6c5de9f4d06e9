//! Bringing a mirror in sync with upstream.

use std::cell::Cell;
use std::collections::{HashMap, HashSet};
use std::{fmt, io};

use rayon::prelude::*;

use super::cache::Cache;
use super::catalogue::{self, UpstreamPackage};
use super::commit::{commit, store_records};
use super::contents::FileLists;
use super::download::{Arrivals, Counters, Downloaded, Downloads, IfMissing, Wanted};
use super::indexes::{IndexPlace, Indexes};
use super::layout::ArchiveLayout;
use super::lock::{IfUpdating, Worker, lock};
use super::parts::{self, EarlierParts};
use super::places::Places;
use super::release::Upstream;
use super::unchanged::{Inputs, passes_spot_check};
use super::{Milestone, Observer, Trust, appstream, known, offer, translations, verbatim};
use crate::config::Flavor;
use crate::error::{Result, ResultExt};
use crate::format::{Hasher, PackageFile, PackageKey};
use crate::ops::{Shelf, events, publish};
use crate::pool::{Pins, Pool};
use crate::store::{Mirror, Subject};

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
    update_observed(shelf, name, options, &|milestone| {
        if !matches!(milestone, Milestone::Downloading(_)) {
            shelf.reporter.notice(&milestone.to_string());
        }
    })
}

/// [`update`], whose milestones go to `observe` and not to the reporter.
pub fn update_observed(
    shelf: &Shelf,
    name: &str,
    options: &UpdateOptions,
    observe: Observer,
) -> Result<UpdateReport> {
    let busy = if options.force {
        IfUpdating::Wait
    } else {
        IfUpdating::Refuse
    };
    let (mut mirror, _lock) = lock(shelf, name, busy)?;
    let cache = Cache::of(shelf, mirror.id);
    let _worker = Worker::announce(&cache)?;

    verbatim::check_options(&mirror, options)?;

    let upstream = contact(shelf, &mut mirror, &cache, options)
        .inspect_err(|error| events::note_if_refused(shelf, Subject::mirror(name), error))?;
    let report = if mirror.verbatim {
        let report = verbatim::update(shelf, mirror, &upstream, options, observe)?;
        cache.keep_indexes(&HashSet::new());
        report
    } else {
        update_packages(shelf, mirror, &upstream, &cache, options, observe)?
    };
    let followed = publish::update_for_mirror(shelf, &report.mirror);
    followed.context(format_args!("mirror {name} is updated"))?;
    Ok(report)
}

fn update_packages(
    shelf: &Shelf,
    mut mirror: Mirror,
    upstream: &Upstream,
    cache: &Cache,
    options: &UpdateOptions,
    observe: Observer,
) -> Result<UpdateReport> {
    let layout = ArchiveLayout::of(&shelf.config, &mirror, &upstream.release);
    let inputs = Inputs::of(shelf, &mirror, upstream, &layout, options);
    if !options.force
        && (inputs.as_ref()).is_some_and(|inputs| inputs.are_those_of(&mirror))
        && (options.skip_existing_packages || passes_spot_check(shelf, &mirror)?)
    {
        return confirm(shelf, mirror, observe);
    }

    let indexes = Indexes {
        shelf,
        upstream,
        cache,
        place: IndexPlace::Cache,
        ignore_checksums: options.ignore_checksums,
        needs_strong_sums: upstream.is_verified()
            && !options.ignore_checksums
            && !options.trust.allows_weak_sums(shelf),
        has_gaps: Cell::new(false),
    };
    let parts = parts::split(&layout, &mirror, options);
    let (pins, mut arrivals) = (shelf.pool.pins()?, Arrivals::default());
    let mut earlier = EarlierParts::before(&indexes, &parts, &mirror);
    let mut next = 0;
    let (hold, mut entries) = loop {
        let part = &parts[next];
        let mut entries = select(&indexes, part, &mut mirror, options, observe)?;
        earlier.sift(&mut entries);
        let file_lists = FileLists::gather(&indexes, part, &entries)?;
        mirror.extra_files = appstream::fetch(&indexes, part, &mirror, &pins)?;
        let came = download(
            shelf,
            &mirror,
            upstream,
            &pins,
            &mut entries,
            options,
            observe,
        )?;
        arrivals.downloaded.files += came.downloaded.files;
        arrivals.downloaded.bytes += came.downloaded.bytes;
        arrivals.missing.extend(came.missing);

        let hold = shelf.hold()?;
        file_lists.store(shelf, &entries)?;
        finish_entries(shelf, &mut entries, &arrivals.missing);
        next += 1;
        if next < parts.len() {
            store_records(shelf, &mut entries, |_, _| Ok(()))?;
            earlier.add(&entries);
        } else if earlier.are_stored(&shelf.store.read()?)? {
            break (hold, entries);
        } else {
            // The files are pinned, so the second time round downloads nothing.
            next = 0;
            earlier.forget();
        }
    };
    let inputs = inputs.filter(|_| arrivals.missing.is_empty() && !indexes.has_gaps.get());
    let (added, removed) = commit(
        shelf,
        &mut mirror,
        &layout,
        &earlier,
        &mut entries,
        inputs.as_ref(),
    )?;
    drop((hold, entries, earlier));
    indexes.forget_others(&layout);
    crate::ops::gate::prepare(shelf);
    Ok(UpdateReport {
        mirror,
        added,
        removed,
        downloaded: arrivals.downloaded,
    })
}

fn contact(
    shelf: &Shelf,
    mirror: &mut Mirror,
    cache: &Cache,
    options: &UpdateOptions,
) -> Result<Upstream> {
    let cached = (!options.force).then_some(cache);
    let upstream = Upstream::contact(shelf, mirror, &options.trust, cached)?;
    offer::reopen(mirror);
    // Archives retire architectures and components. apt goes on without them, and aptly stops.
    match offer::check(mirror, &upstream.release) {
        Err(retired) if shelf.config.flavor == Flavor::Aptly => return Err(retired.into()),
        Err(retired) => shelf.reporter.warning(&retired.to_string()),
        Ok(()) => {}
    }
    offer::settle(mirror, &upstream.release)?;
    upstream.remember(cache);
    Ok(upstream)
}

/// Ends an update that has nothing to do. It says what a full one would.
pub(super) fn confirm(
    shelf: &Shelf,
    mut mirror: Mirror,
    observe: Observer,
) -> Result<UpdateReport> {
    if let Some(counts) = mirror.filtered {
        observe(Milestone::Filtered(counts));
    }
    let downloaded = Downloaded::default();
    Counters::announce(shelf, observe, downloaded);
    mirror.updated = Some(shelf.now());
    shelf.store.write(|txn| txn.save(&mirror))?;
    Ok(UpdateReport {
        mirror,
        added: 0,
        removed: 0,
        downloaded,
    })
}

/// The packages that the mirror is to have.
fn select(
    indexes: &Indexes,
    layout: &ArchiveLayout,
    mirror: &mut Mirror,
    options: &UpdateOptions,
    observe: Observer,
) -> Result<Vec<UpstreamPackage>> {
    let shelf = indexes.shelf;
    let mut entries = catalogue::read(indexes, layout, mirror, options)?;
    mirror.filtered = catalogue::filter(shelf, mirror, &mut entries)?;
    if let Some(counts) = mirror.filtered {
        observe(Milestone::Filtered(counts));
    }
    catalogue::vet(shelf, options, &mut entries)?;
    if options.latest {
        catalogue::keep_latest(&mut entries);
    }
    translations::attach(indexes, layout, &mut entries)?;
    known::recognise(&shelf.store.read()?, mirror, &mut entries)?;
    Ok(entries)
}

/// Leaves the files of every entry that is not deferred in the pool, pinned.
fn download(
    shelf: &Shelf,
    mirror: &Mirror,
    upstream: &Upstream,
    pins: &Pins,
    entries: &mut [UpstreamPackage],
    options: &UpdateOptions,
    observe: Observer,
) -> Result<Arrivals> {
    let mut needed: Vec<_> = entries
        .iter_mut()
        .filter(|entry| !entry.is_deferred)
        .collect();
    let hold = shelf.hold()?;
    pins.add(needed.iter().flat_map(|entry| &entry.package.files))?;
    drop(hold);

    let held: Vec<PackageKey> = if options.skip_existing_packages && !mirror.deferred_files {
        shelf.store.read()?.keys(&mirror.refs)?
    } else {
        Vec::new()
    };
    let trusted: HashSet<&str> = held.iter().map(PackageKey::without_edition).collect();
    let lacking = (needed.par_iter_mut())
        .filter(|entry| !entry.is_settled || !trusted.contains(entry.key.without_edition()))
        .flat_map_iter(|entry| {
            let is_settled = entry.is_settled;
            entry
                .package
                .files
                .iter_mut()
                .map(move |file| Wanted { file, is_settled })
        })
        .filter_map(|mut wanted| (!take_from_pool(&shelf.pool, &mut wanted)).then_some(wanted));
    let places = Places::new(mirror)?;
    let downloads = Downloads {
        shelf,
        downloader: &upstream.source.downloader,
        locate: &|file| places.of(file),
        pins: Some(pins),
        ignore_checksums: options.ignore_checksums,
        if_missing: if options.skip_missing {
            IfMissing::Skip
        } else {
            IfMissing::OfferToSkip
        },
        observe,
    };
    downloads.all(lacking.collect())
}

/// Leaves out the entries that lack a file, and gives those that were downloaded their final key.
fn finish_entries(
    shelf: &Shelf,
    entries: &mut Vec<UpstreamPackage>,
    missing: &HashMap<String, String>,
) {
    entries.retain(|entry| {
        let answer = |file: &PackageFile| missing.get(&file.upstream.as_ref()?.path);
        let answer = entry.package.files.iter().find_map(answer);
        if let Some(answer) = answer {
            let warning = format!("left out: {}: {answer}", entry.key.label());
            shelf.reporter.warning(&warning);
        }
        answer.is_none()
    });
    let downloaded = entries.par_iter_mut().filter(|entry| !entry.is_deferred);
    downloaded.for_each(|entry| {
        for file in &mut entry.package.files {
            file.upstream = None;
        }
        entry.key = entry.package.key();
    });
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
