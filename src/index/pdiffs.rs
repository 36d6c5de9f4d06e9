//! `INDEX.diff/`: the patches that lead a client from the index that it has to the current one.

use std::collections::BTreeMap;
use std::fmt::Write;

use serde::{Deserialize, Serialize};

use super::files::{self, FileSpec, Files};
use super::input_digest::InputDigest;
use super::{PendingWrites, line_diff};
use crate::error::Result;
use crate::format::{Checksums, Compression, HashKind, Sha256};
use crate::store::{Layout, LayoutId, Piece, PublishedFile, StoreError, Table};

/// Each adds 300 bytes to the Index, which a client downloads at every update.
const MOST_PATCHES: usize = 50;

/// What an Index says, and what it takes to make the next. It is a part of the Index's layout.
#[derive(Default, Serialize, Deserialize)]
struct Series {
    /// Oldest first.
    patches: Vec<IndexPatch>,
    /// Of all that there have been.
    count: u64,
    /// Of each piece of the current index, so that unchanged pieces need not be read.
    line_counts: Vec<u32>,
}

#[derive(Serialize, Deserialize)]
struct IndexPatch {
    name: String,
    applies_to: Checksums,
    plain: Checksums,
    download: Checksums,
}

/// The files of a component before and after a change.
pub(super) struct Pdiffs<'p> {
    pub pending: &'p PendingWrites<'p>,
    pub sums: &'p [HashKind],
    pub before: &'p Files,
    pub after: &'p Files,
}

impl Pdiffs<'_> {
    /// The Index and the patches of each of `indexes`, which are paths of plain files.
    pub fn make<'i>(&self, indexes: impl Iterator<Item = &'i String>) -> Result<Files> {
        let mut made = Files::new();
        for path in indexes {
            let (Some(old), Some(new)) = (self.before.get(path), self.after.get(path)) else {
                continue;
            };
            let directory = format!("{path}.diff/");
            let earlier = self.before.iter().filter_map(|(path, file)| {
                Some((path.strip_prefix(&directory)?.to_owned(), file.clone()))
            });
            let mut files = BTreeMap::from_iter(earlier);
            if old.sums.sha256 != new.sums.sha256 {
                files = self.extend(files, old, new)?;
            }
            made.extend(
                files
                    .into_iter()
                    .map(|(name, file)| (format!("{directory}{name}"), file)),
            );
        }
        Ok(made)
    }

    /// `earlier`, which is by name in the directory, with one more patch.
    fn extend(
        &self,
        mut earlier: Files,
        old: &PublishedFile,
        new: &PublishedFile,
    ) -> Result<Files> {
        let old_pieces = self.pending.layout(old.layout)?.pieces;
        let mut series = match earlier.get("Index") {
            Some(index) => self.read_series(index)?,
            None => Series::default(),
        };
        if series.line_counts.len() != old_pieces.len() {
            series.line_counts = line_diff::count_lines(self.pending, &old_pieces)?;
        }
        let new_pieces = self.pending.layout(new.layout)?.pieces;
        let diff = line_diff::between(self.pending, &old_pieces, &series.line_counts, &new_pieces)?;
        let Some(script) = diff.script else {
            return Ok(Files::new());
        };
        series.line_counts = diff.line_counts;
        series.count += 1;
        let (patch, file) = self.store_patch(series.count, script, old, new)?;
        earlier.insert(format!("{}.gz", patch.name), file);
        series.patches.push(patch);
        series
            .patches
            .drain(..series.patches.len().saturating_sub(MOST_PATCHES));

        let names = series
            .patches
            .iter()
            .map(|patch| format!("{}.gz", patch.name));
        let mut files = Files::from_iter(names.filter_map(|name| earlier.remove_entry(&name)));
        files.insert("Index".to_owned(), self.store_index(&series, &new.sums)?);
        Ok(files)
    }

    fn store_patch(
        &self,
        number: u64,
        script: Vec<u8>,
        old: &PublishedFile,
        new: &PublishedFile,
    ) -> Result<(IndexPatch, PublishedFile)> {
        let plain = Checksums {
            size: script.len() as u64,
            sha256: Some(Sha256::of(&script)),
            ..Checksums::default()
        };
        let spec = FileSpec::plain(String::new(), vec![self.pending.put_chunk(script)]);
        let spec = spec.compressed(Compression::Gzip);
        let mut file = files::make(self.pending, &[spec], &[], &Files::new())?.swap_remove(0);
        file.listed = false;
        // After a rollback the numbers come again, and a cache must not confuse the patches.
        let ends = InputDigest::new("pdiff")
            .text(old.layout.key())
            .text(new.layout.key());
        let patch = IndexPatch {
            name: format!("{number}-{:.8}", ends.finish()),
            applies_to: old.sums,
            plain,
            download: file.sums,
        };
        Ok((patch, file))
    }

    fn store_index(&self, series: &Series, current: &Checksums) -> Result<PublishedFile> {
        let text = self.pending.put_chunk(series.index(current).into_bytes());
        let spec = FileSpec::plain(String::new(), vec![text]);
        let file = files::make(self.pending, &[spec], self.sums, &Files::new())?.swap_remove(0);
        let encoded = rmp_serde::to_vec_named(series).map_err(StoreError::from)?;
        let Piece { chunk: part, .. } = self.pending.put_chunk(encoded);
        let id = InputDigest::new("pdiff index")
            .text(file.layout.key())
            .text(part.key());
        let layout = Layout {
            parts: vec![part],
            ..self.pending.layout(file.layout)?
        };
        let id = LayoutId(id.finish());
        self.pending.put_record(Table::Layouts, id.0, &layout)?;
        Ok(PublishedFile { layout: id, ..file })
    }

    /// An Index of the operator's own, from `skel/`, has no series.
    fn read_series(&self, index: &PublishedFile) -> Result<Series> {
        let Some(&part) = self.pending.layout(index.layout)?.parts.first() else {
            return Ok(Series::default());
        };
        let decoded = rmp_serde::from_slice(&self.pending.chunk(part)?);
        decoded.map_err(|error| Table::Chunks.damaged(part.key(), error))
    }
}

impl Series {
    fn index(&self, current: &Checksums) -> String {
        let sum_and_size = |sums: &Checksums| {
            let sum = sums.hex(HashKind::Sha256).unwrap_or_default();
            format!("{sum} {}", sums.size)
        };
        let mut text = format!("SHA256-Current: {}\n", sum_and_size(current));
        let mut list = |field, suffix, sums: fn(&IndexPatch) -> &Checksums| {
            let _ = writeln!(text, "SHA256-{field}:");
            for patch in &self.patches {
                let _ = writeln!(
                    text,
                    " {} {}{suffix}",
                    sum_and_size(sums(patch)),
                    patch.name
                );
            }
        };
        list("History", "", |patch| &patch.applies_to);
        list("Patches", "", |patch| &patch.plain);
        list("Download", ".gz", |patch| &patch.download);
        text
    }
}
