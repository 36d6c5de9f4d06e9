//! Which sources go, and why each of the others stays. Nothing here changes anything.

use std::collections::{HashMap, HashSet};

use jiff::{SignedDuration, Timestamp};

use super::Promotion;
use super::candidate::{Candidate, candidates};
use super::outcome::{Obstacle, StayingSource};
use crate::error::Result;
use crate::format::{PackageKey, compare_versions};
use crate::ops::gate::{self, Group};
use crate::ops::package::labels;
use crate::ops::repo::{self, RepoError};
use crate::ops::{Shelf, publish};
use crate::store::{Location, Reader, Repo};

pub(super) struct Decision {
    /// Both as they were judged.
    pub origin: Repo,
    pub target: Repo,
    pub going: Vec<Candidate>,
    pub staying: Vec<StayingSource>,
    /// What the target's retention policy removes once `going` is in it.
    pub pruned: Vec<PackageKey>,
    pub gates: Vec<Location>,
    /// Whether a copy passed over sources that the target has, which may be unpublished there.
    pub has_earlier_copies: bool,
}

/// For each of `going`, why it stays, if it does.
type Objections = Vec<Option<String>>;

pub(super) fn decide(shelf: &Shelf, txn: &Reader, promotion: &Promotion) -> Result<Decision> {
    let (origin, target): (Repo, Repo) = (txn.get(&promotion.from)?, txn.get(&promotion.to)?);
    if origin.id == target.id {
        return Err(RepoError::SameRepo(origin.name).into());
    }
    let mut going = candidates(txn, &origin, &target, &promotion.queries)?;
    let selected = going.len();
    if selected == 0 && !promotion.queries.is_empty() {
        let queries = promotion.queries.join(", ");
        (shelf.reporter).warning(&format!("nothing in {} matches {queries}", origin.name));
    }
    going.retain(|candidate| !promotion.copy || !candidate.missing.is_empty());
    let mut decision = Decision {
        has_earlier_copies: going.len() < selected,
        gates: gate::guards(txn, &target)?,
        origin,
        target,
        going,
        staying: Vec::new(),
        pruned: Vec::new(),
    };
    decision.keep_back_the_unready(promotion.min_age.unwrap_or_default(), shelf.now());
    decision.keep_back(Obstacle::Clash, decision.build_clashes(txn)?);
    decision.keep_back(Obstacle::Clash, decision.pool_clashes(shelf, txn)?);
    // What retention keeps back may be what another source passed the gate with.
    loop {
        decision.keep_back(Obstacle::Gate, decision.refusals(shelf, txn)?);
        decision.pruned = decision.pruning(txn, shelf.now())?;
        if !decision.keep_back(Obstacle::Retention, decision.losses()) {
            break;
        }
    }
    (decision.staying).sort_by(|a, b| {
        (a.source.cmp(&b.source)).then_with(|| compare_versions(&b.version, &a.version))
    });
    Ok(decision)
}

impl Decision {
    pub fn added(&self) -> Vec<PackageKey> {
        let missing = self.going.iter().flat_map(|it| &it.missing);
        missing.cloned().collect()
    }

    /// Whether what it rests on is unchanged. Other uploads to the origin do not matter.
    pub fn still_stands(&self, txn: &Reader) -> Result<bool> {
        let origin: Repo = txn.get(&self.origin.name)?;
        let left = txn.diff(&self.origin.refs, &origin.refs)?.removed;
        let left: HashSet<PackageKey> = left.into_iter().collect();
        Ok(txn.get::<Repo>(&self.target.name)? == self.target
            && origin.holds == self.origin.holds
            && !self.added().iter().any(|key| left.contains(key)))
    }

    fn keep_back_the_unready(&mut self, min_age: SignedDuration, now: Timestamp) {
        for candidate in std::mem::take(&mut self.going) {
            let arrived = candidate.arrived.filter(|_| min_age.is_positive());
            let ready_at = arrived.map(|it| it.checked_add(min_age).unwrap_or(Timestamp::MAX));
            let ready_at = ready_at.filter(|time| *time > now);
            let (reason, explanation) = match (&candidate.hold, arrived.zip(ready_at)) {
                (Some(query), _) => (Obstacle::Hold, self.describe_hold(query)),
                (None, Some((arrived, ready_at))) => (
                    Obstacle::Age,
                    format!("too new: it came at {arrived:.0}, and can go at {ready_at:.0}"),
                ),
                (None, None) => {
                    self.going.push(candidate);
                    continue;
                }
            };
            self.staying.push(StayingSource {
                ready_at: ready_at.map(Into::into),
                ..staying(candidate, reason, explanation)
            });
        }
    }

