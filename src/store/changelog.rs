//! Packages' changelogs. The packages of one source have the same text, which is stored once.

use std::collections::HashSet;

use serde::{Deserialize, Serialize};

use super::{Reader, StoreError, Table, Writer};
use crate::error::Result;
use crate::format::{Changelog, PackageKey, Sha256};

/// A [`Changelog`] without its text. All editions of a package share it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct ChangelogRecord {
    pub source: String,
    pub version: String,
    pub is_debians: bool,
    pub sha256: Sha256,
    pub size: u64,
}

/// Where a Release sends apt for changelogs: a URL that holds `@CHANGEPATH@`.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub enum ChangelogAddress {
    Own(String),
    /// What the Release of the publication's mirrors says. Empty if that is nothing.
    Upstream(String),
}

impl ChangelogAddress {
    pub fn url(&self) -> &str {
        let (Self::Own(url) | Self::Upstream(url)) = self;
        url
    }
}

/// A table, a key and a value.
type TableEntry = (Table, Vec<u8>, Vec<u8>);

/// What is stored of a package's changelog.
pub fn changelog_entries(key: &PackageKey, changelog: &Changelog) -> Result<[TableEntry; 2]> {
    let record = ChangelogRecord {
        source: changelog.source.clone(),
        version: changelog.version.clone(),
        is_debians: changelog.is_debians,
        sha256: changelog.sha256,
        size: changelog.size,
    };
    let record = rmp_serde::to_vec_named(&record).map_err(StoreError::from)?;
    Ok([
        (
            Table::ChangelogTexts,
            changelog.sha256.0.into(),
            changelog.packed.clone(),
        ),
        (Table::Changelogs, key.without_edition().into(), record),
    ])
}

impl Reader<'_> {
    pub fn has_changelogs(&self) -> Result<bool> {
        Ok(self.count(Table::Changelogs)? > 0)
    }

    /// `key` is the text of a package's key.
    pub fn changelog(&self, key: &str) -> Result<Option<ChangelogRecord>> {
        let key = PackageKey::without_edition_in(key).as_bytes();
        match self.record::<ChangelogRecord>(Table::Changelogs, key)? {
            // Recovery takes a damaged text away, and leaves the records that name it.
            Some(record) if self.has(Table::ChangelogTexts, &record.sha256.0)? => Ok(Some(record)),
            _ => Ok(None),
        }
    }

    pub fn changelog_text(&self, Sha256(key): Sha256) -> Result<Vec<u8>> {
        let table = Table::ChangelogTexts;
        let packed = self
            .bytes(table, &key)?
            .ok_or_else(|| table.missing(&key))?;
        Changelog::unpack(packed).ok_or_else(|| table.damaged(&key, "it cannot be unpacked"))
    }
}

impl Writer<'_> {
    pub fn put_changelog(&mut self, key: &PackageKey, changelog: &Changelog) -> Result<()> {
        for (table, key, value) in changelog_entries(key, changelog)? {
            if !matches!(self.bytes(table, &key), Ok(Some(_))) {
                self.put_bytes(table, &key, &value)?;
            }
        }
        Ok(())
    }

    /// Removes the changelogs of packages that are no longer stored.
    pub fn remove_unused_changelogs(&mut self) -> Result<()> {
        let (mut used, mut unused) = (HashSet::new(), Vec::new());
        for key in self.table_keys(Table::Changelogs)? {
            let package = PackageKey::from_stored(&String::from_utf8_lossy(key));
            if self.editions(&package)?.is_empty() {
                unused.push((Table::Changelogs, key.to_vec()));
            } else if let Ok(Some(record)) = self.changelog(package.as_str()) {
                used.insert(record.sha256.0.to_vec());
            }
        }
        let texts = self.table_keys(Table::ChangelogTexts)?.into_iter();
        let texts = texts.filter(|key| !used.contains(*key));
        unused.extend(texts.map(|key| (Table::ChangelogTexts, key.to_vec())));
        (unused.iter()).try_for_each(|(table, key)| self.remove(*table, key).map(drop))
    }
}
