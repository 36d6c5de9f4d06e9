//! Adding stored packages to a repo, and removing them.

use super::apply_retention;
use crate::error::{Result, ResultExt};
use crate::format::PackageKey;
use crate::ops::Shelf;
use crate::ops::package::{self, Collection, Search, check_one_build_each, stored_keys};
use crate::query::Query;
use crate::store::{Reader, Repo, Writer};

/// Adds packages that are already in the store. One unknown or clashing key refuses them all.
pub fn add_keys(shelf: &Shelf, name: &str, keys: &[String]) -> Result<Repo> {
    shelf.store.write(|txn| {
        let mut repo: Repo = txn.get(name)?;
        let keys = stored_keys(txn, keys, &[&repo.refs])?;
        add_and_save(txn, &mut repo, &keys)?;
        Ok(repo)
    })
}

/// A key must name a stored package, but the repo need not hold it.
pub fn remove_keys(shelf: &Shelf, name: &str, keys: &[String]) -> Result<Repo> {
    shelf.store.write(|txn| {
        let mut repo: Repo = txn.get(name)?;
        let keys = stored_keys(txn, keys, &[&repo.refs])?;
        remove_and_save(txn, &mut repo, &keys)?;
        Ok(repo)
    })
}

/// Removes what matches, and returns it in the order of listings.
pub fn remove(shelf: &Shelf, name: &str, query: Query, dry_run: bool) -> Result<Vec<PackageKey>> {
    let search = Search {
        query: Some(query),
        ..Search::default()
    };
    let keys = package::search(shelf, Collection::Repo(name), &search)?;
    if !dry_run && !keys.is_empty() {
        shelf.store.write(|txn| {
            let mut repo = txn.get(name)?;
            remove_and_save(txn, &mut repo, &keys)
        })?;
    }
    Ok(keys)
}

/// Returns what the repo's retention policy removed.
pub(super) fn add_and_save(
    txn: &mut Writer,
    repo: &mut Repo,
    keys: &[PackageKey],
) -> Result<Vec<PackageKey>> {
    check_addable(txn, repo, keys)?;
    repo.refs = txn.edit_refs(&repo.refs, keys, [])?;
    let pruned = apply_retention(txn, repo, None)?;
    txn.save(repo)?;
    Ok(pruned)
}

pub(super) fn check_addable(reader: &Reader, repo: &Repo, keys: &[PackageKey]) -> Result<()> {
    check_one_build_each(reader.keys(&repo.refs)?.iter().chain(keys))
        .context(format_args!("local repo {}", repo.name))
}

pub(super) fn remove_and_save(
    txn: &mut Writer,
    repo: &mut Repo,
    keys: &[PackageKey],
) -> Result<()> {
    repo.refs = txn.edit_refs(&repo.refs, [], keys)?;
    txn.save(repo)
}