    fn describe_hold(&self, query: &str) -> String {
        let hold = self.origin.holds.get(query);
        match hold.map_or("", |hold| &hold.reason) {
            "" => format!("held as {query}"),
            reason => format!("held as {query}: {reason}"),
        }
    }

    /// Gives whether there was any objection.
    fn keep_back(&mut self, reason: Obstacle, objections: Objections) -> bool {
        let before = self.staying.len();
        for (candidate, objection) in std::mem::take(&mut self.going).into_iter().zip(objections) {
            match objection {
                Some(explanation) => self.staying.push(staying(candidate, reason, explanation)),
                None => self.going.push(candidate),
            }
        }
        self.staying.len() > before
    }

    /// For each source, the objection to the first of its new packages that meets one.
    fn objections(&self, object: impl Fn(&PackageKey) -> Option<String>) -> Objections {
        let sources = self.going.iter();
        sources
            .map(|it| it.missing.iter().find_map(&object))
            .collect()
    }

    fn build_clashes(&self, txn: &Reader) -> Result<Objections> {
        let present = txn.keys(&self.target.refs)?;
        let builds: HashSet<&str> = present.iter().map(PackageKey::short).collect();
        let to = &self.target.name;
        Ok(self.objections(|key| {
            (builds.contains(key.short())).then(|| format!("{to} has another {}", key.label()))
        }))
    }

    fn pool_clashes(&self, shelf: &Shelf, txn: &Reader) -> Result<Objections> {
        let added = self.added();
        let packages = txn.pick_packages(&added, |_, package, _| Some(package))?;
        let pairs: Vec<_> = added.iter().zip(&packages).collect();
        let clashes = publish::check_additions(shelf, txn, &self.target, &pairs)?.into_iter();
        let clashes: HashMap<&PackageKey, String> = clashes
            .map(|(index, error)| (&added[index], error.to_string()))
            .collect();
        Ok(self.objections(|key| clashes.get(key).cloned()))
    }

    fn refusals(&self, shelf: &Shelf, txn: &Reader) -> Result<Objections> {
        let addition = |candidate: &Candidate| Group {
            added: candidate.missing.clone(),
            ..Group::default()
        };
        let groups: Vec<Group> = self.going.iter().map(addition).collect();
        let verdicts = gate::sift(shelf, txn, &self.target, &groups)?.into_iter();
        Ok(verdicts.map(|it| it.map(|it| it.to_string())).collect())
    }

    fn pruning(&self, txn: &Reader, now: Timestamp) -> Result<Vec<PackageKey>> {
        let added = self.added();
        let policy = self.target.retention.as_ref();
        let Some(policy) = policy.filter(|_| !added.is_empty()) else {
            return Ok(Vec::new());
        };
        let mut keys = [added, txn.keys(&self.target.refs)?].concat();
        keys.sort();
        repo::expired_among(txn, &keys, &HashMap::new(), policy, now)
    }

    /// A package that went and was pruned at once would be in neither repo.
    fn losses(&self) -> Objections {
        let pruned: HashSet<&str> = (self.pruned.iter())
            .map(PackageKey::without_edition)
            .collect();
        let to = &self.target.name;
        let loss = |candidate: &Candidate| {
            let mut keys = candidate.keys.iter();
            let lost = keys.find(|key| pruned.contains(key.without_edition()))?;
            Some(format!(
                "the retention policy of {to} would not keep {}",
                lost.label()
            ))
        };
        self.going.iter().map(loss).collect()
    }
}

fn staying(candidate: Candidate, reason: Obstacle, explanation: String) -> StayingSource {
    StayingSource {
        packages: labels(&candidate.keys),
        source: candidate.name,
        version: candidate.version,
        reason,
        explanation,
        ready_at: None,
    }
}
