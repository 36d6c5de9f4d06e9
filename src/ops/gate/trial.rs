//! Compares two states of a publication, and finds the faults that the second one adds.

use std::collections::BTreeSet;

use foldhash::HashSet;
use rayon::prelude::*;

use super::clashes::{self, Clashes};
use super::stock::{Origin, Stock};
use super::{Fault, FaultKind};
use crate::error::Result;
use crate::format::PackageKey;
use crate::index::ALL;
use crate::query::archive::{Checker, Client, Essentials, Explanation, Id, Universe, Verdict};
use crate::query::{Versions, base_of_variant, machine_architectures, runs_on};
use crate::store::PublishOptions;

const MOST_CLASHES_SHOWN: usize = 3;
const TOO_HARD: &str = "so many of its dependencies conflict that the search gave up";

/// What clients are offered.
pub(super) struct State {
    present: Vec<bool>,
    /// Those of the machines that it is for.
    pub architectures: Vec<String>,
}

/// Which packages are looked at.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Scope {
    /// Those that the difference can concern.
    Changes,
    /// All of them, so that old faults are found too.
    Everything,
}

/// A fault on one architecture.
pub(super) struct Finding {
    pub id: Id,
    pub fault: Fault,
    pub is_old: bool,
    /// Whether it would be there with any other changes.
    pub is_certain: bool,
    /// The absent packages that would mend it, or those whose files are in the way.
    pub involved: Vec<Id>,
}

pub(super) struct Trial<'s> {
    stock: &'s Stock<'s>,
    pub universe: &'s Universe<'s>,
    pub origins: Vec<Origin>,
    pub clashes: Clashes,
}

impl<'s> Trial<'s> {
    pub fn new(stock: &'s Stock<'s>, universe: &'s Universe<'s>) -> Self {
        Self {
            stock,
            universe,
            origins: stock.origins(),
            clashes: Clashes::default(),
        }
    }

    /// The bases, and those of the other packages that `holds` names and the indexes would list.
    pub fn state(&self, indexes: &[String], holds: impl Fn(Id) -> bool) -> State {
        let is_listed = |id: Id| {
            let built_for = self.universe.packages[id].built_for;
            indexes.iter().any(|index| runs_on(built_for, index))
        };
        let is_present = |id| !self.is_own(id) || (holds(id) && is_listed(id));
        let mut architectures = machine_architectures(indexes.iter().map(String::as_str));
        if architectures.is_empty() && indexes.iter().any(|index| index == ALL) {
            // Such an archive is for whichever machines its bases are for.
            let of_bases = self.ids().filter(|&id| !self.is_own(id));
            let of_bases = of_bases.map(|id| self.universe.packages[id].architecture);
            architectures = machine_architectures(of_bases);
            architectures.extend(architectures.is_empty().then(|| ALL.to_owned()));
        }
        State {
            present: self.ids().map(is_present).collect(),
            architectures,
        }
    }

    /// The indexes that a publication has once it is updated with these packages.
    pub fn indexes_with(&self, options: &PublishOptions, added: &[Id]) -> Vec<String> {
        let mut indexes = BTreeSet::from_iter(options.architectures.iter().map(String::as_str));
        for &id in added.iter().filter(|_| options.follow_architectures) {
            let own = self.universe.packages[id].built_for;
            if own != ALL && !options.architectures.iter().any(|it| runs_on(own, it)) {
                indexes.extend(base_of_variant(own).into_iter().chain([own]));
            }
        }
        indexes.into_iter().map(str::to_owned).collect()
    }

    pub fn ids(&self) -> std::ops::Range<Id> {
        0..self.origins.len()
    }

    fn is_own(&self, id: Id) -> bool {
        self.origins[id] != Origin::Base
    }

