//! Compressed indexes, put together from chunks that are compressed alone.
//!
//! apt reads concatenated zstd frames, but only the first stream of an xz or bzip2 file, and some
//! other readers only the first member of a gzip file. So those three become one stream each.

mod bzip2;
mod gzip;
mod xz;

use std::io;

use super::Staging;
use super::recipe::Recipe;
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

fn derived_id(role: &str, plain: ChunkId) -> ChunkId {
    ChunkId(Recipe::new(role).text(plain.0.0).finish())
}

/// Compresses a plain chunk, unless that has been done before.
pub(super) fn compress(staging: &Staging, compression: Compression, plain: Piece) -> Result<Piece> {
    let id = derived_id(compression.extension(), plain.0);
    let xz_record = derived_id(xz::RECORD, plain.0);
    let is_whole = compression != Compression::Xz || staging.chunk_len(xz_record).is_some();
    if let Some(len) = staging.chunk_len(id).filter(|_| is_whole) {
        return Ok(Piece(id, len));
    }
    let compressed = staging.with_chunk(plain.0, |text| match compression {
        Compression::Plain => Ok(text.to_vec()),
        Compression::Gzip => gzip::deflate(text),
        Compression::Zstd => zstd::bulk::compress(text, ZSTD_LEVEL),
        Compression::Bzip2 => bzip2::blocks(text),
        Compression::Xz => xz::block(text).map(|(block, record)| {
            staging.put(Table::Chunks, &xz_record.0.0, record);
            block
        }),
    })?;
    let compressed = compressed.map_err(CompressError)?;
    let piece = Piece(id, compressed.len() as u32);
    staging.put(Table::Chunks, &id.0.0, compressed);
    Ok(piece)
}

/// The pieces of the whole file, and the other chunks that it takes to put it together again.
pub(super) fn assemble(
    staging: &Staging,
    compression: Compression,
    plain: &[Piece],
    compressed: Vec<Piece>,
) -> Result<(Vec<Piece>, Vec<ChunkId>)> {
    let framed = |header: Vec<u8>, trailer: Vec<u8>| {
        let [header, trailer] = [header, trailer].map(|bytes| staging.put_chunk(bytes));
        [&[header], compressed.as_slice(), &[trailer]].concat()
    };
    Ok(match compression {
        Compression::Zstd if compressed.is_empty() => {
            let frame = zstd::bulk::compress(b"", ZSTD_LEVEL).map_err(CompressError)?;
            (vec![staging.put_chunk(frame)], Vec::new())
        }
        Compression::Plain | Compression::Zstd => (compressed, Vec::new()),
        Compression::Gzip => {
            let mut trailer = gzip::Trailer::default();
            for piece in plain {
                staging.with_chunk(piece.0, |text| trailer.update(text))?;
            }
            (framed(gzip::HEADER.to_vec(), trailer.finish()), Vec::new())
        }
        Compression::Xz => {
            let parts: Vec<_> = plain
                .iter()
                .map(|piece| derived_id(xz::RECORD, piece.0))
                .collect();
            let records: Result<Vec<_>> = parts.iter().map(|id| staging.chunk(*id)).collect();
            (framed(xz::header(), xz::trailer(&records?)), parts)
        }
        Compression::Bzip2 => {
            let mut stream = bzip2::Stream::new();
            let mut pieces = Vec::new();
            for piece in &compressed {
                staging
                    .with_chunk(piece.0, |blocks| stream.append(blocks))?
                    .map_err(CompressError)?;
                pieces.push(staging.put_chunk(stream.take_bytes()));
                staging.make_room()?;
            }
            pieces.push(staging.put_chunk(stream.finish()));
            (pieces, compressed.iter().map(|piece| piece.0).collect())
        }
    })
}
