//! Sets of package keys, split into shared buckets.
//!
//! A reflist is up to 64 digests. A bucket is its sorted keys, one a line, stored once under their
//! SHA-256, so lists that differ by a package share all their other buckets.

use std::collections::{BTreeMap, HashMap, HashSet};

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh64::xxh64;

use super::table::CHECKSUM_LEN;
use super::{BucketId, Reader, Table, Writer};
use crate::error::Result;
use crate::format::{PackageKey, Sha256};

const BUCKETS: u8 = 64;

/// Equal lists hold the same keys. Only buckets that hold something are listed.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct RefList(BTreeMap<u8, Bucket>);

/// A bucket's id and the number of keys in it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(from = "(BucketId, u32)", into = "(BucketId, u32)")]
pub struct Bucket {
    pub id: BucketId,
    pub len: u32,
}

impl From<(BucketId, u32)> for Bucket {
    fn from((id, len): (BucketId, u32)) -> Self {
        Self { id, len }
    }
}

impl From<Bucket> for (BucketId, u32) {
    fn from(bucket: Bucket) -> Self {
        (bucket.id, bucket.len)
    }
}

/// What turns one reflist into another, in key order.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct RefDiff {
    pub added: Vec<PackageKey>,
    pub removed: Vec<PackageKey>,
}

impl RefDiff {
    /// Without the packages that stay, and only have other fields.
    pub fn of_packages(mut self) -> Self {
        let packages = |keys: &[PackageKey]| -> HashSet<String> {
            keys.iter()
                .map(|key| key.without_edition().to_owned())
                .collect()
        };
        if !self.added.is_empty() && !self.removed.is_empty() {
            let (came, went) = (packages(&self.added), packages(&self.removed));
            self.added
                .retain(|key| !went.contains(key.without_edition()));
            self.removed
                .retain(|key| !came.contains(key.without_edition()));
        }
        self
    }
}

impl RefList {
    pub fn len(&self) -> usize {
        self.0.values().map(|bucket| bucket.len as usize).sum()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn bucket(&self, slot: u8) -> Option<BucketId> {
        self.0.get(&slot).map(|bucket| bucket.id)
    }

    pub fn buckets(&self) -> impl Iterator<Item = BucketId> {
        self.0.values().map(|bucket| bucket.id)
    }

    pub fn slots(&self) -> impl Iterator<Item = (u8, Bucket)> {
        self.0.iter().map(|(slot, bucket)| (*slot, *bucket))
    }

    /// The list without the buckets that `unwanted` names.
    pub fn without(&self, unwanted: impl Fn(BucketId) -> bool) -> Self {
        let mut rest = self.clone();
        rest.0.retain(|_, bucket| !unwanted(bucket.id));
        rest
    }
}

/// The slot of every package with this name. Packages that are named alike change together, so
/// only the first three letters count, after the `lib` that too many names start with.
pub fn bucket_of(name: &str) -> u8 {
    let stem = name.strip_prefix("lib").unwrap_or(name).as_bytes();
    (xxh64(&stem[..stem.len().min(3)], 0) % u64::from(BUCKETS)) as u8
}

fn owned<'k>(keys: impl IntoIterator<Item = &'k str>) -> Vec<PackageKey> {
    keys.into_iter().map(PackageKey::from_stored).collect()
}

