//! Upstream's Contents, turned into file lists.
//!
//! A package that is not downloaded takes what Contents says of its name. One that is takes it only
//! where that is certain, and cheaper than unpacking it.
//!
//! Contents is sorted by path and runs to hundreds of megabytes. Its lines are dealt out to
//! temporary files by package, and each of those is small enough to sort in memory.

use std::collections::{HashMap, HashSet};
use std::fs::File;
use std::io::{self, BufRead, BufWriter, Read, Seek, Write};
use std::path::PathBuf;

use bstr::ByteSlice;
use rayon::prelude::*;

use super::catalogue::UpstreamPackage;
use super::indexes::{Indexes, Text, unreadable};
use super::layout::{ArchiveLayout, ContentsIndex};
use crate::error::{IoResultExt, Result};
use crate::format::FormatError;
use crate::ops::Shelf;
use crate::query;
use crate::store::FileList;

const PILES: usize = 128;
const LONGEST_LINE: u64 = 1 << 20;
/// How far the heading that ends the preamble of an old Contents file is looked for.
const LONGEST_PREAMBLE: u64 = 8 * 1024;
/// Reading Contents costs as much as unpacking packages of this many times its packed size.
const COST_OF_CONTENTS: u64 = 10;
const BYTES_PER_TRANSACTION: usize = 8 << 20;

/// The positions of the entries that each name stands for. Contents knows no versions.
type Owners<'e> = HashMap<&'e [u8], Vec<usize>>;

/// Lines of four bytes for an entry's position, and a path.
pub(super) struct FileLists {
    directory: PathBuf,
    piles: Vec<Option<BufWriter<File>>>,
    entries_per_pile: usize,
    /// The positions of the entries whose lines may be only some of their paths.
    distrusted: HashSet<usize>,
}

impl FileLists {
    /// Reads as much of Contents as is needed for the packages whose lists are not known yet.
    pub fn gather(
        indexes: &Indexes,
        layout: &ArchiveLayout,
        entries: &[UpstreamPackage],
    ) -> Result<Self> {
        let mut lists = Self {
            directory: indexes.cache.path(""),
            piles: (0..PILES).map(|_| None).collect(),
            entries_per_pile: entries.len() / PILES + 1,
            distrusted: HashSet::new(),
        };
        if layout.contents.is_empty() {
            return Ok(lists);
        }
        let reader = indexes.shelf.store.read()?;
        let is_lacking = |entry: &UpstreamPackage| {
            let is_in_pool = |file| indexes.shelf.pool.contains(file);
            let is_absent = entry.is_deferred && !entry.package.files.iter().all(is_in_pool);
            let is_certain =
                entry.is_alone_in_contents && !entry.is_deferred && !indexes.ignore_checksums;
            Ok((is_absent || is_certain) && !reader.has_file_list(&entry.key)?)
        };
        let mut lacking = entries.iter().map(is_lacking).collect::<Result<Vec<_>>>()?;
        drop(reader);

        let (mut is_whole, mut covered) = (layout.contents_is_whole, vec![false; entries.len()]);
        for contents in &layout.contents {
            let owners = owners_in(contents, entries, &lacking);
            let listed = || owners.values().flatten().map(|&at| &entries[at]);
            if listed().any(|entry| entry.is_deferred) {
                match indexes.open_optional(&contents.index)? {
                    Some(text) => lists.deal_out(contents, text, &owners, &mut lacking)?,
                    None => is_whole = false,
                }
            } else if is_worth_reading(contents, listed()) {
                let read = indexes.open(&contents.index);
                let read =
                    read.and_then(|text| lists.deal_out(contents, text, &owners, &mut lacking));
                if let Err(error) = read {
                    // apt would not ask for it either. What was read of it may be half a list.
                    let notice =
                        format!("Publishing will unpack the packages for their paths: {error}");
                    indexes.shelf.reporter.notice(&notice);
                    lists.distrusted.extend(owners.values().flatten());
                }
            }
            for &position in owners.values().flatten() {
                covered[position] = true;
            }
        }
        // Every large archive has some packages without files. They get an empty list.
        let has_no_files =
            |at: &usize| is_whole && covered[*at] && lacking[*at] && entries[*at].is_deferred;
        for position in (0..entries.len()).filter(has_no_files) {
            let added = lists.add(position, b"");
            added.on_file("write in", &lists.directory)?;
        }
        Ok(lists)
    }

