//! One run: entry by entry, decide against the root as it is by then, and take the steps.

use std::collections::HashSet;

use jiff::Timestamp;

use super::decide::Decider;
use super::declared::{Body, Declaration};
use super::error::PlanError;
use super::scope::{Scope, Selection};
use super::state::State;
use super::step::Step;
use super::{Plan, order, perform};
use crate::error::Result;
use crate::ops::key::SigningOptions;
use crate::ops::{Shelf, events, export};
use crate::store::{Actor, Door, Storage, Subject};

#[derive(Debug, Clone, Default)]
pub struct Options {
    pub selection: Selection,
    pub dry_run: bool,
    pub signing: SigningOptions,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Outcome {
    Done,
    Failed,
    Skipped,
}

/// `announce` hears of each step before it is taken. Failures go to the shelf's reporter as they
/// happen, and make the whole an error once all else is done.
pub fn apply(
    shelf: &Shelf,
    plan: &Plan,
    options: &Options,
    announce: &mut dyn FnMut(&Step),
) -> Result<()> {
    let _lock = if options.dry_run {
        None
    } else {
        Some(shelf.try_lock("apply")?.ok_or(PlanError::Running)?)
    };
    let shelf = &shelf.with_actor(Actor {
        door: Door::Plan,
        ..shelf.actor().clone()
    });
    let state = State::read(shelf)?;
    plan.check_references(&state)?;
    let entries = plan.entries.as_slice();
    let scopes = options.selection.scopes(entries)?;

    let mut run = PlanRun {
        shelf,
        entries,
        options,
        announce,
        state,
        now: shelf.now(),
        outcomes: Vec::new(),
        exported: HashSet::new(),
    };
    for (entry, &scope) in entries.iter().zip(&scopes) {
        let outcome = run.sync(entry, scope);
        run.outcomes.push(outcome);
    }
    // Last, since only now have the publications let go of their old snapshots.
    for (index, entry) in entries.iter().enumerate() {
        if scopes[index].update && run.outcomes[index] == Outcome::Done {
            let steps = run.decider().surplus(entry);
            let taken = run.take(&steps);
            run.outcomes[index] = run.judge(entry, taken);
        }
    }

    let count = |wanted| {
        run.outcomes
            .iter()
            .filter(|&&outcome| outcome == wanted)
            .count()
    };
    match (count(Outcome::Failed), count(Outcome::Skipped)) {
        (0, 0) => Ok(()),
        (failed, skipped) => Err(PlanError::Incomplete { failed, skipped }.into()),
    }
}

struct PlanRun<'r, 'p> {
    shelf: &'r Shelf,
    entries: &'p [Declaration],
    options: &'r Options,
    announce: &'r mut dyn FnMut(&Step),
    state: State,
    now: Timestamp,
    /// Of the entries so far.
    outcomes: Vec<Outcome>,
    exported: HashSet<&'p Storage>,
}

impl<'p> PlanRun<'_, 'p> {
    fn decider(&self) -> Decider<'_, 'p> {
        Decider {
            shelf: self.shelf,
            signing: &self.options.signing,
            state: &self.state,
            entries: self.entries,
            now: self.now,
            remarks: Vec::new(),
        }
    }

    fn sync(&mut self, entry: &'p Declaration, scope: Scope) -> Outcome {
        let mut decider = self.decider();
        let steps = decider.steps(entry, scope);
        if steps.as_ref().is_ok_and(Vec::is_empty) {
            let exported = self.catch_up_on_export(entry, scope);
            return self.judge(entry, exported);
        }
        // An earlier window that was found does not need this window's snapshot.
        let broken = order::sources(entry, self.entries).find(|&(source, reference)| {
            self.outcomes[source] != Outcome::Done && (reference.back == 0 || steps.is_err())
        });
        if let Some((source, _)) = broken {
            self.shelf.reporter.warning(&format!(
                "{entry} is skipped, for want of {}",
                self.entries[source]
            ));
            return Outcome::Skipped;
        }
        for remark in decider.remarks {
            self.shelf.reporter.notice(&format!("{entry}: {remark}"));
        }
        let taken = steps.and_then(|steps| self.take(&steps));
        self.judge(entry, taken)
    }

    /// An earlier run may have committed a publication, and then failed to export it.
    fn catch_up_on_export(&mut self, entry: &'p Declaration, scope: Scope) -> Result<()> {
        if let Body::Publish(plan) = &entry.body
            && (scope.create || scope.update)
            && !self.options.dry_run
            && self.state.publications.contains_key(&entry.name)
            && self.exported.insert(&plan.location.storage)
        {
            export::catch_up_on(self.shelf, &plan.location.storage)?;
        }
        Ok(())
    }

    fn judge(&self, entry: &Declaration, result: Result<()>) -> Outcome {
        let Err(error) = result else {
            return Outcome::Done;
        };
        let hint = error
            .hint()
            .map(|hint| format!(" ({hint})"))
            .unwrap_or_default();
        self.shelf
            .reporter
            .warning(&format!("{entry} failed: {error}{hint}"));
        Outcome::Failed
    }

    fn take(&mut self, steps: &[Step]) -> Result<()> {
        let taken = steps.iter().try_for_each(|step| {
            (self.announce)(step);
            if self.options.dry_run {
                self.state.pretend(step, self.now)
            } else {
                let shelf = &self.shelf.with_actor(self.shelf.actor().clone());
                perform::step(shelf, step, &self.options.signing).inspect_err(|error| {
                    if events::is_refusal(error) {
                        events::refuse_unless_recorded(shelf, Subject::request(step), error);
                    }
                })
            }
        });
        if !self.options.dry_run && !steps.is_empty() {
            self.state = State::read(self.shelf)?;
        }
        taken
    }
}
