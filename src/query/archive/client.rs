//! What relations mean to apt on a machine of one architecture.
//!
//! Another architecture's packages come in only where a dependency names it, as in `wine32:i386`.

use std::collections::BTreeMap;

use super::relations::{MultiArch, PackageRelations, accepts, relations};
use super::{Id, Offer, Universe};
use crate::format::{Relation, compare_versions};
use crate::query::solver::Rules;
use crate::query::{ALL, Versions, base_of_variant};

#[derive(Clone, Copy)]
pub struct Client<'u> {
    pub(super) universe: &'u Universe<'u>,
    /// For each package, whether the archives hold it.
    pub(super) present: &'u [bool],
    /// The architecture or variant whose indexes it reads.
    index: &'u str,
    native: &'u str,
    versions: Versions,
}

/// One dependency as it is written, with the alternatives that count here.
pub(super) struct Dependency<'u> {
    pub text: &'u str,
    pub sides: Vec<Relation<'u>>,
}

impl<'u> Client<'u> {
    pub fn new(
        universe: &'u Universe<'u>,
        present: &'u [bool],
        architecture: &'u str,
        versions: Versions,
    ) -> Self {
        Self {
            universe,
            present,
            index: architecture,
            native: base_of_variant(architecture).unwrap_or(architecture),
            versions,
        }
    }

    /// Stands for the machine, which needs the essential packages.
    pub(super) fn system(&self) -> Id {
        self.universe.packages.len()
    }

    pub(super) fn package(&self, id: Id) -> &'u PackageRelations<'u> {
        &self.universe.packages[id]
    }

    /// Whether the package is in the index of the machine's own architecture, and may be used.
    pub fn has(&self, id: Id) -> bool {
        self.architecture(id) == self.native && self.is_usable(id)
    }

    fn architecture(&self, id: Id) -> &'u str {
        match self.package(id).architecture {
            ALL => self.native,
            own => own,
        }
    }

    /// The index of a variant lists a plain build unless the variant has its own of that version.
    fn is_listed(&self, id: Id) -> bool {
        let package = self.package(id);
        let is_its_variant = |other: Id| {
            let build = self.package(other);
            self.present[other] && (build.built_for, build.version) == (self.index, package.version)
        };
        let is_replaced = || {
            self.index != self.native
                && package.architecture == self.native
                && self.universe.namesakes(id).any(is_its_variant)
        };
        self.present[id]
            && (package.built_for == self.index
                || (package.built_for == package.architecture && !is_replaced()))
    }

    pub(super) fn is_usable(&self, id: Id) -> bool {
        let is_newer = |other: Id| {
            self.architecture(other) == self.architecture(id)
                && compare_versions(self.package(other).version, self.package(id).version).is_gt()
                && self.is_listed(other)
        };
        self.is_listed(id)
            && (self.versions == Versions::Any || !self.universe.namesakes(id).any(is_newer))
    }

    /// One that cannot be read has no alternatives.
    pub(super) fn dependencies(&self, id: Id) -> impl Iterator<Item = Dependency<'u>> {
        let architecture = self.architecture(id);
        let texts = self.package(id).depends.split(',').map(str::trim_ascii);
        texts.filter(|it| !it.is_empty()).filter_map(move |text| {
            let read: Result<Vec<_>, _> = text.split('|').map(Relation::parse).collect();
            let mut sides = read.unwrap_or_default();
            let is_readable = !sides.is_empty();
            sides.retain(|it| it.applies_to(architecture) && it.applies_with_profiles(&[]));
            (!sides.is_empty() || !is_readable).then_some(Dependency { text, sides })
        })
    }

    /// What would satisfy a dependency of `id`, whether it is there or not.
    pub(super) fn satisfiers(&self, id: Id, named: &Relation) -> Vec<Offer<'u>> {
        let own = self.architecture(id);
        let suits = |offer: &&Offer| {
            let (theirs, kind) = (
                self.architecture(offer.id),
                self.package(offer.id).multi_arch,
            );
            let is_at_hand = theirs == own || theirs == self.native;
            let architecture_suits = match named.qualifier {
                None => theirs == own || (is_at_hand && kind == MultiArch::Foreign),
                Some("any") => is_at_hand && kind == MultiArch::Allowed,
                Some("native") => theirs == self.native,
                Some(wanted) => theirs == wanted,
            };
            architecture_suits && accepts(named, offer.version)
        };
        let offers = self.universe.offers(named.name);
        offers.filter(suits).copied().collect()
    }

    /// Real packages before providers, and newer versions first.
    fn options(&self, id: Id, named: &Relation) -> Vec<Offer<'u>> {
        let mut offers = self.satisfiers(id, named);
        offers.retain(|offer| self.is_usable(offer.id));
        offers.sort_by(|a, b| {
            let [one, other] = [a, b].map(|offer| self.package(offer.id));
            (a.is_provided, one.name)
                .cmp(&(b.is_provided, other.name))
                .then_with(|| compare_versions(other.version, one.version))
        });
        offers
    }

    /// For each name, its essential versions.
    fn essential(&self) -> Vec<Vec<Id>> {
        let mut by_name: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for &id in self.universe.essential.iter().filter(|&&id| self.has(id)) {
            by_name.entry(self.package(id).name).or_default().push(id);
        }
        by_name.into_values().collect()
    }

    /// The packages that a Conflicts or Breaks of `id` is aimed at. None is aimed at its own name.
    pub(super) fn rivals(&self, id: Id, named: &Relation) -> Vec<Id> {
        let is_meant = |offer: &&Offer| {
            let architecture_is_meant = match named.qualifier {
                None | Some("any") => true,
                Some("native") => self.architecture(offer.id) == self.native,
                Some(meant) => self.architecture(offer.id) == meant,
            };
            architecture_is_meant
                && named.applies_to(self.architecture(id))
                && accepts(named, offer.version)
                && self.package(offer.id).name != self.package(id).name
        };
        let offers = self.universe.offers(named.name);
        offers.filter(is_meant).map(|offer| offer.id).collect()
    }

    fn are_side_by_side(&self, one: Id, other: Id) -> bool {
        let [a, b] = [one, other].map(|id| self.package(id));
        (a.multi_arch, b.multi_arch) == (MultiArch::Same, MultiArch::Same)
            && self.architecture(one) != self.architecture(other)
            && compare_versions(a.version, b.version).is_eq()
    }
}

impl Rules for Client<'_> {
    fn needs(&self, id: Id) -> Vec<Vec<Id>> {
        if id == self.system() {
            return self.essential();
        }
        let options = |dependency: Dependency| {
            let mut options = Vec::new();
            for named in &dependency.sides {
                options.extend(self.options(id, named).iter().map(|offer| offer.id));
            }
            options.dedup();
            options
        };
        self.dependencies(id).map(options).collect()
    }

    fn excludes(&self, id: Id) -> Vec<Id> {
        if id == self.system() {
            return Vec::new();
        }
        let package = self.package(id);
        let named = relations(package.conflicts).chain(relations(package.breaks));
        let namesakes = self.universe.namesakes(id);
        (named.flat_map(|named| self.rivals(id, &named)))
            .chain(namesakes.filter(|&other| other != id && !self.are_side_by_side(id, other)))
            .filter(|&other| self.present[other])
            .collect()
    }
}