    fn deal_out(
        &mut self,
        contents: &ContentsIndex,
        text: Text,
        owners: &Owners,
        lacking: &mut [bool],
    ) -> Result<()> {
        let unreadable = |error: FormatError| unreadable(&contents.index, error);
        let mut text = skip_preamble(text).map_err(|error| unreadable(error.into()))?;
        let mut line = Vec::new();
        loop {
            line.clear();
            let read = text
                .by_ref()
                .take(LONGEST_LINE)
                .read_until(b'\n', &mut line);
            match read.map_err(|error| unreadable(error.into()))? as u64 {
                0 => return Ok(()),
                limit @ LONGEST_LINE => {
                    return Err(unreadable(FormatError::TooLarge {
                        what: "a line",
                        limit,
                    }));
                }
                _ => {}
            }
            // A path may hold spaces; the list of owners does not.
            let line = line.trim_ascii_end();
            let Some(gap) = memchr::memrchr2(b' ', b'\t', line) else {
                continue;
            };
            let path = line[..gap].trim_ascii_end();
            let path = path.strip_prefix(b"./").unwrap_or(path);
            for owner in line[gap + 1..].split_str(",") {
                let name = owner.rsplit_once_str("/").map_or(owner, |(_, name)| name);
                for &position in owners.get(name).into_iter().flatten() {
                    lacking[position] = false;
                    self.add(position, path)
                        .on_file("write in", &self.directory)?;
                }
            }
        }
    }

    fn add(&mut self, position: usize, path: &[u8]) -> io::Result<()> {
        let pile = match &mut self.piles[position / self.entries_per_pile] {
            Some(pile) => pile,
            vacant => vacant.insert(BufWriter::new(tempfile::tempfile_in(&self.directory)?)),
        };
        pile.write_all(&(position as u32).to_le_bytes())?;
        pile.write_all(path)?;
        pile.write_all(b"\n")
    }

    /// Call this under a hold, with the entries that were given to [`Self::gather`]. A download may
    /// have given them more sums, and so other keys.
    pub fn store(self, shelf: &Shelf, entries: &[UpstreamPackage]) -> Result<()> {
        let mut piles = self.piles.into_iter().flatten().peekable();
        let mut bytes = Vec::new();
        while let Some(pile) = piles.next() {
            read_back(pile, &mut bytes).on_file("read in", &self.directory)?;
            if bytes.len() < BYTES_PER_TRANSACTION && piles.peek().is_some() {
                continue;
            }
            let mut lines = Vec::new();
            let mut rest = bytes.as_slice();
            while let Some((position, after)) = rest.split_first_chunk() {
                let path;
                (path, rest) = after.split_once_str("\n").unwrap_or((after, b""));
                lines.push((u32::from_le_bytes(*position) as usize, path));
            }
            lines.sort_by_key(|(position, _)| *position);
            lines.retain(|(position, _)| !self.distrusted.contains(position));
            let lists = lines.par_chunk_by(|a, b| a.0 == b.0);
            let lists: Vec<_> = lists
                .map(|paths| {
                    (
                        entries[paths[0].0].package.key(),
                        FileList::new(paths.iter().map(|(_, path)| path)),
                    )
                })
                .collect();
            shelf.store.write(|txn| {
                lists
                    .iter()
                    .try_for_each(|(key, list)| txn.put_file_list(key, list))
            })?;
            bytes.clear();
        }
        Ok(())
    }
}

fn is_worth_reading<'e>(
    contents: &ContentsIndex,
    entries: impl Iterator<Item = &'e UpstreamPackage>,
) -> bool {
    let files = entries.flat_map(|entry| &entry.package.files);
    let to_unpack = files.fold(0, |sum: u64, file| sum.saturating_add(file.sums.size));
    let packed = contents.index.forms.first().map(|(_, sums)| sums.size);
    packed.is_some_and(|packed| packed.saturating_mul(COST_OF_CONTENTS) < to_unpack)
}

fn read_back(pile: BufWriter<File>, bytes: &mut Vec<u8>) -> io::Result<usize> {
    let mut file = pile.into_inner()?;
    file.rewind()?;
    file.read_to_end(bytes)
}

fn owners_in<'e>(
    contents: &ContentsIndex,
    entries: &'e [UpstreamPackage],
    lacking: &[bool],
) -> Owners<'e> {
    let mut owners = Owners::new();
    for (position, UpstreamPackage { key, package, .. }) in entries.iter().enumerate() {
        let is_covered = |architecture| query::runs_on(key.arch(), architecture);
        if lacking[position]
            && package.kind == contents.kind
            && contents.architecture.as_deref().is_none_or(is_covered)
        {
            owners
                .entry(key.name().as_bytes())
                .or_default()
                .push(position);
        }
    }
    owners
}

fn skip_preamble(mut text: Text) -> io::Result<impl BufRead> {
    let mut start = Vec::new();
    text.by_ref()
        .take(LONGEST_PREAMBLE)
        .read_to_end(&mut start)?;
    let mut lines = start.lines_with_terminator();
    let heading = lines.position(|line| line.fields().eq([&b"FILE"[..], b"LOCATION"]));
    let skipped = heading.map_or(0, |_| start.len() - lines.as_bytes().len());
    Ok(io::Cursor::new(start.split_off(skipped)).chain(text))
}
