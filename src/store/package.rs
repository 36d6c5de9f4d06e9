//! Package records and their file lists.

use std::collections::HashMap;

use jiff::Timestamp;
use rayon::prelude::*;

use super::{Counter, Reader, RefList, StoreError, Table, Writer};
use crate::error::Result;
use crate::format::{Package, PackageFile, PackageKey};

/// When the package was first stored, in seconds, and the package.
type Stored = (i64, Package);

/// For each key whose index entry has changed, when it last did, by [`Counter::Revised`].
pub type Revisions<'t> = HashMap<&'t [u8], u64>;

/// The paths that a package installs: sorted, each followed by a newline.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct FileList(Vec<u8>);

impl FileList {
    /// Drops repeats, and paths that cannot stand on one line of Contents.
    pub fn new(paths: impl IntoIterator<Item = impl AsRef<[u8]>>) -> Self {
        let mut paths: Vec<_> = paths.into_iter().collect();
        paths.retain(|path| !path.as_ref().is_empty() && !path.as_ref().contains(&b'\n'));
        paths.sort_unstable_by(|a, b| a.as_ref().cmp(b.as_ref()));
        paths.dedup_by(|a, b| a.as_ref() == b.as_ref());
        let mut text = Vec::with_capacity(paths.iter().map(|path| path.as_ref().len() + 1).sum());
        for path in paths {
            text.extend_from_slice(path.as_ref());
            text.push(b'\n');
        }
        Self(text)
    }

    pub fn into_bytes(self) -> Vec<u8> {
        self.0
    }

    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }
}

impl Reader<'_> {
    pub fn find_package(&self, key: &str) -> Result<Option<Package>> {
        let stored: Option<Stored> = self.record(Table::Packages, key.as_bytes())?;
        Ok(stored.map(|(_, package)| package))
    }

    /// The package that a reflist names; its absence is damage.
    pub fn package(&self, key: &PackageKey) -> Result<Package> {
        let found = self.find_package(key.as_str())?;
        found.ok_or_else(|| Table::Packages.missing(key.as_str().as_bytes()))
    }

    /// The keys in the store that start with `prefix`, in key order.
    pub fn package_keys(&self, prefix: &str) -> Result<Vec<PackageKey>> {
        let entries = self.scan(Table::Packages, prefix.as_bytes())?.into_iter();
        Ok(entries
            .map(|(key, _)| PackageKey::from_stored(&String::from_utf8_lossy(key)))
            .collect())
    }

    /// Decodes packages on all cores and keeps what `pick` returns, in the order of `keys`.
    /// `pick` also gets the time when the package was first stored.
    pub fn pick_packages<'k, T: Send>(
        &self,
        keys: impl IntoIterator<Item = &'k PackageKey>,
        pick: impl Fn(&'k PackageKey, Package, Timestamp) -> Option<T> + Sync,
    ) -> Result<Vec<T>> {
        let mut found = Vec::new();
        for key in keys {
            let raw = key.as_str().as_bytes();
            let unchecked = self.unchecked(Table::Packages, raw)?;
            found.push((key, unchecked.ok_or_else(|| Table::Packages.missing(raw))?));
        }
        let decode = |&(key, unchecked): &(&'k PackageKey, &[u8])| {
            let stored = Table::Packages.decode::<Stored>(key.as_str().as_bytes(), unchecked);
            let picked = stored.map(|(seconds, package)| {
                pick(
                    key,
                    package,
                    Timestamp::from_second(seconds).unwrap_or_default(),
                )
            });
            picked.transpose()
        };
        // The write transaction stays on its thread's own work: every pool thread may be busy
        // waiting for it.
        if found.len() < 64 || self.is_writing() {
            return found.iter().filter_map(decode).collect();
        }
        found.par_iter().filter_map(decode).collect()
    }

    /// Every package of a list, in key order. Prefer [`Self::pick_packages`] for large lists.
    pub fn packages(&self, refs: &RefList) -> Result<Vec<(PackageKey, Package)>> {
        let keys = self.keys(refs)?;
        self.pick_packages(&keys, |key, package, _| Some((key.clone(), package)))
    }

    /// The text of a [`FileList`], if the package's is known.
    pub fn file_list(&self, key: &PackageKey) -> Result<Option<&[u8]>> {
        self.bytes(Table::FileLists, key.as_str().as_bytes())
    }

    pub fn revisions(&self) -> Result<Revisions<'_>> {
        let entries = self.scan(Table::Revisions, b"")?.into_iter();
        entries
            .map(|(key, unchecked)| Ok((key, Table::Revisions.decode(key, unchecked)?)))
            .collect()
    }
}

