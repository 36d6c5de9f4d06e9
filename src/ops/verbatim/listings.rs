//! The paths of a copy, as listings that the view reads.

use std::cell::Cell;
use std::collections::{BTreeMap, HashSet};

use jiff::Timestamp;

use super::SignedRelease;
use crate::error::{ErrorKind, Result};
use crate::format::{Checksums, PackageFile, Sha256};
use crate::index::listing::{Edit, FILES};
use crate::index::{ListedFile, Owner, PendingWrites, Until};
use crate::ops::Shelf;
use crate::ops::mirror::IndexPacking;
use crate::pool::best_sum;
use crate::store::{
    CopiedFile, CopyKind, Listing, ListingId, MirrorId, Reader, VerbatimCopy, by_hash_path,
    split_name,
};

/// A larger listing is not to stay in memory beside the next.
const LINES_HELD_BACK: usize = 10_000;

/// A file of an archive, by its path under the root.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct CopiedPath {
    pub path: String,
    pub sums: Checksums,
    pub kind: CopyKind,
}

impl CopiedPath {
    pub fn pool_file(&self) -> PackageFile {
        PackageFile::new(split_name(&self.path).1, self.sums)
    }

    /// [`Self::pool_file`], with its place at `mirror`.
    pub fn fetched_from(&self, mirror: MirrorId) -> PackageFile {
        let (kind, mirror, name) = (self.kind, Some(mirror), None);
        let placed = CopiedFile { kind, mirror, name };
        let placed = placed.pool_file(&self.path, &self.sum(), self.sums.size, None);
        PackageFile {
            sums: self.sums,
            ..placed
        }
    }

    /// How its name says that it is packed, and the path of its plain form.
    pub fn unpacked(&self) -> (IndexPacking, &str) {
        let mut packings = IndexPacking::PREFERRED.into_iter();
        let found = packings.find_map(|it| Some((it, self.path.strip_suffix(&it.path_of(""))?)));
        found.unwrap_or((IndexPacking::PLAIN, &self.path))
    }

    fn sum(&self) -> String {
        let file = PackageFile::new("", self.sums);
        best_sum(&file).map(|(_, hex)| hex).unwrap_or_default()
    }
}

/// Writes the listings of a copy. Use it under a hold, and commit `pending` with the record that
/// names the copy.
pub struct Copier<'c> {
    pub shelf: &'c Shelf,
    pub pending: &'c PendingWrites<'c>,
    /// In seconds, for the files that are new or changed.
    pub mtime: i64,
}

/// A line of a listing that is being made.
struct NewLine {
    path: String,
    sum: String,
    size: u64,
    mtime: Cell<i64>,
    kind: CopyKind,
    mirror: Option<MirrorId>,
    name: Option<Box<str>>,
}

impl Copier<'_> {
    /// A copy of `paths`, which are those of `signed`. What they name is for the caller to add.
    pub fn begin(
        &self,
        signed: &SignedRelease,
        paths: Vec<CopiedPath>,
        previous: Option<&VerbatimCopy>,
    ) -> Result<VerbatimCopy> {
        let lines = self.lines(paths, None);
        Ok(VerbatimCopy {
            directory: signed.directory.clone(),
            release_files: signed.release_files(),
            date: signed.release.date().ok().flatten(),
            valid_until: signed.release.valid_until().ok().flatten(),
            digest: digest_of(&lines),
            listed: self.write(&lines, previous.map(|copy| copy.listed))?,
            named: BTreeMap::new(),
        })
    }

    /// With `on_demand_from`, the files need not be in the pool.
    pub fn listing(
        &self,
        paths: Vec<CopiedPath>,
        on_demand_from: Option<MirrorId>,
        previous: Option<ListingId>,
    ) -> Result<ListingId> {
        self.write(&self.lines(paths, on_demand_from), previous)
    }

    /// `copy` as the successor of `previous`. Its indexes may be the older ones, and caches must
    /// still see that they have changed.
    pub fn redate(
        &self,
        copy: &VerbatimCopy,
        previous: Option<&VerbatimCopy>,
    ) -> Result<VerbatimCopy> {
        let (txn, mut lines) = (self.shelf.store.read()?, Vec::new());
        for_each_entry(&txn, copy.listed, |path, entry, copied| {
            lines.push(self.line(path.to_owned(), entry.sum, entry.size, copied));
            Ok(())
        })?;
        drop(txn);
        Ok(VerbatimCopy {
            listed: self.write(&lines, previous.map(|copy| copy.listed))?,
            ..copy.clone()
        })
    }

    fn line(&self, path: String, sum: &str, size: u64, copied: CopiedFile) -> NewLine {
        NewLine {
            path,
            sum: sum.to_owned(),
            size,
            mtime: Cell::new(self.mtime),
            kind: copied.kind,
            mirror: copied.mirror,
            name: copied.name.map(Box::from),
        }
    }

    /// In path order. Of two files at one path, the first counts.
    fn lines(&self, paths: Vec<CopiedPath>, mirror: Option<MirrorId>) -> Vec<NewLine> {
        let mut lines = Vec::with_capacity(paths.len());
        for file in paths {
            let (sum, CopiedPath { path, sums, kind }) = (file.sum(), file);
            let name = split_name(&path).1;
            // A comma would end the entry. apt asks for the plain name when the hash fails.
            if kind == CopyKind::HashedIndex && !name.contains(',') {
                let (kind, name) = (CopyKind::ByHash, Some(name));
                lines.extend(sums.kinds().map(|hash| {
                    let path = by_hash_path(&path, &sums, hash);
                    self.line(path, &sum, sums.size, CopiedFile { kind, mirror, name })
                }));
            }
            let name = None;
            lines.push(self.line(path, &sum, sums.size, CopiedFile { kind, mirror, name }));
        }
        lines.sort_by(|a, b| a.path.cmp(&b.path));
        lines.dedup_by(|later, first| later.path == first.path);
        lines
    }

    fn write(&self, lines: &[NewLine], previous: Option<ListingId>) -> Result<ListingId> {
        match previous.map(|id| self.keep_mtimes(lines, id)) {
            Some(Err(error)) if error.kind() != ErrorKind::Damaged => return Err(error),
            _ => {}
        }
        let values = Vec::from_iter(lines.iter().map(NewLine::value));
        let edits = lines.iter().zip(&values).map(|(line, value)| Edit {
            path: line.path.as_bytes(),
            value: value.as_bytes(),
            add: true,
        });
        let listing = FILES.patch(self.pending, &Listing::default(), edits)?;
        let id = self.pending.put_listing(&listing)?;
        if lines.len() > LINES_HELD_BACK {
            self.pending.flush()?;
        }
        Ok(id)
    }

    /// A file keeps its mtime for as long as it keeps its bytes, so most chunks stay as they are.
    fn keep_mtimes(&self, lines: &[NewLine], previous: ListingId) -> Result<()> {
        let txn = self.shelf.store.read()?;
        let listing = txn.listing(previous)?;
        FILES.join(
            &txn,
            &listing,
            lines,
            |line| line.path.as_bytes(),
            |line, before| {
                for entry in ListedFile::all(before) {
                    let entry = entry?;
                    if entry.sum == line.sum {
                        line.mtime.set(entry.mtime);
                    }
                }
                Ok(())
            },
        )
    }
}

