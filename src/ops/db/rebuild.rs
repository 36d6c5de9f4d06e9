//! Making lost buckets and package records again. Their ids are digests, so a candidate can be
//! checked: only an exact match is taken.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::fs::File;
use std::io;

use super::roots::Roots;
use crate::error::Result;
use crate::format::{Hasher, Package, PackageFile, PackageKey, PackageKind, deb};
use crate::ops::Shelf;
use crate::pool::Pool;
use crate::store::{Bucket, BucketId, Reader, Table, bucket_of};

/// The keys of a bucket that are still legible in what is left of it.
pub(super) fn legible_keys(txn: &Reader, id: BucketId) -> Result<Vec<PackageKey>> {
    let mut keys = txn.bucket_remains(id)?;
    keys.retain(|key| txn.has(Table::Packages, key.as_bytes()).unwrap_or(false));
    Ok(keys
        .iter()
        .map(|key| PackageKey::from_stored(key))
        .collect())
}

pub(super) fn buckets(shelf: &Shelf) -> Result<Vec<String>> {
    shelf.store.write(|txn| {
        let roots = Roots::read(txn)?;
        let all = roots.lists().flat_map(|(_, refs)| refs.slots());
        let all: BTreeMap<BucketId, (u8, Bucket)> = all
            .map(|(slot, bucket)| (bucket.id, (slot, bucket)))
            .collect();
        let stored = txn.package_keys("")?;
        let mut repairs = Vec::new();
        for (slot, bucket) in all.into_values() {
            if txn.bucket_text(bucket.id).is_ok() {
                continue;
            }
            let in_slot = stored.iter().filter(|key| bucket_of(key.name()) == slot);
            if let Some(keys) = guess(bucket, legible_keys(txn, bucket.id)?, in_slot.collect()) {
                txn.make_refs(&keys)?;
                repairs.push(format!("restored bucket {}", bucket.id));
            }
        }
        Ok(repairs)
    })
}

/// Tries what is legible, every package that could be in the bucket, and the first with the one or
/// two neighbouring keys that a damaged byte can have cost.
fn guess(
    Bucket { id, len: count }: Bucket,
    legible: Vec<PackageKey>,
    in_slot: Vec<&PackageKey>,
) -> Option<Vec<PackageKey>> {
    let known: BTreeSet<&PackageKey> = legible.iter().collect();
    let others: Vec<&PackageKey> = in_slot
        .into_iter()
        .filter(|key| !known.contains(key))
        .collect();
    let lacking = (count as usize).checked_sub(known.len())?;
    let with = |extra: &[&PackageKey]| {
        let keys = || known.iter().chain(extra);
        let matches = BucketId::of(keys().map(|key| key.as_str()).collect()) == id;
        matches.then(|| keys().copied().cloned().collect())
    };
    match lacking {
        0 => with(&[]),
        _ => others.windows(lacking).find_map(with),
    }
}

/// Reads the records of binary packages again, from pool files that no other package names.
pub(super) fn packages(shelf: &Shelf) -> Result<Vec<String>> {
    let txn = shelf.store.read()?;
    let roots = Roots::read(&txn)?;
    let buckets: HashSet<BucketId> = roots.lists().flat_map(|(_, refs)| refs.buckets()).collect();
    let texts = buckets
        .into_iter()
        .filter_map(|id| txn.bucket_text(id).ok());
    let (mut lost, mut sound) = (HashSet::new(), Vec::new());
    for key in texts.flat_map(str::lines).collect::<HashSet<_>>() {
        match txn.find_package(key) {
            Ok(Some(package)) => sound.push((key, package.files)),
            _ => drop(lost.insert(key.to_owned())),
        }
    }
    let wanted: HashSet<_> = lost
        .iter()
        .map(|key| PackageKey::without_edition_in(key))
        .collect();
    sound.retain(|(key, _)| !wanted.contains(PackageKey::without_edition_in(key)));
    let named: HashSet<_> = sound
        .into_iter()
        .flat_map(|(_, files)| files)
        .map(|file| Pool::relative_path(&file))
        .collect();
    drop(txn);
    if lost.is_empty() {
        return Ok(Vec::new());
    }
    let mut repairs = Vec::new();
    for path in shelf
        .pool
        .list()?
        .iter()
        .filter(|path| !named.contains(*path))
    {
        let Some(package) = read_package(&shelf.pool, path) else {
            continue;
        };
        // An edition with other fields than the file's own cannot be had from the file.
        let keys = [package.key().with_edition_of(&package), package.key()];
        for key in keys.into_iter().filter(|key| lost.contains(key.as_str())) {
            shelf.store.write(|txn| txn.put_package(&key, &package))?;
            repairs.push(format!(
                "restored the record of {} from its file",
                key.label()
            ));
        }
    }
    Ok(repairs)
}

fn read_package(pool: &Pool, path: &str) -> Option<Package> {
    let (_, name) = path.split_once('_')?;
    let kind = PackageKind::of_file_name(name).filter(|kind| *kind != PackageKind::Source)?;
    let open = || File::open(pool.root().join(path)).ok();
    let mut hasher = Hasher::all();
    io::copy(&mut open()?, &mut hasher).ok()?;
    let file = PackageFile::new(name, hasher.finish());
    let is_in_place = Pool::relative_path(&file) == path;
    Package::new(kind, &deb::read_control(open()?).ok()?, vec![file])
        .ok()
        .filter(|_| is_in_place)
}
