//! Superseded files that stay reachable.
//!
//! An atomic swap is not enough, since apt makes several requests: it may ask for an index or a
//! package that the InRelease it has just read names, and that two publishes have since replaced.
//! Such files are kept in a listing of their own, so grace does not depend on history.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use super::Superseded;
use crate::error::{ErrorKind, Result};
use crate::index::listing::{self, Edit, FILES, Line};
use crate::index::{ListedFile, Owner, PendingWrites, Until, release};
use crate::ops::Shelf;
use crate::store::{CopyKind, Generation, Listing, ListingId, Publication};

/// The parts of two generations' package listings that differ.
pub(super) struct PoolChanges {
    before: Vec<Vec<u8>>,
    after: Vec<Vec<u8>>,
}

impl PoolChanges {
    pub fn between(
        pending: &PendingWrites,
        before: Option<&Generation>,
        after: &Generation,
    ) -> Result<Self> {
        let mut changes = Self {
            before: Vec::new(),
            after: Vec::new(),
        };
        let listings = [before, Some(after)]
            .map(|one| BTreeMap::from_iter(one.into_iter().flat_map(Generation::file_listings)));
        for name in BTreeSet::from_iter(listings.iter().flat_map(BTreeMap::keys)) {
            let [from, to] = listings.each_ref().map(|one| one.get(name).copied());
            if from == to {
                continue;
            }
            let load = |id: Option<_>| id.map_or(Ok(Listing::default()), |id| pending.listing(id));
            let (from, to) = (or_nothing(load(from))?, load(to)?);
            changes
                .before
                .push(or_nothing(listing::text_not_in(pending, &from, &to))?);
            changes
                .after
                .push(listing::text_not_in(pending, &to, &from)?);
        }
        Ok(changes)
    }

    /// The lines that are gone or changed, and those that are new or changed, in path order.
    pub fn lines(&self) -> (Vec<Line<'_>>, Vec<Line<'_>>) {
        let [before, after] = [&self.before, &self.after].map(|texts| {
            let mut lines: Vec<Line> = texts.iter().flat_map(|text| FILES.lines(text)).collect();
            lines.sort_by_key(|line| line.path);
            lines
        });
        let only_in = |lines: &[_], others: &[_]| -> Vec<_> {
            let differs = |line: &Line| line_at(others, line.path) != Some(*line);
            lines.iter().copied().filter(differs).collect()
        };
        (only_in(&before, &after), only_in(&after, &before))
    }
}

pub(super) fn line_at<'t>(lines: &[Line<'t>], path: &[u8]) -> Option<Line<'t>> {
    let at = lines.binary_search_by(|line| line.path.cmp(path)).ok()?;
    Some(lines[at])
}

/// Damage to what is being superseded costs its grace, and must not block the publish that ends it.
fn or_nothing<T: Default>(result: Result<T>) -> Result<T> {
    match result {
        Err(error) if error.kind() == ErrorKind::Damaged => Ok(T::default()),
        result => result,
    }
}

/// A path, an entry as text, and whether it is added.
pub(super) type Change = (Vec<u8>, String, bool);

pub(super) fn keep_in_grace(path: &[u8], entry: ListedFile, until: Until) -> Change {
    (
        path.to_vec(),
        ListedFile { until, ..entry }.to_string(),
        true,
    )
}

