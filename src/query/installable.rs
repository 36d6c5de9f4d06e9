//! What a selection lacks for apt to install from it what it could install from the whole.
//!
//! A selection can satisfy every dependency and still be useless: the one provider that it holds
//! may conflict with something, or the version that it holds may not be the one that apt picks.

use std::collections::HashSet;

use super::Versions;
use super::catalog::{Catalog, Follow, Need};
use super::solver::{GaveUp, Id, Rules, Solver};
use crate::format::PackageKind;

/// How many conflicts one search may meet. The problem is NP-complete, and a hostile archive
/// must not stall an update; a real one needs a handful.
const PATIENCE: u64 = 5_000;

#[derive(Debug, Default)]
pub struct Gaps {
    /// Packages to add. Some may be selected already.
    pub needed: Vec<Id>,
    /// Packages for which the search gave up.
    pub undecided: Vec<Id>,
}

pub struct Installability<'c, 'a> {
    catalog: &'c Catalog<'a>,
    /// Ids from here on are in the destination already, and are taken to work.
    first_present: Id,
    architecture: &'a str,
    /// Packages for which the whole has been asked; its answer does not change.
    settled: HashSet<Id>,
}

impl<'c, 'a> Installability<'c, 'a> {
    pub fn new(catalog: &'c Catalog<'a>, first_present: Id, architecture: &'a str) -> Self {
        Self {
            catalog,
            first_present,
            architecture,
            settled: HashSet::new(),
        }
    }

    /// Looks at each chosen package alone and, once those are in order, at `asked_for` together.
    pub fn gaps(&mut self, chosen: &[bool], asked_for: &[Id]) -> Gaps {
        let mut gaps = Gaps::default();
        if chosen.iter().all(|&is_chosen| is_chosen) {
            return gaps;
        }
        let everything = vec![true; chosen.len()];
        let (part, whole) = (self.archive(chosen), self.archive(&everything));
        let mut open: Vec<Id> = (0..self.first_present)
            .filter(|id| chosen[*id] && self.is_installed_here(*id) && !self.settled.contains(id))
            .collect();
        for versions in [Versions::Newest, Versions::Any] {
            let (mut in_part, mut in_whole) = (part.solver(versions), whole.solver(versions));
            let mut works = HashSet::new();
            open.retain(|&id| {
                if works.contains(&id) {
                    return false;
                }
                // apt hardly backtracks, so the part only counts if first choices do.
                let simply = in_part.first_choices(&[id]).unwrap_or_default();
                if !simply.is_empty() {
                    works.extend(simply);
                    return false;
                }
                self.settled.insert(id);
                match in_whole.install(&[id], PATIENCE) {
                    Ok(installation) if installation.is_empty() => return true,
                    Ok(installation) => gaps.needed.extend(installation),
                    Err(GaveUp) => gaps.undecided.push(id),
                }
                false
            });
        }
        if gaps.needed.iter().all(|&id| chosen[id]) {
            gaps.needed = self.needed_together(part, whole, asked_for);
        }
        gaps
    }

    /// If some of `asked_for` exclude each other, as many as fit are considered.
    fn needed_together(&self, part: Archive, whole: Archive, asked_for: &[Id]) -> Vec<Id> {
        let mut wanted = asked_for.to_vec();
        wanted.retain(|&id| self.is_installed_here(id) && part.is_usable(id, Versions::Newest));
        let install =
            |archive: Archive| archive.solver(Versions::Newest).install(&wanted, PATIENCE);
        let fitting = |installation: &[Id]| {
            let installed: HashSet<_> = installation.iter().collect();
            wanted
                .iter()
                .map(|id| installed.contains(id))
                .collect::<Vec<_>>()
        };
        let from_part = fitting(&install(part).unwrap_or_default());
        if wanted.len() < 2 || !from_part.contains(&false) {
            return Vec::new();
        }
        let installation = install(Archive {
            preferred: part.holds,
            ..whole
        })
        .unwrap_or_default();
        if fitting(&installation) > from_part {
            installation
        } else {
            Vec::new()
        }
    }

    fn is_installed_here(&self, id: Id) -> bool {
        let entry = &self.catalog.entries[id];
        entry.package.kind == PackageKind::Binary && entry.own.is_for(self.architecture)
    }

    fn archive<'s>(&self, holds: &'s [bool]) -> Archive<'s, 'a>
    where
        'c: 's,
    {
        Archive {
            catalog: self.catalog,
            first_present: self.first_present,
            architecture: self.architecture,
            holds,
            preferred: holds,
        }
    }
}

/// Some of the catalog, as a client of one architecture sees it.
#[derive(Clone, Copy)]
struct Archive<'s, 'a> {
    catalog: &'s Catalog<'a>,
    first_present: Id,
    architecture: &'a str,
    holds: &'s [bool],
    /// Tried before the other alternatives.
    preferred: &'s [bool],
}

impl Rules for (Archive<'_, '_>, Versions) {
    fn needs(&self, id: Id) -> Vec<Vec<Id>> {
        let (archive, versions) = *self;
        if id < archive.first_present {
            archive.needs(id, versions)
        } else {
            Vec::new()
        }
    }

    fn excludes(&self, id: Id) -> Vec<Id> {
        self.0.excludes(id)
    }
}

impl<'a> Archive<'_, 'a> {
    fn solver(self, versions: Versions) -> Solver<(Self, Versions)> {
        Solver::new(self.holds.len(), (self, versions))
    }

    fn needs(self, id: Id, versions: Versions) -> Vec<Vec<Id>> {
        let options = |sides: Vec<Need<'a>>| {
            let mut options: Vec<Id> = Vec::new();
            for need in sides {
                options.extend(self.catalog.satisfiers(need).filter(|&option| {
                    self.is_usable(option, versions)
                        && (!need.any_architecture
                            || self.catalog.entries[option].is_multi_arch("allowed"))
                }));
            }
            options.sort_by_key(|&option| !self.preferred[option]);
            options
        };
        let entry = &self.catalog.entries[id];
        let readable = entry
            .dependencies(self.architecture, Follow::default())
            .into_iter()
            .flatten();
        readable.map(options).collect()
    }

    fn excludes(self, id: Id) -> Vec<Id> {
        let entry = &self.catalog.entries[id];
        let fields = ["Conflicts", "Breaks"].map(|field| entry.relations(field, self.architecture));
        let named = fields.into_iter().flatten().flatten().flatten();
        let rivals = named.flat_map(|need| self.catalog.satisfiers(need));
        let other_versions = self.catalog.versions(id, self.architecture);
        rivals
            .chain(other_versions)
            .filter(|&other| other != id && self.holds[other])
            .collect()
    }

    fn is_usable(self, id: Id, versions: Versions) -> bool {
        let entries = &self.catalog.entries;
        let is_newest = || {
            let mut held = self
                .catalog
                .versions(id, self.architecture)
                .filter(|&it| self.holds[it]);
            held.next()
                .is_none_or(|newest| entries[newest].own.version == entries[id].own.version)
        };
        self.holds[id] && (versions == Versions::Any || is_newest())
    }
}
