//! Judges the step from what a publication shows to other lists of packages.

use std::collections::{BTreeMap, HashSet};

use super::Fault;
use super::bases::{Bases, keyring_package};
use super::stock::{Origin, Stock, Wanted};
use super::trial::{Finding, Scope, Trial};
use crate::error::Result;
use crate::format::PackageKey;
use crate::ops::Shelf;
use crate::query::archive::Id;
use crate::store::{Gate, Generation, Publication, PublishOptions, Reader, RefList};

/// So many packages are named in a warning that apt needs to be told versions.
const MOST_WARNED_OF: usize = 5;

pub(super) struct Update<'u> {
    pub publication: &'u Publication,
    pub gate: &'u Gate,
    pub previous: Option<&'u Generation>,
    /// By component.
    pub lists: BTreeMap<&'u String, &'u RefList>,
    pub options: &'u PublishOptions,
}

/// What counts against an update.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Strictness {
    /// New faults. Old ones are not looked for.
    NewOnly,
    /// New faults. Old ones are listed apart.
    ListingOld,
    /// Every package that cannot be installed.
    All,
}

#[derive(Default)]
pub(super) struct Judgement {
    pub faults: Vec<Fault>,
    pub old_faults: Vec<Fault>,
    pub warnings: Vec<String>,
    pub architectures: Vec<String>,
}

impl Update<'_> {
    pub fn judge(&self, shelf: &Shelf, strictness: Strictness) -> Result<Judgement> {
        let txn = shelf.store.read()?;
        let bases = Bases::of(&txn, &self.gate.bases, self.publication)?;
        let (added, mut removed) = self.difference(&txn)?;
        if let Some(previous) = self.previous {
            let earlier = keyring_package(&txn, previous)?.into_iter();
            removed.extend(earlier.filter(|key| !bases.keyring_package.contains(key)));
        }
        drop(txn);
        let wanted = Wanted {
            components: self.lists.values().copied().collect(),
            bases: &bases,
            loose: &removed,
        };
        let stock = Stock::load(shelf, wanted, &[])?;
        let universe = stock.universe();
        let mut trial = Trial::new(&stock, &universe);

        let is_added = |id: &Id| match trial.origins[*id] {
            Origin::Component(at) => added[at].contains(universe.packages[*id].key),
            Origin::Base | Origin::Loose => false,
        };
        let indexes_before = self
            .previous
            .map_or(&[][..], |it| &it.options.architectures);
        let before = trial.state(indexes_before, |id| !is_added(&id));
        let indexes = match strictness {
            // The generation is built, so its architectures are settled.
            Strictness::NewOnly => self.options.architectures.clone(),
            _ => trial.indexes_with(self.options, &Vec::from_iter(trial.ids().filter(is_added))),
        };
        let after = trial.state(&indexes, |id| trial.origins[id] != Origin::Loose);
        let new = trial.new_in(&after, &before);
        if self.gate.checks_files {
            trial.compare_files(&new)?;
        }
        let findings = match strictness {
            Strictness::NewOnly => trial.judge(&before, &after, Scope::Changes),
            Strictness::ListingOld => trial.judge(&before, &after, Scope::Everything),
            Strictness::All => trial.judge(&trial.state(&[], |_| false), &after, Scope::Everything),
        };
        let (old, faults): (Vec<_>, Vec<_>) = findings.into_iter().partition(|it| it.is_old);
        let merged =
            |findings: Vec<Finding>| Fault::merged(findings.into_iter().map(|it| it.fault));
        Ok(Judgement {
            faults: merged(faults),
            old_faults: merged(old),
            warnings: warnings(
                &trial.needing_old_versions(&after, &new),
                trial.clashes.unknown,
            ),
            architectures: after.architectures,
        })
    }

    /// The keys that each component gains, and those that any loses.
    fn difference(&self, txn: &Reader) -> Result<(Vec<HashSet<PackageKey>>, Vec<PackageKey>)> {
        let (mut added, mut removed, nothing) = (Vec::new(), Vec::new(), RefList::default());
        for (name, refs) in &self.lists {
            let before = self.previous.and_then(|it| it.components.get(*name));
            let diff = txn.diff(before.map_or(&nothing, |it| &it.refs), refs)?;
            added.push(diff.added.into_iter().collect());
            removed.extend(diff.removed);
        }
        for (name, component) in self.previous.iter().flat_map(|it| &it.components) {
            if !self.lists.contains_key(name) {
                removed.extend(txn.keys(&component.refs)?);
            }
        }
        Ok((added, removed))
    }
}

fn warnings(needing_old_versions: &[Fault], unknown: usize) -> Vec<String> {
    let describe = |fault: &Fault| {
        format!(
            "{} is installable on {} only with versions that are not the newest, \
             which apt may have to be told:\n  {}",
            fault.package,
            fault.architectures.join(", "),
            fault.chain.join("\n  ")
        )
    };
    let shown = needing_old_versions.iter().take(MOST_WARNED_OF);
    let mut warnings = Vec::from_iter(shown.map(describe));
    if let more @ 1.. = needing_old_versions.len().saturating_sub(MOST_WARNED_OF) {
        warnings.push(format!("{more} more need versions that are not the newest"));
    }
    if unknown > 0 {
        warnings.push(format!(
            "the gate cannot compare files with {unknown} of the packages: \
             they have not been fetched, and their mirror has no Contents that lists them"
        ));
    }
    warnings
}
