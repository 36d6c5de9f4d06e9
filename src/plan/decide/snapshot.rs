//! Making, rotating and dropping snapshots, and finding the one that a reference means.

use std::collections::HashSet;

use super::{Decider, left_missing};
use crate::error::Result;
use crate::ops::snapshot;
use crate::plan::declared::{Declaration, Kind, Origin, Reference, SnapshotPlan};
use crate::plan::error::PlanError;
use crate::plan::scope::Scope;
use crate::plan::state::missing;
use crate::plan::step::{ResolvedOrigin, Step, successor_name};
use crate::plan::window::{self, PLACEHOLDER};
use crate::store::Snapshot;

impl<'r, 'p> Decider<'r, 'p> {
    pub(super) fn snapshot(
        &mut self,
        entry: &'p Declaration,
        plan: &'p SnapshotPlan,
        scope: Scope,
    ) -> Result<Vec<Step<'p>>> {
        let name = match plan.schedule {
            Some(schedule) => window::name_at(&entry.name, schedule.start(self.now, 0)),
            None => entry.name.clone(),
        };
        match self.state.snapshots.get(&name) {
            None if scope.create => Ok(vec![Step::CreateSnapshot {
                name,
                origin: self.origin(entry, plan)?,
            }]),
            _ if plan.schedule.is_some() => Ok(Vec::new()),
            None => left_missing(entry, scope),
            Some(existing) if scope.update => self.rotation(entry, plan, existing),
            Some(_) => Ok(Vec::new()),
        }
    }

    fn rotation(
        &mut self,
        entry: &'p Declaration,
        plan: &'p SnapshotPlan,
        existing: &Snapshot,
    ) -> Result<Vec<Step<'p>>> {
        let (snapshots, mut steps) = (&self.state.snapshots, Vec::new());
        let leftover = successor_name(&entry.name);
        if snapshots.contains_key(&leftover) {
            steps.push(Step::DropSnapshot(leftover));
        }
        let origin = self.origin(entry, plan)?;
        if !self.is_current(existing, &origin)? {
            let retired = match &plan.rotate_via {
                Some(name) if snapshots.contains_key(name) => {
                    return Err(PlanError::RotatedNameTaken(name.clone()).into());
                }
                Some(name) => name.clone(),
                None => window::fresh_name(&rotated_pattern(entry), self.now, snapshots.keys()),
            };
            steps.push(Step::RotateSnapshot {
                name: &entry.name,
                retired,
                origin,
            });
        }
        Ok(steps)
    }

    /// Whether making it from its origin again would give the same snapshot.
    fn is_current(&self, existing: &Snapshot, origin: &ResolvedOrigin) -> Result<bool> {
        let same_contents = match origin {
            ResolvedOrigin::Mirror(name) => {
                let mirror = self.state.mirror(name)?;
                !self.state.changed_mirrors.contains(&mirror.id)
                    && mirror.copy == existing.copy
                    && (&mirror.refs, &mirror.extra_files)
                        == (&existing.refs, &existing.extra_files)
            }
            ResolvedOrigin::Repo(name) => self.state.repo(name)?.refs == existing.refs,
            ResolvedOrigin::Merge(_) => true,
            ResolvedOrigin::Filter { query, .. } => snapshot::is_filtered_by(existing, query),
        };
        Ok(same_contents && existing.parents == self.state.parents(origin)?)
    }

    fn origin(
        &mut self,
        entry: &Declaration,
        plan: &'p SnapshotPlan,
    ) -> Result<ResolvedOrigin<'p>> {
        let origin = match &plan.origin {
            Origin::Mirror(mirror) => ResolvedOrigin::Mirror(&mirror.name),
            Origin::Repo(repo) => ResolvedOrigin::Repo(&repo.name),
            Origin::Filter { source, query } => ResolvedOrigin::Filter {
                source: self.resolve(source)?,
                query,
            },
            Origin::Merge(references) => {
                let mut sources = Vec::new();
                for reference in references {
                    match self.resolve(reference) {
                        Err(_) if entry.is_own_past(reference) => {
                            self.remarks.push(
                                "it has no past yet, and is made from its other sources".to_owned(),
                            );
                        }
                        resolved => sources.push(resolved?),
                    }
                }
                ResolvedOrigin::Merge(sources)
            }
        };
        self.state.parents(&origin)?;
        Ok(origin)
    }

    /// The name of the existing snapshot that `reference` means.
    pub(super) fn resolve(&mut self, reference: &Reference) -> Result<String> {
        let declared = self
            .entries
            .iter()
            .find(|entry| entry.is(reference))
            .and_then(Declaration::as_snapshot);
        let Some(schedule) = declared.and_then(|plan| plan.schedule) else {
            return Ok(self.state.snapshot(&reference.name)?.name.clone());
        };
        let start = schedule.start(self.now, reference.back);
        let wanted = window::name_at(&reference.name, start);
        if self.state.snapshots.contains_key(&wanted) {
            return Ok(wanted);
        }
        // The past cannot be snapshotted after the fact, but the present can.
        let taken = if reference.back > 0 {
            self.windows_taken(&reference.name)
        } else {
            Vec::new()
        };
        let earlier = taken
            .iter()
            .rfind(|name| window::time_in(&reference.name, name) < Some(start));
        let stand_in = earlier
            .or(taken.first())
            .ok_or_else(|| missing(Kind::Snapshot, &wanted))?;
        self.remarks.push(format!(
            "there is no snapshot {wanted}, so {stand_in} stands in"
        ));
        Ok(stand_in.to_string())
    }

    /// The snapshots that were made from a name with `%T`, oldest first, as their names sort.
    fn windows_taken(&self, pattern: &str) -> Vec<&'r String> {
        let names = self.state.snapshots.keys();
        names
            .filter(|name| window::time_in(pattern, name).is_some_and(|start| start <= self.now))
            .collect()
    }

    /// The steps that enforce `keep`.
    pub fn surplus(&mut self, entry: &Declaration) -> Vec<Step<'p>> {
        let Some(SnapshotPlan {
            keep: Some(keep),
            schedule,
            ..
        }) = entry.as_snapshot()
        else {
            return Vec::new();
        };
        let mut old = if schedule.is_some() {
            self.windows_taken(&entry.name)
        } else {
            self.rotated(entry)
        };
        old.truncate(old.len().saturating_sub(*keep as usize));
        let references = self.entries.iter().flat_map(Declaration::references);
        let referred: HashSet<_> = references
            .filter(|reference| reference.kind == Kind::Snapshot)
            .filter_map(|reference| self.resolve(reference).ok())
            .collect();
        old.retain(|&name| {
            !referred.contains(name) && !self.state.is_published(self.state.snapshots[name].id)
        });
        old.into_iter().cloned().map(Step::DropSnapshot).collect()
    }

    /// Oldest first.
    fn rotated(&self, entry: &Declaration) -> Vec<&'r String> {
        let (pattern, names) = (rotated_pattern(entry), self.state.snapshots.keys());
        let mut ranked: Vec<_> = names
            .filter_map(|name| Some((window::rank_of_fresh_name(&pattern, name)?, name)))
            .collect();
        ranked.sort();
        ranked.into_iter().map(|(_, name)| name).collect()
    }
}

fn rotated_pattern(entry: &Declaration) -> String {
    format!("{}-rotated-{PLACEHOLDER}", entry.name)
}
