//! Which binary packages of whole archives can be installed, and why the others cannot.
//!
//! A package is one line of text here, and its relations are parsed only if a search reaches it. So
//! a question about one package costs little more than reading the lines.

mod checker;
mod client;
mod explain;
mod relations;

use std::sync::OnceLock;

use foldhash::{HashMap, HashMapExt, HashSet};

pub use self::checker::{Checker, Essentials, Verdict};
pub use self::client::Client;
pub use self::explain::Explanation;
pub use self::relations::PackageRelations;
pub use super::solver::Id;

/// Every package that any of the states under comparison holds, by the names that it answers to.
pub struct Universe<'a> {
    pub packages: Vec<PackageRelations<'a>>,
    /// Where each name's chain of offers starts.
    last_offers: HashMap<&'a str, u32>,
    offers: Vec<Offer<'a>>,
    essential: Vec<Id>,
    /// By the start of a name's chain.
    dependents: OnceLock<Vec<Vec<Id>>>,
}

/// A package under a name that it has or provides.
#[derive(Debug, Clone, Copy)]
struct Offer<'a> {
    id: Id,
    version: Option<&'a str>,
    is_provided: bool,
    earlier: Option<u32>,
}

impl<'a> Universe<'a> {
    pub fn new(packages: Vec<PackageRelations<'a>>) -> Self {
        let room = packages.len() * 2;
        let (mut last_offers, mut offers) =
            (HashMap::with_capacity(room), Vec::with_capacity(room));
        // Backwards, so that each chain leads forwards.
        for (id, package) in packages.iter().enumerate().rev() {
            let mut offer = |name, version, is_provided| {
                let earlier = last_offers.insert(name, offers.len() as u32);
                offers.push(Offer {
                    id,
                    version,
                    is_provided,
                    earlier,
                });
            };
            offer(package.name, Some(package.version), false);
            for (name, version) in package.provided() {
                offer(name, version, true);
            }
        }
        let essential = (0..packages.len()).filter(|&id| packages[id].is_essential);
        Self {
            essential: essential.collect(),
            packages,
            last_offers,
            offers,
            dependents: OnceLock::new(),
        }
    }

    fn offers(&self, name: &str) -> impl Iterator<Item = &Offer<'a>> + use<'_, 'a> {
        let at = |at: u32| &self.offers[at as usize];
        let first = self.last_offers.get(name).copied().map(at);
        std::iter::successors(first, move |offer| offer.earlier.map(at))
    }

    /// Every version and architecture of the package that `id` is one of.
    pub fn namesakes(&self, id: Id) -> impl Iterator<Item = Id> {
        let offers = self.offers(self.packages[id].name);
        offers.filter(|it| !it.is_provided).map(|it| it.id)
    }

    /// The packages that name `id`, or something that it provides, among their dependencies.
    pub fn direct_dependents(&self, id: Id) -> impl Iterator<Item = Id> {
        let chain_of = |name: &str| self.last_offers.get(name).map(|&at| at as usize);
        let dependents = self.dependents.get_or_init(|| {
            let mut dependents = vec![Vec::new(); self.offers.len()];
            for (id, package) in self.packages.iter().enumerate() {
                for chain in package.needed_names().filter_map(chain_of) {
                    dependents[chain].push(id);
                }
            }
            dependents
        });
        let package = &self.packages[id];
        let names = package.provided().map(|(name, _)| name);
        let chains = names.chain([package.name]).filter_map(chain_of);
        chains.flat_map(|chain| dependents[chain].iter().copied())
    }

    /// `changed`, and all that may need one of them, however indirectly.
    pub fn with_dependents(&self, mut changed: Vec<Id>) -> HashSet<Id> {
        let mut found = HashSet::from_iter(changed.iter().copied());
        while let Some(id) = changed.pop() {
            changed.extend(self.direct_dependents(id).filter(|&it| found.insert(it)));
        }
        found
    }
}
