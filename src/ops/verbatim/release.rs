//! A Release as it came, and the paths that it stands for.

use std::collections::BTreeMap;
use std::fs;

use super::{CopiedPath, paths_in};
use crate::error::{IoResultExt, Result};
use crate::format::{Checksums, Release, Sha256, names};
use crate::ops::Shelf;
use crate::pool::Pool;
use crate::sign::SignedBy;
use crate::store::{CopyKind, VerbatimCopy};

pub const RELEASE_FILES: [&str; 3] = ["InRelease", "Release", "Release.gpg"];

/// Whoever makes one has checked the signature, or has been told not to.
#[derive(Debug, Clone)]
pub struct SignedRelease {
    /// Under the archive's root. It is empty, or ends in `/`.
    pub directory: String,
    pub release: Release,
    /// Empty if the signature was ignored.
    pub signers: Vec<SignedBy>,
    /// The Release files, and any others that Release does not list, by path under `directory`.
    pub documents: BTreeMap<String, Vec<u8>>,
}

impl SignedRelease {
    /// The documents, and those of the listed files that are `wanted`, by their path in Release.
    pub fn paths(&self, wanted: impl Fn(&str) -> bool) -> Vec<CopiedPath> {
        let kind = match self.release.acquire_by_hash() {
            true => CopyKind::HashedIndex,
            false => CopyKind::Index,
        };
        let listed = self.release.files.iter().filter(|(path, _)| {
            // One that was written into the directory it describes lists a part of itself.
            !RELEASE_FILES.contains(&path.as_str())
                && !self.documents.contains_key(*path)
                && names::check_relative_path(path).is_ok()
                && wanted(path)
        });
        let listed = listed.map(|(path, sums)| self.path(path, *sums, kind));
        let documents = self.documents.iter();
        let documents = documents.map(|(path, bytes)| self.document(path, bytes));
        documents.chain(listed).collect()
    }

    /// Puts the documents in the pool. Call it under a hold, or with their paths pinned.
    pub fn store_documents(&self, pool: &Pool) -> Result<()> {
        let batch = pool.batch()?;
        for (path, bytes) in &self.documents {
            let file = self.document(path, bytes).pool_file();
            if pool.verify(&file).is_err() {
                batch.add_bytes(bytes.clone(), &file)?;
            }
        }
        batch.commit()
    }

    pub(super) fn release_files(&self) -> BTreeMap<String, Sha256> {
        let sum_of = |name: &str| Some((name.to_owned(), Sha256::of(self.documents.get(name)?)));
        RELEASE_FILES.into_iter().filter_map(sum_of).collect()
    }

    fn document(&self, path: &str, bytes: &[u8]) -> CopiedPath {
        let sums = Checksums {
            size: bytes.len() as u64,
            sha256: Some(Sha256::of(bytes)),
            ..Checksums::default()
        };
        match RELEASE_FILES.contains(&path) {
            true => self.path(path, sums, CopyKind::Release),
            false => self.path(path, sums, CopyKind::Index),
        }
    }

    fn path(&self, path: &str, sums: Checksums, kind: CopyKind) -> CopiedPath {
        let path = [&self.directory, path].concat();
        CopiedPath { path, sums, kind }
    }
}

/// The Release of a copy, which is empty if upstream has none.
pub fn release_of(shelf: &Shelf, copy: &VerbatimCopy) -> Result<Release> {
    let paths = paths_in(&shelf.store.read()?, copy.listed)?;
    let is_text = |it: &&CopiedPath| it.kind == CopyKind::Release && !it.path.ends_with(".gpg");
    let Some(file) = paths.iter().find(is_text).map(CopiedPath::pool_file) else {
        return Ok(Release::default());
    };
    shelf.pool.verify(&file)?;
    let path = shelf.pool.path(&file);
    Ok(Release::parse(&fs::read(&path).on_file("read", &path)?)?)
}
