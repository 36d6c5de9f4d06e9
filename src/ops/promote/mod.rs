//! Promotion: what is ready goes from one repo to another, and is published.
//!
//! The packages enter the target and are published there before they leave the origin. So clients
//! can always get them somewhere, and repeating a run that was cut short completes it.

mod candidate;
mod decide;
mod error;
mod holds;
mod outcome;

use jiff::SignedDuration;

use self::candidate::Candidate;
use self::decide::{Decision, decide};
pub use self::error::PromoteError;
pub use self::holds::{HoldJson, all_holds, hold, holds, release};
use self::outcome::{Obstacle, StayingSource};
pub use self::outcome::{Outcome, PromotedSource};
use super::gate::{self, Group};
use super::key::SigningOptions;
use super::package::labels;
use super::{Shelf, events, publish, repo};
use crate::error::{Error, Result};
use crate::format::PackageKey;
use crate::store::{Action, Location, Repo, SourceId, Subject};

/// How often a promotion is judged again because its repos changed meanwhile.
const ATTEMPTS: usize = 10;

#[derive(Debug, Clone, Default)]
pub struct Promotion {
    pub from: String,
    pub to: String,
    /// A source is taken if one of these matches any of its packages. With none, all are.
    pub queries: Vec<String>,
    /// How long its packages must have been in `from`.
    pub min_age: Option<SignedDuration>,
    /// Whether the packages stay in `from` too.
    pub copy: bool,
}

/// What [`promote`] would do now.
pub fn preview(shelf: &Shelf, promotion: &Promotion) -> Result<Outcome> {
    let _hold = shelf.hold()?;
    let decision = decide(shelf, &shelf.store.read()?, promotion)?;
    let mut outcome = decision.outcome();
    // Otherwise the origin's gate, which may have the target as a base, cannot tell yet.
    if !promotion.copy && decision.added().is_empty() {
        dispensable(shelf, &decision, &mut outcome)?;
    }
    outcome.dry_run = true;
    Ok(outcome)
}

/// Each publication is signed as it was before, unless `signing` names keys.
pub fn promote(shelf: &Shelf, promotion: &Promotion, signing: &SigningOptions) -> Result<Outcome> {
    let _lock = shelf.lock(&format!("promote {}", promotion.to))?;
    let (decision, entered) = enter(shelf, promotion)?;
    let mut outcome = decision.outcome();
    record_refusals(shelf, &outcome);
    if decision.going.is_empty() && !decision.has_earlier_copies {
        return Ok(outcome);
    }
    outcome.published = match publish_repo(shelf, &promotion.to, signing) {
        Ok(published) => published,
        Err(error) if decision.added().is_empty() => return Err(error),
        Err(error) => return Err(back_out(shelf, &decision, &entered, error)),
    };
    if !promotion.copy && leave(shelf, &decision, &mut outcome)? {
        let published = publish_repo(shelf, &promotion.from, signing);
        let behind = |cause| PromoteError::OriginBehind {
            from: promotion.from.clone(),
            cause,
        };
        outcome.published.extend(published.map_err(behind)?);
    }
    Ok(outcome)
}

/// The publications that a promotion may update.
pub fn publications(shelf: &Shelf, promotion: &Promotion) -> Result<Vec<Location>> {
    let txn = shelf.store.read()?;
    let origin = (!promotion.copy).then_some(&promotion.from);
    let mut locations = Vec::new();
    for name in [&promotion.to].into_iter().chain(origin) {
        if let Some(repo) = txn.find::<Repo>(name)? {
            let showing = txn.publications_of(SourceId::Repo(repo.id))?;
            locations.extend(showing.into_iter().map(|it| it.location));
        }
    }
    locations.sort();
    locations.dedup();
    Ok(locations)
}

/// Adds what may go to the target, and gives the target as it is then.
fn enter(shelf: &Shelf, promotion: &Promotion) -> Result<(Decision, Repo)> {
    let _hold = shelf.hold()?;
    for _ in 0..ATTEMPTS {
        let decision = decide(shelf, &shelf.store.read()?, promotion)?;
        let added = decision.added();
        if added.is_empty() {
            let target = decision.target.clone();
            return Ok((decision, target));
        }
        let entered = shelf.store.write(|txn| {
            if !decision.still_stands(txn)? {
                return Ok(None);
            }
            let mut target = decision.target.clone();
            target.refs = txn.edit_refs(&target.refs, &added, [])?;
            repo::apply_retention(txn, &mut target, None)?;
            txn.save(&target)?;
            let remark = format!("promoted from {}", promotion.from);
            txn.tell(Action::Updated, Subject::repo(&target.name), &remark);
            Ok(Some(target))
        })?;
        if let Some(target) = entered {
            return Ok((decision, target));
        }
    }
    Err(PromoteError::Busy.into())
}