    /// The same package in `state`. It may have other fields, or stand in another component.
    fn counterpart(&self, id: Id, state: &State) -> Option<Id> {
        let package = |id: Id| PackageKey::without_edition_in(self.universe.packages[id].key);
        let is_same = |&it: &Id| state.present[it] && self.is_own(it) && package(it) == package(id);
        let itself = Some(id).filter(|&id| state.present[id]);
        itself.or_else(|| self.universe.namesakes(id).find(is_same))
    }

    /// The packages that `after` has, and `before` had in no form.
    pub fn new_in(&self, after: &State, before: &State) -> Vec<Id> {
        let is_new = |&id: &Id| after.present[id] && self.counterpart(id, before).is_none();
        self.ids().filter(is_new).collect()
    }

    /// From now on, the files of these packages count too.
    pub fn compare_files(&mut self, new: &[Id]) -> Result<()> {
        self.clashes = clashes::find(self.stock, self.universe, new)?;
        Ok(())
    }

    pub fn judge(&self, before: &State, after: &State, scope: Scope) -> Vec<Finding> {
        let concerned = match scope {
            Scope::Changes => self.concerned(before, after),
            Scope::Everything => None,
        };
        let on_one = |architecture: &String| {
            let mut comparison = Comparison::new(self, before, after, architecture);
            let concerned = concerned.as_ref().filter(|_| comparison.then.is_some());
            let is_subject =
                |id: &Id| self.is_own(*id) && concerned.is_none_or(|it| it.contains(id));
            let subjects = self.ids().filter(is_subject);
            let mut findings =
                Vec::from_iter(subjects.filter_map(|id| comparison.installing(id, scope)));
            findings.extend(comparison.overwriting());
            findings
        };
        after
            .architectures
            .par_iter()
            .flat_map_iter(on_one)
            .collect()
    }

    /// The packages whose installability can have become worse. `None` for all.
    fn concerned(&self, before: &State, after: &State) -> Option<HashSet<Id>> {
        let packages = &self.universe.packages;
        let differing = self
            .ids()
            .filter(|&id| before.present[id] != after.present[id]);
        let (came, mut went): (Vec<_>, Vec<_>) = differing.partition(|&id| after.present[id]);
        // A variant's build takes the place of the plain one.
        let is_variant = |&&id: &&Id| packages[id].built_for != packages[id].architecture;
        went.extend((came.iter().filter(is_variant)).flat_map(|&id| self.universe.namesakes(id)));
        let mut concerned = self.universe.with_dependents(went);
        concerned.extend(came);
        Some(concerned).filter(|ids| !ids.iter().any(|&id| packages[id].is_essential))
    }

    /// What is installable, but not with the newest versions, which are all that apt tries unasked:
    /// among the `new` packages, and those that they leave behind.
    pub fn needing_old_versions(&self, state: &State, new: &[Id]) -> Vec<Fault> {
        let packages = &self.universe.packages;
        let mut subjects = BTreeSet::from_iter(new.iter().copied());
        let has_namesakes = |&&id: &&Id| self.universe.namesakes(id).nth(1).is_some();
        for &id in new.iter().filter(has_namesakes) {
            let dependents = self.universe.direct_dependents(id);
            subjects.extend(dependents.filter(|&it| {
                self.is_own(it) && packages[it].needs_another_version_of(&packages[id])
            }));
        }
        let mut faults = Vec::new();
        for architecture in state.architectures.iter().filter(|_| !new.is_empty()) {
            let [newest, any] = [Versions::Newest, Versions::Any]
                .map(|versions| Client::new(self.universe, &state.present, architecture, versions));
            let [mut unasked, mut asked] =
                [newest, any].map(|it| Checker::new(it, Essentials::Ignored));
            for &id in subjects.iter().filter(|&&id| newest.has(id)) {
                if unasked.verdict(id) == Verdict::Broken
                    && asked.verdict(id) == Verdict::Installable
                {
                    let chain = unasked.explain(id).lines;
                    faults.push(self.fault(id, FaultKind::Uninstallable, chain, architecture));
                }
            }
        }
        Fault::merged(faults)
    }

