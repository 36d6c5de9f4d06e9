//! What is stored soundly and will fail all the same: for clients, or for the root's owner.

use std::collections::{HashMap, HashSet};
use std::os::unix::fs::MetadataExt;

use walkdir::WalkDir;

use super::owner::Owner;
use super::roots::Roots;
use super::{Problem, Verification};
use crate::error::Result;
use crate::format::{FormatError, Package, PackageKey};
use crate::ops::Shelf;
use crate::ops::key::{self, KeyProblem};
use crate::store::{BucketId, Reader, RefList};

/// How many of the lists that hold a package are named.
const HOLDERS_NAMED: usize = 3;

/// What cannot be read is passed over, since the search for damage names it.
pub(super) fn find(shelf: &Shelf, found: &mut Verification) -> Result<()> {
    let txn = shelf.store.read()?;
    let roots = Roots::read(&txn)?;
    check_signers(shelf, &txn, &roots, found);
    check_packages(&txn, &roots, found);
    drop(txn);
    found.problems.extend(superusers_files(shelf));
    let unknown = shelf.pool.unknown_files()?.len();
    if unknown > 0 {
        found.warnings.insert(Problem::new(format_args!(
            "{unknown} pool files were unknown to the store; `db unknown` lists those that still are"
        )));
    }
    Ok(())
}

fn check_signers(shelf: &Shelf, txn: &Reader, roots: &Roots, found: &mut Verification) {
    let now = shelf.now();
    for (publication, _) in &roots.publications {
        for signer in key::signers(shelf, txn, &publication.current).unwrap_or_default() {
            let list = match signer.problem(now) {
                Some(KeyProblem::ExpiresSoon(_) | KeyProblem::Weak | KeyProblem::WeakSoon) => {
                    &mut found.warnings
                }
                _ => &mut found.problems,
            };
            let text = signer.describe_problem(now);
            list.extend(text.map(|text| Problem::new(format!("{}: {text}", publication.location))));
        }
    }
}

#[derive(Debug, thiserror::Error)]
enum Refusal {
    #[error("apt cannot read an index that lists it: {0}")]
    ByApt(FormatError),
    #[error("dpkg refuses it: {0}")]
    ByDpkg(FormatError),
}

impl Refusal {
    fn of(package: &Package) -> Option<Self> {
        let by_apt = package.check_readable_by_apt().err().map(Self::ByApt);
        by_apt.or_else(|| package.check_acceptable_to_dpkg().err().map(Self::ByDpkg))
    }
}

/// History is left out: nobody can take a package out of it.
fn check_packages(txn: &Reader, roots: &Roots, found: &mut Verification) {
    let buckets = roots.current_lists().flat_map(|(_, refs)| refs.buckets());
    for (key, (refusal, buckets)) in refused_in(txn, buckets.collect()) {
        let holds = |refs: &RefList| refs.buckets().any(|id| buckets.contains(&id));
        let holders = roots.current_lists().filter(|(_, refs)| holds(refs));
        let holders = Vec::from_iter(holders.map(|(name, _)| name));
        let label = PackageKey::from_stored(key).label();
        // Upstreams have packages that dpkg refuses, and their mirrors' owners cannot mend them.
        let is_own = roots.repos.iter().any(|repo| holds(&repo.refs));
        let list = match refusal {
            Refusal::ByDpkg(_) if !is_own => &mut found.warnings,
            _ => &mut found.problems,
        };
        let holders = name_some(&holders);
        list.insert(Problem::new(format!("{label} in {holders}: {refusal}")));
    }
}

/// By key, each refusal and the buckets that hold the package. Each package is judged once.
fn refused_in<'t>(
    txn: &'t Reader,
    buckets: HashSet<BucketId>,
) -> HashMap<&'t str, (Refusal, HashSet<BucketId>)> {
    let (mut judged, mut refused) = (HashSet::new(), HashMap::new());
    let judge = |key| Refusal::of(&txn.find_package(key).ok()??);
    for id in buckets {
        for key in txn.bucket_text(id).unwrap_or_default().lines() {
            if judged.insert(key) {
                refused.extend(judge(key).map(|refusal| (key, (refusal, HashSet::new()))));
            }
            if let Some((_, holders)) = refused.get_mut(key) {
                holders.insert(id);
            }
        }
    }
    refused
}

fn name_some(names: &[String]) -> String {
    let (named, rest) = names.split_at(names.len().min(HOLDERS_NAMED));
    match rest.len() {
        0 => named.join(", "),
        more => format!("{} and {more} more", named.join(", ")),
    }
}

/// Directories that the superuser made for itself, where the owner cannot add or remove a file.
fn superusers_files(shelf: &Shelf) -> Option<Problem> {
    const GROUP_WRITES: u32 = 0o020;
    let owner = Owner::of(shelf.root())?;
    let own = ["keys", "exports", "cache", "locks"].map(|name| shelf.root().join(name));
    let tops = [shelf.pool.root().to_owned()].into_iter().chain(own);
    let blocking = tops.filter(|top| {
        let entries = WalkDir::new(top).max_depth(2).into_iter().flatten();
        let directories = entries.filter(|entry| entry.file_type().is_dir());
        directories
            .filter_map(|entry| entry.metadata().ok())
            .any(|found| found.uid() == 0 && found.mode() & GROUP_WRITES == 0)
    });
    let blocking = Vec::from_iter(blocking.map(|top| top.display().to_string())).join(" ");
    (!blocking.is_empty()).then(|| {
        let Owner { user, group } = owner;
        Problem::new(format_args!(
            "user {user} owns the store, but cannot write to directories that root made: \
             run `chown -R {user}:{group} {blocking}`"
        ))
    })
}