/// As one event, since a nightly run may keep back hundreds of sources each time.
fn record_refusals(shelf: &Shelf, outcome: &Outcome) {
    const MOST_NAMED: usize = 20;
    let refused = (outcome.staying.iter()).filter(|source| source.reason == Obstacle::Gate);
    let refused: Vec<String> = refused.map(StayingSource::to_string).collect();
    if refused.is_empty() {
        return;
    }
    let mut lines = vec![format!("not promoted from {}:", outcome.from)];
    lines.extend(refused.iter().take(MOST_NAMED).cloned());
    if refused.len() > MOST_NAMED {
        lines.push(format!("and {} more", refused.len() - MOST_NAMED));
    }
    events::refuse(shelf, Subject::repo(&outcome.to), lines.join("\n"));
}

fn publish_repo(shelf: &Shelf, name: &str, signing: &SigningOptions) -> Result<Vec<String>> {
    let updated = publish::update_for_repo(shelf, name, signing)?.into_iter();
    Ok(updated
        .map(|it| it.publication.location.to_string())
        .collect())
}

/// After a failure to publish, puts the target back as it was, unless a publication has taken the
/// change or someone has built on it. Gives the error to report.
fn back_out(shelf: &Shelf, decision: &Decision, entered: &Repo, cause: Error) -> Error {
    let undone = shelf.store.write(|txn| {
        let mut target: Repo = txn.get(&entered.name)?;
        let mut publications = txn.publications_of(SourceId::Repo(target.id))?;
        publications.retain(|it| it.publishes(SourceId::Repo(target.id)));
        let is_live = !publications.iter().all(|it| publish::lags(it, &target));
        if is_live || target.refs != entered.refs {
            return Ok(false);
        }
        // Cleanup may have taken what the retention policy removed.
        let pruned = &decision.pruned;
        pruned
            .iter()
            .try_for_each(|key| txn.package(key).map(drop))?;
        target.refs = txn.edit_refs(&target.refs, pruned, &decision.added())?;
        txn.save(&target)?;
        Ok(true)
    });
    let to = entered.name.clone();
    match undone {
        Ok(true) => PromoteError::NotPublished { to, cause },
        Ok(false) | Err(_) => PromoteError::Unfinished { to, cause },
    }
    .into()
}

/// The packages of `decision.going` that can leave the origin. What its own gate cannot do
/// without stays, or that would refuse its every later update; `outcome` gets the reason.
fn dispensable(
    shelf: &Shelf,
    decision: &Decision,
    outcome: &mut Outcome,
) -> Result<Vec<PackageKey>> {
    let txn = shelf.store.read()?;
    let origin: Repo = txn.get(&decision.origin.name)?;
    let removal = |candidate: &Candidate| Group {
        removed: candidate.keys.clone(),
        ..Group::default()
    };
    let groups: Vec<Group> = decision.going.iter().map(removal).collect();
    let verdicts = gate::sift(shelf, &txn, &origin, &groups)?;
    let mut leaving: Vec<PackageKey> = Vec::new();
    for ((group, verdict), source) in groups.into_iter().zip(verdicts).zip(&mut outcome.promoted) {
        match verdict {
            Some(refusal) => source.still_needed = Some(refusal.to_string()),
            None => leaving.extend(group.removed),
        }
    }
    Ok(leaving)
}

/// Takes what was promoted out of the origin. Gives whether anything left.
fn leave(shelf: &Shelf, decision: &Decision, outcome: &mut Outcome) -> Result<bool> {
    let _hold = shelf.hold()?;
    let leaving = dispensable(shelf, decision, outcome)?;
    shelf.store.write(|txn| {
        let (mut origin, target): (Repo, Repo) = (txn.get(&outcome.from)?, txn.get(&outcome.to)?);
        // What has been taken out of the target meanwhile would be in neither.
        let mut safe = Vec::new();
        for key in leaving {
            safe.extend(txn.edition_in(&target.refs, &key)?.map(|_| key));
        }
        if safe.is_empty() {
            return Ok(false);
        }
        origin.refs = txn.edit_refs(&origin.refs, [], &safe)?;
        txn.save(&origin)?;
        let remark = format!("promoted to {}", target.name);
        txn.tell(Action::Updated, Subject::repo(&origin.name), &remark);
        Ok(true)
    })
}

impl Decision {
    fn outcome(&self) -> Outcome {
        let promoted = self.going.iter().map(|candidate| PromotedSource {
            source: candidate.name.clone(),
            version: candidate.version.clone(),
            packages: labels(&candidate.keys),
            was_there: candidate.missing.is_empty(),
            still_needed: None,
        });
        Outcome {
            from: self.origin.name.clone(),
            to: self.target.name.clone(),
            dry_run: false,
            promoted: promoted.collect(),
            staying: self.staying.clone(),
            pruned: labels(&self.pruned),
            gates: self.gates.iter().map(Location::to_string).collect(),
            published: Vec::new(),
        }
    }
}
