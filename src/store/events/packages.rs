//! The packages that came and went in an event.
//!
//! A few are written in the event. More are written as one compressed list for each bucket that
//! changed, under a digest of the bucket's two ids. So a mirror's update, the snapshots of it and
//! their publications share their lists, and an event names at most 64 for any number of packages.
//! A list holds names, not keys: it keeps nothing from cleanup, and outlives what it names.

use std::collections::{BTreeSet, HashMap, HashSet};

use serde::{Deserialize, Serialize};

use super::{Event, EventId};
use crate::error::{ErrorKind, Result};
use crate::format::{PackageKey, Sha256};
use crate::store::{BucketId, Reader, RefList, Table, Writer, bucket_of};

const MOST_IN_EVENT: usize = 16;
const TABLE: Table = Table::EventPackages;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Movement {
    Went,
    Came,
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct PackageMovement {
    pub name: String,
    pub version: String,
    pub architecture: String,
    pub movement: Movement,
}

impl PackageMovement {
    /// As [`PackageKey::label`].
    pub fn label(&self) -> String {
        format!("{}_{}_{}", self.name, self.version, self.architecture)
    }

    fn parse(line: &str) -> Option<Self> {
        let (movement, rest) = match line.split_at_checked(1)? {
            ("+", rest) => (Movement::Came, rest),
            (_, rest) => (Movement::Went, rest),
        };
        let mut words = rest.split(' ').map(str::to_owned);
        Some(Self {
            name: words.next()?,
            version: words.next()?,
            architecture: words.next()?,
            movement,
        })
    }
}

/// How one reflist became another.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct PackageChange {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub component: Option<String>,
    pub added: u64,
    pub removed: u64,
    /// Whether damage to a bucket hid some of them.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub is_incomplete: bool,
    /// `+NAME VERSION ARCHITECTURE` for each that came, and the same with `-` for each that went.
    #[serde(skip_serializing_if = "String::is_empty")]
    lines: String,
    /// Or else the ids of the lists of such lines, one after the other.
    #[serde(with = "serde_bytes", skip_serializing_if = "Vec::is_empty")]
    lists: Vec<u8>,
}

impl PackageChange {
    pub(super) fn is_empty(&self) -> bool {
        self.added + self.removed == 0 && !self.is_incomplete
    }

    fn list_ids(&self) -> impl Iterator<Item = ListId> {
        self.lists.as_chunks().0.iter().copied().map(ListId)
    }
}

/// The slot, and then 120 bits of the digest.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
struct ListId([u8; 16]);

impl ListId {
    fn of(slot: &ChangedSlot) -> Self {
        let ids = [slot.from, slot.to].map(|id| id.map_or([0; 32], |BucketId(Sha256(id))| id));
        let Sha256(digest) = Sha256::of(ids.as_flattened());
        let mut id = [slot.number; 16];
        id[1..].copy_from_slice(&digest[..15]);
        Self(id)
    }

    fn slot(self) -> u8 {
        self.0[0]
    }

    fn text_key(self) -> Vec<u8> {
        [b"t".as_slice(), &self.0].concat()
    }

    /// Apart from the texts, so that all of these lie in few pages.
    fn summary_key(self) -> Vec<u8> {
        [b"s".as_slice(), &self.0].concat()
    }
}

/// Stored as a tuple, since there is one for each list.
#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(from = "(u64, u64, EventId)", into = "(u64, u64, EventId)")]
struct ListSummary {
    added: u64,
    removed: u64,
    /// Events expire oldest first, so the list goes with this one.
    last_use: EventId,
}

impl From<(u64, u64, EventId)> for ListSummary {
    fn from((added, removed, last_use): (u64, u64, EventId)) -> Self {
        Self {
            added,
            removed,
            last_use,
        }
    }
}

impl From<ListSummary> for (u64, u64, EventId) {
    fn from(summary: ListSummary) -> Self {
        (summary.added, summary.removed, summary.last_use)
    }
}

struct ChangedSlot {
    number: u8,
    from: Option<BucketId>,
    to: Option<BucketId>,
}

fn changed_slots(from: &RefList, to: &RefList) -> Vec<ChangedSlot> {
    let numbers = BTreeSet::from_iter(from.slots().chain(to.slots()).map(|(number, _)| number));
    let slots = numbers.into_iter().map(|number| ChangedSlot {
        number,
        from: from.bucket(number),
        to: to.bucket(number),
    });
    slots.filter(|slot| slot.from != slot.to).collect()
}

