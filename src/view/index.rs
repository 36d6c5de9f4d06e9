//! Reading an index from the store, a chunk at a time.
//!
//! A small index is read whole when it is opened. A larger one holds no bytes of its own, only a
//! lease that keeps cleanup from its chunks, so memory is bounded by the one cache.

use std::collections::HashMap;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Weak};

use bytes::Bytes;
use parking_lot::Mutex;
use quick_cache::Weighter;
use quick_cache::sync::Cache;

use super::Withdrawn;
use super::lease::{self, Lease};
use crate::error::Result;
use crate::index::read_piece;
use crate::store::{ChunkId, LayoutId, Piece, Reader, Store, Table};

const CACHE_BYTES: u64 = 32 << 20;
/// A low estimate makes few shards, each with room for the largest chunk.
const CACHE_ENTRIES: usize = 256;
const LARGEST_READ_WHOLE: u64 = 64 << 10;

/// The indexes that any process is reading. Their chunks must stay in the store.
pub fn open_indexes(root: &Path) -> Result<Vec<LayoutId>> {
    let leases = lease::held(&lease_directory(root))?.into_iter();
    let ids = leases.filter_map(|lease| lease.subject.parse().ok());
    Ok(ids.map(LayoutId).collect())
}

fn lease_directory(root: &Path) -> PathBuf {
    root.join("locks/indexes")
}

#[derive(Clone)]
struct ByLength;

impl Weighter<ChunkId, Bytes> for ByLength {
    fn weight(&self, _: &ChunkId, chunk: &Bytes) -> u64 {
        chunk.len() as u64 + 128
    }
}

pub(super) struct Indexes {
    store: Store,
    leases: PathBuf,
    chunks: Cache<ChunkId, Bytes, ByLength>,
    /// All who read one index share its lease.
    open: Mutex<HashMap<LayoutId, Weak<Pieces>>>,
}

pub struct OpenIndex(Source);

impl From<Bytes> for OpenIndex {
    fn from(bytes: Bytes) -> Self {
        Self(Source::Memory(bytes))
    }
}

enum Source {
    Memory(Bytes),
    Store(Arc<Pieces>),
}

struct Pieces {
    indexes: Arc<Indexes>,
    /// Each with the offset of its end.
    list: Vec<(u64, Piece)>,
    _lease: Option<Lease>,
}

impl Indexes {
    pub fn new(store: Store, root: &Path) -> Arc<Self> {
        Arc::new(Self {
            store,
            leases: lease_directory(root),
            chunks: Cache::with_weighter(CACHE_ENTRIES, CACHE_BYTES, ByLength),
            open: Mutex::default(),
        })
    }

    pub fn open(self: &Arc<Self>, id: LayoutId, size: u64) -> Result<OpenIndex> {
        let source = if size <= LARGEST_READ_WHOLE {
            Source::Memory(self.read_whole(id)?)
        } else {
            Source::Store(self.lease(id)?)
        };
        Ok(OpenIndex(source))
    }

    /// Passes the cache by. The inner error is that of the writing.
    pub fn copy(&self, id: LayoutId, out: &mut impl Write) -> Result<io::Result<()>> {
        let txn = self.store.read()?;
        for piece in pieces_of(&txn, id)? {
            if let Err(error) = out.write_all(&read_piece(&txn, piece)?) {
                return Ok(Err(error));
            }
        }
        Ok(Ok(()))
    }

    fn read_whole(&self, id: LayoutId) -> Result<Bytes> {
        let (txn, mut whole) = (self.store.read()?, Vec::new());
        for piece in pieces_of(&txn, id)? {
            whole.extend_from_slice(&read_piece(&txn, piece)?);
        }
        Ok(whole.into())
    }

    fn lease(self: &Arc<Self>, id: LayoutId) -> Result<Arc<Pieces>> {
        let mut open = self.open.lock();
        if let Some(pieces) = open.get(&id).and_then(Weak::upgrade) {
            return Ok(pieces);
        }
        // A full disk must not stop downloads. Without a lease, a cleanup can break one off.
        let lease = Lease::take(&self.leases, &id.to_string());
        let lease = lease.inspect_err(|error| tracing::debug!("{error}")).ok();
        let with_end = |end: &mut u64, piece: Piece| {
            *end += u64::from(piece.len);
            Some((*end, piece))
        };
        let list = pieces_of(&self.store.read()?, id)?;
        let pieces = Arc::new(Pieces {
            indexes: self.clone(),
            list: list.into_iter().scan(0, with_end).collect(),
            _lease: lease,
        });
        open.retain(|_, pieces| pieces.strong_count() > 0);
        open.insert(id, Arc::downgrade(&pieces));
        Ok(pieces)
    }

    fn chunk(&self, piece: Piece) -> Result<Bytes> {
        let load = || Ok(read_piece(&self.store.read()?, piece)?.into_owned().into());
        self.chunks.get_or_insert_with(&piece.chunk, load)
    }
}

impl OpenIndex {
    /// Its bytes, if it is small enough to have been read whole.
    pub(super) fn whole(&self) -> Option<Bytes> {
        match &self.0 {
            Source::Memory(bytes) => Some(bytes.clone()),
            Source::Store(_) => None,
        }
    }

    /// Reads from one chunk at most. Returns the count, which is 0 at the end.
    pub(super) fn read_some(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        let load = |indexes: &Indexes, piece| indexes.chunk(piece).map_err(io::Error::other);
        self.read_with(buffer, offset, load)
    }

    /// [`Self::read_some`], if that needs nothing from the store.
    pub(super) fn read_cached(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        self.read_with(buffer, offset, |indexes, piece| {
            let cached = indexes.chunks.get(&piece.chunk);
            cached.ok_or(io::ErrorKind::WouldBlock.into())
        })
    }

    fn read_with(
        &self,
        buffer: &mut [u8],
        offset: u64,
        load: impl FnOnce(&Indexes, Piece) -> io::Result<Bytes>,
    ) -> io::Result<usize> {
        let (bytes, start) = match &self.0 {
            Source::Memory(bytes) => (bytes.clone(), 0),
            Source::Store(pieces) => {
                let passed = pieces.list.partition_point(|(end, _)| *end <= offset);
                let Some(&(end, piece)) = pieces.list.get(passed) else {
                    return Ok(0);
                };
                (load(&pieces.indexes, piece)?, end - u64::from(piece.len))
            }
        };
        let mut rest = bytes.get((offset - start) as usize..).unwrap_or_default();
        io::Read::read(&mut rest, buffer)
    }
}

fn pieces_of(txn: &Reader, id: LayoutId) -> Result<Vec<Piece>> {
    if !txn.has(Table::Layouts, id.key())? {
        return Err(Withdrawn.into());
    }
    Ok(txn.layout(id)?.pieces)
}
