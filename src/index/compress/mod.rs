//! Compressed indexes, put together from chunks that are compressed alone.
//!
//! apt reads concatenated zstd frames, but only the first stream of an xz or bzip2 file, and some
//! other readers only the first member of a gzip file. So those three become one stream each.

mod bzip2;
pub(super) mod gzip;
mod xz;

use std::io;

use super::PendingWrites;
use super::input_digest::InputDigest;
use crate::error::{ErrorKind, Failure, Result};
use crate::format::Compression;
use crate::store::{ChunkId, Piece, Table};

const ZSTD_LEVEL: i32 = 9;

#[derive(Debug, thiserror::Error)]
#[error("cannot compress an index: {0}")]
struct CompressError(io::Error);

impl Failure for CompressError {
    fn kind(&self) -> ErrorKind {
        ErrorKind::System
    }
}

pub(super) fn compressed_id(compression: Compression, plain: ChunkId) -> ChunkId {
    derived_id("compressed", compression, plain)
}

/// Where that is kept which the file's trailer needs to know of a compressed chunk.
pub(super) fn record_id(compression: Compression, plain: ChunkId) -> ChunkId {
    derived_id("record", compression, plain)
}

fn derived_id(role: &str, compression: Compression, plain: ChunkId) -> ChunkId {
    let digest = InputDigest::new(role).text(compression.extension());
    ChunkId(digest.text(plain.key()).finish())
}

fn ids(compression: Compression, plain: ChunkId) -> (ChunkId, Option<ChunkId>) {
    let has_record = matches!(compression, Compression::Gzip | Compression::Xz);
    (
        compressed_id(compression, plain),
        has_record.then(|| record_id(compression, plain)),
    )
}

/// Compresses a plain chunk, unless that has been done before.
pub(super) fn compress(
    pending: &PendingWrites,
    compression: Compression,
    plain: Piece,
) -> Result<Piece> {
    match stored(pending, compression, plain.chunk) {
        Some(piece) => Ok(piece),
        None => pending.with_piece(plain, |text| store(pending, compression, plain.chunk, text))?,
    }
}

/// Stores a plain chunk in its gzip form alone.
pub(super) fn put_deflated(pending: &PendingWrites, text: &[u8]) -> Result<Piece> {
    let plain = Piece::of(text);
    if stored(pending, Compression::Gzip, plain.chunk).is_none() {
        store(pending, Compression::Gzip, plain.chunk, text)?;
    }
    Ok(plain)
}

fn stored(pending: &PendingWrites, compression: Compression, plain: ChunkId) -> Option<Piece> {
    let (chunk, record) = ids(compression, plain);
    let has_record = record.is_none_or(|id| pending.chunk_len(id).is_some());
    let len = pending.chunk_len(chunk).filter(|_| has_record)?;
    Some(Piece { chunk, len })
}

fn store(
    pending: &PendingWrites,
    compression: Compression,
    plain: ChunkId,
    text: &[u8],
) -> Result<Piece> {
    let without_record = |bytes| (bytes, Vec::new());
    let compressed = match compression {
        Compression::Plain => Ok(without_record(text.to_vec())),
        Compression::Gzip => gzip::deflate(text),
        Compression::Xz => xz::block(text),
        Compression::Zstd => zstd::bulk::compress(text, ZSTD_LEVEL).map(without_record),
        Compression::Bzip2 => bzip2::blocks(text).map(without_record),
    };
    let (compressed, record) = compressed.map_err(CompressError)?;
    let (chunk, record_id) = ids(compression, plain);
    if let Some(id) = record_id {
        pending.put(Table::Chunks, id.key(), record);
    }
    let len = compressed.len() as u32;
    pending.put(Table::Chunks, chunk.key(), compressed);
    Ok(Piece { chunk, len })
}

/// The pieces of the whole file, and the other chunks that it takes to put it together again.
pub(super) fn assemble(
    pending: &PendingWrites,
    compression: Compression,
    plain: &[Piece],
    compressed: Vec<Piece>,
) -> Result<(Vec<Piece>, Vec<ChunkId>)> {
    let framed = |header: Vec<u8>, trailer: Vec<u8>| {
        let [header, trailer] = [header, trailer].map(|bytes| pending.put_chunk(bytes));
        [&[header], compressed.as_slice(), &[trailer]].concat()
    };
    let parts: Vec<_> = plain
        .iter()
        .filter_map(|piece| ids(compression, piece.chunk).1)
        .collect();
    let records: Vec<_> = parts
        .iter()
        .map(|id| pending.chunk(*id))
        .collect::<Result<_>>()?;
    Ok(match compression {
        Compression::Zstd if compressed.is_empty() => {
            let frame = zstd::bulk::compress(b"", ZSTD_LEVEL).map_err(CompressError)?;
            (vec![pending.put_chunk(frame)], Vec::new())
        }
        Compression::Plain | Compression::Zstd => (compressed, Vec::new()),
        Compression::Gzip => {
            let trailer = gzip::trailer(records.iter().zip(plain.iter().map(|piece| piece.len)));
            // The gzip form of a plain chunk is kept for as long as the chunk is needed.
            (framed(gzip::HEADER.to_vec(), trailer), Vec::new())
        }
        Compression::Xz => (framed(xz::header(), xz::trailer(&records)), parts),
        Compression::Bzip2 => {
            let mut stream = bzip2::Stream::new();
            let mut pieces = Vec::new();
            for piece in &compressed {
                pending
                    .with_piece(*piece, |blocks| stream.append(blocks))?
                    .map_err(CompressError)?;
                pieces.push(pending.put_chunk(stream.take_bytes()));
                pending.make_room()?;
            }
            pieces.push(pending.put_chunk(stream.finish()));
            (pieces, compressed.iter().map(|piece| piece.chunk).collect())
        }
    })
}
