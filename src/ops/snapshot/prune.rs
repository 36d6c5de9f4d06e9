//! `snapshot prune`: dropping old snapshots by name, count and age.

use std::collections::{HashMap, HashSet};

use jiff::{SignedDuration, Timestamp};

use super::SnapshotError;
use crate::error::Result;
use crate::ops::{Shelf, gate};
use crate::query::shell_pattern;
use crate::store::{BaseId, Reader, Snapshot, SnapshotId, SourceId};

#[derive(Debug, Clone, Default)]
pub struct SnapshotPruning {
    /// A shell pattern. Only snapshots whose names match are counted or dropped.
    pub pattern: String,
    /// How many of the newest stay, whatever their age.
    pub keep: usize,
    pub older_than: Option<SignedDuration>,
    /// Also drop those that a remaining snapshot was made from.
    pub force: bool,
    pub dry_run: bool,
}

/// The snapshots that were due, oldest first, by what became of them.
#[derive(Debug, Clone, Default)]
pub struct Pruned {
    pub dropped: Vec<Snapshot>,
    pub published: Vec<Snapshot>,
    /// Spared because a gate judges by them.
    pub bases: Vec<Snapshot>,
    /// Spared because a remaining snapshot was made from them.
    pub sources: Vec<Snapshot>,
}

pub fn prune(shelf: &Shelf, pruning: &SnapshotPruning) -> Result<Pruned> {
    if pruning.keep == 0 && pruning.older_than.is_none() {
        return Err(SnapshotError::KeepsNothing.into());
    }
    if pruning.dry_run {
        return pruning.plan(&shelf.store.read()?, shelf.now());
    }
    shelf.store.write(|txn| {
        let plan = pruning.plan(txn, shelf.now())?;
        plan.dropped
            .iter()
            .try_for_each(|snapshot| txn.delete(snapshot))?;
        Ok(plan)
    })
}

impl SnapshotPruning {
    fn plan(&self, reader: &Reader, now: Timestamp) -> Result<Pruned> {
        let pattern = shell_pattern(&self.pattern).map_err(SnapshotError::BadPattern)?;
        let all = reader.all::<Snapshot>()?;
        let mut due: Vec<&Snapshot> = all.iter().filter(|it| pattern.is_match(&it.name)).collect();
        due.sort_by_key(|snapshot| snapshot.created);
        due.truncate(due.len().saturating_sub(self.keep));
        due.retain(|it| {
            self.older_than
                .is_none_or(|age| now.duration_since(it.created) > age)
        });

        let mut in_use = HashSet::new();
        for publication in reader.publications()? {
            in_use.extend(publication.sources().into_values());
            in_use.extend(
                publication
                    .staged
                    .into_iter()
                    .flat_map(|staged| staged.into_values()),
            );
        }
        let (published, due): (Vec<_>, Vec<_>) = due
            .into_iter()
            .cloned()
            .partition(|it| in_use.contains(&SourceId::Snapshot(it.id)));
        let in_gates = gate::bases_in_use(reader)?;
        let is_base = |id| in_gates.iter().any(|(it, _)| it.id == BaseId::Snapshot(id));
        let (bases, due): (Vec<_>, Vec<_>) = due.into_iter().partition(|it| is_base(it.id));
        let mut doomed = due.iter().map(|snapshot| snapshot.id).collect();
        if !self.force {
            spare_ancestors(&all, &mut doomed);
        }
        let (dropped, sources) = due.into_iter().partition(|it| doomed.contains(&it.id));
        Ok(Pruned {
            dropped,
            published,
            bases,
            sources,
        })
    }
}

/// Takes out of `doomed` the parents of every snapshot that stays, and so on upwards.
fn spare_ancestors(all: &[Snapshot], doomed: &mut HashSet<SnapshotId>) {
    let parents: HashMap<_, _> = all
        .iter()
        .map(|it| (it.id, it.parents.snapshots()))
        .collect();
    let mut staying: Vec<_> = parents
        .keys()
        .copied()
        .filter(|id| !doomed.contains(id))
        .collect();
    while let Some(id) = staying.pop() {
        staying.extend(parents[&id].iter().filter(|parent| doomed.remove(parent)));
    }
}
