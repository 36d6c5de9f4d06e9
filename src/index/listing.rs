//! Sorted lines of `PATH VALUE,VALUE`, patched by the values that come and go.
//!
//! Contents is such a listing, of owners. So is the list of a publication's package files, of
//! [`super::ListedFile`]s, which lets the view find a path without loading the reflist.

use std::collections::HashSet;
use std::ops::ControlFlow;

use xxhash_rust::xxh3::xxh3_64;

use super::PendingWrites;
use crate::error::Result;
use crate::store::{Listing, Reader};

/// How the lines of one kind of listing are written and cut.
#[derive(Debug, Clone, Copy)]
pub struct Syntax {
    /// Stands before the values, which never hold it. A path may.
    pub(super) separator: u8,
    mean_chunk_lines: u64,
    /// Whether its chunks are stored only in their gzip form, and so cannot be read in place.
    pub(super) is_deflated: bool,
}

pub const CONTENTS: Syntax = Syntax {
    separator: b' ',
    mean_chunk_lines: 2048,
    is_deflated: true,
};

pub const FILES: Syntax = Syntax {
    separator: b'\t',
    mean_chunk_lines: 256,
    is_deflated: false,
};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Line<'t> {
    pub path: &'t [u8],
    pub(super) values: &'t [u8],
}

impl<'t> Line<'t> {
    pub fn values(self) -> impl Iterator<Item = &'t [u8]> {
        self.values.split(|&byte| byte == b',')
    }
}

/// Adding a value that is there, or removing one that is not, does nothing. Adding wins.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Edit<'t> {
    pub path: &'t [u8],
    pub value: &'t [u8],
    pub add: bool,
}

impl Syntax {
    pub fn lines(self, text: &[u8]) -> impl Iterator<Item = Line<'_>> {
        let mut start = 0;
        memchr::memchr_iter(b'\n', text).map(move |end| {
            let line = &text[start..end];
            start = end + 1;
            let split = memchr::memrchr(self.separator, line).unwrap_or(line.len());
            let values = line.get(split + 1..).unwrap_or_default();
            let path = &line[..split];
            Line { path, values }
        })
    }

    /// Applies `edits`, which are in path order. Chunks that they do not touch are not read.
    pub fn patch<'e>(
        self,
        pending: &PendingWrites,
        base: &Listing,
        mut edits: impl Iterator<Item = Edit<'e>>,
    ) -> Result<Listing> {
        self.patch_with(pending, base, |patcher| {
            edits.try_for_each(|edit| patcher.edit(edit))
        })
    }

    pub(super) fn ends_chunk(self, path: &[u8]) -> bool {
        xxh3_64(path).is_multiple_of(self.mean_chunk_lines)
    }

    /// Visits the lines from the first whose path is at least `start`.
    pub fn scan<'t, B>(
        self,
        txn: &'t Reader,
        listing: &Listing,
        start: &[u8],
        mut visit: impl FnMut(Line<'t>) -> Result<ControlFlow<B>>,
    ) -> Result<Option<B>> {
        let skipped = listing
            .chunks
            .partition_point(|chunk| &chunk.last[..] < start);
        for chunk in &listing.chunks[skipped..] {
            let lines = self.lines(txn.chunk(chunk.piece.chunk)?);
            for line in lines.skip_while(|line| line.path < start) {
                if let ControlFlow::Break(found) = visit(line)? {
                    return Ok(Some(found));
                }
            }
        }
        Ok(None)
    }

    pub fn for_each<'t>(
        self,
        txn: &'t Reader,
        listing: &Listing,
        mut visit: impl FnMut(Line<'t>) -> Result<()>,
    ) -> Result<()> {
        let go_on = |line| visit(line).map(ControlFlow::<()>::Continue);
        self.scan(txn, listing, b"", go_on).map(drop)
    }

    /// Visits each of `wanted`, which are in path order, with the line of its path if there is one.
    pub fn join<'t, W>(
        self,
        txn: &'t Reader,
        listing: &Listing,
        wanted: &[W],
        path_of: impl Fn(&W) -> &[u8],
        mut visit: impl FnMut(&W, Line<'t>) -> Result<()>,
    ) -> Result<()> {
        for chunk in &listing.chunks {
            let start = wanted.partition_point(|item| path_of(item) < &chunk.first[..]);
            let end = wanted.partition_point(|item| path_of(item) <= &chunk.last[..]);
            if start >= end {
                continue;
            }
            let lines: Vec<Line> = self.lines(txn.chunk(chunk.piece.chunk)?).collect();
            for item in &wanted[start..end] {
                if let Ok(at) = lines.binary_search_by(|line| line.path.cmp(path_of(item))) {
                    visit(item, lines[at])?;
                }
            }
        }
        Ok(())
    }
}

/// The text of the chunks of `listing` that `other` lacks. Every line that differs is in it.
pub fn text_not_in(pending: &PendingWrites, listing: &Listing, other: &Listing) -> Result<Vec<u8>> {
    let shared: HashSet<_> = other.chunks.iter().map(|chunk| chunk.piece.chunk).collect();
    let pieces = listing.chunks.iter().map(|chunk| chunk.piece);
    let pieces = pieces.filter(|piece| !shared.contains(&piece.chunk));
    pending.pieces(&Vec::from_iter(pieces))
}
