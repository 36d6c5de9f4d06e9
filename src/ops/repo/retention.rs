//! Removing old versions, once or as a repo's standing policy.

use std::collections::HashMap;

use jiff::Timestamp;

use super::RepoError;
use super::contents::remove_and_save;
use crate::error::Result;
use crate::format::{Package, PackageKey, compare_versions};
use crate::ops::Shelf;
use crate::ops::package::{select, sort_for_listing};
use crate::query::Query;
use crate::store::{Reader, Repo, Retention, Writer};

/// Refuses a policy that could not be applied, and gives the packages that it is about.
pub fn check_retention(policy: &Retention) -> Result<Query> {
    if policy.keep == 0 && policy.older_than.is_none() {
        return Err(RepoError::KeepsNothing.into());
    }
    Ok(policy
        .query
        .as_deref()
        .map_or(Ok(Query::everything()), Query::parse)?)
}

/// Takes out of `repo.refs` what the repo's own policy, and `extra`, do not keep, and returns it.
/// For use in the transaction that adds packages; the caller saves the repo.
pub fn apply_retention(
    txn: &mut Writer,
    repo: &mut Repo,
    extra: Option<&Retention>,
) -> Result<Vec<PackageKey>> {
    let mut removed = Vec::new();
    for policy in repo.retention.iter().chain(extra) {
        let keys = expired(txn, &txn.keys(&repo.refs)?, policy, txn.now())?;
        repo.refs = txn.edit_refs(&repo.refs, [], &keys)?;
        removed.extend(keys);
    }
    Ok(removed)
}

/// Applies `policy`, or else the repo's own. Returns what goes, in the order of listings.
pub fn prune(
    shelf: &Shelf,
    name: &str,
    policy: Option<&Retention>,
    dry_run: bool,
) -> Result<Vec<PackageKey>> {
    let plan = |reader: &Reader| -> Result<_> {
        let repo: Repo = reader.get(name)?;
        let policy = policy.or(repo.retention.as_ref());
        let policy = policy.ok_or_else(|| RepoError::NoPolicy(name.to_owned()))?;
        let keys = expired(reader, &reader.keys(&repo.refs)?, policy, shelf.now())?;
        Ok((repo, keys))
    };
    if dry_run {
        return Ok(plan(&shelf.store.read()?)?.1);
    }
    // Planned inside the transaction: the versions that are to stay must still be there.
    shelf.store.write(|txn| {
        let (mut repo, keys) = plan(txn)?;
        remove_and_save(txn, &mut repo, &keys)?;
        Ok(keys)
    })
}

/// Which of `keys`, in key order, the policy does not keep.
pub(super) fn expired(
    reader: &Reader,
    keys: &[PackageKey],
    policy: &Retention,
    now: Timestamp,
) -> Result<Vec<PackageKey>> {
    expired_among(reader, keys, &HashMap::new(), policy, now)
}

/// [`expired`], where those of `keys` that are `arriving` are not stored yet.
pub(in crate::ops) fn expired_among(
    reader: &Reader,
    keys: &[PackageKey],
    arriving: &HashMap<&PackageKey, &Package>,
    policy: &Retention,
    now: Timestamp,
) -> Result<Vec<PackageKey>> {
    let query = check_retention(policy)?;
    let same_package =
        |a: &PackageKey, b: &PackageKey| a.name() == b.name() && a.arch() == b.arch();
    // Most packages have few versions, and need not be put to the query at all.
    let crowded = keys
        .chunk_by(same_package)
        .filter(|versions| versions.len() > policy.keep);
    let (new, stored): (Vec<_>, Vec<_>) =
        (crowded.flatten().cloned()).partition(|key| arriving.contains_key(key));
    let mut matching = select(reader, &stored, &query)?;
    matching.extend(new.into_iter().filter(|key| query.matches(arriving[key])));
    matching.sort();
    let mut surplus = Vec::new();
    for versions in matching.chunk_by_mut(same_package) {
        versions.sort_by(|a, b| compare_versions(b.version(), a.version()));
        surplus.extend(versions.iter().skip(policy.keep).cloned());
    }
    if let Some(age) = policy.older_than {
        surplus.retain(|key| !arriving.contains_key(key));
        surplus = reader.pick_packages(&surplus, |key, _, first_stored| {
            (now.duration_since(first_stored) > age).then(|| key.clone())
        })?;
    }
    sort_for_listing(&mut surplus);
    Ok(surplus)
}
