//! What published files are made of: chunks, and the lists that put them in order.

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use super::{ChunkId, LayoutId, ListingId, Reader, Table};
use crate::error::Result;
use crate::format::{Checksums, HashKind, Sha256};

/// A chunk and its length.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(from = "(ChunkId, u32)", into = "(ChunkId, u32)")]
pub struct Piece {
    pub chunk: ChunkId,
    pub len: u32,
}

impl Piece {
    /// A plain chunk goes by its own digest.
    pub fn of(bytes: &[u8]) -> Self {
        Self {
            chunk: ChunkId(Sha256::of(bytes)),
            len: bytes.len() as u32,
        }
    }
}

impl From<(ChunkId, u32)> for Piece {
    fn from((chunk, len): (ChunkId, u32)) -> Self {
        Self { chunk, len }
    }
}

impl From<Piece> for (ChunkId, u32) {
    fn from(piece: Piece) -> Self {
        (piece.chunk, piece.len)
    }
}

/// A file: its pieces, one after the other.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Layout {
    pub pieces: Vec<Piece>,
    pub sums: Checksums,
    /// Other chunks that it took to put a compressed file together, kept for the next time.
    pub parts: Vec<ChunkId>,
    /// A later file that begins with the same pieces is hashed on from one of these.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub checkpoints: Vec<Checkpoint>,
}

/// How far hashing a file had come after some of its pieces.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Checkpoint {
    pub pieces: usize,
    pub kind: HashKind,
    pub state: ByteBuf,
}

/// Lines sorted by path, in chunks whose ends depend on the paths alone.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Listing {
    pub chunks: Vec<ListingChunk>,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct ListingChunk {
    pub piece: Piece,
    pub first: ByteBuf,
    pub last: ByteBuf,
}

impl Reader<'_> {
    /// A chunk that is stored as it is. A plain chunk of an index may not be: see `index::read_piece`.
    pub fn chunk(&self, id: ChunkId) -> Result<&[u8]> {
        let stored = self.bytes(Table::Chunks, id.key())?;
        stored.ok_or_else(|| Table::Chunks.missing(id.key()))
    }

    pub fn layout(&self, id: LayoutId) -> Result<Layout> {
        let stored = self.record(Table::Layouts, id.key())?;
        stored.ok_or_else(|| Table::Layouts.missing(id.key()))
    }

    pub fn listing(&self, id: ListingId) -> Result<Listing> {
        let stored = self.record(Table::Listings, id.key())?;
        stored.ok_or_else(|| Table::Listings.missing(id.key()))
    }
}
