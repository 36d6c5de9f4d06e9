//! Opening and making the store's files.

use std::fs::{DirBuilder, OpenOptions};
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::Path;

use heed::types::Bytes;
use heed::{CommitOrAbort, Env, EnvOpenOptions, WithoutTls};
use rustix::fs::{FallocateFlags, fallocate};

use super::{FORMAT, RawTable, Store, StoreError, Table, table};
use crate::clock::Clock;
use crate::error::{IoResultExt, Result};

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
