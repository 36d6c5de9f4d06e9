//! `-with-deps`: growing a selection until its dependencies are met.
//!
//! Dependencies are first followed as aptly follows them, so that both give the same lists. That
//! takes no notice of conflicts, or of which version apt will pick, so [`Installability`] then adds
//! what apt would miss, and the two take turns until neither adds anything.

use std::collections::HashSet;

use super::catalog::{Catalog, Follow, Need};
use super::installable::Installability;
use super::solver::Id;
use crate::format::Package;
use crate::report::Reporter;

pub struct Resolver<'a> {
    /// What may be selected.
    pub available: &'a [Package],
    /// What the destination already holds. It satisfies dependencies; its own are not followed.
    pub present: &'a [Package],
    pub architectures: &'a [String],
    pub follow: Follow,
    pub reporter: &'a dyn Reporter,
}

impl Resolver<'_> {
    /// `selected` and all that it needs, as positions in `available`, in order.
    pub fn with_dependencies(&self, selected: &[usize]) -> Vec<usize> {
        let catalog = Catalog::new(self.available, self.present);
        let mut chosen = vec![false; self.available.len()];
        chosen.resize(catalog.entries.len(), true);
        for &id in selected {
            chosen[id] = true;
        }
        let mut selection = Selection {
            resolver: self,
            catalog: &catalog,
            chosen,
        };
        let mut checks: Vec<_> = (self.architectures.iter())
            .map(|architecture| Installability::new(&catalog, self.available.len(), architecture))
            .collect();
        let mut fresh = selected.to_vec();
        while !fresh.is_empty() {
            while !fresh.is_empty() {
                fresh = selection.follow(fresh);
            }
            for check in &mut checks {
                let gaps = check.gaps(&selection.chosen, selected);
                for id in gaps.undecided {
                    self.reporter.warning(&format!(
                        "cannot tell whether {} can be installed: too many of its dependencies conflict",
                        catalog.entries[id].package.label()
                    ));
                }
                for id in gaps.needed {
                    selection.add(
                        id,
                        || "apt needs it to get around a conflict".into(),
                        &mut fresh,
                    );
                }
            }
        }
        (0..self.available.len())
            .filter(|&id| selection.chosen[id])
            .collect()
    }
}

struct Selection<'r, 'a> {
    resolver: &'r Resolver<'a>,
    catalog: &'r Catalog<'a>,
    chosen: Vec<bool>,
}

impl<'a> Selection<'_, 'a> {
    /// Adds the direct dependencies of `packages`, and returns what it added.
    fn follow(&mut self, packages: Vec<Id>) -> Vec<Id> {
        let all_variants = self.resolver.follow.all_variants;
        let mut added = Vec::new();
        for (need, needed_by) in self.unmet(packages) {
            if !all_variants && self.is_met(need) {
                continue;
            }
            let mut found = self.satisfiers(need);
            let reason = || {
                format!(
                    "{} needs {need}",
                    self.catalog.entries[needed_by].package.label()
                )
            };
            if found.is_empty() {
                self.explain(|| format!("Not available: {}", reason()));
            }
            if !all_variants {
                found.truncate(1);
            }
            for id in found {
                self.add(id, reason, &mut added);
            }
        }
        added
    }

    /// Every side of each dependency that is not met yet, with the first package to ask for it.
    fn unmet(&self, mut packages: Vec<Id>) -> Vec<(Need<'a>, Id)> {
        let (entries, follow) = (&self.catalog.entries, self.resolver.follow);
        packages.sort_by(|&a, &b| entries[a].listing_order(&entries[b]));
        let mut unmet = Vec::new();
        let architectures = self.resolver.architectures;
        for architecture in architectures {
            let counts = |id: &&Id| {
                entries[**id]
                    .own
                    .resolved_on(architectures)
                    .any(|it| it == architecture)
            };
            for &id in packages.iter().filter(counts) {
                for dependency in entries[id].dependencies(architecture, follow) {
                    let sides = dependency.unwrap_or_else(|text| {
                        let label = entries[id].package.label();
                        let message = format!("{label}: cannot read the dependency {text:?}");
                        self.resolver.reporter.warning(&message);
                        Vec::new()
                    });
                    let open: Vec<_> = sides.iter().filter(|&&need| !self.is_met(need)).collect();
                    if follow.all_variants || open.len() == sides.len() {
                        unmet.extend(open.into_iter().map(|&need| (need, id)));
                    }
                }
            }
        }
        let mut seen = HashSet::new();
        unmet.retain(|&(need, _)| seen.insert(need));
        unmet
    }

    fn is_met(&self, need: Need<'a>) -> bool {
        self.satisfiers(need).into_iter().any(|id| self.chosen[id])
    }

    /// Where the architecture itself has nothing, multiarch may let another one stand in.
    fn satisfiers(&self, need: Need<'a>) -> Vec<Id> {
        let native: Vec<Id> = self.catalog.satisfiers(need).collect();
        let is_considered = |name: &str| self.resolver.architectures.iter().any(|it| it == name);
        if !native.is_empty() || !is_considered(need.architecture) {
            return native;
        }
        let stands_in = |&id: &Id| {
            let entry = &self.catalog.entries[id];
            entry.is_multi_arch(if need.any_architecture {
                "allowed"
            } else {
                "foreign"
            }) && is_considered(entry.own.architecture)
                && !entry.own.is_variant()
        };
        self.catalog.offering(need).filter(stands_in).collect()
    }

    fn add(&mut self, id: Id, reason: impl Fn() -> String, added: &mut Vec<Id>) {
        if !std::mem::replace(&mut self.chosen[id], true) {
            let package = self.catalog.entries[id].package;
            self.explain(|| format!("Adding {}: {}", package.label(), reason()));
            added.push(id);
        }
    }

    fn explain(&self, message: impl FnOnce() -> String) {
        if self.resolver.follow.verbose {
            self.resolver.reporter.notice(&message());
        }
    }
}
