//! Bringing a store of an earlier format to this one.
//!
//! A migration is one transaction, so a process that is killed leaves the old format or the new. It
//! changes no generation, and so no signed byte.

use std::collections::HashMap;

use super::table::{FORMAT_KEY, format_version};
use super::{Counter, Mirror, Named, Reader, RefList, Repo, Snapshot, Store, Table, Writer};
use crate::error::Result;
use crate::format::{Package, PackageKey};

/// The store format that this release reads and writes.
pub const FORMAT: u64 = 2;

impl Store {
    pub(super) fn needs_migration(&self) -> Result<bool> {
        Ok(self.read()?.format()? < FORMAT)
    }

    /// No process of an earlier release may have the store open: it would go on changing records.
    pub(super) fn migrate(&self) -> Result<()> {
        self.write(|txn| {
            if txn.format()? == 1 {
                from_format_1(txn)?;
            }
            txn.set_format(FORMAT)
        })
    }
}

impl Reader<'_> {
    fn format(&self) -> Result<u64> {
        format_version(self.unchecked(Table::Meta, FORMAT_KEY)?)
    }
}

/// Each record stays under its key, as the package's first edition, and changes no more.
fn from_format_1(txn: &mut Writer) -> Result<()> {
    txn.clear(Table::Revisions)?;
    let new_keys = copy_variants(txn)?;
    if new_keys.is_empty() {
        return Ok(());
    }
    relist(txn, &new_keys, |repo: &mut Repo| &mut repo.refs)?;
    relist(txn, &new_keys, |mirror: &mut Mirror| &mut mirror.refs)?;
    relist(txn, &new_keys, |snapshot: &mut Snapshot| &mut snapshot.refs)?;
    // Their files get other names, so no listing of before can be patched.
    txn.advance(Counter::Moved).map(drop)
}

/// Format 1 took the builds for a variant as plain ones. Gives their new keys, by their old ones.
fn copy_variants(txn: &mut Writer) -> Result<HashMap<String, PackageKey>> {
    let mut new_keys = HashMap::new();
    for old in txn.package_keys("")? {
        // What is damaged is left for `db recover`.
        let stored = txn.record::<(i64, Package)>(Table::Packages, old.as_str().as_bytes());
        let Some(stored) = stored
            .ok()
            .flatten()
            .filter(|(_, package)| package.variant().is_some())
        else {
            continue;
        };
        let new = txn.stored_key(&old, &stored.1)?;
        txn.put_record(Table::Packages, new.as_str().as_bytes(), &stored)?;
        if let Ok(Some(paths)) = txn
            .file_list(&old)
            .map(|list| list.map(|list| list.to_vec()))
        {
            txn.put_bytes(Table::FileLists, new.without_edition().as_bytes(), &paths)?;
        }
        new_keys.insert(old.as_str().to_owned(), new);
    }
    Ok(new_keys)
}

fn relist<R: Named>(
    txn: &mut Writer,
    new_keys: &HashMap<String, PackageKey>,
    refs_of: fn(&mut R) -> &mut RefList,
) -> Result<()> {
    let ids = Vec::from_iter(txn.table_keys(R::TABLE)?.into_iter().map(<[u8]>::to_vec));
    for id in ids {
        let Ok(Some(mut record)) = txn.record::<R>(R::TABLE, &id) else {
            continue;
        };
        let mut old = txn.key_texts(record.refs()).unwrap_or_default();
        old.retain(|key| new_keys.contains_key(*key));
        let old = Vec::from_iter(old.into_iter().map(PackageKey::from_stored));
        if !old.is_empty() {
            let new = old.iter().map(|key| &new_keys[key.as_str()]);
            *refs_of(&mut record) = txn.edit_refs(record.refs(), new, &old)?;
            txn.put_record(R::TABLE, &id, &record)?;
        }
    }
    Ok(())
}
