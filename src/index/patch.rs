//! Making a listing from an earlier one and a stream of edits.

use std::collections::BTreeSet;
use std::ops::Range;
use std::panic::resume_unwind;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::{mem, thread};

use parking_lot::Mutex;
use serde_bytes::ByteBuf;

use super::listing::{Edit, Line, Syntax};
use super::{PendingWrites, compress};
use crate::error::Result;
use crate::store::{Listing, ListingChunk};

/// One thread writes lines for no more than this many to compress.
const MOST_WORKERS: usize = 6;
const WAITING_CHUNKS: usize = 8;

/// The text of a chunk that is still to be stored.
struct NewChunk {
    position: usize,
    text: Vec<u8>,
    first: Vec<u8>,
    last: Vec<u8>,
}

impl Syntax {
    /// [`Self::patch`], for edits that are lent one at a time.
    pub(super) fn patch_with(
        self,
        pending: &PendingWrites,
        base: &Listing,
        edit: impl FnOnce(&mut Patcher) -> Result<()>,
    ) -> Result<Listing> {
        let (sender, receiver) = sync_channel(WAITING_CHUNKS);
        let receiver = Mutex::new(receiver);
        thread::scope(|scope| {
            let count = rayon::current_num_threads().min(MOST_WORKERS);
            let workers = Vec::from_iter(
                (0..count).map(|_| scope.spawn(|| self.store_chunks(pending, &receiver))),
            );
            let mut patcher = Patcher::new(self, pending, base, sender);
            edit(&mut patcher)?;
            let mut chunks = patcher.finish()?;
            for worker in workers {
                chunks.extend(worker.join().unwrap_or_else(|panic| resume_unwind(panic))?);
            }
            chunks.sort_unstable_by_key(|(position, _)| *position);
            let chunks = chunks.into_iter().map(|(_, chunk)| chunk).collect();
            Ok(Listing { chunks })
        })
    }

    /// Takes every chunk, even after a failure: the sender would wait for ever otherwise.
    fn store_chunks(
        self,
        pending: &PendingWrites,
        chunks: &Mutex<Receiver<NewChunk>>,
    ) -> Result<Vec<(usize, ListingChunk)>> {
        let store = |NewChunk {
                         position,
                         text,
                         first,
                         last,
                     }| {
            let piece = if self.is_deflated {
                compress::put_deflated(pending, &text)?
            } else {
                pending.put_chunk(text)
            };
            let (first, last) = (ByteBuf::from(first), ByteBuf::from(last));
            Ok((position, ListingChunk { piece, first, last }))
        };
        let stored = Vec::from_iter(std::iter::from_fn(|| chunks.lock().recv().ok()).map(store));
        stored.into_iter().collect()
    }
}

pub(super) struct Patcher<'p> {
    /// The chunks of the base that are still to come.
    base: &'p [ListingChunk],
    /// A chunk of the base that is being copied, and how much of it has been.
    open: Vec<u8>,
    copied: usize,
    /// The path whose edits are being gathered: each value's place in `values`, and whether it is added.
    path: Vec<u8>,
    edits: Vec<(Range<usize>, bool)>,
    values: Vec<u8>,
    cutter: Cutter<'p>,
}

impl<'p> Patcher<'p> {
    fn new(
        syntax: Syntax,
        pending: &'p PendingWrites<'p>,
        base: &'p Listing,
        sender: SyncSender<NewChunk>,
    ) -> Self {
        Self {
            base: &base.chunks,
            open: Vec::new(),
            copied: 0,
            path: Vec::new(),
            edits: Vec::new(),
            values: Vec::new(),
            cutter: Cutter {
                syntax,
                pending,
                sender,
                kept: Vec::new(),
                count: 0,
                text: Vec::new(),
                first: 0..0,
                last: 0..0,
            },
        }
    }

