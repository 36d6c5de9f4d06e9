//! Transactions, and the tables as keys and values.
//!
//! LMDB does not notice a changed byte, so every value starts with the XXH3 of the rest.

use std::io::Write;
use std::ops::Deref;

use heed::{RoTxn, RwTxn, WithoutTls};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use super::events::Journal;
use super::{RawTable, Store, StoreError};
use crate::error::{Error, Result};

/// In [`Table::Meta`], as bare decimal digits, so that any release can read it.
pub(super) const FORMAT_KEY: &[u8] = b"format";

pub(super) const CHECKSUM_LEN: usize = 8;

macro_rules! tables {
    ($($(#[$doc:meta])* $variant:ident = $name:literal, $holds:literal;)*) => {
        #[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub enum Table {
            $($(#[$doc])* $variant,)*
        }

        impl Table {
            pub const ALL: [Self; [$($name),*].len()] = [$(Self::$variant),*];

            pub(super) fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                }
            }

            /// What one entry is called in a message.
            pub fn holds(self) -> &'static str {
                match self {
                    $(Self::$variant => $holds,)*
                }
            }
        }
    };
}

tables! {
    /// The format version and the [`Counter`]s.
    Meta = "meta", "counter";
    /// A kind and a name, to the id of a repo, mirror or snapshot.
    Names = "names", "name";
    Repos = "repos", "local repo";
    Mirrors = "mirrors", "mirror";
    /// The URLs of dropped mirrors whose files may still be fetched on demand.
    FormerMirrors = "former-mirrors", "former mirror";
    CachedStates = "cached-states", "cached state";
    /// What a cache's clients fetched, by the second.
    CacheFetches = "cache-fetches", "record of fetches";
    /// When each pool file that may be evicted was last used.
    FileUses = "file-uses", "record of a cached file";
    Snapshots = "snapshots", "snapshot";
    Buckets = "buckets", "bucket";
    Packages = "packages", "package";
    /// Empty: format 1 noted here the records that had changed.
    Revisions = "revisions", "revision";
    FileLists = "file-lists", "file list";
    /// What is known of a package's changelog, by the package's key.
    Changelogs = "changelogs", "changelog";
    /// By SHA-256.
    ChangelogTexts = "changelog-texts", "changelog text";
    Publications = "publications", "publication";
    /// Superseded generations.
    History = "history", "generation";
    /// The last date and mtime at each location that was dropped.
    Dates = "dates", "date";
    Chunks = "chunks", "index chunk";
    Segments = "segments", "index segment";
    Listings = "listings", "listing";
    Layouts = "layouts", "index file";
    Tokens = "tokens", "token";
    /// When the packages of local repos entered them.
    Arrivals = "arrivals", "list of arrival times";
    Events = "events", "event";
    /// The packages of events that have many.
    EventPackages = "event-packages", "list of an event's packages";
    /// Who made each generation.
    Publishers = "publishers", "publisher";
    /// How far each hook has come.
    Hooks = "hooks", "hook";
}

impl Table {
    /// A key as a person would write it.
    pub fn describe(self, key: &[u8]) -> String {
        match std::str::from_utf8(key) {
            Ok(text) if !text.contains(char::is_control) => text.to_owned(),
            _ => hex::encode(key),
        }
    }

    pub fn damaged(self, key: &[u8], reason: impl ToString) -> Error {
        Error::from(StoreError::Damaged {
            kind: self.holds(),
            name: self.describe(key),
            reason: reason.to_string(),
        })
    }

    pub fn missing(self, key: &[u8]) -> Error {
        Error::from(StoreError::Missing {
            kind: self.holds(),
            name: self.describe(key),
        })
    }

    pub(super) fn check<'v>(self, key: &[u8], unchecked: &'v [u8]) -> Result<&'v [u8]> {
        match unchecked.split_first_chunk::<CHECKSUM_LEN>() {
            Some((checksum, value)) if xxh3_64(value).to_le_bytes() == *checksum => Ok(value),
            _ => Err(self.damaged(key, "its checksum does not match")),
        }
    }

    pub(super) fn decode<'v, T: Deserialize<'v>>(
        self,
        key: &[u8],
        unchecked: &'v [u8],
    ) -> Result<T> {
        rmp_serde::from_slice(self.check(key, unchecked)?).map_err(|error| self.damaged(key, error))
    }
}

