//! One publication's gate, as it judges an outcome and lays the blame on groups.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::outcome::Outcome;
use crate::error::Result;
use crate::format::PackageKey;
use crate::ops::gate::stock::{Origin, Stock};
use crate::ops::gate::trial::{Finding, Scope, State, Trial};
use crate::ops::gate::{Fault, FaultKind, Refusal};
use crate::query::archive::{Id, Universe};
use crate::store::{Publication, Repo, SourceId};

pub(super) struct Guard<'g> {
    publication: &'g Publication,
    trial: Trial<'g>,
    before: State,
    /// The repo's packages and those that may come, by their keys without the edition.
    ids: HashMap<&'g str, Vec<Id>>,
}

pub(super) struct Objection {
    pub refusal: Refusal,
    /// Whether it would stand whichever of the other groups went.
    pub is_certain: bool,
}

/// One way to find the groups that answer for a fault.
type Blame<'b> = &'b dyn Fn(&Finding) -> BTreeSet<usize>;

/// For each package that comes or goes, the groups on trial that answer for it.
#[derive(Default)]
struct Changes {
    came: BTreeMap<Id, Vec<usize>>,
    went: BTreeMap<Id, Vec<usize>>,
}

impl<'g> Guard<'g> {
    pub fn new(
        publication: &'g Publication,
        repo: &Repo,
        stock: &'g Stock<'g>,
        universe: &'g Universe<'g>,
    ) -> Result<Self> {
        let mut trial = Trial::new(stock, universe);
        let components = publication.current.components.values();
        let shows_repo = Vec::from_iter(components.map(|it| it.source == SourceId::Repo(repo.id)));
        let mut ids: HashMap<_, Vec<_>> = HashMap::new();
        for id in trial.ids() {
            let may_change = match trial.origins[id] {
                Origin::Component(at) => shows_repo[at],
                origin => origin == Origin::Loose,
            };
            if may_change {
                let key = PackageKey::without_edition_in(universe.packages[id].key);
                ids.entry(key).or_default().push(id);
            }
        }
        let (options, is_loose) = (&publication.current.options, |id: Id| {
            trial.origins[id] == Origin::Loose
        });
        let before = trial.state(&options.architectures, |id| !is_loose(id));
        if publication.gate.as_ref().is_some_and(|it| it.checks_files) {
            let loose = Vec::from_iter(trial.ids().filter(|&id| is_loose(id)));
            let everything = trial.state(&trial.indexes_with(options, &loose), |_| true);
            trial.compare_files(&trial.new_in(&everything, &before))?;
        }
        Ok(Self {
            publication,
            trial,
            before,
            ids,
        })
    }

    /// By group. None if the outcome passes, and else at least one.
    pub fn objections(&self, outcome: &Outcome) -> BTreeMap<usize, Objection> {
        let (trial, changes) = (&self.trial, self.changes(outcome));
        let came = Vec::from_iter(changes.came.keys().copied());
        let indexes = trial.indexes_with(&self.publication.current.options, &came);
        let after = trial.state(&indexes, |id| match trial.origins[id] {
            Origin::Loose => changes.came.contains_key(&id),
            _ => !changes.went.contains_key(&id),
        });
        let findings = trial.judge(&self.before, &after, Scope::Changes);

        let is_essential = |id: &Id| trial.universe.packages[*id].is_essential;
        let essential = changes.came.iter().filter(|(id, _)| is_essential(id));
        let suspects =
            BTreeSet::from_iter(essential.flat_map(|(_, groups)| groups.iter().copied()));

        let objection = |faults: Vec<&Finding>| Objection {
            is_certain: faults.iter().any(|finding| finding.is_certain),
            refusal: Refusal {
                location: self.publication.location.clone(),
                faults: Fault::merged(faults.into_iter().map(|it| it.fault.clone())),
            },
        };
        let blamed = changes
            .blame(&findings, &suspects, &outcome.on_trial)
            .into_iter();
        blamed
            .map(|(group, faults)| (group, objection(faults)))
            .collect()
    }

    fn changes(&self, outcome: &Outcome) -> Changes {
        let ids = |key: &PackageKey| self.ids.get(key.without_edition()).into_iter().flatten();
        let is_loose = |id: Id| self.trial.origins[id] == Origin::Loose;
        let is_it = |id: Id, key: &PackageKey| self.trial.universe.packages[id].key == key.as_str();
        let mut changes = Changes::default();
        for &(key, group) in &outcome.added {
            if ids(key).any(|&id| !is_loose(id) && is_it(id, key)) {
                continue;
            }
            if let Some(&id) = ids(key).find(|&&id| is_it(id, key)) {
                changes.came.entry(id).or_default().extend(group);
            }
            // It takes the place of another edition.
            for &id in ids(key).filter(|&&id| !is_loose(id)) {
                changes.went.entry(id).or_default().extend(group);
            }
        }
        for (key, groups) in &outcome.removed {
            for &id in ids(key).filter(|&&id| is_it(id, key)) {
                changes.came.remove(&id);
                changes.went.entry(id).or_default().extend(groups);
            }
        }
        changes
    }
}

impl Changes {
    /// Harm to other packages is blamed first, since it may be why a group's own are at fault.
    fn blame<'f>(
        &self,
        findings: &'f [Finding],
        with_essentials: &BTreeSet<usize>,
        on_trial: &[usize],
    ) -> BTreeMap<usize, Vec<&'f Finding>> {
        let answering = |changes: &BTreeMap<Id, Vec<usize>>, ids: &[Id]| {
            BTreeSet::from_iter(
                ids.iter()
                    .filter_map(|id| changes.get(id))
                    .flatten()
                    .copied(),
            )
        };
        let for_harm = |finding: &Finding| match finding.fault.kind {
            _ if !answering(&self.came, &[finding.id]).is_empty() => BTreeSet::new(),
            FaultKind::FileConflict => answering(&self.came, &finding.involved),
            _ => answering(&self.went, &finding.involved),
        };
        let for_its_own = |finding: &Finding| {
            let mut groups = answering(&self.came, &[finding.id]);
            if finding.fault.kind == FaultKind::FileConflict {
                // Of two that arrive with one path, the first may go.
                let is_later = |group: usize, other: &Id| {
                    let theirs = answering(&self.came, &[*other]);
                    theirs.first().is_some_and(|first| *first > group)
                };
                groups.retain(|&group| !finding.involved.iter().all(|it| is_later(group, it)));
            }
            groups
        };
        let for_essentials = |finding: &Finding| &for_its_own(finding) & with_essentials;
        let for_anything = |_: &Finding| BTreeSet::from_iter(on_trial.iter().copied());
        let rules: [Blame; 4] = [&for_harm, &for_essentials, &for_its_own, &for_anything];

        let mut blamed: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for rule in rules {
            for finding in findings {
                for group in rule(finding) {
                    blamed.entry(group).or_default().push(finding);
                }
            }
            if !blamed.is_empty() {
                break;
            }
        }
        blamed
    }
}
