//! What the gate needs of a bucket's packages, kept in `cache/gate` under the bucket's digest.
//!
//! Decoding the records and file lists of a Debian-sized base takes seconds; reading these takes
//! hundredths. A file that is missing or damaged is made again, and one that cannot be written is
//! done without.

use std::collections::HashSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};

use rayon::prelude::*;
use uuid::Uuid;
use xxhash_rust::xxh3::xxh3_64;

use super::bases::Base;
use super::clashes::PathHashes;
use crate::error::Result;
use crate::format::PackageKey;
use crate::ops::Shelf;
use crate::query::archive::PackageRelations;
use crate::store::{BucketId, Gate, Reader, RefList};

const CHECKSUM_LEN: usize = 8;

pub(super) struct GateCache<'s> {
    shelf: &'s Shelf,
    has_grown: AtomicBool,
}

impl<'s> GateCache<'s> {
    pub fn new(shelf: &'s Shelf) -> Self {
        let has_grown = AtomicBool::new(false);
        Self { shelf, has_grown }
    }

    /// A line of [`PackageRelations`] for each binary package.
    pub fn relations(&self, bucket: BucketId) -> Result<String> {
        let path = self.path(bucket, "relations");
        if let Some(text) = read(&path).and_then(|bytes| String::from_utf8(bytes).ok()) {
            return Ok(text);
        }
        let txn = self.shelf.store.read()?;
        let keys = txn.bucket_text(bucket)?.lines();
        let text = relations_of(&txn, &Vec::from_iter(keys.map(PackageKey::from_stored)))?;
        self.write(&path, text.as_bytes());
        Ok(text)
    }

    /// For the packages of [`Self::relations`], which have these keys.
    pub fn path_hashes(&self, bucket: BucketId, keys: &[&str]) -> Result<PathHashes> {
        let (path, txn) = (self.path(bucket, "paths"), self.shelf.store.read()?);
        if let Some(hashes) = read(&path).map(PathHashes)
            && hashes.is_current(&txn, keys)?
        {
            return Ok(hashes);
        }
        let hashes = PathHashes::of_stored(self.shelf, &txn, keys)?;
        self.write(&path, &hashes.0);
        Ok(hashes)
    }

    /// If anything was added, removes what is neither `in_use` nor of use to any gate.
    pub fn trim(&self, in_use: impl IntoIterator<Item = BucketId>) {
        if self.has_grown.swap(false, Ordering::Relaxed) {
            // What stays only takes up room.
            let _ = keep_only(self.shelf, in_use.into_iter().collect());
        }
    }

    fn path(&self, bucket: BucketId, kind: &str) -> PathBuf {
        let name = format!("{bucket}.{}.{kind}", PackageRelations::FORMAT);
        directory(self.shelf).join(name)
    }

    fn write(&self, path: &Path, bytes: &[u8]) {
        let unfinished = path.with_extension(Uuid::new_v4().to_string());
        let written = fs::create_dir_all(directory(self.shelf))
            .and_then(|()| fs::write(&unfinished, [bytes, &checksum(bytes)].concat()))
            .and_then(|()| fs::rename(&unfinished, path));
        if written.is_err() {
            let _ = fs::remove_file(&unfinished);
        }
        self.has_grown.store(true, Ordering::Relaxed);
    }
}

pub(super) fn relations_of(txn: &Reader, keys: &[PackageKey]) -> Result<String> {
    let line = |key: &PackageKey, package, _| PackageRelations::line(key, &package);
    Ok(txn.pick_packages(keys, line)?.concat())
}

fn directory(shelf: &Shelf) -> PathBuf {
    shelf.root().join("cache/gate")
}

fn checksum(bytes: &[u8]) -> [u8; CHECKSUM_LEN] {
    xxh3_64(bytes).to_le_bytes()
}

fn read(path: &Path) -> Option<Vec<u8>> {
    let mut bytes = fs::read(path).ok()?;
    let (body, stored) = bytes.split_last_chunk::<CHECKSUM_LEN>()?;
    let len = (checksum(body) == *stored).then_some(body.len())?;
    bytes.truncate(len);
    Some(bytes)
}

/// The lists that gates judge by today, each with its gate.
fn gated_lists(txn: &Reader) -> Result<Vec<(RefList, Gate)>> {
    let mut lists = Vec::new();
    for publication in txn.publications()? {
        let Some(gate) = publication.gate else {
            continue;
        };
        for base in &gate.bases {
            lists.extend(Base::find(txn, base)?.map(|found| (found.refs, gate.clone())));
        }
        let components = publication.current.components.into_values();
        lists.extend(components.map(|component| (component.refs, gate.clone())));
    }
    Ok(lists)
}

fn keep_only(shelf: &Shelf, mut wanted: HashSet<BucketId>) -> Result<()> {
    let Ok(entries) = fs::read_dir(directory(shelf)) else {
        return Ok(());
    };
    for (refs, _) in gated_lists(&shelf.store.read()?)? {
        wanted.extend(refs.buckets());
    }
    let wanted: HashSet<_> = wanted.iter().map(ToString::to_string).collect();
    for entry in entries.flatten() {
        let name = entry.file_name();
        let name = name.to_string_lossy();
        let bucket = name.split('.').next().unwrap_or_default();
        if !wanted.contains(bucket) {
            let _ = fs::remove_file(entry.path());
        }
    }
    Ok(())
}

/// Removes what no gate needs any longer.
pub fn remove_unused(shelf: &Shelf) -> Result<()> {
    keep_only(shelf, HashSet::new())
}

/// Makes now what the gates will need, so that the next package to arrive does not wait for it.
pub fn prepare(shelf: &Shelf) {
    let cache = GateCache::new(shelf);
    let lists = shelf.store.read().and_then(|txn| gated_lists(&txn));
    for (refs, gate) in lists.unwrap_or_default() {
        let prepare = |bucket: BucketId| {
            let kind = if gate.checks_files {
                "paths"
            } else {
                "relations"
            };
            if cache.path(bucket, kind).exists() {
                return Ok(());
            }
            let text = cache.relations(bucket)?;
            if gate.checks_files {
                let keys = text.lines().map(|line| PackageRelations::parse(line).key);
                cache.path_hashes(bucket, &Vec::from_iter(keys))?;
            }
            Ok(())
        };
        // Whatever fails here fails again, and is reported, when the gate needs it.
        let buckets = Vec::from_iter(refs.buckets());
        let _: Result<()> = buckets.into_par_iter().try_for_each(prepare);
    }
    cache.trim([]);
}
