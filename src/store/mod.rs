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
mod mirror;
mod named;
mod package;
mod publication;
mod reflist;
mod repo;
mod snapshot;
mod table;
mod token;

use std::fs::{DirBuilder, OpenOptions};
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::Path;

use heed::types::Bytes;
use heed::{CommitOrAbort, Database, Env, EnvOpenOptions, WithoutTls};
use rustix::fs::{FallocateFlags, fallocate};

pub use chunk::{Layout, Listing, ListingChunk, Piece};
pub use error::StoreError;
pub use generation::{
    Cause, Generation, PublishOptions, PublishedComponent, PublishedFile, ReleaseFields,
};
pub use ids::{
    BucketId, ChunkId, LayoutId, ListingId, MirrorId, PublicationId, RepoId, SnapshotId,
};
pub use locks::{Lock, Locks};
pub use mirror::*;
pub use named::{Named, check_record_name};
pub use package::{FileList, Revisions};
pub use publication::{Location, Publication, SourceId, SourceKind};
pub use reflist::{Bucket, RefDiff, RefList, bucket_of};
pub use repo::*;
pub use snapshot::*;
pub use table::{Counter, Reader, Table, Writer};
pub use token::*;

use crate::clock::Clock;
use crate::error::{IoResultExt, Result};

/// The store format that this release reads and writes.
pub const FORMAT: u64 = 1;

/// Address space only: the file grows as it fills.
#[cfg(target_pointer_width = "64")]
const MAP_SIZE: usize = 1 << 38;
#[cfg(not(target_pointer_width = "64"))]
const MAP_SIZE: usize = 1 << 30;

const MAX_READERS: u32 = 4096;
const LOCK_FILE: &str = "lock.mdb";
/// A cache line for each reader, and room for the header.
const LOCK_FILE_LEN: u64 = MAX_READERS as u64 * 64 + 4096;
const DATA_FILE: &str = "data.mdb";

type RawTable = Database<'static, Bytes, Bytes>;

#[derive(Clone)]
pub struct Store {
    env: Env<WithoutTls>,
    tables: [RawTable; Table::ALL.len()],
    clock: Clock,
}

impl Store {
    pub fn exists(directory: &Path) -> bool {
        directory.join(DATA_FILE).exists()
    }

    /// Opens the store in `directory`, making it if need be. Once a process: clone the result.
    pub fn open(directory: &Path, clock: Clock) -> Result<Self> {
        create_files(directory)?;
        let mut options = EnvOpenOptions::new().read_txn_without_tls();
        options
            .map_size(MAP_SIZE)
            .max_readers(MAX_READERS)
            .max_dbs(64);
        // SAFETY: heed asks that nothing but LMDB changes the mapped file and that its lock file
        // is honoured. The directory is the store's own, and no flag that weakens locking is set.
        #[allow(unsafe_code)]
        let opened = unsafe { options.open(directory) };
        let env = opened.map_err(|source| StoreError::Open {
            path: directory.to_owned(),
            source,
        })?;
        let tables = match existing_tables(&env)? {
            Some(tables) => tables,
            None => create_tables(&env)?,
        };
        Ok(Self { env, tables, clock })
    }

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

/// LMDB would make its files 0600. Making them first lets the umask admit a group.
fn create_files(directory: &Path) -> Result<()> {
    if Store::exists(directory) {
        return Ok(());
    }
    if let Some(root) = directory.parent() {
        std::fs::create_dir_all(root).on_file("create", root)?;
    }
    let mut builder = DirBuilder::new();
    builder.recursive(true).mode(0o770);
    builder.create(directory).on_file("create", directory)?;
    for name in [LOCK_FILE, DATA_FILE] {
        let path = directory.join(name);
        let mut options = OpenOptions::new();
        options.write(true).create(true).truncate(false).mode(0o660);
        let file = options.open(&path).on_file("create", &path)?;
        if name == LOCK_FILE {
            // It is mapped, so on a full disk a reader that touched a hole in it would get SIGBUS.
            // Not every filesystem can allocate ahead.
            let _ = fallocate(file, FallocateFlags::KEEP_SIZE, 0, LOCK_FILE_LEN);
        }
    }
    std::fs::File::open(directory)
        .and_then(|opened| opened.sync_all())
        .on_file("sync", directory)
}

fn existing_tables(env: &Env<WithoutTls>) -> Result<Option<[RawTable; Table::ALL.len()]>> {
    let opened = env.open_databases_and_commit(env.read_txn()?, |opener, txn| -> Result<_> {
        let open = |table: Table| opener.open_database::<Bytes, Bytes>(txn, Some(table.name()));
        let Some(meta) = open(Table::Meta)? else {
            return Ok(CommitOrAbort::Abort(()));
        };
        let found = table::format_version(meta.get(txn, table::FORMAT_KEY)?)?;
        if found > FORMAT {
            return Err(StoreError::NewerFormat { found }.into());
        }
        let mut tables = [meta; Table::ALL.len()];
        for table in Table::ALL {
            match open(table)? {
                Some(opened) => tables[table as usize] = opened,
                None => return Ok(CommitOrAbort::Abort(())),
            }
        }
        Ok(CommitOrAbort::Commit(tables))
    })?;
    Ok(match opened {
        CommitOrAbort::Commit(tables) => Some(tables),
        CommitOrAbort::Abort(()) => None,
    })
}

fn create_tables(env: &Env<WithoutTls>) -> Result<[RawTable; Table::ALL.len()]> {
    let created =
        env.create_databases_and_commit(env.write_txn()?, |opener, txn| -> Result<_> {
            let meta = opener.create_database::<Bytes, Bytes>(txn, Some(Table::Meta.name()))?;
            meta.put(txn, table::FORMAT_KEY, FORMAT.to_string().as_bytes())?;
            let mut tables = [meta; Table::ALL.len()];
            for table in Table::ALL {
                tables[table as usize] = opener.create_database(txn, Some(table.name()))?;
            }
            Ok(CommitOrAbort::<_, ()>::Commit(tables))
        })?;
    Ok(created.unwrap_commit())
}
