//! What a cache remembers: the states in which it saw each suite, and what was fetched from them.

use std::collections::{BTreeMap, BTreeSet};

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::{ListingId, MirrorId, Reader, Table, VerbatimCopy, Writer};
use crate::error::Result;
use crate::format::{Checksums, PackageFile, Sha256};

const NUMBER_DIGITS: usize = 12;
const FORGOTTEN_KEY: &[u8] = b"fetches-forgotten";

/// Names one [`CachedState`].
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct CachedStateId {
    pub upstream: String,
    /// The directory of Release, under the upstream's URL. It is empty, or ends in `/`.
    pub suite: String,
    /// Counts from 1 in each suite.
    pub number: u64,
}

/// A suite under one Release.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct CachedState {
    pub id: CachedStateId,
    /// The upstream's URL at the time, without credentials.
    pub url: String,
    /// When the cache began to serve it.
    pub since: Timestamp,
    pub until: Option<Timestamp>,
    /// When a package was last fetched by it.
    pub used: Option<Timestamp>,
    /// In seconds. It grows with each state, even within one second.
    pub mtime: i64,
    /// The fingerprints of the keys and subkeys that signed. Empty if that was not checked.
    pub signers: Vec<String>,
    /// The fields of Release without its file lists.
    pub fields: BTreeMap<String, String>,
    /// Its files are fetched on demand, and its indexes are read when a client needs them.
    pub copy: VerbatimCopy,
    /// The indexes that clients take, by their path in the copy. The next state must have them.
    pub wanted: BTreeMap<String, WantedIndex>,
    /// Why the cache still serves it, though upstream may have moved on.
    pub trouble: Option<Trouble>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct WantedIndex {
    pub file: PackageFile,
    /// When it was first asked for in the last state in which it was.
    pub asked: Timestamp,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Trouble {
    pub since: Timestamp,
    /// Whether upstream has had a new Release since then, and lacked some of its files.
    pub is_gap: bool,
    pub message: String,
}

/// Where a fetched file's entry is.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct FetchedFrom {
    pub state: CachedStateId,
    /// A key of the copy's `named`.
    pub index: String,
    /// What the client put before the index's paths, under the upstream's URL.
    pub base: String,
}

/// The files that clients fetched, by the XXH3 of their paths in the index.
pub type FetchedFiles = BTreeMap<FetchedFrom, BTreeSet<u64>>;

impl CachedStateId {
    fn key(&self) -> Vec<u8> {
        let Self {
            upstream,
            suite,
            number,
        } = self;
        format!("{upstream}/{suite} {number:0NUMBER_DIGITS$}").into_bytes()
    }
}

impl MirrorId {
    /// What the files of a cache's upstream name as their origin.
    pub fn of_cached(upstream: &str) -> Self {
        let digest = Sha256::of(format!("cache {upstream}").as_bytes());
        let first = digest.0.first_chunk().copied().unwrap_or_default();
        Self(uuid::Uuid::from_bytes(first))
    }
}

impl VerbatimCopy {
    /// Stands in until the listings are written.
    pub fn unlisted(directory: &str) -> Self {
        Self {
            directory: directory.to_owned(),
            release_files: BTreeMap::new(),
            date: None,
            valid_until: None,
            listed: ListingId(Sha256([0; 32])),
            digest: Sha256([0; 32]),
            named: BTreeMap::new(),
        }
    }
}

impl CachedState {
    /// What lies between the upstream's URL and the archive's root: mostly nothing.
    pub fn base(&self) -> &str {
        let base = self.id.suite.strip_suffix(&self.copy.directory);
        base.unwrap_or_default()
    }

    /// A field of Release, or the empty string.
    pub fn field(&self, name: &str) -> &str {
        let mut fields = self.fields.iter();
        let found = fields.find(|(field, _)| field.eq_ignore_ascii_case(name));
        found.map_or("", |(_, value)| value.trim())
    }

    /// Whether it was served at the end of the second that `time` is in.
    pub fn was_current_at(&self, time: Timestamp) -> bool {
        let second = time.as_second();
        self.since.as_second() <= second && self.until.is_none_or(|end| second < end.as_second())
    }