/// Numbers that only grow.
#[derive(Debug, Clone, Copy)]
pub enum Counter {
    /// Changes to any publication.
    Published,
    /// Times that stored packages got other places in the pool tree or in Contents. It is part of
    /// the ids of listings. Only format 1 and the migration from it advance it.
    Moved,
    /// [`Self::Published`] when unused index data was last removed.
    Tidied,
    /// The id of the last event.
    Events,
}

impl Counter {
    fn key(self) -> &'static [u8] {
        match self {
            Self::Published => b"published",
            Self::Moved => b"moved",
            Self::Tidied => b"tidied",
            Self::Events => b"events",
        }
    }
}

pub(super) fn format_version(stored: Option<&[u8]>) -> Result<u64> {
    stored
        .and_then(|digits| std::str::from_utf8(digits).ok()?.parse().ok())
        .ok_or_else(|| Table::Meta.damaged(FORMAT_KEY, "it is not a number"))
}

enum Txn<'s> {
    Read(RoTxn<'s, WithoutTls>),
    Write(RwTxn<'s>),
}

/// One consistent picture of the store.
pub struct Reader<'s> {
    store: &'s Store,
    txn: Txn<'s>,
}

impl<'s> Reader<'s> {
    pub(super) fn new(store: &'s Store, txn: RoTxn<'s, WithoutTls>) -> Self {
        let txn = Txn::Read(txn);
        Self { store, txn }
    }

    fn txn(&self) -> &RoTxn<'s> {
        match &self.txn {
            Txn::Read(txn) => txn,
            Txn::Write(txn) => txn,
        }
    }

    pub(super) fn store(&self) -> &'s Store {
        self.store
    }

    pub(super) fn transaction_id(&self) -> usize {
        self.txn().id()
    }

    pub(super) fn is_writing(&self) -> bool {
        matches!(self.txn, Txn::Write(_))
    }

    fn table(&self, table: Table) -> RawTable {
        self.store.tables[table as usize]
    }

    pub(super) fn unchecked(&self, table: Table, key: &[u8]) -> Result<Option<&[u8]>> {
        // LMDB fails on a key that it could never hold; to us it is just not there.
        if key.is_empty() || key.len() > self.store.env.max_key_size() {
            return Ok(None);
        }
        Ok(self.table(table).get(self.txn(), key)?)
    }

    pub fn has(&self, table: Table, key: &[u8]) -> Result<bool> {
        Ok(self.unchecked(table, key)?.is_some())
    }

    pub fn bytes(&self, table: Table, key: &[u8]) -> Result<Option<&[u8]>> {
        let unchecked = self.unchecked(table, key)?;
        unchecked
            .map(|unchecked| table.check(key, unchecked))
            .transpose()
    }

    pub fn record<'t, T: Deserialize<'t>>(&'t self, table: Table, key: &[u8]) -> Result<Option<T>> {
        let unchecked = self.unchecked(table, key)?;
        unchecked
            .map(|unchecked| table.decode(key, unchecked))
            .transpose()
    }

    /// Keys with their unchecked values, in key order.
    pub(super) fn scan(&self, table: Table, prefix: &[u8]) -> Result<Vec<(&[u8], &[u8])>> {
        if prefix.len() > self.store.env.max_key_size() {
            return Ok(Vec::new());
        }
        let (table, txn) = (self.table(table), self.txn());
        Ok(if prefix.is_empty() {
            table.iter(txn)?.collect::<Result<_, _>>()?
        } else {
            table.prefix_iter(txn, prefix)?.collect::<Result<_, _>>()?
        })
    }

    /// The first key that is not before `start`.
    pub(super) fn first_key_from(&self, table: Table, start: &[u8]) -> Result<Option<&[u8]>> {
        if start.len() > self.store.env.max_key_size() {
            return Ok(None);
        }
        let found = self
            .table(table)
            .get_greater_than_or_equal_to(self.txn(), start)?;
        Ok(found.map(|(key, _)| key))
    }

    pub(super) fn last_key_before(&self, table: Table, end: &[u8]) -> Result<Option<&[u8]>> {
        let found = self.table(table).get_lower_than(self.txn(), end)?;
        Ok(found.map(|(key, _)| key))
    }

    pub fn table_keys(&self, table: Table) -> Result<Vec<&[u8]>> {
        let entries = self.scan(table, b"")?.into_iter();
        let keys = entries.map(|(key, _)| key);
        Ok(keys
            .filter(|key| (table, *key) != (Table::Meta, FORMAT_KEY))
            .collect())
    }

    pub fn records<'t, T: Deserialize<'t>>(
        &'t self,
        table: Table,
        prefix: &[u8],
    ) -> Result<Vec<T>> {
        let entries = self.scan(table, prefix)?.into_iter();
        entries
            .map(|(key, unchecked)| table.decode(key, unchecked))
            .collect()
    }

    pub fn count(&self, table: Table) -> Result<u64> {
        Ok(self.table(table).len(self.txn())?)
    }

    pub fn counter(&self, counter: Counter) -> Result<u64> {
        Ok(self.record(Table::Meta, counter.key())?.unwrap_or(0))
    }
}

