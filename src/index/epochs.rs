//! Packages whose files have one name, since a file's name leaves the epoch out.
//!
//! `1.0` and `1:1.0` each get a directory for their epoch. Neither keeps the usual path: a client
//! may know other bytes there, from when only one of them was published.

use std::collections::{HashMap, HashSet};

use crate::error::Result;
use crate::format::{FileNaming, Package, PackageKey};
use crate::store::Reader;

/// The directory, inside its usual one, of a package that is set apart.
pub(super) fn directory(package: &Package) -> String {
    format!("epoch-{}", epoch(package.version()))
}

fn epoch(version: &str) -> u64 {
    let number = version
        .split_once(':')
        .and_then(|(epoch, _)| epoch.parse().ok());
    number.unwrap_or(0)
}

/// Those of `keys` that would share a path with other bytes of another epoch. With each name, `keys`
/// must have all of the list's keys of that name.
pub(super) fn set_apart<'k>(
    txn: &Reader,
    keys: impl Iterator<Item = &'k str> + Clone,
    naming: FileNaming,
) -> Result<HashSet<&'k str>> {
    let package_of = |key| (PackageKey::name_in(key), PackageKey::arch_in(key));
    let with_epoch = keys.clone().filter(|key| key.contains(':'));
    let mut versions: HashMap<_, Vec<&str>> = with_epoch
        .map(|key| (package_of(key), Vec::new()))
        .collect();
    let mut apart = HashSet::new();
    if versions.is_empty() {
        return Ok(apart);
    }
    for key in keys {
        if let Some(keys) = versions.get_mut(&package_of(key)) {
            keys.push(key);
        }
    }
    let epoch_of = |key| epoch(PackageKey::version_in(key));
    for keys in versions.into_values() {
        if keys.iter().any(|key| epoch_of(key) != epoch_of(keys[0])) {
            apart.extend(clashing(txn, &keys, naming)?);
        }
    }
    Ok(apart)
}

fn clashing<'k>(txn: &Reader, keys: &[&'k str], naming: FileNaming) -> Result<Vec<&'k str>> {
    let mut by_path: HashMap<_, Vec<_>> = HashMap::new();
    for &key in keys {
        let package = txn.package(&PackageKey::from_stored(key))?;
        for file in &package.files {
            let path = (
                package.pool_directory(),
                package.published_name(file, naming),
            );
            let claim = (key, epoch(package.version()), file.sums);
            by_path.entry(path).or_default().push(claim);
        }
    }
    let mut found = Vec::new();
    for claims in by_path.values() {
        for (key, epoch, sums) in claims {
            let mut others = claims.iter().filter(|(_, other, _)| other != epoch);
            if others.any(|(.., other)| sums.verify(other).is_err()) {
                found.push(*key);
            }
        }
    }
    Ok(found)
}
