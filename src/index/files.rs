//! From plain pieces to published files: compressed, put together and hashed.

use std::collections::{BTreeMap, BTreeSet};
use std::io::Read;

use rayon::prelude::*;

use super::input_digest::InputDigest;
use super::{PendingWrites, compress, sums};
use crate::error::Result;
use crate::format::{Checksums, Compression, HashKind};
use crate::store::{Layout, LayoutId, Piece, PublishedFile, Table};

const CHUNKS_AT_ONCE: usize = 32;
const COPIED_CHUNK_LEN: u64 = 1 << 20;

/// By path under `dists/DIST`.
pub(super) type Files = BTreeMap<String, PublishedFile>;

/// A file to be made.
pub(super) struct FileSpec {
    /// Under `dists/DIST`.
    pub path: String,
    pub plain: Vec<Piece>,
    pub compression: Compression,
    pub served: bool,
}

impl FileSpec {
    pub fn plain(path: String, plain: Vec<Piece>) -> Self {
        Self {
            path,
            plain,
            compression: Compression::Plain,
            served: true,
        }
    }

    pub fn compressed(&self, compression: Compression) -> Self {
        Self {
            path: format!("{}{}", self.path, compression.extension()),
            plain: self.plain.clone(),
            compression,
            served: true,
        }
    }

    fn layout_id(&self, kinds: &BTreeSet<HashKind>) -> LayoutId {
        let digest = InputDigest::new("file")
            .text(self.compression.extension())
            .texts(kinds.iter().map(|kind| kind.release_field()))
            .texts(self.plain.iter().map(|piece| piece.chunk.key()));
        LayoutId(digest.finish())
    }
}

/// Stores all that `source` gives as plain pieces.
pub(super) fn copy_in(
    pending: &PendingWrites,
    mut source: impl Read,
) -> Result<std::io::Result<Vec<Piece>>> {
    let mut pieces = Vec::new();
    loop {
        let mut chunk = Vec::new();
        match source
            .by_ref()
            .take(COPIED_CHUNK_LEN)
            .read_to_end(&mut chunk)
        {
            Ok(0) => return Ok(Ok(pieces)),
            Ok(_) => pieces.push(pending.put_chunk(chunk)),
            Err(error) => return Ok(Err(error)),
        }
        pending.make_room()?;
    }
}

/// Makes the files that have not been made before, all at once so that every core has work.
/// They come back in the order of `specs`, listed, with an mtime of 0. `before` are the files of
/// the last generation, by path.
pub(super) fn make(
    pending: &PendingWrites,
    specs: &[FileSpec],
    sums: &[HashKind],
    before: &Files,
) -> Result<Vec<PublishedFile>> {
    // SHA-256 is a file's identity in the view, whatever Release lists.
    let kinds: BTreeSet<HashKind> = sums.iter().copied().chain([HashKind::Sha256]).collect();
    let ids: Vec<LayoutId> = specs.iter().map(|spec| spec.layout_id(&kinds)).collect();

    let mut known = BTreeMap::new();
    let mut new = Vec::new();
    for (id, spec) in ids.iter().copied().zip(specs).collect::<BTreeMap<_, _>>() {
        match pending.made_before::<Layout>(Table::Layouts, id.0) {
            Some(layout) => drop(known.insert(id, layout.sums)),
            None => new.push((id, lay_out(pending, spec)?, before.get(&spec.path))),
        }
    }
    let kinds = Vec::from_iter(kinds);
    new.sort_by_key(|(_, layout, _)| std::cmp::Reverse(layout.sums.size));
    new.iter_mut()
        .par_bridge()
        .try_for_each(|(_, layout, before)| {
            let before = before.and_then(|file| pending.made_before(Table::Layouts, file.layout.0));
            sums::compute(pending, layout, &kinds, before.as_ref())
        })?;
    for (id, layout, _) in new {
        pending.put_record(Table::Layouts, id.0, &layout)?;
        known.insert(id, layout.sums);
    }

    let files = ids
        .into_iter()
        .zip(specs)
        .map(|(layout, spec)| PublishedFile {
            layout,
            sums: known[&layout],
            mtime: 0,
            listed: true,
            served: spec.served,
        });
    Ok(files.collect())
}

fn lay_out(pending: &PendingWrites, spec: &FileSpec) -> Result<Layout> {
    let mut compressed = Vec::new();
    if spec.compression == Compression::Plain {
        compressed.clone_from(&spec.plain);
    } else {
        for plain in spec.plain.chunks(CHUNKS_AT_ONCE) {
            let pieces = plain.par_iter();
            let pieces = pieces.map(|piece| compress::compress(pending, spec.compression, *piece));
            compressed.extend(pieces.collect::<Result<Vec<_>>>()?);
            pending.make_room()?;
        }
    }
    let (pieces, parts) = compress::assemble(pending, spec.compression, &spec.plain, compressed)?;
    let size = pieces.iter().map(|piece| u64::from(piece.len)).sum();
    let sums = Checksums {
        size,
        ..Checksums::default()
    };
    Ok(Layout {
        pieces,
        sums,
        parts,
        checkpoints: Vec::new(),
    })
}