/// The write transaction. It reads its own changes.
pub struct Writer<'s> {
    reader: Reader<'s>,
    journal: Journal,
}

impl<'s> Deref for Writer<'s> {
    type Target = Reader<'s>;

    fn deref(&self) -> &Reader<'s> {
        &self.reader
    }
}

impl<'s> Writer<'s> {
    pub(super) fn new(store: &'s Store, txn: RwTxn<'s>) -> Self {
        let txn = Txn::Write(txn);
        Self {
            reader: Reader { store, txn },
            journal: Journal::default(),
        }
    }

    pub(super) fn journal(&mut self) -> &mut Journal {
        &mut self.journal
    }

    fn txn_mut(&mut self) -> &mut RwTxn<'s> {
        match &mut self.reader.txn {
            Txn::Write(txn) => txn,
            Txn::Read(_) => unreachable!("a writer is made from a write transaction"),
        }
    }

    pub(super) fn commit(mut self) -> Result<()> {
        self.write_events(None)?;
        let Reader { store, txn } = self.reader;
        match txn {
            Txn::Write(txn) => txn.commit().map_err(|source| write_error(store, source)),
            Txn::Read(_) => Ok(()),
        }
    }

    pub fn now(&self) -> Timestamp {
        self.store.clock.now()
    }

    pub fn put_bytes(&mut self, table: Table, key: &[u8], value: &[u8]) -> Result<()> {
        self.note_touch(table, key);
        let (store, table) = (self.store, self.table(table));
        table
            .put_reserved(self.txn_mut(), key, CHECKSUM_LEN + value.len(), |space| {
                space.write_all(&xxh3_64(value).to_le_bytes())?;
                space.write_all(value)
            })
            .map_err(|source| write_error(store, source))
    }

    pub fn put_record(&mut self, table: Table, key: &[u8], record: &impl Serialize) -> Result<()> {
        // With field names, so that a record can gain fields.
        let value = rmp_serde::to_vec_named(record).map_err(StoreError::from)?;
        self.put_bytes(table, key, &value)
    }

    /// Whether there was such an entry.
    pub fn remove(&mut self, table: Table, key: &[u8]) -> Result<bool> {
        self.note_touch(table, key);
        let (store, table) = (self.store, self.table(table));
        let removed = table.delete(self.txn_mut(), key);
        removed.map_err(|source| write_error(store, source))
    }

    pub(super) fn clear(&mut self, table: Table) -> Result<()> {
        let (store, table) = (self.store, self.table(table));
        table
            .clear(self.txn_mut())
            .map_err(|source| write_error(store, source))
    }

    pub(super) fn set_format(&mut self, format: u64) -> Result<()> {
        let (store, meta) = (self.store, self.table(Table::Meta));
        let written = meta.put(self.txn_mut(), FORMAT_KEY, format.to_string().as_bytes());
        written.map_err(|source| write_error(store, source))
    }

    pub fn advance(&mut self, counter: Counter) -> Result<u64> {
        let next = self.counter(counter)? + 1;
        self.set_counter(counter, next)?;
        Ok(next)
    }

    pub fn set_counter(&mut self, counter: Counter, value: u64) -> Result<()> {
        self.put_record(Table::Meta, counter.key(), &value)
    }
}

fn write_error(store: &Store, source: heed::Error) -> Error {
    let path = store.env.path().to_owned();
    // LMDB reports a write that a full disk cut short as a plain I/O error.
    let is_full = rustix::fs::statvfs(&path).is_ok_and(|disk| disk.f_bavail == 0);
    let source = match source {
        heed::Error::Io(_) if is_full => heed::Error::Io(rustix::io::Errno::NOSPC.into()),
        source => source,
    };
    StoreError::Write { path, source }.into()
}