    /// InRelease and its like, as far as is needed to tell their paths in the pool.
    pub fn release_files(&self) -> impl Iterator<Item = PackageFile> {
        self.copy.release_files.iter().map(|(name, sha256)| {
            let sums = Checksums {
                sha256: Some(*sha256),
                ..Checksums::default()
            };
            PackageFile::new(name, sums)
        })
    }
}

fn second_key(second: i64) -> Vec<u8> {
    format!("{:012}", second.max(0)).into_bytes()
}

impl Reader<'_> {
    /// By upstream and suite, oldest first.
    pub fn cached_states(&self) -> Result<Vec<CachedState>> {
        self.records(Table::CachedStates, b"")
    }

    /// The present state of each suite. The others are not read.
    pub fn current_cached_states(&self) -> Result<Vec<CachedState>> {
        let keys = self.table_keys(Table::CachedStates)?;
        let suite = |key: &[u8]| key[..key.len().saturating_sub(NUMBER_DIGITS)].to_vec();
        let last = keys.chunk_by(|a, b| suite(a) == suite(b));
        let states =
            last.filter_map(|keys| self.record(Table::CachedStates, keys.last()?).transpose());
        states.collect()
    }

    pub fn cached_state(&self, id: &CachedStateId) -> Result<Option<CachedState>> {
        self.record(Table::CachedStates, &id.key())
    }

    /// The time before which fetches have been forgotten, if any have.
    pub fn fetches_begin(&self) -> Result<Option<Timestamp>> {
        let second = self.record(Table::Meta, FORGOTTEN_KEY)?;
        Ok(second.and_then(|second| Timestamp::from_second(second).ok()))
    }

    /// What was fetched in each second from `first` to `last` in which anything was.
    pub fn fetches(
        &self,
        first: i64,
        last: i64,
    ) -> Result<impl Iterator<Item = Result<FetchedFiles>>> {
        let span = second_key(first)..=second_key(last);
        let keys = self.table_keys(Table::CacheFetches)?.into_iter();
        let keys = keys.filter(move |key| span.contains(&key.to_vec()));
        Ok(keys.filter_map(|key| self.record(Table::CacheFetches, key).transpose()))
    }
}

impl Writer<'_> {
    pub fn save_cached_state(&mut self, state: &CachedState) -> Result<()> {
        self.put_record(Table::CachedStates, &state.id.key(), state)
    }

    pub fn remove_cached_state(&mut self, id: &CachedStateId) -> Result<()> {
        self.remove(Table::CachedStates, &id.key()).map(drop)
    }

    pub fn add_fetches(&mut self, second: i64, added: &FetchedFiles) -> Result<()> {
        let key = second_key(second);
        let earlier = self.record(Table::CacheFetches, &key).ok().flatten();
        let mut all: FetchedFiles = earlier.unwrap_or_default();
        for (from, paths) in added {
            all.entry(from.clone()).or_default().extend(paths);
        }
        self.put_record(Table::CacheFetches, &key, &all)
    }

    pub fn forget_fetches_of(&mut self, upstream: &str) -> Result<()> {
        let keys = self.table_keys(Table::CacheFetches)?;
        for key in Vec::from_iter(keys.into_iter().map(Vec::from)) {
            let found = self.record(Table::CacheFetches, &key)?;
            let mut files: FetchedFiles = found.unwrap_or_default();
            files.retain(|from, _| from.state.upstream != upstream);
            match files.is_empty() {
                true => self.remove(Table::CacheFetches, &key).map(drop)?,
                false => self.put_record(Table::CacheFetches, &key, &files)?,
            }
        }
        Ok(())
    }

    pub fn forget_fetches_before(&mut self, second: i64) -> Result<()> {
        let (end, keys) = (second_key(second), self.table_keys(Table::CacheFetches)?);
        let old = Vec::from_iter(keys.into_iter().map(Vec::from).take_while(|key| *key < end));
        for key in &old {
            self.remove(Table::CacheFetches, key)?;
        }
        if !old.is_empty() {
            self.put_record(Table::Meta, FORGOTTEN_KEY, &second)?;
        }
        Ok(())
    }
}
