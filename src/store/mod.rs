//! Records and reflists in LMDB.
//!
//! [`Store::read`] gives a [`Reader`], a consistent picture that never waits for anyone.
//! [`Store::write`] runs a closure as one transaction. There is one writer at a time across all
//! processes, so slow work (downloading, hashing, compressing, signing) stays outside it.

mod backup;
mod chunk;
mod error;
mod generation;
mod ids;
mod locks;
mod migrate;
mod mirror;
mod named;
mod open;
mod package;
mod publication;
mod reflist;
mod repo;
mod snapshot;
mod storage;
mod table;
mod token;

use heed::types::Bytes;
use heed::{Database, Env, WithoutTls};

pub use chunk::{Layout, Listing, ListingChunk, Piece};
pub use error::StoreError;
pub use generation::*;
pub use ids::{
    BucketId, ChunkId, LayoutId, ListingId, MirrorId, PublicationId, RepoId, SnapshotId,
};
pub use locks::{Lock, Locks};
pub use migrate::FORMAT;
pub use mirror::*;
pub use named::{Named, check_record_name};
pub use package::FileList;
pub use publication::{Location, Publication, SourceId, SourceKind};
pub use reflist::{Bucket, RefDiff, RefList, bucket_of};
pub use repo::*;
pub use snapshot::*;
pub use storage::Storage;
pub use table::{Counter, Reader, Table, Writer};
pub use token::*;

use crate::clock::Clock;
use crate::error::Result;

type RawTable = Database<'static, Bytes, Bytes>;

#[derive(Clone)]
pub struct Store {
    env: Env<WithoutTls>,
    tables: [RawTable; Table::ALL.len()],
    clock: Clock,
}

impl Store {
    /// Do not keep a reader across slow work: pages that it can see cannot be reused.
    pub fn read(&self) -> Result<Reader<'_>> {
        let txn = self.env.read_txn().or_else(|_| {
            self.env.clear_stale_readers()?;
            self.env.read_txn()
        })?;
        Ok(Reader::new(self, txn))
    }

    /// Commits durably if `change` succeeds, and changes nothing if it fails. Not re-entrant.
    pub fn write<T>(&self, change: impl FnOnce(&mut Writer) -> Result<T>) -> Result<T> {
        // A killed process leaves its reader slot behind, which would pin old pages for ever.
        self.env.clear_stale_readers()?;
        let mut writer = Writer::new(self, self.env.write_txn()?);
        let value = change(&mut writer)?;
        writer.commit()?;
        Ok(value)
    }

    /// Shows readers a commit whose process was killed after making it durable. LMDB leaves that to
    /// the next writer, who by then may have based its change on the picture before.
    pub fn catch_up(&self) -> Result<()> {
        let visible = self.read()?.transaction_id();
        if self.env.info().last_txn_id > visible {
            self.env.write_txn()?.abort();
        }
        Ok(())
    }
}
