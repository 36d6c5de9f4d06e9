//! Sorted lines of `PATH VALUE,VALUE`, patched by the values that come and go.
//!
//! Contents is such a listing, of owners. So is the list of a publication's package files, of
//! [`super::ListedFile`]s, which lets the view find a path without loading the reflist.

use std::collections::{BTreeSet, HashSet};
use std::iter::Peekable;
use std::ops::ControlFlow;

use serde_bytes::ByteBuf;
use xxhash_rust::xxh3::xxh3_64;

use super::PendingWrites;
use crate::error::Result;
use crate::store::{Listing, ListingChunk, Reader};

/// How the lines of one kind of listing are written and cut.
#[derive(Debug, Clone, Copy)]
pub struct Syntax {
    /// Stands before the values, which never hold it. A path may.
    separator: u8,
    mean_chunk_lines: u64,
}

pub const CONTENTS: Syntax = Syntax {
    separator: b' ',
    mean_chunk_lines: 2048,
};

pub const FILES: Syntax = Syntax {
    separator: b'\t',
    mean_chunk_lines: 256,
};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Line<'t> {
    pub path: &'t [u8],
    values: &'t [u8],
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
        edits: impl Iterator<Item = Edit<'e>>,
    ) -> Result<Listing> {
        let mut edits = edits.peekable();
        let mut cutter = Cutter::new(self, pending);
        for chunk in &base.chunks {
            let closed = self.ends_chunk(&chunk.last);
            let touched = edits
                .peek()
                .is_some_and(|edit| !closed || edit.path <= &chunk.last[..]);
            if !touched && cutter.text.is_empty() {
                cutter.chunks.push(chunk.clone());
                continue;
            }
            let text = pending.chunk(chunk.piece.chunk)?;
            for line in self.lines(&text) {
                while let Some(edit) = edits.peek().filter(|edit| edit.path < line.path) {
                    cutter.write(edit.path, None, &mut edits)?;
                }
                cutter.write(line.path, Some(line), &mut edits)?;
            }
        }
        while let Some(edit) = edits.peek() {
            cutter.write(edit.path, None, &mut edits)?;
        }
        cutter.cut()?;
        let chunks = cutter.chunks;
        Ok(Listing { chunks })
    }

    fn ends_chunk(self, path: &[u8]) -> bool {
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
    let mut text = Vec::with_capacity(pieces.clone().map(|piece| piece.len as usize).sum());
    for piece in pieces {
        pending.with_chunk(piece.chunk, |chunk| text.extend_from_slice(chunk))?;
    }
    Ok(text)
}

struct Cutter<'c> {
    syntax: Syntax,
    pending: &'c PendingWrites<'c>,
    chunks: Vec<ListingChunk>,
    text: Vec<u8>,
    first: Vec<u8>,
    last: Vec<u8>,
}

impl<'c> Cutter<'c> {
    fn new(syntax: Syntax, pending: &'c PendingWrites<'c>) -> Self {
        Self {
            syntax,
            pending,
            chunks: Vec::new(),
            text: Vec::new(),
            first: Vec::new(),
            last: Vec::new(),
        }
    }

    /// Writes the line of `path`, taking its edits from the front of `edits`.
    fn write<'e>(
        &mut self,
        path: &[u8],
        before: Option<Line>,
        edits: &mut Peekable<impl Iterator<Item = Edit<'e>>>,
    ) -> Result<()> {
        let mut own = std::iter::from_fn(|| edits.next_if(|edit| edit.path == path));
        match (before, own.next(), own.next()) {
            // Nearly every line is one of these two, which need no list of values.
            (Some(line), None, _) => self.write_line(path, line.values),
            (None, Some(edit), None) if edit.add => self.write_line(path, edit.value),
            (_, first, second) => {
                let all = first.into_iter().chain(second).chain(own);
                let (added, removed): (Vec<_>, Vec<_>) = all.partition(|edit| edit.add);
                let mut values: BTreeSet<&[u8]> =
                    before.into_iter().flat_map(Line::values).collect();
                for edit in removed {
                    values.remove(edit.value);
                }
                values.extend(added.iter().map(|edit| edit.value));
                self.write_line(path, &Vec::from_iter(values).join(&b','))
            }
        }
    }

    fn write_line(&mut self, path: &[u8], values: &[u8]) -> Result<()> {
        if values.is_empty() {
            return Ok(());
        }
        if self.text.is_empty() {
            path.clone_into(&mut self.first);
        }
        path.clone_into(&mut self.last);
        self.text.extend_from_slice(path);
        self.text.push(self.syntax.separator);
        self.text.extend_from_slice(values);
        self.text.push(b'\n');
        if self.syntax.ends_chunk(path) {
            self.cut()?;
        }
        Ok(())
    }

    fn cut(&mut self) -> Result<()> {
        if self.text.is_empty() {
            return Ok(());
        }
        self.chunks.push(ListingChunk {
            piece: self.pending.put_chunk(self.text.clone()),
            first: ByteBuf::from(self.first.as_slice()),
            last: ByteBuf::from(self.last.as_slice()),
        });
        self.text.clear();
        self.pending.make_room()
    }
}
