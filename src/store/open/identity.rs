//! What tells one store, and the copies of it, from every other.

use std::collections::HashSet;
use std::fmt;
use std::path::Path;
use std::str::FromStr;

use heed::CommitOrAbort;
use heed::types::Bytes;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::environment::{self, not_a_backup};
use crate::error::Result;
use crate::store::error::Flaw;
use crate::store::{Reader, Table, Writer};

const ID_KEY: &[u8] = b"id";

/// Their keys are random, so two stores that share one have a common past.
const RANDOMLY_KEYED: [Table; 4] = [
    Table::Repos,
    Table::Mirrors,
    Table::Snapshots,
    Table::Tokens,
];

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct StoreId(Uuid);

impl StoreId {
    pub fn random() -> Self {
        Self(Uuid::new_v4())
    }
}

impl fmt::Display for StoreId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.0, f)
    }
}

impl FromStr for StoreId {
    type Err = uuid::Error;

    fn from_str(text: &str) -> Result<Self, uuid::Error> {
        text.parse().map(Self)
    }
}

/// Enough of a store to say whether another is an earlier or later state of it.
#[derive(Debug)]
pub struct Lineage {
    pub id: Option<StoreId>,
    records: HashSet<Vec<u8>>,
}

impl Lineage {
    /// Of a backup in any format, which is only read.
    pub fn of_backup(file: &Path) -> Result<Self> {
        let env = environment::open_backup(file)?;
        let (mut id, mut records) = (None, HashSet::new());
        env.open_databases_and_commit(env.read_txn()?, |opener, txn| -> Result<_> {
            let open = |table: Table| opener.open_database::<Bytes, Bytes>(txn, Some(table.name()));
            let meta = open(Table::Meta)?.ok_or_else(|| not_a_backup(file, Flaw::NotAStore))?;
            id = decode_id(meta.get(txn, ID_KEY)?);
            for table in RANDOMLY_KEYED {
                let Some(table) = open(table)? else { continue };
                for entry in table.iter(txn)? {
                    records.insert(entry?.0.to_vec());
                }
            }
            Ok(CommitOrAbort::<(), ()>::Abort(()))
        })?;
        Ok(Self { id, records })
    }

    /// Whether it has no repo, mirror, snapshot or token.
    pub fn is_blank(&self) -> bool {
        self.records.is_empty()
    }

    /// Stores of format 1 have no id, so their records must tell.
    pub fn is_same_store(&self, other: &Self) -> bool {
        match (self.id, other.id) {
            (Some(one), Some(other)) => one == other,
            _ => !self.records.is_disjoint(&other.records),
        }
    }
}

fn decode_id(stored: Option<&[u8]>) -> Option<StoreId> {
    Table::Meta.decode(ID_KEY, stored?).ok()
}

impl Reader<'_> {
    /// A store gets its id when its pool is marked. A damaged one counts as none, and is replaced.
    pub fn store_id(&self) -> Result<Option<StoreId>> {
        Ok(decode_id(self.unchecked(Table::Meta, ID_KEY)?))
    }

    pub fn lineage(&self) -> Result<Lineage> {
        let mut records = HashSet::new();
        for table in RANDOMLY_KEYED {
            records.extend(self.table_keys(table)?.into_iter().map(<[u8]>::to_vec));
        }
        let id = self.store_id()?;
        Ok(Lineage { id, records })
    }
}

impl Writer<'_> {
    pub fn set_store_id(&mut self, id: StoreId) -> Result<()> {
        self.put_record(Table::Meta, ID_KEY, &id)
    }
}
