//! Records that users refer to by a name that can change: repos, mirrors and snapshots.

use serde::Serialize;
use serde::de::DeserializeOwned;
use uuid::Uuid;

use super::{Reader, RefList, StoreError, Table, Writer};
use crate::error::{Error, Result};

const MAX_NAME_LEN: usize = 400;

pub trait Named: Serialize + DeserializeOwned {
    type Id: Copy;
    const TABLE: Table;

    fn id(&self) -> Self::Id;
    fn uuid(id: Self::Id) -> Uuid;
    fn name(&self) -> &str;
    fn refs(&self) -> &RefList;
}

macro_rules! impl_named {
    ($record:ty, $id:ty, $table:expr) => {
        impl $crate::store::Named for $record {
            type Id = $id;
            const TABLE: $crate::store::Table = $table;

            fn id(&self) -> $id {
                self.id
            }

            fn uuid(id: $id) -> uuid::Uuid {
                id.0
            }

            fn name(&self) -> &str {
                &self.name
            }

            fn refs(&self) -> &$crate::store::RefList {
                &self.refs
            }
        }
    };
}
pub(super) use impl_named;

/// Listings print one name a line, so a name holds no control character.
pub fn check_record_name(kind: &'static str, name: &str) -> Result<()> {
    let reason = if name.is_empty() {
        "it is empty"
    } else if name.len() > MAX_NAME_LEN {
        "it is longer than 400 bytes"
    } else if name.contains(char::is_control) {
        "it holds a control character"
    } else {
        return Ok(());
    };
    let name = name.to_owned();
    Err(StoreError::BadName { kind, name, reason }.into())
}

fn name_key<R: Named>(name: &str) -> Vec<u8> {
    format!("{}/{name}", R::TABLE.name()).into_bytes()
}

fn not_found<R: Named>(name: &str) -> Error {
    let (kind, name) = (R::TABLE.holds(), name.to_owned());
    StoreError::NotFound { kind, name }.into()
}

impl Reader<'_> {
    pub fn find<R: Named>(&self, name: &str) -> Result<Option<R>> {
        match self.record::<Uuid>(Table::Names, &name_key::<R>(name))? {
            Some(id) => self.record(R::TABLE, id.as_bytes()),
            None => Ok(None),
        }
    }

    /// Like [`Self::find`], with an error for an unknown name.
    pub fn get<R: Named>(&self, name: &str) -> Result<R> {
        self.find(name)?.ok_or_else(|| not_found::<R>(name))
    }

    pub fn by_id<R: Named>(&self, id: R::Id) -> Result<Option<R>> {
        self.record(R::TABLE, R::uuid(id).as_bytes())
    }

    /// Every record of a kind, in name order.
    pub fn all<R: Named>(&self) -> Result<Vec<R>> {
        let mut records: Vec<R> = self.records(R::TABLE, b"")?;
        records.sort_by(|a, b| a.name().cmp(b.name()));
        Ok(records)
    }
}

impl Writer<'_> {
    /// Stores a new, changed or renamed record. A name that another record has is refused.
    pub fn save<R: Named>(&mut self, record: &R) -> Result<()> {
        let (kind, id) = (R::TABLE.holds(), R::uuid(record.id()));
        check_record_name(kind, record.name())?;
        match self.find::<R>(record.name())? {
            Some(holder) if R::uuid(holder.id()) == id => {}
            Some(_) => {
                let name = record.name().to_owned();
                return Err(StoreError::Exists { kind, name }.into());
            }
            None => {
                if let Some(before) = self.by_id::<R>(record.id())? {
                    self.remove(Table::Names, &name_key::<R>(before.name()))?;
                }
                self.put_record(Table::Names, &name_key::<R>(record.name()), &id)?;
            }
        }
        if R::TABLE == Table::Repos {
            self.note_arrivals(id, record.refs())?;
        }
        self.put_record(R::TABLE, id.as_bytes(), record)
    }

    /// Makes the index of names agree with the records that can be read. Returns the names mended.
    pub fn mend_names<R: Named>(&mut self) -> Result<Vec<String>> {
        let keys = self.table_keys(R::TABLE)?.into_iter();
        let records = keys.filter_map(|key| self.record::<R>(R::TABLE, key).ok().flatten());
        let unnamed =
            records.filter(|record| !matches!(self.find::<R>(record.name()), Ok(Some(_))));
        let unnamed: Vec<R> = unnamed.collect();
        for record in &unnamed {
            let id = R::uuid(record.id());
            self.put_record(Table::Names, &name_key::<R>(record.name()), &id)?;
        }
        Ok(unnamed
            .iter()
            .map(|record| record.name().to_owned())
            .collect())
    }

    pub fn delete<R: Named>(&mut self, record: &R) -> Result<()> {
        let Some(stored) = self.by_id::<R>(record.id())? else {
            return Err(not_found::<R>(record.name()));
        };
        self.remove(Table::Names, &name_key::<R>(stored.name()))?;
        self.remove(R::TABLE, R::uuid(stored.id()).as_bytes())?;
        self.forget_arrivals(R::uuid(stored.id()))?;
        Ok(())
    }
}
