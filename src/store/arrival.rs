//! When each package entered a local repo.
//!
//! Every save of a repo keeps this up, whichever operation changed it. There is a record for each
//! bucket of the repo's reflist, so adding one package rewrites one small record.

use std::collections::BTreeMap;

use jiff::Timestamp;
use uuid::Uuid;
use xxhash_rust::xxh3::xxh3_64;

use super::{Reader, RefDiff, RefList, Repo, Table, Writer, bucket_of};
use crate::error::{ErrorKind, Result};
use crate::format::PackageKey;

/// Seconds, by [`identity`].
type Times = BTreeMap<u64, i64>;

/// The arrivals in one repo.
pub struct Arrivals(Times);

impl Arrivals {
    /// `None` for a package that came before arrivals were noted.
    pub fn of(&self, key: &PackageKey) -> Option<Timestamp> {
        Timestamp::from_second(*self.0.get(&identity(key))?).ok()
    }
}

/// The same for all editions of a package.
fn identity(key: &PackageKey) -> u64 {
    xxh3_64(format!("{} {}", key.label(), key.files_hash()).as_bytes())
}

fn record_key(repo: Uuid, slot: u8) -> Vec<u8> {
    [repo.as_bytes().as_slice(), &[slot]].concat()
}

impl Reader<'_> {
    pub fn arrivals(&self, repo: &Repo) -> Result<Arrivals> {
        let records: Vec<Times> = self.records(Table::Arrivals, repo.id.0.as_bytes())?;
        Ok(Arrivals(records.into_iter().flatten().collect()))
    }
}

impl Writer<'_> {
    /// Call it before the repo's record is replaced by one with `refs`.
    pub(super) fn note_arrivals(&mut self, repo: Uuid, refs: &RefList) -> Result<()> {
        let before = self.record::<Repo>(Table::Repos, repo.as_bytes());
        let before = before.map(|repo| repo.map(|repo| repo.refs).unwrap_or_default());
        let diff = match before.and_then(|before| self.diff(&before, refs)) {
            // A repair saves repos whose former list cannot be read.
            Err(error) if error.kind() == ErrorKind::Damaged => return Ok(()),
            diff => diff?.of_packages(),
        };
        let mut slots: BTreeMap<u8, RefDiff> = BTreeMap::new();
        for key in diff.added {
            slots
                .entry(bucket_of(key.name()))
                .or_default()
                .added
                .push(key);
        }
        for key in diff.removed {
            slots
                .entry(bucket_of(key.name()))
                .or_default()
                .removed
                .push(key);
        }
        (slots.iter()).try_for_each(|(slot, diff)| self.edit_times(&record_key(repo, *slot), diff))
    }

    fn edit_times(&mut self, key: &[u8], diff: &RefDiff) -> Result<()> {
        // A damaged record is replaced: losing these times must not stop an upload.
        let stored = self.record::<Times>(Table::Arrivals, key).ok().flatten();
        let (mut times, now) = (stored.unwrap_or_default(), self.now().as_second());
        for package in &diff.removed {
            times.remove(&identity(package));
        }
        times.extend(diff.added.iter().map(|package| (identity(package), now)));
        if times.is_empty() {
            return self.remove(Table::Arrivals, key).map(drop);
        }
        self.put_record(Table::Arrivals, key, &times)
    }

    pub(super) fn forget_arrivals(&mut self, repo: Uuid) -> Result<()> {
        let records = self.scan(Table::Arrivals, repo.as_bytes())?.into_iter();
        let keys: Vec<Vec<u8>> = records.map(|(key, _)| key.to_vec()).collect();
        (keys.iter()).try_for_each(|key| self.remove(Table::Arrivals, key).map(drop))
    }
}
