//! Reading the pieces of files and listings.
//!
//! A plain chunk that has a gzip form need not be stored itself: it is inflated when it is read.
//! That keeps Contents, and the indexes of earlier generations, at a fraction of their size.

use std::borrow::Cow;

use super::compress::{self, gzip};
use crate::error::Result;
use crate::format::Compression;
use crate::store::{ChunkId, Piece, Reader, Table};

pub fn read_piece<'t>(txn: &'t Reader, piece: Piece) -> Result<Cow<'t, [u8]>> {
    let key = piece.chunk.key();
    let bytes = match txn.bytes(Table::Chunks, key)? {
        Some(stored) => Cow::Borrowed(stored),
        None => {
            let deflated = txn.bytes(Table::Chunks, deflated(piece.chunk).key())?;
            Cow::Owned(inflate(
                piece,
                deflated.ok_or_else(|| Table::Chunks.missing(key))?,
            )?)
        }
    };
    if bytes.len() != piece.len as usize {
        return Err(Table::Chunks.damaged(key, "its length has changed"));
    }
    Ok(bytes)
}

/// Whether the chunk is stored in either form. It may be damaged.
pub fn has_chunk(txn: &Reader, chunk: ChunkId) -> Result<bool> {
    Ok(txn.has(Table::Chunks, chunk.key())? || txn.has(Table::Chunks, deflated(chunk).key())?)
}

/// Where the gzip form of a plain chunk is kept.
pub fn deflated(plain: ChunkId) -> ChunkId {
    compress::compressed_id(Compression::Gzip, plain)
}

/// Where the CRC that belongs to [`deflated`] is kept.
pub fn crc_of(plain: ChunkId) -> ChunkId {
    compress::record_id(Compression::Gzip, plain)
}

pub(super) fn inflate(piece: Piece, deflated: &[u8]) -> Result<Vec<u8>> {
    let inflated = gzip::inflate(deflated, piece.len as usize);
    inflated.ok_or_else(|| Table::Chunks.damaged(piece.chunk.key(), "it cannot be inflated"))
}
