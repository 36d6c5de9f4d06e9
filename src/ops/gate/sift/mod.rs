//! Which of several changes to a repo would pass the gates of its publications.

mod guard;
mod outcome;

use std::collections::{BTreeSet, HashSet};

use self::guard::{Guard, Objection};
use self::outcome::Outcomes;
use super::Refusal;
use super::bases::Bases;
use super::stock::{Stock, Wanted};
use crate::error::Result;
use crate::format::{Package, PackageKey};
use crate::ops::Shelf;
use crate::store::{FileList, Location, Publication, Reader, Repo, Retention, SourceId};

/// Packages that go into a repo, or leave it, only together.
#[derive(Debug, Clone, Default)]
pub struct Group {
    pub added: Vec<PackageKey>,
    pub removed: Vec<PackageKey>,
}

/// A package of a [`Group`] that the store does not have yet.
pub struct Unstored<'u> {
    pub key: &'u PackageKey,
    pub package: &'u Package,
    pub paths: Option<&'u FileList>,
}

/// The publications with a gate that show the repo.
pub fn guards(txn: &Reader, repo: &Repo) -> Result<Vec<Location>> {
    let gated = gated_publications(txn, repo)?.into_iter();
    Ok(gated.map(|publication| publication.location).collect())
}

fn gated_publications(txn: &Reader, repo: &Repo) -> Result<Vec<Publication>> {
    let mut found = txn.publications()?;
    found.retain(|it| it.gate.is_some() && it.publishes(SourceId::Repo(repo.id)));
    Ok(found)
}

/// For each group, `None` if it can go, or else why it stays. Those that can go pass together, with
/// what the repo's retention then removes.
pub fn sift(
    shelf: &Shelf,
    txn: &Reader,
    target: &Repo,
    groups: &[Group],
) -> Result<Vec<Option<Refusal>>> {
    sift_unstored(shelf, txn, target, groups, &[], None)
}

/// [`sift`], for packages that are on their way in, and with a retention policy beside the repo's.
pub fn sift_unstored(
    shelf: &Shelf,
    txn: &Reader,
    target: &Repo,
    groups: &[Group],
    unstored: &[Unstored],
    retention: Option<&Retention>,
) -> Result<Vec<Option<Refusal>>> {
    let publications = gated_publications(txn, target)?;
    if publications.is_empty() || groups.is_empty() {
        return Ok(vec![None; groups.len()]);
    }
    let arriving: HashSet<_> = unstored.iter().map(|new| new.key).collect();
    let added = groups.iter().flat_map(|group| &group.added);
    let stored = BTreeSet::from_iter(added.filter(|key| !arriving.contains(key)));
    let stored = Vec::from_iter(stored.into_iter().cloned());

    let load = |publication: &Publication| {
        let components = publication.current.components.values();
        let components = components.map(|it| match it.source == SourceId::Repo(target.id) {
            true => &target.refs,
            false => &it.refs,
        });
        let bases = publication.gate.iter().flat_map(|gate| &gate.bases);
        let wanted = Wanted {
            components: components.collect(),
            bases: &Bases::of(txn, bases, publication)?,
            loose: &stored,
        };
        Stock::load(shelf, wanted, unstored)
    };
    let stocks: Vec<_> = publications.iter().map(load).collect::<Result<_>>()?;
    let universes = Vec::from_iter(stocks.iter().map(Stock::universe));
    let guards = (publications.iter().zip(&stocks).zip(&universes))
        .map(|((publication, stock), universe)| Guard::new(publication, target, stock, universe));
    let sieve = Sieve {
        guards: guards.collect::<Result<_>>()?,
        outcomes: Outcomes::new(shelf, txn, target, groups, unstored, retention)?,
        going: Vec::new(),
        staying: groups.iter().map(|_| None).collect(),
    };
    sieve.run()
}

struct Sieve<'s> {
    guards: Vec<Guard<'s>>,
    outcomes: Outcomes<'s>,
    /// The positions of groups that pass together.
    going: Vec<usize>,
    staying: Vec<Option<Objection>>,
}

impl Sieve<'_> {
    /// A group may be blamed for another's fault, or wait for one that was. So those that stay are
    /// tried again, alone and together, for as long as any gets through.
    fn run(mut self) -> Result<Vec<Option<Refusal>>> {
        self.try_together((0..self.staying.len()).collect())?;
        while self.staying.len() > 1 {
            let count = self.going.len();
            for group in self.doubtful() {
                self.try_together(vec![group])?;
            }
            self.try_together(self.doubtful())?;
            if self.going.len() == count {
                break;
            }
        }
        let staying = self.staying.into_iter();
        Ok(staying.map(|it| it.map(|it| it.refusal)).collect())
    }

    fn doubtful(&self) -> Vec<usize> {
        let is_doubtful = |at: &usize| self.staying[*at].as_ref().is_some_and(|it| !it.is_certain);
        (0..self.staying.len()).filter(is_doubtful).collect()
    }

    /// Leaves out those that are to blame until the rest pass, beside those that are going.
    fn try_together(&mut self, mut groups: Vec<usize>) -> Result<()> {
        while !groups.is_empty() {
            let outcome = self.outcomes.of(&self.going, &groups)?;
            let mut objections = self.guards.iter().map(|guard| guard.objections(&outcome));
            let Some(objections) = objections.find(|found| !found.is_empty()) else {
                break;
            };
            groups.retain(|group| !objections.contains_key(group));
            for (group, objection) in objections {
                self.staying[group] = Some(objection);
            }
        }
        for &group in &groups {
            self.staying[group] = None;
        }
        self.going.extend(groups);
        Ok(())
    }
}
