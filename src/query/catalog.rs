//! Packages, indexed by the names that they have and provide, and what each depends on.

use std::cmp::Ordering;
use std::hash::BuildHasher;
use std::{fmt, iter};

use foldhash::HashMap;
use foldhash::fast::RandomState;
use rayon::prelude::*;

use super::solver::Id;
use super::subject::{Identity, clauses, provided};
use super::{SOURCE, base_of_variant};
use crate::config::Config;
use crate::format::{Constraint, Operator, Package, PackageKind, Relation, compare_versions};

/// In the order in which apt prefers one provider to another.
const PRIORITIES: [&str; 5] = ["required", "important", "standard", "optional", "extra"];

/// What counts as a dependency beyond Depends and Pre-Depends: the `-dep-*` options.
#[derive(Debug, Clone, Copy, Default)]
pub struct Follow {
    pub recommends: bool,
    pub suggests: bool,
    pub source: bool,
    /// Every side of `a | b`, and every package that satisfies it.
    pub all_variants: bool,
    /// Report each decision.
    pub verbose: bool,
}

impl Follow {
    pub fn of(config: &Config) -> Self {
        Self {
            recommends: config.dep_follow_recommends,
            suggests: config.dep_follow_suggests,
            source: config.dep_follow_source,
            all_variants: config.dep_follow_all_variants,
            verbose: config.dep_verboseresolve,
        }
    }
}

/// One side of a dependency, on one architecture.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Need<'a> {
    pub name: &'a str,
    pub constraint: Option<Constraint<'a>>,
    pub architecture: &'a str,
    /// Written `name:any`.
    pub any_architecture: bool,
    /// udebs provide the names of real libraries, but only to each other.
    pub udeb_will_do: bool,
}

impl fmt::Display for Need<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name)?;
        if let Some(Constraint { operator, version }) = self.constraint {
            write!(f, " ({} {version})", operator.as_str())?;
        }
        write!(f, " [{}]", self.architecture)
    }
}

/// The sides of one dependency, or its text if that cannot be read.
pub type Alternatives<'a> = Result<Vec<Need<'a>>, &'a str>;

pub struct CatalogPackage<'a> {
    pub own: Identity<'a>,
    pub package: &'a Package,
}

impl<'a> CatalogPackage<'a> {
    /// Everything that `follow` counts as a dependency of this package on `architecture`.
    pub fn dependencies(&self, architecture: &'a str, follow: Follow) -> Vec<Alternatives<'a>> {
        let fields = [
            ("Depends", true),
            ("Pre-Depends", true),
            ("Recommends", follow.recommends),
            ("Suggests", follow.suggests),
        ];
        let followed = fields.into_iter().filter(|&(_, followed)| followed);
        let mut all: Vec<_> = followed
            .flat_map(|(field, _)| self.relations(field, architecture))
            .collect();
        if follow.source && matches!(self.package.kind, PackageKind::Binary | PackageKind::Udeb) {
            let version = self.package.source_version();
            all.push(Ok(vec![Need {
                name: self.package.source_name(),
                constraint: Some(Constraint {
                    operator: Operator::Equal,
                    version,
                }),
                architecture: SOURCE,
                any_architecture: false,
                udeb_will_do: false,
            }]));
        }
        all
    }

    /// The clauses of one field that apply on `architecture`.
    pub fn relations(&self, field: &str, architecture: &'a str) -> Vec<Alternatives<'a>> {
        let read = |clause: &'a str| {
            let mut sides = Vec::new();
            for side in clause.split('|') {
                let relation = Relation::parse(side).map_err(|_| clause)?;
                if relation.applies_to(base(architecture)) && relation.applies_with_profiles(&[]) {
                    sides.push(self.need(&relation, architecture));
                }
            }
            Ok(sides)
        };
        let read = clauses(self.package, field).map(read);
        read.filter(|sides| !sides.as_ref().is_ok_and(Vec::is_empty))
            .collect()
    }

    fn need(&self, relation: &Relation<'a>, architecture: &'a str) -> Need<'a> {
        Need {
            name: relation.name,
            constraint: relation.constraint,
            architecture: match relation.qualifier {
                None | Some("any" | "native") => architecture,
                Some(named) if named == base(architecture) => architecture,
                Some(named) => named,
            },
            any_architecture: relation.qualifier == Some("any"),
            udeb_will_do: self.package.kind == PackageKind::Udeb,
        }
    }

    pub fn is_multi_arch(&self, kind: &str) -> bool {
        self.package.control.get("Multi-Arch") == Some(kind.as_bytes())
    }

    /// By name, then newest first.
    pub fn listing_order(&self, other: &Self) -> Ordering {
        (self.own.name.cmp(other.own.name))
            .then_with(|| compare_versions(other.own.version, self.own.version))
            .then_with(|| self.own.architecture.cmp(other.own.architecture))
    }

