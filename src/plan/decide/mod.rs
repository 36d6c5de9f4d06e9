//! Comparing one entry with the root, to find the steps that it lacks. Nothing here changes anything.

mod publication;
mod snapshot;

use jiff::Timestamp;

use super::declared::{Body, Declaration, MirrorPlan, RepoPlan};
use super::scope::Scope;
use super::state::{State, missing};
use super::step::Step;
use crate::error::Result;
use crate::ops::Shelf;
use crate::ops::key::{self, SigningOptions};
use crate::sign::KeyName;

pub struct Decider<'r, 'p> {
    pub shelf: &'r Shelf,
    pub signing: &'r SigningOptions,
    pub state: &'r State,
    pub entries: &'p [Declaration],
    /// One time for the whole run, so that it cannot straddle two windows.
    pub now: Timestamp,
    /// The fallbacks that were taken, in sentences.
    pub remarks: Vec<String>,
}

impl<'p> Decider<'_, 'p> {
    pub fn steps(&mut self, entry: &'p Declaration, scope: Scope) -> Result<Vec<Step<'p>>> {
        match &entry.body {
            Body::Mirror(plan) => self.mirror(entry, plan, scope),
            Body::Repo(plan) => self.repo(entry, plan, scope),
            Body::Snapshot(plan) => self.snapshot(entry, plan, scope),
            Body::Publish(plan) => self.publication(entry, plan, scope),
            Body::Promote(plan) => self.promotion(plan, scope),
        }
    }

    fn mirror(
        &self,
        entry: &'p Declaration,
        plan: &'p MirrorPlan,
        scope: Scope,
    ) -> Result<Vec<Step<'p>>> {
        let (name, mut steps) = (&entry.name, Vec::new());
        let mirror = self.state.mirrors.get(name);
        match mirror {
            None if scope.create => steps.push(Step::CreateMirror(name, plan)),
            None => return left_missing(entry, scope),
            Some(mirror) if scope.update && plan.settings().changes(&self.shelf.config, mirror) => {
                steps.push(Step::ChangeMirror(name, plan));
            }
            Some(_) => {}
        }
        // No snapshot can be created from a mirror that was never downloaded.
        let is_blank = mirror.is_none_or(|mirror| mirror.updated.is_none());
        if scope.update || (scope.whole && is_blank) {
            steps.push(Step::UpdateMirror(name, plan));
        }
        if !steps.is_empty() && !plan.keys.is_empty() {
            let trusted = key::keyring(self.shelf, &[])?;
            let lacking = plan.keys.iter().filter(|key| {
                let name = KeyName::new(&key.id);
                !self.state.fetched_keys.contains(&key.id)
                    && !trusted
                        .certificates()
                        .iter()
                        .any(|known| known.is_named(&name))
            });
            steps.splice(..0, lacking.map(Step::FetchKey));
        }
        Ok(steps)
    }

    fn repo(
        &self,
        entry: &'p Declaration,
        plan: &'p RepoPlan,
        scope: Scope,
    ) -> Result<Vec<Step<'p>>> {
        match self.state.repos.get(&entry.name) {
            None if scope.create => Ok(vec![Step::CreateRepo(&entry.name, plan)]),
            None => left_missing(entry, scope),
            Some(repo) => {
                let differs = differs(&plan.comment, &repo.comment)
                    || differs(&plan.distribution, &repo.default_distribution)
                    || differs(&plan.component, &repo.default_component);
                Ok(Vec::from_iter(
                    (scope.update && differs).then_some(Step::ChangeRepo(&entry.name, plan)),
                ))
            }
        }
    }
}

/// A setting that the plan leaves out can be anything.
fn differs<T: PartialEq>(declared: &Option<T>, actual: &T) -> bool {
    declared.as_ref().is_some_and(|declared| declared != actual)
}

/// For an entry that does not exist and that this run may not create.
fn left_missing<'p>(entry: &Declaration, scope: Scope) -> Result<Vec<Step<'p>>> {
    if scope.named {
        Err(missing(entry.kind(), &entry.name))
    } else {
        Ok(Vec::new())
    }
}
