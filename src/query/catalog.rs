//! Packages, indexed by the names that they have and provide, and what each depends on.

use std::cmp::Ordering;
use std::fmt;

use foldhash::{HashMap, HashMapExt};
use rayon::prelude::*;

use super::SOURCE;
use super::solver::Id;
use super::subject::{Identity, clauses, provided};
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

pub struct Entry<'a> {
    pub own: Identity<'a>,
    pub package: &'a Package,
}

impl<'a> Entry<'a> {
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
                if relation.applies_to(architecture) && relation.applies_with_profiles(&[]) {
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

    fn priority(&self) -> usize {
        let given = self.package.control.get("Priority").unwrap_or_default();
        let rank = PRIORITIES.iter().position(|name| name.as_bytes() == given);
        rank.unwrap_or(PRIORITIES.len())
    }
}

/// A package under a name that it has or provides.
#[derive(Debug, Clone, Copy)]
struct Offer<'a> {
    id: Id,
    version: Option<&'a str>,
    /// `None` under the package's own name, which sorts before all providers.
    provider_rank: Option<usize>,
}

pub struct Catalog<'a> {
    pub entries: Vec<Entry<'a>>,
    /// Best first: the packages of that name, newest first, then its providers.
    offers: HashMap<&'a str, Vec<Offer<'a>>>,
}

impl<'a> Catalog<'a> {
    /// Ids count through `first`, and on through `second`.
    pub fn new(first: &'a [Package], second: &'a [Package]) -> Self {
        let (entries, provides): (Vec<_>, Vec<Vec<_>>) = (first.par_iter().chain(second))
            .map(|package| {
                (
                    Entry {
                        own: Identity::of(package),
                        package,
                    },
                    provided(package).collect(),
                )
            })
            .unzip();
        let mut offers: HashMap<_, Vec<_>> = HashMap::with_capacity(entries.len() * 2);
        for (id, (entry, provides)) in entries.iter().zip(provides).enumerate() {
            let own = Offer {
                id,
                version: Some(entry.own.version),
                provider_rank: None,
            };
            offers.entry(entry.own.name).or_default().push(own);
            let provider_rank = (!provides.is_empty()).then(|| entry.priority());
            for (name, version) in provides {
                offers.entry(name).or_default().push(Offer {
                    id,
                    version,
                    provider_rank,
                });
            }
        }
        for rivals in offers.values_mut() {
            rivals.sort_by(|a, b| {
                let by_rank = a.provider_rank.cmp(&b.provider_rank);
                by_rank.then_with(|| entries[a.id].listing_order(&entries[b.id]))
            });
        }
        Self { entries, offers }
    }

    /// The packages that satisfy `need` on its own architecture, best first.
    pub fn satisfiers(&self, need: Need<'a>) -> impl Iterator<Item = Id> {
        self.offering(need)
            .filter(move |&id| self.entries[id].own.is_for(need.architecture))
    }

    /// The packages of any architecture that have or provide the name in a version that will do.
    pub fn offering(&self, need: Need<'a>) -> impl Iterator<Item = Id> {
        let suits = move |offer: &&Offer| {
            let version_suits =
                |wanted: Constraint| offer.version.is_some_and(|it| wanted.accepts(it));
            let kind_suits = match self.entries[offer.id].package.kind {
                PackageKind::Udeb => need.udeb_will_do,
                PackageKind::Installer => false,
                PackageKind::Binary | PackageKind::Source => true,
            };
            kind_suits && need.constraint.is_none_or(version_suits)
        };
        self.offers
            .get(need.name)
            .into_iter()
            .flatten()
            .filter(suits)
            .map(|offer| offer.id)
    }

    /// Every version on `architecture` of the package that `id` is one of, newest first.
    pub fn versions(&self, id: Id, architecture: &str) -> impl Iterator<Item = Id> {
        let Entry { own, package } = &self.entries[id];
        let offers = self.offers.get(own.name).into_iter().flatten();
        let real = offers.take_while(|offer| offer.provider_rank.is_none());
        real.map(|offer| offer.id).filter(move |&other| {
            let other = &self.entries[other];
            other.package.kind == package.kind && other.own.is_for(architecture)
        })
    }
}
