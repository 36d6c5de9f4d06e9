//! Downloading the files that Release lists into the mirror's cache, and reading them.

use std::cell::Cell;
use std::collections::HashSet;
use std::fs::File;
use std::io::{self, BufRead, BufReader};
use std::path::PathBuf;

use super::MirrorError;
use super::cache::{Cache, open_or_create};
use super::error::is_missing;
use super::layout::{ArchiveLayout, Index};
use super::packing::IndexPacking;
use super::release::Upstream;
use super::sink::{HashedFile, Target};
use super::trust::is_strong;
use crate::error::{Error, IoResultExt, Result};
use crate::fetch::FetchError;
use crate::format::{Checksums, FormatError, PackageFile, Sha256};
use crate::ops::Shelf;
use crate::report::Unit;
use crate::store::{by_hash_path, split_name};

const BUFFER_BYTES: usize = 128 * 1024;

pub(super) struct Indexes<'a> {
    pub shelf: &'a Shelf,
    pub upstream: &'a Upstream,
    pub cache: &'a Cache,
    pub place: IndexPlace,
    pub ignore_checksums: bool,
    pub needs_strong_sums: bool,
    /// Whether something that upstream lists was done without. The next update asks for it again.
    pub has_gaps: Cell<bool>,
}

/// Where indexes are kept.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum IndexPlace {
    Cache,
    /// As files of a verbatim copy, which are there already.
    Pool,
}

pub(super) type Text = Box<dyn BufRead + Send>;