/// The listing of what is in its grace period once `publication.current` has superseded `previous`.
pub(super) fn relist(
    shelf: &Shelf,
    pending: &PendingWrites,
    publication: &Publication,
    previous: Option<&Generation>,
    pool: &PoolChanges,
    superseded: Superseded,
) -> Result<Option<ListingId>> {
    let Some(previous) = previous.filter(|_| superseded != Superseded::Withdraw) else {
        return Ok(None);
    };
    let (now, grace) = (shelf.now(), shelf.config.grace_period);
    let timed = grace
        .is_positive()
        .then(|| Until::Time(now.as_second().saturating_add(grace.as_secs())));
    let for_packages = if superseded == Superseded::Keep {
        Some(Until::NextPublish)
    } else {
        timed
    };

    let (gone, came) = pool.lines();
    let mut changes = Vec::new();
    for line in gone
        .into_iter()
        .filter(|line| line_at(&came, line.path).is_none())
    {
        for entry in ListedFile::all(line) {
            let entry = entry?;
            let until = match entry.owner {
                _ if entry.is_of_package() => for_packages,
                Owner::Copy(copied) if copied.kind == CopyKind::ByHash => {
                    Some(timed.unwrap_or(Until::NextPublish))
                }
                // Beside a new Release, an old index or signature would only mislead.
                _ => None,
            };
            changes.extend(until.map(|until| keep_in_grace(line.path, entry, until)));
        }
    }
    let directory = format!("dists/{}/", publication.location.distribution);
    let [before, after] = [previous, &publication.current].map(|generation| {
        let files = release::by_hash_files(generation);
        files
            .map(|(path, file)| (directory.clone() + &path, file))
            .collect::<BTreeMap<_, _>>()
    });
    // Without a grace period, a component that is removed goes whole.
    let removed = previous.components.keys();
    let removed = removed
        .filter(|name| timed.is_none() && !publication.current.components.contains_key(*name));
    let removed = Vec::from_iter(removed.map(|name| format!("{directory}{name}/")));
    let goes_now = |path: &str| removed.iter().any(|component| path.starts_with(component));
    for (path, file) in before
        .into_iter()
        .filter(|(path, _)| !after.contains_key(path) && !goes_now(path))
    {
        let entry = ListedFile {
            sum: &file.sums.sha256.unwrap_or(file.layout.0).to_string(),
            size: file.sums.size,
            mtime: file.mtime,
            until: Until::Superseded,
            owner: Owner::Index(file.layout),
        };
        changes.push(keep_in_grace(
            path.as_bytes(),
            entry,
            timed.unwrap_or(Until::NextPublish),
        ));
    }

    // Grace periods that were timed by a clock that was ahead start anew.
    let is_mistimed = |entry: &ListedFile| {
        previous.created > publication.current.created && matches!(entry.until, Until::Time(_))
    };
    let back: HashSet<&[u8]> = after.keys().map(String::as_bytes).collect();
    let base = or_nothing(publication.in_grace.map_or(Ok(Listing::default()), |id| {
        let txn = shelf.store.read()?;
        let base = txn.listing(id)?;
        FILES.for_each(&txn, &base, |line| {
            let is_back = back.contains(line.path) || line_at(&came, line.path).is_some();
            for entry in ListedFile::all(line) {
                let entry = entry?;
                if is_back || !entry.is_reachable(now) || entry.until == Until::NextPublish {
                    changes.push((line.path.to_vec(), entry.to_string(), false));
                } else if is_mistimed(&entry) {
                    changes.push((line.path.to_vec(), entry.to_string(), false));
                    changes.extend(timed.map(|until| keep_in_grace(line.path, entry, until)));
                }
                let was_kept = entry.until == Until::NextPublish && entry.is_of_package();
                if was_kept && !is_back {
                    changes
                        .extend(for_packages.map(|until| keep_in_grace(line.path, entry, until)));
                }
            }
            Ok(())
        })?;
        Ok(base)
    }))?;
    patch(pending, &base, changes)
}

pub(super) fn patch(
    pending: &PendingWrites,
    base: &Listing,
    mut changes: Vec<Change>,
) -> Result<Option<ListingId>> {
    changes.sort_unstable();
    let edits = changes.iter().map(|(path, value, add)| Edit {
        path,
        value: value.as_bytes(),
        add: *add,
    });
    let patched = FILES.patch(pending, base, edits)?;
    (!patched.chunks.is_empty())
        .then(|| pending.put_listing(&patched))
        .transpose()
}
