//! `snapshot merge`.

use std::collections::HashSet;

use super::SnapshotError;
use super::create::derived;
use super::record::get_each;
use crate::error::Result;
use crate::format::PackageKey;
use crate::ops::Shelf;
use crate::ops::package::newest_only;
use crate::store::{RefList, Snapshot, Writer};

/// What happens to a name and architecture that several sources have.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum MergeRule {
    /// The versions in the last such source replace all others.
    #[default]
    LastWins,
    /// Only the highest version stays.
    Latest,
    /// Every version stays. Of two builds of one version, the later source's does.
    KeepAll,
}

impl MergeRule {
    pub fn from_flags(latest: bool, no_remove: bool) -> Result<Self> {
        match (latest, no_remove) {
            (false, false) => Ok(Self::LastWins),
            (true, false) => Ok(Self::Latest),
            (false, true) => Ok(Self::KeepAll),
            (true, true) => Err(SnapshotError::LatestAndNoRemove.into()),
        }
    }

    /// Of two packages with the same identity, the earlier source's goes.
    fn identity(self, key: &PackageKey) -> (&str, &str, &str) {
        let version = if self == Self::LastWins {
            ""
        } else {
            key.version()
        };
        (key.name(), key.arch(), version)
    }
}

pub fn merge(shelf: &Shelf, name: &str, sources: &[String], rule: MergeRule) -> Result<Snapshot> {
    shelf.store.write(|txn| {
        let parents = get_each(txn, sources)?;
        let (first, later) = parents.split_first().ok_or(SnapshotError::NothingToMerge)?;
        let mut refs = first.refs.clone();
        for parent in later {
            refs = overlay(txn, &refs, &parent.refs, rule)?;
        }
        if rule == MergeRule::Latest {
            let newest = newest_only(&txn.keys(&refs)?);
            refs = txn.make_refs(&newest)?;
        }
        let quoted: Vec<String> = sources.iter().map(|name| format!("'{name}'")).collect();
        let description = format!("Merged from sources: {}", quoted.join(", "));
        let snapshot = derived(txn, name, &parents, refs, description)?;
        txn.save(&snapshot)?;
        Ok(snapshot)
    })
}

/// All versions of a name share a bucket, so a bucket that both lists have is left unread.
pub(super) fn overlay(
    txn: &mut Writer,
    below: &RefList,
    above: &RefList,
    rule: MergeRule,
) -> Result<RefList> {
    let only_in =
        |one: &RefList, other: &RefList| one.without(|id| other.buckets().any(|it| it == id));
    let added = txn.keys(&only_in(above, below))?;
    let taken: HashSet<_> = added.iter().map(|key| rule.identity(key)).collect();
    let mut replaced = txn.keys(&only_in(below, above))?;
    replaced.retain(|key| taken.contains(&rule.identity(key)));
    txn.edit_refs(below, &added, &replaced)
}
