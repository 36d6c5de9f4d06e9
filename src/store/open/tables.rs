//! Finding and making the tables of an environment.

use heed::CommitOrAbort;
use heed::types::Bytes;

use super::environment::Environment;
use super::files::{Files, lost};
use crate::error::Result;
use crate::store::error::Flaw;
use crate::store::{FORMAT, RawTable, StoreError, Table, table};

type Tables = [RawTable; Table::ALL.len()];

/// Adds the tables that a store of an earlier format lacks.
pub(super) fn open(env: &Environment, files: &Files) -> Result<Tables> {
    let opened = env.open_databases_and_commit(env.read_txn()?, |opener, txn| -> Result<_> {
        let open = |table: Table| opener.open_database::<Bytes, Bytes>(txn, Some(table.name()));
        let meta = open(Table::Meta)?.ok_or_else(|| lost(&files.directory, Flaw::NotAStore))?;
        let found = table::format_version(meta.get(txn, table::FORMAT_KEY)?)?;
        if found > FORMAT {
            return Err(StoreError::NewerFormat { found }.into());
        }
        let mut tables = [meta; Table::ALL.len()];
        for table in Table::ALL {
            match open(table)? {
                Some(opened) => tables[table as usize] = opened,
                None => return Ok(CommitOrAbort::Abort(found)),
            }
        }
        Ok(CommitOrAbort::Commit(tables))
    })?;
    match opened {
        CommitOrAbort::Commit(tables) => Ok(tables),
        CommitOrAbort::Abort(format) => {
            // Making tables is the first write of a migration.
            if format < FORMAT {
                files.refuse_earlier_releases()?;
            }
            let _only_writer = files.lock_for_writing()?;
            create(env)
        }
    }
}

pub(super) fn create(env: &Environment) -> Result<Tables> {
    let created =
        env.create_databases_and_commit(env.write_txn()?, |opener, txn| -> Result<_> {
            let meta = opener.create_database::<Bytes, Bytes>(txn, Some(Table::Meta.name()))?;
            if meta.get(txn, table::FORMAT_KEY)?.is_none() {
                meta.put(txn, table::FORMAT_KEY, FORMAT.to_string().as_bytes())?;
            }
            let mut tables = [meta; Table::ALL.len()];
            for table in Table::ALL {
                tables[table as usize] = opener.create_database(txn, Some(table.name()))?;
            }
            Ok(CommitOrAbort::<_, ()>::Commit(tables))
        })?;
    Ok(created.unwrap_commit())
}