impl NewLine {
    fn value(&self) -> String {
        let entry = ListedFile {
            sum: &self.sum,
            size: self.size,
            mtime: self.mtime.get(),
            until: Until::Superseded,
            owner: Owner::Copy(CopiedFile {
                kind: self.kind,
                mirror: self.mirror,
                name: self.name.as_deref(),
            }),
        };
        entry.to_string()
    }
}

fn digest_of(lines: &[NewLine]) -> Sha256 {
    let text = (lines.iter()).map(|line| format!("{}\t{}\n", line.path, line.sum));
    Sha256::of(text.collect::<String>().as_bytes())
}

fn for_each_entry(
    txn: &Reader,
    listing: ListingId,
    mut visit: impl FnMut(&str, ListedFile, CopiedFile) -> Result<()>,
) -> Result<()> {
    FILES.for_each(txn, &txn.listing(listing)?, |line| {
        for entry in ListedFile::all(line) {
            let entry = entry?;
            if let Owner::Copy(copied) = entry.owner {
                visit(&String::from_utf8_lossy(line.path), entry, copied)?;
            }
        }
        Ok(())
    })
}

/// Visits the pool file of each path in a copy's listing, but for the paths by hash.
pub fn files_of(
    txn: &Reader,
    listing: ListingId,
    mut visit: impl FnMut(PackageFile),
) -> Result<()> {
    for_each_entry(txn, listing, |path, entry, copied| {
        if copied.kind != CopyKind::ByHash {
            entry.copied_file(path).into_iter().for_each(&mut visit);
        }
        Ok(())
    })
}

/// Visits the copied files that can be reached at `now` in any listings. States of an archive share
/// most chunks, which are read once.
pub fn files_of_all(
    txn: &Reader,
    listings: impl IntoIterator<Item = ListingId>,
    now: Timestamp,
    mut visit: impl FnMut(PackageFile),
) -> Result<()> {
    let mut seen = HashSet::new();
    for id in HashSet::<ListingId>::from_iter(listings) {
        let mut listing = txn.listing(id)?;
        listing.chunks.retain(|it| seen.insert(it.piece.chunk));
        FILES.for_each(txn, &listing, |line| {
            let path = String::from_utf8_lossy(line.path);
            for entry in ListedFile::all(line) {
                let entry = Some(entry?).filter(|entry| entry.is_reachable(now));
                let file = entry.and_then(|entry| entry.copied_file(&path));
                file.into_iter().for_each(&mut visit);
            }
            Ok(())
        })?;
    }
    Ok(())
}

/// What a listing was made from. Each file has one sum.
pub fn paths_in(txn: &Reader, listing: ListingId) -> Result<Vec<CopiedPath>> {
    let mut paths = Vec::new();
    for_each_entry(txn, listing, |path, entry, copied| {
        if copied.kind != CopyKind::ByHash {
            paths.push(CopiedPath {
                path: path.to_owned(),
                sums: copied.pool_file(path, entry.sum, entry.size, None).sums,
                kind: copied.kind,
            });
        }
        Ok(())
    })?;
    Ok(paths)
}
