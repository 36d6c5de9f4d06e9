//! What a build has made and not yet committed.
//!
//! A small change is committed with its generation, in one transaction. A large one goes out in
//! batches on another thread, so that memory stays flat. Until the generation names those batches,
//! only the caller's hold keeps cleanup from them.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::sync::Arc;
use std::thread::JoinHandle;

use bytes::Bytes;
use parking_lot::Mutex;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::pieces;
use crate::error::Result;
use crate::format::Sha256;
use crate::store::{
    ChunkId, Layout, LayoutId, Listing, ListingId, Piece, Store, StoreError, Table, Writer,
};

/// It is in memory three times over: being filled, being written, and in LMDB's pages.
const BATCH_BYTES: usize = 4 << 20;

type Entries = BTreeMap<(Table, Vec<u8>), Bytes>;

/// The thread that writes the last batch, until it is waited for.
type BatchWriter = Option<JoinHandle<Result<()>>>;

#[derive(Default)]
struct Unwritten {
    waiting: Entries,
    waiting_bytes: usize,
    being_written: Arc<Entries>,
}

pub struct PendingWrites<'s> {
    store: &'s Store,
    /// Off when earlier builds are suspect: then nothing they left is taken unchecked.
    trusting: bool,
    unwritten: Mutex<Unwritten>,
    writer: Mutex<BatchWriter>,
}

impl<'s> PendingWrites<'s> {
    pub fn new(store: &'s Store) -> Self {
        Self {
            store,
            trusting: true,
            unwritten: Mutex::default(),
            writer: Mutex::default(),
        }
    }

    /// For a build that starts from the package records alone, and so replaces damaged chunks.
    pub fn from_scratch(store: &'s Store) -> Self {
        let mut pending = Self::new(store);
        pending.trusting = false;
        pending
    }

