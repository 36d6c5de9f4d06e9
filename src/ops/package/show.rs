//! `package show`: a package's record, its files, and what refers to it.

use std::collections::hash_map::Entry;
use std::collections::{HashMap, HashSet};
use std::path::PathBuf;

use super::{Collection, Search};
use crate::error::Result;
use crate::format::{PackageKey, Stanza};
use crate::ops::{Shelf, mirror};
use crate::query::Query;
use crate::store::{BucketId, Mirror, Reader, RefList, Repo, Snapshot, bucket_of};

#[derive(Debug, Clone)]
pub struct PackageDetails {
    pub stanza: Stanza,
    /// Where its files are in the pool, or will be once they are fetched.
    pub files: Vec<PathBuf>,
    /// Empty unless asked for.
    pub references: Vec<Reference>,
}

/// A mirror, repo or snapshot that holds a package.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Reference {
    pub kind: &'static str,
    pub label: String,
}

pub fn show(shelf: &Shelf, query: Query, with_references: bool) -> Result<Vec<PackageDetails>> {
    let reader = shelf.store.read()?;
    let search = Search {
        query: Some(query),
        ..Search::default()
    };
    let keys = search.run(shelf, &reader, Collection::Everything)?;
    let mut found = reader.pick_packages(&keys, |_, package, _| {
        Some(PackageDetails {
            stanza: package.to_stanza(),
            files: package
                .files
                .iter()
                .map(|file| shelf.pool.path(file))
                .collect(),
            references: Vec::new(),
        })
    })?;
    if with_references {
        let holders = holders(&reader)?;
        let mut buckets = Buckets {
            reader: &reader,
            read: HashMap::new(),
        };
        for (key, details) in keys.iter().zip(&mut found) {
            for (reference, refs) in &holders {
                if buckets.holds(refs, key)? {
                    details.references.push(reference.clone());
                }
            }
        }
    }
    Ok(found)
}

fn holders(reader: &Reader) -> Result<Vec<(Reference, RefList)>> {
    let holder = |kind, label, refs| (Reference { kind, label }, refs);
    let mirrors = reader.all::<Mirror>()?.into_iter();
    let repos = reader.all::<Repo>()?.into_iter();
    let snapshots = reader.all::<Snapshot>()?.into_iter();
    Ok(
        (mirrors.map(|it| holder("mirror", mirror::label(&it), it.refs)))
            .chain(repos.map(|it| holder("local repo", it.label(), it.refs)))
            .chain(snapshots.map(|it| holder("snapshot", it.label(), it.refs)))
            .collect(),
    )
}

/// Thousands of snapshots share a few buckets, so each is read once.
struct Buckets<'r> {
    reader: &'r Reader<'r>,
    read: HashMap<BucketId, HashSet<&'r str>>,
}

impl Buckets<'_> {
    /// Any edition of the package counts.
    fn holds(&mut self, refs: &RefList, key: &PackageKey) -> Result<bool> {
        let Some(id) = refs.bucket(bucket_of(key.name())) else {
            return Ok(false);
        };
        let keys = match self.read.entry(id) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(new) => {
                let held = self.reader.bucket_text(id)?.lines();
                new.insert(held.map(PackageKey::without_edition_in).collect())
            }
        };
        Ok(keys.contains(key.without_edition()))
    }
}