    /// Edits must come in path order.
    pub fn edit(&mut self, edit: Edit) -> Result<()> {
        if edit.path != self.path {
            self.write_edited()?;
            edit.path.clone_into(&mut self.path);
        }
        let start = self.values.len();
        self.values.extend_from_slice(edit.value);
        self.edits.push((start..self.values.len(), edit.add));
        Ok(())
    }

    /// Gives the chunks of the base that stay, with their positions.
    fn finish(mut self) -> Result<Vec<(usize, ListingChunk)>> {
        self.write_edited()?;
        self.copy_before(None)?;
        self.cutter.cut()?;
        Ok(self.cutter.kept)
    }

    fn write_edited(&mut self) -> Result<()> {
        if self.edits.is_empty() {
            return Ok(());
        }
        let path = mem::take(&mut self.path);
        self.copy_before(Some(&path))?;
        let next = self.cutter.syntax.lines(&self.open[self.copied..]).next();
        let before = next.filter(|line| line.path == path);
        match (before, &self.edits[..]) {
            // Nearly every line is of this kind, which needs no list of values.
            (None, [(_, true)]) => self.cutter.write(&path, &self.values)?,
            (_, edits) => {
                let mut values: BTreeSet<&[u8]> =
                    before.into_iter().flat_map(Line::values).collect();
                for (value, _) in edits.iter().filter(|(_, is_added)| !is_added) {
                    values.remove(&self.values[value.clone()]);
                }
                let added = edits.iter().filter(|(_, is_added)| *is_added);
                values.extend(added.map(|(value, _)| &self.values[value.clone()]));
                self.cutter
                    .write(&path, &Vec::from_iter(values).join(&b','))?;
            }
        }
        self.copied += before.map_or(0, length);
        self.path = path;
        self.edits.clear();
        self.values.clear();
        Ok(())
    }

    /// Takes over the lines of the base that come before `end`, or all. A chunk that stays whole is
    /// not read.
    fn copy_before(&mut self, end: Option<&[u8]>) -> Result<()> {
        let syntax = self.cutter.syntax;
        loop {
            for line in syntax.lines(&self.open[self.copied..]) {
                if end.is_some_and(|end| end <= line.path) {
                    return Ok(());
                }
                self.cutter.write(line.path, line.values)?;
                self.copied += length(line);
            }
            let Some(chunk) = self.base.split_off_first() else {
                return Ok(());
            };
            let is_touched =
                end.is_some_and(|end| end <= &chunk.last[..] || !syntax.ends_chunk(&chunk.last));
            if is_touched || !self.cutter.text.is_empty() {
                (self.open, self.copied) = (self.cutter.pending.piece(chunk.piece)?, 0);
            } else {
                self.cutter.keep(chunk);
            }
        }
    }
}

/// With its separator and its newline.
fn length(line: Line) -> usize {
    line.path.len() + line.values.len() + 2
}

struct Cutter<'c> {
    syntax: Syntax,
    pending: &'c PendingWrites<'c>,
    sender: SyncSender<NewChunk>,
    kept: Vec<(usize, ListingChunk)>,
    /// Of all chunks so far.
    count: usize,
    text: Vec<u8>,
    /// Where the first and the last path are in `text`.
    first: Range<usize>,
    last: Range<usize>,
}

impl Cutter<'_> {
    fn keep(&mut self, chunk: &ListingChunk) {
        self.kept.push((self.count, chunk.clone()));
        self.count += 1;
    }

    fn write(&mut self, path: &[u8], values: &[u8]) -> Result<()> {
        if values.is_empty() {
            return Ok(());
        }
        self.last = self.text.len()..self.text.len() + path.len();
        if self.text.is_empty() {
            self.first = self.last.clone();
        }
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
        let chunk = NewChunk {
            position: self.count,
            text: self.text.clone(),
            first: self.text[self.first.clone()].to_vec(),
            last: self.text[self.last.clone()].to_vec(),
        };
        // The receiver outlives the sender.
        let _ = self.sender.send(chunk);
        self.count += 1;
        self.text.clear();
        self.pending.make_room()
    }
}
