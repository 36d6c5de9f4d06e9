//! The record of a publication, and its history.

use std::collections::BTreeMap;
use std::fmt;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::{
    Counter, Gate, Generation, ListingId, PublicationId, Reader, RefList, RepoId, SnapshotId,
    Storage, StoreError, Table, Writer,
};
use crate::error::Result;

/// Where a publication stands. No two share one.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Location {
    pub storage: Storage,
    /// A clean relative path, or `.`.
    pub prefix: String,
    pub distribution: String,
}

impl Location {
    /// `[STORAGE:]PREFIX`, as commands take it.
    pub fn storage_prefix(&self) -> String {
        if self.storage == Storage::Root {
            self.prefix.clone()
        } else {
            format!("{}:{}", self.storage, self.prefix)
        }
    }

    /// The prefix as a path in the tree: empty for `.`.
    pub fn directory(&self) -> &str {
        if self.prefix == "." { "" } else { &self.prefix }
    }

    /// Whether the two share a pool directory.
    pub fn shares_prefix(&self, other: &Self) -> bool {
        self.storage == other.storage && self.prefix == other.prefix
    }

    pub(super) fn key(&self) -> Vec<u8> {
        format!("{}>>{}", self.storage_prefix(), self.distribution).into_bytes()
    }
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.storage_prefix(), self.distribution)
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum SourceKind {
    Repo,
    Snapshot,
    Mirror,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum SourceId {
    Repo(RepoId),
    Snapshot(SnapshotId),
    Mirror(super::MirrorId),
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Publication {
    pub id: PublicationId,
    pub location: Location,
    pub source_kind: SourceKind,
    pub current: Generation,
    /// The sources, by component, that the next update will publish instead of the current ones.
    pub staged: Option<BTreeMap<String, SourceId>>,
    /// After a rollback, the reflists by component that were backed out of. Automatic updates do
    /// not bring them back.
    pub backed_out: BTreeMap<String, RefList>,
    /// Superseded files that are still reachable.
    #[serde(rename = "lingering")]
    pub in_grace: Option<ListingId>,
    /// When it last took a pool path from another publication. The latest to do so is served.
    pub overwrote: Option<Timestamp>,
    /// Not among a generation's options, so that a rollback leaves it as it is.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub gate: Option<Gate>,
}

impl Publication {
    pub fn new(location: Location, source_kind: SourceKind, current: Generation) -> Self {
        Self {
            id: PublicationId::random(),
            location,
            source_kind,
            current,
            staged: None,
            backed_out: BTreeMap::new(),
            in_grace: None,
            overwrote: None,
            gate: None,
        }
    }

    pub fn sources(&self) -> BTreeMap<String, SourceId> {
        let components = self.current.components.iter();
        components
            .map(|(name, component)| (name.clone(), component.source))
            .collect()
    }

    pub fn publishes(&self, source: SourceId) -> bool {
        self.current
            .components
            .values()
            .any(|component| component.source == source)
    }

    pub fn stages(&self, source: SourceId) -> bool {
        self.staged
            .iter()
            .flatten()
            .any(|(_, staged)| *staged == source)
    }
}

fn history_key(id: PublicationId, number: u64) -> Vec<u8> {
    [id.0.as_bytes().as_slice(), &number.to_be_bytes()].concat()
}

impl Reader<'_> {
    pub fn find_publication(&self, location: &Location) -> Result<Option<Publication>> {
        self.record(Table::Publications, &location.key())
    }

    pub fn publication(&self, location: &Location) -> Result<Publication> {
        let (kind, name) = (Table::Publications.holds(), location.to_string());
        let found = self.find_publication(location)?;
        found.ok_or_else(|| StoreError::NotFound { kind, name }.into())
    }

    /// In the order of storage, prefix and distribution.
    pub fn publications(&self) -> Result<Vec<Publication>> {
        let mut all: Vec<Publication> = self.records(Table::Publications, b"")?;
        all.sort_by(|a, b| a.location.cmp(&b.location));
        Ok(all)
    }

    pub fn publications_in(&self, storage: &Storage) -> Result<Vec<Publication>> {
        let mut found: Vec<Publication> =
            self.records(Table::Publications, storage.as_str().as_bytes())?;
        found.retain(|publication| publication.location.storage == *storage);
        Ok(found)
    }

    /// The publications that share this location's pool directory, its own included.
    pub fn publications_beside(&self, location: &Location) -> Result<Vec<Publication>> {
        let prefix = format!("{}>>", location.storage_prefix());
        let mut found: Vec<Publication> = self.records(Table::Publications, prefix.as_bytes())?;
        found.retain(|publication| publication.location.shares_prefix(location));
        Ok(found)
    }

    /// The publications that show a repo or snapshot, or are staged to.
    pub fn publications_of(&self, source: SourceId) -> Result<Vec<Publication>> {
        let mut found = self.publications()?;
        found.retain(|publication| publication.publishes(source) || publication.stages(source));
        Ok(found)
    }

    /// The superseded generations that are kept, oldest first.
    pub fn history(&self, id: PublicationId) -> Result<Vec<Generation>> {
        self.records(Table::History, id.0.as_bytes())
    }

    /// One generation of [`Self::history`].
    pub fn find_generation(&self, id: PublicationId, number: u64) -> Result<Option<Generation>> {
        self.record(Table::History, &history_key(id, number))
    }

    /// The numbers of [`Self::history`], without reading the generations.
    pub fn history_numbers(&self, id: PublicationId) -> Result<Vec<u64>> {
        let entries = self.scan(Table::History, id.0.as_bytes())?.into_iter();
        Ok(entries
            .filter_map(|(key, _)| key.last_chunk().copied().map(u64::from_be_bytes))
            .collect())
    }

    /// The date and mtime that clients last saw at a location, if its publication does not tell:
    /// it was dropped, or the store was restored.
    pub fn last_dates(&self, location: &Location) -> Result<Option<(Timestamp, i64)>> {
        self.record(Table::Dates, &location.key())
    }
}

impl Writer<'_> {
    pub fn save_publication(&mut self, publication: &Publication) -> Result<()> {
        self.advance(Counter::Published)?;
        let key = publication.location.key();
        self.put_record(Table::Publications, &key, publication)
    }

    pub fn forget_last_dates(&mut self, location: &Location) -> Result<()> {
        self.forget_held(location)?;
        self.remove(Table::Dates, &location.key()).map(drop)
    }

    /// Deletes its history too.
    pub fn delete_publication(&mut self, publication: &Publication) -> Result<()> {
        self.advance(Counter::Published)?;
        for number in self.history_numbers(publication.id)? {
            self.forget_generation(publication.id, number)?;
        }
        let (location, current) = (&publication.location, &publication.current);
        let (date, mtime) = self
            .last_dates(location)?
            .unwrap_or((current.date, current.mtime));
        self.remove(Table::Publications, &location.key())?;
        self.remember_held(location, current)?;
        self.set_last_dates(location, date.max(current.date), mtime.max(current.mtime))
    }

    /// The next generation at `location` comes after these.
    pub fn set_last_dates(
        &mut self,
        location: &Location,
        date: Timestamp,
        mtime: i64,
    ) -> Result<()> {
        self.put_record(Table::Dates, &location.key(), &(date, mtime))
    }

    pub fn keep_generation(&mut self, id: PublicationId, generation: &Generation) -> Result<()> {
        self.put_record(
            Table::History,
            &history_key(id, generation.number),
            generation,
        )
    }

    pub fn forget_generation(&mut self, id: PublicationId, number: u64) -> Result<()> {
        self.remove(Table::History, &history_key(id, number))?;
        Ok(())
    }
}