    fn fault(&self, id: Id, kind: FaultKind, chain: Vec<String>, architecture: &str) -> Fault {
        Fault {
            package: self.universe.packages[id].label(),
            kind,
            chain,
            architectures: vec![architecture.to_owned()],
        }
    }
}

/// The two states, as clients of one architecture see them.
struct Comparison<'t> {
    trial: &'t Trial<'t>,
    before: &'t State,
    architecture: &'t str,
    client: Client<'t>,
    now: Checker<'t>,
    /// `None` if the architecture is new.
    then: Option<Checker<'t>>,
}

impl<'t> Comparison<'t> {
    fn new(
        trial: &'t Trial<'t>,
        before: &'t State,
        after: &'t State,
        architecture: &'t str,
    ) -> Self {
        let [earlier, client] = [before, after]
            .map(|it| Client::new(trial.universe, &it.present, architecture, Versions::Any));
        let was_published = before.architectures.iter().any(|it| it == architecture);
        let mut then = was_published.then(|| Checker::new(earlier, Essentials::Required));
        let mut essentials = Essentials::Required;
        // A broken essential package is an old fault like any other, and must not fail all that comes.
        if let Some(then) = &mut then
            && !then.has_a_system()
        {
            essentials = Essentials::Ignored;
            *then = Checker::new(earlier, essentials);
        }
        Self {
            trial,
            before,
            architecture,
            client,
            now: Checker::new(client, essentials),
            then,
        }
    }

    fn installing(&mut self, id: Id, scope: Scope) -> Option<Finding> {
        let verdict = self.client.has(id).then(|| self.now.verdict(id));
        let verdict = verdict.filter(|verdict| *verdict != Verdict::Installable)?;
        let earlier = self.trial.counterpart(id, self.before);
        let earlier = earlier.and_then(|it| Some(self.then.as_mut()?.verdict(it)));
        let kind = match (verdict, earlier) {
            (Verdict::Undecided, _) => FaultKind::Undecided,
            (_, Some(Verdict::Installable)) => FaultKind::NoLongerInstallable,
            _ => FaultKind::Uninstallable,
        };
        let is_old = earlier.is_some_and(|earlier| earlier != Verdict::Installable);
        let explanation = match verdict {
            _ if is_old && scope == Scope::Changes => return None,
            Verdict::Undecided => Explanation {
                lines: vec![TOO_HARD.to_owned()],
                ..Explanation::default()
            },
            _ => self.now.explain(id),
        };
        Some(Finding {
            id,
            fault: self
                .trial
                .fault(id, kind, explanation.lines, self.architecture),
            is_old,
            is_certain: explanation.is_conclusive && self.then.is_some(),
            involved: explanation.wanting,
        })
    }

    fn overwriting(&mut self) -> Vec<Finding> {
        let (trial, mut findings) = (self.trial, Vec::new());
        for clashes in trial.clashes.found.chunk_by(|a, b| a.new == b.new) {
            let (id, mut names) = (clashes[0].new, BTreeSet::new());
            let mut is_installable =
                |id| self.client.has(id) && self.now.verdict(id) == Verdict::Installable;
            if !is_installable(id) {
                continue;
            }
            let real = Vec::from_iter(clashes.iter().filter(|it| is_installable(it.other)));
            let mut others = (real.iter())
                .filter(|clash| names.insert(trial.universe.packages[clash.other].name));
            let shown = others.by_ref().take(MOST_CLASHES_SHOWN);
            let mut chain = Vec::from_iter(shown.map(|clash| clash.describe(trial.universe)));
            if let more @ 1.. = others.count() {
                chain.push(format!("and so on, for {more} more"));
            }
            findings.extend((!chain.is_empty()).then(|| Finding {
                id,
                fault: trial.fault(id, FaultKind::FileConflict, chain, self.architecture),
                is_old: false,
                is_certain: false,
                involved: real.iter().map(|clash| clash.other).collect(),
            }));
        }
        findings
    }
}