    pub(super) fn store(&self) -> &'s Store {
        self.store
    }

    pub(super) fn is_trusting(&self) -> bool {
        self.trusting
    }

    fn unwritten(&self, table: Table, key: &[u8]) -> Option<Bytes> {
        let (unwritten, key) = (self.unwritten.lock(), (table, key.to_vec()));
        let found = unwritten.waiting.get(&key);
        found.or_else(|| unwritten.being_written.get(&key)).cloned()
    }

    fn with<T>(
        &self,
        table: Table,
        key: &[u8],
        read: impl FnOnce(&[u8]) -> T,
    ) -> Result<Option<T>> {
        match self.unwritten(table, key) {
            Some(value) => Ok(Some(read(&value))),
            None => Ok(self.store.read()?.bytes(table, key)?.map(read)),
        }
    }

    /// [`read_piece`](super::read_piece), of what is unwritten too.
    pub(super) fn with_piece<T>(&self, piece: Piece, read: impl FnOnce(&[u8]) -> T) -> Result<T> {
        self.take_piece(piece, |bytes| read(&bytes))
    }

    fn take_piece<T>(&self, piece: Piece, read: impl FnOnce(Cow<[u8]>) -> T) -> Result<T> {
        if let Some(chunk) = self.unwritten(Table::Chunks, piece.chunk.key()) {
            return Ok(read(chunk[..].into()));
        }
        match self.unwritten(Table::Chunks, pieces::deflated(piece.chunk).key()) {
            Some(deflated) if !self.has_plain(piece) => {
                Ok(read(pieces::inflate(piece, &deflated)?.into()))
            }
            _ => Ok(read(pieces::read_piece(&self.store.read()?, piece)?)),
        }
    }

    fn has_plain(&self, piece: Piece) -> bool {
        self.chunk_len(piece.chunk).is_some()
    }

    pub(super) fn piece(&self, piece: Piece) -> Result<Vec<u8>> {
        self.take_piece(piece, |bytes| bytes.into_owned())
    }

    /// One after the other.
    pub(super) fn pieces(&self, pieces: &[Piece]) -> Result<Vec<u8>> {
        let mut text = Vec::with_capacity(pieces.iter().map(|piece| piece.len as usize).sum());
        for piece in pieces {
            self.with_piece(*piece, |chunk| text.extend_from_slice(chunk))?;
        }
        Ok(text)
    }

    /// A chunk that is stored as it is.
    pub(super) fn chunk(&self, id: ChunkId) -> Result<Vec<u8>> {
        let found = self.with(Table::Chunks, id.key(), <[u8]>::to_vec)?;
        found.ok_or_else(|| Table::Chunks.missing(id.key()))
    }

    /// The chunk's length, if it is there and sound.
    pub(super) fn chunk_len(&self, id: ChunkId) -> Option<u32> {
        self.with(Table::Chunks, id.key(), |chunk| chunk.len() as u32)
            .ok()?
    }

    pub(super) fn put(&self, table: Table, key: &[u8], mut value: Vec<u8>) {
        value.shrink_to_fit();
        let mut unwritten = self.unwritten.lock();
        unwritten.waiting_bytes += key.len() + value.len();
        unwritten
            .waiting
            .insert((table, key.to_vec()), value.into());
    }

    /// Stores bytes under their own digest.
    pub(super) fn put_chunk(&self, bytes: Vec<u8>) -> Piece {
        let piece = Piece::of(&bytes);
        if !self.has_plain(piece) {
            self.put(Table::Chunks, piece.chunk.key(), bytes);
        }
        piece
    }

    pub(super) fn put_record(
        &self,
        table: Table,
        id: Sha256,
        record: &impl Serialize,
    ) -> Result<()> {
        let value = rmp_serde::to_vec_named(record).map_err(StoreError::from)?;
        self.put(table, &id.0, value);
        Ok(())
    }

    fn record<T: DeserializeOwned>(&self, table: Table, id: Sha256) -> Result<Option<T>> {
        let decoded = self.with(table, &id.0, |value| rmp_serde::from_slice(value))?;
        decoded
            .transpose()
            .map_err(|error| table.damaged(&id.0, error))
    }

    /// What an earlier build made from the same digest.
    pub(super) fn made_before<T: DeserializeOwned>(&self, table: Table, id: Sha256) -> Option<T> {
        self.trusting.then(|| self.record(table, id).ok()?)?
    }

    pub fn listing(&self, id: ListingId) -> Result<Listing> {
        let found = self.record(Table::Listings, id.0)?;
        found.ok_or_else(|| Table::Listings.missing(id.key()))
    }

    pub(super) fn layout(&self, id: LayoutId) -> Result<Layout> {
        let found = self.record(Table::Layouts, id.0)?;
        found.ok_or_else(|| Table::Layouts.missing(id.key()))
    }

    /// Stores a listing under the digest of its chunks.
    pub fn put_listing(&self, listing: &Listing) -> Result<ListingId> {
        let chunks = listing.chunks.iter().map(|chunk| chunk.piece.chunk.key());
        let id = super::input_digest::InputDigest::new("listing")
            .texts(chunks)
            .finish();
        self.put_record(Table::Listings, id, listing)?;
        Ok(ListingId(id))
    }

    /// Sends a batch out if one is ready. Not for the thread pool: it may wait for the store.
    pub(super) fn make_room(&self) -> Result<()> {
        let is_ready = || self.unwritten.lock().waiting_bytes >= BATCH_BYTES;
        if !is_ready() {
            return Ok(());
        }
        let mut writer = self.writer.lock();
        // Another thread may have sent it meanwhile.
        if is_ready() {
            self.start_batch(&mut writer)?;
        }
        Ok(())
    }

    /// Makes all that is pending visible to a new reader.
    pub fn flush(&self) -> Result<()> {
        let mut writer = self.writer.lock();
        if !self.unwritten.lock().waiting.is_empty() {
            self.start_batch(&mut writer)?;
        }
        self.finish_batch(&mut writer)
    }

    fn start_batch(&self, writer: &mut BatchWriter) -> Result<()> {
        self.finish_batch(writer)?;
        let mut unwritten = self.unwritten.lock();
        let batch = Arc::new(std::mem::take(&mut unwritten.waiting));
        unwritten.waiting_bytes = 0;
        unwritten.being_written = batch.clone();
        let store = self.store.clone();
        let write = move || store.write(|txn| write_entries(txn, &batch));
        *writer = Some(std::thread::spawn(write));
        Ok(())
    }

    fn finish_batch(&self, writer: &mut BatchWriter) -> Result<()> {
        if let Some(writer) = writer.take() {
            writer
                .join()
                .unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
            self.unwritten.lock().being_written = Arc::default();
        }
        Ok(())
    }

    /// Writes what is left in one transaction with `change`.
    pub fn commit<T>(&self, change: impl FnOnce(&mut Writer) -> Result<T>) -> Result<T> {
        self.finish_batch(&mut self.writer.lock())?;
        let rest = std::mem::take(&mut self.unwritten.lock().waiting);
        self.store.write(|txn| {
            write_entries(txn, &rest)?;
            change(txn)
        })
    }
}

impl Drop for PendingWrites<'_> {
    fn drop(&mut self) {
        // A batch must not land after the caller's hold has ended.
        if let Some(writer) = self.writer.get_mut().take() {
            let _ = writer.join();
        }
    }
}

fn write_entries(txn: &mut Writer, entries: &Entries) -> Result<()> {
    for ((table, key), value) in entries {
        // A sound entry may be part of a signed generation already, so it stays.
        if !matches!(txn.bytes(*table, key), Ok(Some(_))) {
            txn.put_bytes(*table, key, value)?;
        }
    }
    Ok(())
}