impl Indexes<'_> {
    /// Whether an index that Release does not list is asked for all the same.
    pub fn tries_unlisted(&self) -> bool {
        self.ignore_checksums || self.upstream.is_unlisted()
    }

    /// The verified text of an index, from the first of its forms that upstream really has.
    pub fn open(&self, index: &Index) -> Result<Text> {
        let plain = (index.sums_of(IndexPacking::PLAIN)).filter(|_| !self.ignore_checksums);
        if index.is_garbled && !self.ignore_checksums {
            return Err(MirrorError::Garbled(index.path.clone()).into());
        }
        if plain.is_some_and(|sums| sums.size == 0 && sums.verify(&Checksums::of(b"")).is_ok()) {
            return Ok(Box::new(io::empty()));
        }
        let mut failure: Option<Error> = None;
        for (packing, sums) in self.forms_to_try(index) {
            match self.download(&packing.path_of(&index.path), sums) {
                Ok(cached) => {
                    let file = File::open(&cached).on_file("open", &cached)?;
                    let packed = BufReader::with_capacity(BUFFER_BYTES, file);
                    let unchecked = plain.filter(|_| packing != IndexPacking::PLAIN);
                    let text = packing.unpack(packed, unchecked).on_file("read", &cached)?;
                    return Ok(Box::new(BufReader::with_capacity(BUFFER_BYTES, text)));
                }
                // Archives list forms that they do not have, so any other failure says more.
                Err(error) if is_missing(&error) => failure = failure.or(Some(error)),
                Err(error) if is_refusal(&error) => failure = Some(error),
                Err(error) => return Err(error),
            }
        }
        Err(failure.unwrap_or_else(|| MirrorError::NotListed(index.path.clone()).into()))
    }

    fn forms_to_try(&self, index: &Index) -> Vec<(IndexPacking, Option<Checksums>)> {
        let forms = IndexPacking::PREFERRED.map(|packing| (packing, index.sums_of(packing)));
        let mut forms = forms.to_vec();
        forms.retain(|(_, sums)| sums.is_some() || self.tries_unlisted());
        // A form that is in the cache already saves asking for the better ones in vain.
        let is_cached = |sums| self.cache.index_path(&cache_name("", Some(sums))).exists();
        forms.sort_by_key(|(_, sums)| {
            let is_weak = !sums.as_ref().is_some_and(is_strong);
            (sums.is_none(), is_weak, !sums.is_some_and(is_cached))
        });
        forms
    }

    /// For an index that a mirror can do without, and that partial copies of an archive leave out.
    pub fn open_optional(&self, index: &Index) -> Result<Option<Text>> {
        match self.open(index) {
            Err(error) if is_missing(&error) => {
                self.do_without(&index.path);
                Ok(None)
            }
            opened => opened.map(Some),
        }
    }

    pub fn do_without(&self, path: &str) {
        let warning = format!("upstream lists {path}, but does not have it");
        self.shelf.reporter.warning(&warning);
        self.has_gaps.set(true);
    }

    /// One file, by its path relative to Release. Gives where it now lies.
    pub fn download(&self, path: &str, sums: Option<Checksums>) -> Result<PathBuf> {
        if self.needs_strong_sums && sums.is_some_and(|sums| !is_strong(&sums)) {
            return Err(MirrorError::WeakSums(path.to_owned()).into());
        }
        if let (IndexPlace::Pool, Some(sums)) = (self.place, sums) {
            let file = PackageFile::new(split_name(path).1, sums);
            let pool = &self.shelf.pool;
            return pool.verify(&file).map(|()| pool.path(&file));
        }
        let cached = self.cache.index_path(&cache_name(path, sums));
        let file = open_or_create(&cached)?;
        let outcome = self.download_into(&file, &cached, path, sums);
        if outcome.is_err() && file.metadata().is_ok_and(|found| found.len() == 0) {
            let _ = std::fs::remove_file(&cached);
        }
        outcome.map(|()| cached)
    }

    fn download_into(
        &self,
        file: &File,
        cached: &std::path::Path,
        path: &str,
        sums: Option<Checksums>,
    ) -> Result<()> {
        let source = &self.upstream.source;
        let strongest = sums.and_then(|sums| sums.kinds().next_back());
        let kinds: Vec<_> = sums.iter().flat_map(Checksums::kinds).collect();
        let size = sums.map_or(0, |sums| sums.size);
        let progress = self.shelf.reporter.progress(path, size, Unit::Bytes);
        let enforced = sums.filter(|_| !self.ignore_checksums);
        let fetch = |from: &str| -> Result<Checksums> {
            io::Seek::rewind(&mut &*file).on_file("read", cached)?;
            let sink = HashedFile::new(Target::File(file, cached), enforced, &kinds, &*progress);
            Ok(sink
                .resumed()?
                .fill(&source.downloader, &source.address(from))?)
        };

        // By hash, the file that belongs to this Release is still there after upstream moves on.
        let by_hash = (enforced.zip(strongest))
            .filter(|_| self.upstream.release.acquire_by_hash())
            .map(|(sums, kind)| by_hash_path(path, &sums, kind));
        let actual = match by_hash.map(|path| fetch(&path)) {
            Some(Err(error)) if is_refusal(&error) => fetch(path)?,
            Some(fetched) => fetched?,
            None => fetch(path)?,
        };
        if let Some(Err(mismatch)) = sums.map(|sums| sums.verify(&actual)) {
            let warning = format!("{path} is taken in spite of a {mismatch}");
            self.shelf.reporter.warning(&warning);
        }
        Ok(())
    }

    /// Empties the cache of all that `layout` does not name.
    pub fn forget_others(&self, layout: &ArchiveLayout) {
        let mut names = HashSet::new();
        for index in layout.indexes() {
            let forms = index.forms.iter();
            names.extend(forms.map(|(_, sums)| cache_name(&index.path, Some(*sums))));
        }
        self.cache.keep_indexes(&names);
    }
}

fn is_refusal(error: &Error) -> bool {
    error.downcast_ref().is_some_and(FetchError::is_refusal)
}

pub(super) fn unreadable(index: &Index, source: impl Into<FormatError>) -> Error {
    let (index, source) = (index.path.clone(), source.into());
    MirrorError::BadIndex { index, source }.into()
}

fn cache_name(path: &str, sums: Option<Checksums>) -> String {
    let strongest = sums.and_then(|sums| sums.hex(sums.kinds().next_back()?));
    strongest.unwrap_or_else(|| Sha256::of(path.as_bytes()).to_string())
}
