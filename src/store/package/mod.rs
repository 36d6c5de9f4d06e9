//! Package records and their file lists.
//!
//! The fields of a record never change, so a list of keys fixes what its indexes say. A package that
//! comes again with other fields gets another record, as another edition.

mod file_list;

use jiff::Timestamp;
use rayon::prelude::*;

pub use self::file_list::{FileList, Paths};
use super::{Reader, StoreError, Table, Writer};
use crate::error::{ErrorKind, Result};
use crate::format::{Package, PackageFile, PackageKey};

/// When the package was first stored, in seconds, and the package.
type Stored = (i64, Package);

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

    /// The key under which `package` is stored, or is to be: `key` with its variant and edition.
    pub fn stored_key(&self, key: &PackageKey, package: &Package) -> Result<PackageKey> {
        let key = PackageKey::from_stored(key.without_edition()).with_variant_of(package);
        // The keys of format 1 have no edition. A damaged record is mended by storing it again.
        let fits = match self.find_package(key.as_str()) {
            Ok(found) => found.is_some_and(|found| has_same_fields(&found, package)),
            Err(error) if error.kind() == ErrorKind::Damaged => true,
            Err(error) => return Err(error),
        };
        Ok(if fits {
            key
        } else {
            key.with_edition_of(package)
        })
    }

    /// The keys of all stored editions of a package, in key order.
    pub fn editions(&self, key: &PackageKey) -> Result<Vec<PackageKey>> {
        let mut keys = self.package_keys(key.without_edition())?;
        keys.retain(|found| found.is_same_package(key));
        Ok(keys)
    }

    /// The keys that users know by this text.
    pub fn keys_shown_as(&self, text: &str) -> Result<Vec<PackageKey>> {
        let key = PackageKey::from_stored(text);
        let mut keys = self.editions(&key)?;
        let rest = text.find(' ').map_or("", |at| &text[at..]);
        let variants = PackageKey::start_of_variants(key.base_arch());
        let mut from = variants.clone();
        while let Some(found) = self.first_key_from(Table::Packages, from.as_bytes())? {
            let found = String::from_utf8_lossy(found);
            let Some((start, _)) = found
                .split_once(' ')
                .filter(|_| found.starts_with(&variants))
            else {
                break;
            };
            keys.extend(self.editions(&PackageKey::from_stored(&[start, rest].concat()))?);
            // The character after the space, and so past every key of this variant.
            from = format!("{start}!");
        }
        keys.retain(|key| key.to_string() == text);
        Ok(keys)
    }

    /// The bytes of a [`FileList`], if the package's is known. Its editions share it.
    pub fn file_list(&self, key: &PackageKey) -> Result<Option<&[u8]>> {
        self.bytes(Table::FileLists, key.without_edition().as_bytes())
    }

    pub fn has_file_list(&self, key: &PackageKey) -> Result<bool> {
        self.has(Table::FileLists, key.without_edition().as_bytes())
    }
}

impl Writer<'_> {
    /// Stores a package whose files are durable in the pool, or are to be fetched on demand, under
    /// its [`Reader::stored_key`].
    ///
    /// Its other editions learn where the files are now. The hash in a key is weak, so a key that
    /// comes back with other contents is refused.
    pub fn put_package(&mut self, key: &PackageKey, package: &Package) -> Result<()> {
        let (mut first_stored, mut new) = (self.now().as_second(), Some(package.clone()));
        for edition in self.editions(key)? {
            let raw = edition.as_str().as_bytes();
            // A damaged record is replaced, which is how a user mends one.
            let Ok(Some((stored, before))) = self.record::<Stored>(Table::Packages, raw) else {
                continue;
            };
            let taken = || StoreError::KeyTaken {
                key: key.to_string(),
            };
            let after = relocated(&before, package).ok_or_else(taken)?;
            if after != before {
                self.put_record(Table::Packages, raw, &(stored, &after))?;
            }
            first_stored = first_stored.min(stored);
            new = new
                .filter(|_| edition != *key)
                .and_then(|new| relocated(&new, &after));
        }
        let raw = key.as_str().as_bytes();
        new.map_or(Ok(()), |new| {
            self.put_record(Table::Packages, raw, &(first_stored, new))
        })
    }

    /// The first list stored for a package stays: Contents is patched with it later.
    pub fn put_file_list(&mut self, key: &PackageKey, list: &FileList) -> Result<()> {
        if matches!(self.file_list(key), Ok(Some(_))) {
            return Ok(());
        }
        self.put_bytes(
            Table::FileLists,
            key.without_edition().as_bytes(),
            list.as_bytes(),
        )
    }

    /// Packs the file lists that format 1 wrote, from the key `start` on, until `budget` bytes are
    /// read. Gives the key to go on from.
    pub fn pack_file_lists(&mut self, start: &[u8], mut budget: usize) -> Result<Option<Vec<u8>>> {
        let mut next = start.to_vec();
        while let Some(key) = self
            .first_key_from(Table::FileLists, &next)?
            .map(<[u8]>::to_vec)
        {
            if budget == 0 {
                return Ok(Some(key));
            }
            // What is damaged is left for `db recover`.
            let stored = self
                .bytes(Table::FileLists, &key)
                .ok()
                .flatten()
                .unwrap_or_default();
            if let Some(packed) = FileList::from_text(stored) {
                budget = budget.saturating_sub(stored.len());
                self.put_bytes(Table::FileLists, &key, packed.as_bytes())?;
            }
            next = [&key[..], b"\0"].concat();
        }
        Ok(None)
    }

    /// Removes one edition, and with the last one the package's file list.
    pub fn remove_package(&mut self, key: &PackageKey) -> Result<()> {
        self.remove(Table::Packages, key.as_str().as_bytes())?;
        if self.editions(key)?.is_empty() {
            self.remove(Table::FileLists, key.without_edition().as_bytes())?;
        }
        Ok(())
    }
}

/// `package`, with its files where `latest` has them. `None` if the two are not the same files.
fn relocated(package: &Package, latest: &Package) -> Option<Package> {
    if package.files.len() != latest.files.len() {
        return None;
    }
    let mut package = package.clone();
    for file in &mut package.files {
        let known = latest
            .files
            .iter()
            .find(|known| is_same_file(known, file))?;
        file.pool_path = known.pool_path.clone().or(file.pool_path.take());
        file.upstream.clone_from(&known.upstream);
    }
    Some(package)
}

fn is_same_file(a: &PackageFile, b: &PackageFile) -> bool {
    let sha512_agrees = match (a.sums.sha512, b.sums.sha512) {
        (Some(a), Some(b)) => a == b,
        _ => true,
    };
    a.name == b.name
        && a.sums.size == b.sums.size
        && a.sums.sha256 == b.sums.sha256
        && sha512_agrees
}

fn has_same_fields(a: &Package, b: &Package) -> bool {
    let same_sums = |(a, b): (&PackageFile, &PackageFile)| a.sums == b.sums;
    (a.kind, &a.control, &a.translations) == (b.kind, &b.control, &b.translations)
        && a.files.iter().zip(&b.files).all(same_sums)
}
