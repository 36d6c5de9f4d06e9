//! Records and reflists in LMDB.
//!
//! [`Store::read`] gives a [`Reader`], a consistent picture that never waits for anyone.
//! [`Store::write`] runs a closure as one transaction. There is one writer at a time across all
//! processes, so slow work (downloading, hashing, compressing, signing) stays outside it.

mod arrival;
mod backup;
mod cache;
mod changelog;
mod chunk;
mod clients;
mod error;
mod events;
mod file_use;
mod gate;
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
mod verbatim;

use heed::Database;
use heed::types::Bytes;

pub use cache::*;
pub use changelog::{ChangelogAddress, ChangelogRecord, changelog_entries};
pub use chunk::*;
pub use clients::*;
pub use error::{Flaw, StoreError};
pub use events::*;
pub use file_use::{FileUse, Room};
pub use gate::*;
pub use generation::*;
pub use ids::{
    BucketId, ChunkId, LayoutId, ListingId, MirrorId, PublicationId, RepoId, SnapshotId,
};
pub use locks::{Lock, Locks};
pub use migrate::FORMAT;
pub use mirror::*;
pub use named::{Named, check_record_name};
pub use open::{Lineage, SoleUse, Staged, Store, StoreId, data_file};
pub use package::*;
pub use publication::{Location, Publication, SourceId, SourceKind};
pub use reflist::{Bucket, RefDiff, RefList, bucket_of};
pub use repo::*;
pub use snapshot::*;
pub use storage::Storage;
pub use table::{Counter, Reader, Table, Writer};
pub use token::*;
pub use verbatim::*;

type RawTable = Database<'static, Bytes, Bytes>;