impl Writer<'_> {
    /// Stores a package whose files are durable in the pool, or are to be fetched on demand.
    ///
    /// A known package takes the new control fields, since an archive can override them without
    /// changing the file, and keeps what only the stored record knows. The key's hash is weak, so
    /// a key that comes back with other contents is refused.
    pub fn put_package(&mut self, key: &PackageKey, package: &Package) -> Result<()> {
        let raw = key.as_str().as_bytes();
        let (first_stored, before) = match self.record::<Stored>(Table::Packages, raw) {
            Ok(Some(stored)) => stored,
            // A damaged record is replaced, which is how a user mends one.
            Ok(None) | Err(_) => {
                let now = self.now().as_second();
                return self.put_record(Table::Packages, raw, &(now, package));
            }
        };
        let Some(merged) = merge(&before, package) else {
            let key = key.as_str().to_owned();
            return Err(StoreError::KeyTaken { key }.into());
        };
        if merged == before {
            return Ok(());
        }
        if !same_index_entry(&before, &merged) {
            let revision = self.advance(Counter::Revised)?;
            self.put_record(Table::Revisions, raw, &revision)?;
        }
        if placement(&before) != placement(&merged) {
            self.advance(Counter::Moved)?;
        }
        self.put_record(Table::Packages, raw, &(first_stored, merged))
    }

    /// The first list stored for a package stays: Contents is patched with it later.
    pub fn put_file_list(&mut self, key: &PackageKey, list: &FileList) -> Result<()> {
        if matches!(self.file_list(key), Ok(Some(_))) {
            return Ok(());
        }
        self.put_bytes(Table::FileLists, key.as_str().as_bytes(), list.as_bytes())
    }
}

/// `None` if the two are not the same files.
fn merge(before: &Package, after: &Package) -> Option<Package> {
    if before.files.len() != after.files.len() {
        return None;
    }
    let mut merged = after.clone();
    for file in &mut merged.files {
        let known = before.files.iter().find(|known| same_file(known, file))?;
        file.sums.sha512 = file.sums.sha512.or(known.sums.sha512);
        file.pool_path = file.pool_path.take().or_else(|| known.pool_path.clone());
    }
    for (language, stanza) in &before.translations {
        let entry = merged.translations.entry(language.clone());
        entry.or_insert_with(|| stanza.clone());
    }
    Some(merged)
}

fn same_file(a: &PackageFile, b: &PackageFile) -> bool {
    let sha512_agrees = match (a.sums.sha512, b.sums.sha512) {
        (Some(a), Some(b)) => a == b,
        _ => true,
    };
    a.name == b.name
        && a.sums.size == b.sums.size
        && a.sums.sha256 == b.sums.sha256
        && sha512_agrees
}

fn same_index_entry(a: &Package, b: &Package) -> bool {
    let same_sums = |(a, b): (&PackageFile, &PackageFile)| a.sums == b.sums;
    (a.kind, &a.control, &a.translations) == (b.kind, &b.control, &b.translations)
        && a.files.iter().zip(&b.files).all(same_sums)
}

fn placement(package: &Package) -> impl PartialEq {
    (
        package.kind,
        package.pool_directory(),
        package.contents_owner(),
    )
}
