//! AppStream metadata (`dep11/`), which is carried along unread.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Write};

use super::error::is_missing;
use super::indexes::{Indexes, unreadable};
use super::layout::{ArchiveLayout, Index};
use super::packing::IndexPacking;
use crate::error::{IoResultExt, Result, ResultExt};
use crate::format::{Checksums, Hasher, PackageFile};
use crate::pool::Pins;
use crate::store::{ExtraFiles, Mirror};

/// Brings the files into the pool, pinned.
pub(super) fn fetch(
    indexes: &Indexes,
    layout: &ArchiveLayout,
    mirror: &Mirror,
    pins: &Pins,
) -> Result<ExtraFiles> {
    let (shelf, mut files) = (indexes.shelf, ExtraFiles::new());
    let batch = shelf.pool.batch()?;
    for (path, listed) in &layout.appstream {
        // The mirror's record keeps these from cleanup until the update commits.
        if let Some(held) = mirror.extra_files.get(path)
            && listed.verify(&held.sums).is_ok()
            && shelf.pool.contains(held)
        {
            files.insert(path.clone(), held.clone());
            continue;
        }
        let index = Index::find(&indexes.upstream.release, path.clone());
        let Some(mut bytes) = open(indexes, &index, listed)? else {
            continue;
        };
        let (mut incoming, mut hasher) = (batch.create()?, Hasher::all());
        loop {
            let piece = bytes
                .fill_buf()
                .map_err(|error| unreadable(&index, error))?;
            let length = piece.len();
            if length == 0 {
                break;
            }
            hasher.update(piece);
            incoming
                .write_all(piece)
                .on_file("write", incoming.path())?;
            bytes.consume(length);
        }
        let file = PackageFile::new(path.rsplit('/').next().unwrap_or(path), hasher.finish());
        if !indexes.ignore_checksums {
            listed.verify(&file.sums).context(path)?;
        }
        let _hold = shelf.hold()?;
        pins.add([&file])?;
        batch.add(incoming, &file);
        files.insert(path.clone(), file);
    }
    batch.commit()?;
    Ok(files)
}

/// Archives list the plain form of each file and serve only the compressed ones, yet apt ignores a
/// file whose plain form is not in Release. So that form is made by unpacking.
fn open(indexes: &Indexes, index: &Index, listed: &Checksums) -> Result<Option<Box<dyn BufRead>>> {
    if index
        .forms
        .iter()
        .any(|(form, _)| *form != IndexPacking::PLAIN)
    {
        return Ok(indexes.open_optional(index)?.map(|text| text as _));
    }
    if listed.size == 0 {
        return Ok(Some(Box::new(io::empty())));
    }
    match indexes.download(&index.path, Some(*listed)) {
        Ok(cached) => {
            let file = File::open(&cached).on_file("open", &cached)?;
            Ok(Some(Box::new(BufReader::new(file))))
        }
        Err(error) if is_missing(&error) => {
            indexes.do_without(&index.path);
            Ok(None)
        }
        Err(error) => Err(error),
    }
}