impl Reader<'_> {
    /// A bucket's keys, one a line, checked against its id.
    pub fn bucket_text(&self, id: BucketId) -> Result<&str> {
        let key = id.key();
        let stored = self.bytes(Table::Buckets, key)?;
        let bytes = stored.ok_or_else(|| Table::Buckets.missing(key))?;
        match std::str::from_utf8(bytes) {
            Ok(text) if Sha256::of(bytes) == id.0 => Ok(text),
            _ => Err(Table::Buckets.damaged(key, "its SHA-256 does not match")),
        }
    }

    /// The lines of a bucket as they are stored, however damaged.
    pub fn bucket_remains(&self, id: BucketId) -> Result<Vec<String>> {
        let unchecked = self
            .unchecked(Table::Buckets, id.key())?
            .unwrap_or_default();
        let text = String::from_utf8_lossy(unchecked.get(CHECKSUM_LEN..).unwrap_or_default());
        Ok(text.lines().map(str::to_owned).collect())
    }

    fn slot(&self, refs: &RefList, slot: u8) -> Result<Vec<&str>> {
        match refs.bucket(slot) {
            Some(id) => Ok(self.bucket_text(id)?.lines().collect()),
            None => Ok(Vec::new()),
        }
    }

    /// Every key as text, in no useful order. The cheapest way to see them all.
    pub fn key_texts(&self, refs: &RefList) -> Result<Vec<&str>> {
        let mut keys = Vec::with_capacity(refs.len());
        for id in refs.buckets() {
            keys.extend(self.bucket_text(id)?.lines());
        }
        Ok(keys)
    }

    /// Every key, in key order.
    pub fn keys(&self, refs: &RefList) -> Result<Vec<PackageKey>> {
        let mut keys = self.key_texts(refs)?;
        // The stable sort merges the runs that the buckets already are.
        keys.sort();
        Ok(owned(keys))
    }

    /// The keys of every version and architecture of one name. Reads one bucket.
    pub fn keys_named(&self, refs: &RefList, name: &str) -> Result<Vec<PackageKey>> {
        let keys = self.slot(refs, bucket_of(name))?;
        Ok(owned(
            keys.into_iter()
                .filter(|key| PackageKey::name_in(key) == name),
        ))
    }

    /// The edition of a package that the list holds, if it holds one. Reads one bucket.
    pub fn edition_in(&self, refs: &RefList, key: &PackageKey) -> Result<Option<PackageKey>> {
        let mut keys = self.slot(refs, bucket_of(key.name()))?.into_iter();
        let found = keys.find(|held| PackageKey::without_edition_in(held) == key.without_edition());
        Ok(found.map(PackageKey::from_stored))
    }

    /// The keys of both lists in each slot where they differ. All of a name's keys are in one slot.
    pub fn differing_slots<'r>(
        &'r self,
        from: &'r RefList,
        to: &'r RefList,
    ) -> impl Iterator<Item = Result<[Vec<&'r str>; 2]>> {
        let slots = (0..BUCKETS).filter(|&slot| from.bucket(slot) != to.bucket(slot));
        slots.map(|slot| Ok([self.slot(from, slot)?, self.slot(to, slot)?]))
    }

    /// Reads only the buckets that differ.
    pub fn diff(&self, from: &RefList, to: &RefList) -> Result<RefDiff> {
        let (mut added, mut removed) = (Vec::new(), Vec::new());
        for slot in self.differing_slots(from, to) {
            let [before, after] = slot?;
            added.extend(
                after
                    .iter()
                    .filter(|key| before.binary_search(key).is_err()),
            );
            removed.extend(
                before
                    .iter()
                    .filter(|key| after.binary_search(key).is_err()),
            );
        }
        added.sort();
        removed.sort();
        Ok(RefDiff {
            added: owned(added),
            removed: owned(removed),
        })
    }
}

#[derive(Default)]
struct SlotEdit<'k> {
    /// By package.
    added: HashMap<&'k str, &'k str>,
    removed: HashSet<&'k str>,
}

impl Writer<'_> {
    /// The list of these keys. Order and repeats do not matter.
    pub fn make_refs<'k>(
        &mut self,
        keys: impl IntoIterator<Item = &'k PackageKey>,
    ) -> Result<RefList> {
        self.edit_refs(&RefList::default(), keys, [])
    }

    /// `refs` without `remove` and with `add`. Touches only the buckets that these fall in.
    /// A list holds one edition of a package: the last to be added.
    pub fn edit_refs<'k>(
        &mut self,
        refs: &RefList,
        add: impl IntoIterator<Item = &'k PackageKey>,
        remove: impl IntoIterator<Item = &'k PackageKey>,
    ) -> Result<RefList> {
        let mut edits: BTreeMap<u8, SlotEdit> = BTreeMap::new();
        for key in add {
            let edit = edits.entry(bucket_of(key.name())).or_default();
            edit.added.insert(key.without_edition(), key.as_str());
        }
        for key in remove {
            let edit = edits.entry(bucket_of(key.name())).or_default();
            edit.removed.insert(key.as_str());
        }
        let mut edited = refs.clone();
        for (slot, SlotEdit { added, removed }) in edits {
            let mut keys = self.slot(refs, slot)?;
            keys.retain(|key| {
                !removed.contains(key) && !added.contains_key(PackageKey::without_edition_in(key))
            });
            keys.extend(added.into_values());
            let text = bucket_lines(keys);
            self.set_slot(&mut edited, slot, &text)?;
        }
        Ok(edited)
    }

    fn set_slot(&mut self, refs: &mut RefList, slot: u8, text: &str) -> Result<()> {
        if text.is_empty() {
            refs.0.remove(&slot);
            return Ok(());
        }
        let id = BucketId(Sha256::of(text.as_bytes()));
        // A damaged copy is replaced, like a missing one.
        if self.bytes(Table::Buckets, id.key()).ok().flatten() != Some(text.as_bytes()) {
            self.put_bytes(Table::Buckets, id.key(), text.as_bytes())?;
        }
        let count = memchr::memchr_iter(b'\n', text.as_bytes()).count();
        refs.0.insert(
            slot,
            Bucket {
                id,
                len: count as u32,
            },
        );
        Ok(())
    }
}

impl BucketId {
    /// The id that a bucket of these keys has.
    pub fn of(keys: Vec<&str>) -> Self {
        Self(Sha256::of(bucket_lines(keys).as_bytes()))
    }
}

fn bucket_lines(mut keys: Vec<&str>) -> String {
    keys.sort();
    keys.dedup();
    keys.into_iter().flat_map(|key| [key, "\n"]).collect()
}