/// The change that these slots make, written out. A package that only has other fields stays.
fn spell_out(before: &Reader, after: &Reader, slots: &[ChangedSlot]) -> Result<PackageChange> {
    let mut change = PackageChange::default();
    for slot in slots {
        let (old, new) = match (packages_in(before, slot.from), packages_in(after, slot.to)) {
            (Ok(old), Ok(new)) => (old, new),
            (Err(error), _) | (_, Err(error)) if error.kind() != ErrorKind::Damaged => {
                return Err(error);
            }
            _ => {
                change.is_incomplete = true;
                continue;
            }
        };
        change.removed += write_lines(&mut change.lines, "-", &old, &new);
        change.added += write_lines(&mut change.lines, "+", &new, &old);
    }
    Ok(change)
}

fn packages_in<'t>(txn: &'t Reader, bucket: Option<BucketId>) -> Result<Vec<&'t str>> {
    let text = bucket.map_or(Ok(""), |id| txn.bucket_text(id))?;
    Ok(text.lines().map(PackageKey::without_edition_in).collect())
}

/// Writes those of `keys` that are not among `others`, and counts them.
fn write_lines(lines: &mut String, sign: &str, keys: &[&str], others: &[&str]) -> u64 {
    let others: foldhash::HashSet<&str> = others.iter().copied().collect();
    let mut count = 0;
    for key in keys.iter().filter(|key| !others.contains(*key)) {
        let (name, version) = (PackageKey::name_in(key), PackageKey::version_in(key));
        let architecture = PackageKey::arch_in(key);
        lines.extend([sign, name, " ", version, " ", architecture, "\n"]);
        count += 1;
    }
    count
}

impl Writer<'_> {
    /// `former` has the buckets of `from`, if this store does not.
    pub(super) fn package_change(
        &mut self,
        former: Option<&Reader>,
        from: &RefList,
        to: &RefList,
    ) -> Result<PackageChange> {
        let slots = changed_slots(from, to);
        if slots.len().max(from.len().abs_diff(to.len())) <= MOST_IN_EVENT {
            let change = self.spell_out(former, &slots)?;
            if change.added + change.removed <= MOST_IN_EVENT as u64 {
                return Ok(change);
            }
        }
        let mut change = PackageChange::default();
        for slot in slots {
            self.add_list(former, slot, &mut change)?;
        }
        Ok(change)
    }

    fn spell_out(&self, former: Option<&Reader>, slots: &[ChangedSlot]) -> Result<PackageChange> {
        match former {
            Some(former) => spell_out(former, self, slots),
            None => spell_out(self, self, slots),
        }
    }

    fn add_list(
        &mut self,
        former: Option<&Reader>,
        slot: ChangedSlot,
        change: &mut PackageChange,
    ) -> Result<()> {
        let id = ListId::of(&slot);
        let is_stored = matches!(self.bytes(TABLE, &id.text_key()), Ok(Some(_)));
        let (added, removed) = match self.list_summary(id).filter(|_| is_stored) {
            Some(summary) => (summary.added, summary.removed),
            None => {
                let part = self.spell_out(former, &[slot])?;
                change.is_incomplete |= part.is_incomplete;
                if part.lines.is_empty() {
                    return Ok(());
                }
                self.put_list(id, &part)?;
                (part.added, part.removed)
            }
        };
        change.added += added;
        change.removed += removed;
        change.lists.extend(id.0);
        Ok(())
    }

    fn put_list(&mut self, id: ListId, part: &PackageChange) -> Result<()> {
        let packed = zstd::bulk::compress(part.lines.as_bytes(), 1);
        let packed = packed.map_err(|error| TABLE.damaged(&id.text_key(), error))?;
        self.put_bytes(TABLE, &id.text_key(), &packed)?;
        let summary = ListSummary::from((part.added, part.removed, EventId::default()));
        self.put_record(TABLE, &id.summary_key(), &summary)
    }

    /// Keeps the event's lists for as long as the event.
    pub(super) fn claim_lists(&mut self, event: &Event) -> Result<()> {
        for id in event.packages.iter().flat_map(PackageChange::list_ids) {
            if let Some(mut summary) = self.list_summary(id) {
                summary.last_use = event.id;
                self.put_record(TABLE, &id.summary_key(), &summary)?;
            }
        }
        Ok(())
    }

    /// Removes the lists that no later event names.
    pub(super) fn release_lists(&mut self, event: &Event) -> Result<()> {
        for id in event.packages.iter().flat_map(PackageChange::list_ids) {
            let summary = self.list_summary(id);
            if summary.is_some_and(|summary| summary.last_use <= event.id) {
                self.remove(TABLE, &id.summary_key())?;
                self.remove(TABLE, &id.text_key())?;
            }
        }
        Ok(())
    }

    /// Removes the lists that lost their events to damage, and makes the events that lost a list
    /// say so. Gives the ids of those events.
    pub fn mend_event_lists(&mut self) -> Result<Vec<EventId>> {
        let (mut named, mut mended) = (HashSet::new(), Vec::new());
        let events: Vec<Event> = self.events_after(EventId::default()).flatten().collect();
        for mut event in events {
            let before = event.packages.clone();
            for change in &mut event.packages {
                let sound = Vec::from_iter(change.list_ids().filter(|id| self.list(*id).is_ok()));
                change.is_incomplete |= sound.len() < change.list_ids().count();
                change.lists = sound.iter().flat_map(|id| id.0).collect();
                named.extend(
                    sound
                        .iter()
                        .flat_map(|id| [id.text_key(), id.summary_key()]),
                );
            }
            if event.packages != before {
                self.put_event(&event)?;
                mended.push(event.id);
            }
        }
        let keys = self.table_keys(TABLE)?.into_iter().map(<[u8]>::to_vec);
        for key in Vec::from_iter(keys.filter(|key| !named.contains(key))) {
            self.remove(TABLE, &key)?;
        }
        Ok(mended)
    }
}

