//! What a repo would hold if some of the groups went through.

use std::collections::{BTreeSet, HashMap, HashSet};

use jiff::Timestamp;

use super::{Group, Unstored};
use crate::error::Result;
use crate::format::{Package, PackageKey};
use crate::ops::Shelf;
use crate::ops::repo::expired_among;
use crate::store::{Reader, Repo, Retention};

pub(super) struct Outcomes<'o> {
    txn: &'o Reader<'o>,
    groups: &'o [Group],
    policies: Vec<&'o Retention>,
    arriving: HashMap<&'o PackageKey, &'o Package>,
    now: Timestamp,
    /// The repo's keys with the names that the groups have.
    touched: BTreeSet<PackageKey>,
    /// What retention removes of the others, with any change at all.
    overdue: Vec<PackageKey>,
}

/// Each key is there with the positions of the groups on trial that answer for it.
pub(super) struct Outcome<'o> {
    pub on_trial: Vec<usize>,
    pub added: Vec<(&'o PackageKey, Option<usize>)>,
    pub removed: Vec<(PackageKey, Vec<usize>)>,
}

impl<'o> Outcomes<'o> {
    pub fn new(
        shelf: &Shelf,
        txn: &'o Reader<'o>,
        repo: &'o Repo,
        groups: &'o [Group],
        unstored: &'o [Unstored<'o>],
        retention: Option<&'o Retention>,
    ) -> Result<Self> {
        let mut outcomes = Self {
            txn,
            groups,
            policies: repo.retention.iter().chain(retention).collect(),
            arriving: unstored.iter().map(|new| (new.key, new.package)).collect(),
            now: shelf.now(),
            touched: BTreeSet::new(),
            overdue: Vec::new(),
        };
        if !outcomes.policies.is_empty() {
            let keys = groups
                .iter()
                .flat_map(|it| it.added.iter().chain(&it.removed));
            let names: HashSet<_> = keys.map(PackageKey::name).collect();
            let held = txn.keys(&repo.refs)?.into_iter();
            let (touched, others) = held.partition(|key| names.contains(key.name()));
            outcomes.touched = touched;
            outcomes.overdue = outcomes.expired(others)?;
        }
        Ok(outcomes)
    }

    pub fn of(&self, going: &[usize], on_trial: &[usize]) -> Result<Outcome<'o>> {
        let (mut added, mut removed) = (Vec::new(), Vec::new());
        let settled = going.iter().map(|&at| (at, None));
        for (at, answering) in settled.chain(on_trial.iter().map(|&at| (at, Some(at)))) {
            let group: &'o Group = &self.groups[at];
            added.extend(group.added.iter().map(|key| (key, answering)));
            let leaving = group.removed.iter().cloned();
            removed.extend(leaving.map(|key| (key, Vec::from_iter(answering))));
        }
        if !self.policies.is_empty() {
            let mut held = self.touched.clone();
            for (key, _) in &removed {
                held.remove(key);
            }
            held.extend(added.iter().map(|&(key, _)| key.clone()));
            for key in self.expired(held)? {
                let newer = added.iter().filter(|(new, _)| new.name() == key.name());
                let answering = newer.filter_map(|&(_, group)| group).collect();
                removed.push((key, answering));
            }
            removed.extend(self.overdue.iter().map(|key| (key.clone(), Vec::new())));
        }
        Ok(Outcome {
            on_trial: on_trial.to_vec(),
            added,
            removed,
        })
    }

    fn expired(&self, mut held: BTreeSet<PackageKey>) -> Result<Vec<PackageKey>> {
        let mut all = Vec::new();
        for policy in &self.policies {
            let keys = Vec::from_iter(held.iter().cloned());
            for key in expired_among(self.txn, &keys, &self.arriving, policy, self.now)? {
                held.remove(&key);
                all.push(key);
            }
        }
        Ok(all)
    }
}
