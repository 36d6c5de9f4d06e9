//! Downloading the files that Release lists into the mirror's cache, and reading them.

use std::collections::HashSet;
use std::fs::File;
use std::io::{self, BufRead, BufReader};
use std::path::PathBuf;

use super::MirrorError;
use super::cache::{Cache, open_or_create};
use super::layout::{ArchiveLayout, Index};
use super::release::Upstream;
use super::sink::{HashedFile, Target};
use crate::error::{Error, IoResultExt, Result};
use crate::fetch::FetchError;
use crate::format::{Checksums, Compression, FormatError, HashKind, Sha256, limits};
use crate::ops::Shelf;
use crate::report::Unit;

const BUFFER_BYTES: usize = 128 * 1024;

pub(super) struct Indexes<'a> {
    pub shelf: &'a Shelf,
    pub upstream: &'a Upstream,
    pub cache: &'a Cache,
    pub ignore_checksums: bool,
}

pub(super) type Text = Box<dyn BufRead + Send>;

impl Indexes<'_> {
    /// The verified text of an index, from the first of its forms that upstream really has.
    pub fn open(&self, index: &Index) -> Result<Text> {
        let is_empty =
            |(form, sums): &(_, Checksums)| *form == Compression::Plain && sums.size == 0;
        if !self.ignore_checksums && index.variants.iter().any(is_empty) {
            return Ok(Box::new(io::empty()));
        }
        let mut forms: Vec<_> = (index.variants.iter())
            .map(|(form, sums)| (*form, Some(*sums)))
            .collect();
        if self.ignore_checksums {
            let is_unlisted = |form: &_| index.variants.iter().all(|(listed, _)| listed != form);
            let unlisted = Compression::ALL.into_iter().rev().filter(is_unlisted);
            forms.extend(unlisted.map(|form| (form, None)));
        }
        let path_of = |form: Compression| format!("{}{}", index.path, form.extension());
        // A form that is in the cache already saves asking for the better ones in vain.
        forms.sort_by_key(|(form, sums)| {
            !self
                .cache
                .index_path(&cache_name(&path_of(*form), *sums))
                .exists()
        });

        let mut first_missing = None;
        for (form, sums) in forms {
            match self.download(&path_of(form), sums) {
                Ok(cached) => {
                    let file = File::open(&cached).on_file("open", &cached)?;
                    let packed = BufReader::with_capacity(BUFFER_BYTES, file);
                    let text = form
                        .decoder(packed, limits::INDEX_BYTES)
                        .on_file("read", &cached)?;
                    return Ok(Box::new(BufReader::with_capacity(BUFFER_BYTES, text)));
                }
                Err(error) if is_missing(&error) => first_missing = first_missing.or(Some(error)),
                Err(error) => return Err(error),
            }
        }
        Err(first_missing.unwrap_or_else(|| MirrorError::NotListed(index.path.clone()).into()))
    }

    /// For an index that a mirror can do without, and that partial copies of an archive leave out.
    pub fn open_optional(&self, index: &Index) -> Result<Option<Text>> {
        match self.open(index) {
            Err(error) if is_missing(&error) => {
                let warning = format!("upstream lists {}, but does not have it", index.path);
                self.shelf.reporter.warning(&warning);
                Ok(None)
            }
            opened => opened.map(Some),
        }
    }

    /// One file, by its path relative to Release. Gives where it now lies.
    pub fn download(&self, path: &str, sums: Option<Checksums>) -> Result<PathBuf> {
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
        let size = sums.map_or(0, |sums| sums.size);
        let progress = self.shelf.reporter.progress(path, size, Unit::Bytes);
        let enforced = sums.filter(|_| !self.ignore_checksums);
        let fetch = |from: &str| -> Result<Checksums> {
            io::Seek::rewind(&mut &*file).on_file("read", cached)?;
            let sink = HashedFile::new(
                Target::File(file, cached),
                enforced,
                strongest.as_slice(),
                &*progress,
            );
            Ok(sink
                .resumed()?
                .fill(&source.downloader, &source.address(from))?)
        };

        // By hash, the file that belongs to this Release is still there after upstream moves on.
        let by_hash = (enforced.zip(strongest))
            .filter(|_| self.upstream.release.acquire_by_hash())
            .map(|(sums, kind)| by_hash_path(path, &sums, kind));
        let actual = match by_hash.map(|path| fetch(&path)) {
            Some(Err(error)) if is_missing(&error) => fetch(path)?,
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
            let forms = index.variants.iter();
            names.extend(forms.map(|(_, sums)| cache_name(&index.path, Some(*sums))));
        }
        self.cache.keep_indexes(&names);
    }
}

pub(super) fn is_missing(error: &Error) -> bool {
    error.downcast_ref().is_some_and(FetchError::is_missing)
}

pub(super) fn unreadable(index: &Index, source: impl Into<FormatError>) -> Error {
    let (index, source) = (index.path.clone(), source.into());
    MirrorError::BadIndex { index, source }.into()
}

fn cache_name(path: &str, sums: Option<Checksums>) -> String {
    let strongest = sums.and_then(|sums| sums.hex(sums.kinds().next_back()?));
    strongest.unwrap_or_else(|| Sha256::of(path.as_bytes()).to_string())
}

fn by_hash_path(path: &str, sums: &Checksums, kind: HashKind) -> String {
    let directory = path.rsplit_once('/').map_or("", |(directory, _)| directory);
    let hex = sums.hex(kind).unwrap_or_default();
    format!("{directory}/by-hash/{}/{hex}", kind.release_field())
}