impl Reader<'_> {
    fn list_summary(&self, id: ListId) -> Option<ListSummary> {
        self.record(TABLE, &id.summary_key()).ok().flatten()
    }

    fn list(&self, id: ListId) -> Result<String> {
        let key = id.text_key();
        let packed = self
            .bytes(TABLE, &key)?
            .ok_or_else(|| TABLE.missing(&key))?;
        let text = zstd::decode_all(packed).map_err(|error| TABLE.damaged(&key, error))?;
        String::from_utf8(text).map_err(|error| TABLE.damaged(&key, error))
    }

    /// Fails if a list that the event names is missing.
    pub fn check_event_lists(&self, event: &Event) -> Result<()> {
        for id in event.packages.iter().flat_map(PackageChange::list_ids) {
            if !self.has(TABLE, &id.text_key())? {
                return Err(TABLE.missing(&id.text_key()));
            }
        }
        Ok(())
    }

    /// By name.
    pub fn movements(&self, change: &PackageChange) -> Result<Vec<PackageMovement>> {
        let mut found = Vec::from_iter(change.lines.lines().filter_map(PackageMovement::parse));
        for id in change.list_ids() {
            found.extend(self.list(id)?.lines().filter_map(PackageMovement::parse));
        }
        found.sort();
        Ok(found)
    }
}

/// Finds the movements of one name. Of each event it needs one list, and reads none twice.
pub struct MovementFinder {
    name: String,
    read: HashMap<ListId, Vec<PackageMovement>>,
}

impl MovementFinder {
    pub fn of_name(name: &str) -> Self {
        Self {
            name: name.to_owned(),
            read: HashMap::new(),
        }
    }

    pub fn find(&mut self, txn: &Reader, change: &PackageChange) -> Result<Vec<PackageMovement>> {
        let slot = bucket_of(&self.name);
        let Some(id) = change.list_ids().find(|id| id.slot() == slot) else {
            return Ok(self.pick(&change.lines));
        };
        if let Some(found) = self.read.get(&id) {
            return Ok(found.clone());
        }
        let found = self.pick(&txn.list(id)?);
        self.read.insert(id, found.clone());
        Ok(found)
    }

    fn pick(&self, lines: &str) -> Vec<PackageMovement> {
        let start = format!("{} ", self.name);
        let is_named = |line: &&str| line.get(1..).is_some_and(|rest| rest.starts_with(&start));
        let lines = lines.lines().filter(is_named);
        lines.filter_map(PackageMovement::parse).collect()
    }
}