    fn offers(&self, id: Id, hasher: &RandomState) -> impl Iterator<Item = Offer<'a>> {
        let offer = move |name, version, provider_rank| Offer {
            name_hash: hasher.hash_one(name),
            name,
            id,
            kind: self.package.kind,
            version,
            provider_rank,
        };
        let provided = provided(self.package)
            .map(move |(name, version)| offer(name, version, Some(self.priority())));
        iter::once(offer(self.own.name, Some(self.own.version), None)).chain(provided)
    }

    fn priority(&self) -> u8 {
        let given = self.package.control.get("Priority").unwrap_or_default();
        let rank = PRIORITIES.iter().position(|name| name.as_bytes() == given);
        rank.unwrap_or(PRIORITIES.len()) as u8
    }
}

/// Relations name the architecture, never a variant.
fn base(architecture: &str) -> &str {
    base_of_variant(architecture).unwrap_or(architecture)
}

/// A package under a name that it has or provides.
#[derive(Debug, Clone, Copy)]
struct Offer<'a> {
    name_hash: u64,
    name: &'a str,
    id: Id,
    kind: PackageKind,
    version: Option<&'a str>,
    /// `None` under the package's own name, which sorts before all providers.
    provider_rank: Option<u8>,
}

/// Names lie all over the heap, so offers are sorted and found by hash.
pub struct Catalog<'a> {
    pub entries: Vec<CatalogPackage<'a>>,
    /// For each name, best first: the packages of that name, newest first, then its providers.
    offers: Vec<Offer<'a>>,
    first_offers: HashMap<u64, usize>,
    hasher: RandomState,
}

impl<'a> Catalog<'a> {
    /// Ids count through `first`, and on through `second`.
    pub fn new(first: &'a [Package], second: &'a [Package]) -> Self {
        let entries: Vec<_> = (first.par_iter().chain(second))
            .map(|package| CatalogPackage {
                own: Identity::of(package),
                package,
            })
            .collect();
        let hasher = RandomState::default();
        let mut offers: Vec<_> = (entries.par_iter().enumerate())
            .flat_map_iter(|(id, entry)| entry.offers(id, &hasher))
            .collect();
        offers.par_sort_unstable_by(|a, b| {
            (a.name_hash, a.provider_rank)
                .cmp(&(b.name_hash, b.provider_rank))
                .then_with(|| entries[a.id].listing_order(&entries[b.id]))
                .then(a.id.cmp(&b.id))
        });
        let last_to_first = offers.iter().enumerate().rev();
        let first_offers = (last_to_first.map(|(at, offer)| (offer.name_hash, at))).collect();
        Self {
            entries,
            offers,
            first_offers,
            hasher,
        }
    }

    fn offers_of(&self, name: &'a str) -> impl Iterator<Item = &Offer<'a>> {
        let hash = self.hasher.hash_one(name);
        let first = self.first_offers.get(&hash);
        (first.map_or(&[][..], |&at| &self.offers[at..]).iter())
            .take_while(move |offer| offer.name_hash == hash)
            .filter(move |offer| offer.name == name)
    }

    /// The packages that satisfy `need` on its own architecture, best first.
    pub fn satisfiers(&self, need: Need<'a>) -> impl Iterator<Item = Id> {
        self.offering(need)
            .filter(move |&id| self.is_offered_on(id, need.architecture))
    }

    /// Whether the index of `architecture` lists the package. That of a variant lists a plain build
    /// unless the variant has its own of that version.
    fn is_offered_on(&self, id: Id, architecture: &str) -> bool {
        let own = self.entries[id].own;
        let is_its_variant = |offer: &Offer| {
            let other = self.entries[offer.id].own;
            (other.name, other.version, other.architecture) == (own.name, own.version, architecture)
        };
        own.is_for(architecture)
            || (base_of_variant(architecture) == Some(own.architecture)
                && !self.offers_of(own.name).any(is_its_variant))
    }

    /// The packages of any architecture that have or provide the name in a version that will do.
    pub fn offering(&self, need: Need<'a>) -> impl Iterator<Item = Id> {
        let suits = move |offer: &&Offer| {
            let version_suits =
                |wanted: Constraint| offer.version.is_some_and(|it| wanted.accepts(it));
            let kind_suits = match offer.kind {
                PackageKind::Udeb => need.udeb_will_do,
                PackageKind::Installer => false,
                PackageKind::Binary | PackageKind::Source => true,
            };
            kind_suits && need.constraint.is_none_or(version_suits)
        };
        self.offers_of(need.name)
            .filter(suits)
            .map(|offer| offer.id)
    }

    /// Every version on `architecture` of the package that `id` is one of, newest first.
    pub fn versions(&self, id: Id, architecture: &str) -> impl Iterator<Item = Id> {
        let CatalogPackage { own, package } = &self.entries[id];
        let offers = self.offers_of(own.name);
        let real = offers.take_while(|offer| offer.provider_rank.is_none());
        real.map(|offer| offer.id).filter(move |&other| {
            self.entries[other].package.kind == package.kind
                && self.is_offered_on(other, architecture)
        })
    }
}
