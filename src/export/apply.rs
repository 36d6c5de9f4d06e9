//! Carries out a plan, in an order that leaves a usable archive wherever it stops.

use super::error::Phase;
use super::plan::{Plan, Write};
use super::record::{Change, Record, RecordedFile, State};
use super::target::{Item, Target, is_release};
use super::{ExportError, parallel};
use crate::error::{Error, Result};
use crate::report::{Progress, Reporter, Unit};
use crate::view::Role;

/// What a killed run may have to do again.
const BATCH_FILES: usize = 4096;
const BATCH_BYTES: u64 = 2 << 30;

/// Returns the files that could not be had, and that the export can go without.
pub fn apply<'i>(
    plan: &Plan<'i>,
    record: &mut Record,
    target: &dyn Target,
    reporter: &dyn Reporter,
) -> Result<Vec<&'i Item>> {
    let unfinished = record
        .entries()
        .iter()
        .filter(|(_, entry)| entry.state == State::Touched);
    unfinished.for_each(|(path, _)| target.discard(path));
    record.save(intentions(plan), target.link_method())?;

    let bytes = plan.writes.iter().map(|write| write.item.file.size).sum();
    let progress = reporter.progress("Exporting", bytes, Unit::Bytes);
    let mut run = ExportRun {
        target,
        reporter,
        progress: &*progress,
        verify: plan.verify,
        phase: Phase::Adding,
        done: plan.confirmed.iter().map(|item| written(item)).collect(),
        lost: Vec::new(),
    };
    let outcome = run.all(plan);
    if outcome.is_err() {
        plan.writes
            .iter()
            .for_each(|write| target.discard(&write.item.path));
    }
    // What was done counts even after an error, so that the next run need not look at it.
    let saved = target
        .sync()
        .and_then(|()| record.save(run.done, target.link_method()));
    let phase = run.phase;
    outcome.map_err(|cause| Error::from(ExportError::Unfinished { cause, phase }))?;
    saved.map(|()| run.lost)
}

/// Recorded before any work, so that the files of a killed run are known as ours.
fn intentions(plan: &Plan) -> Vec<Change> {
    let writes = plan.writes.iter().filter(|write| !write.was_lost_before);
    let removals = plan.removals.iter().map(|(path, _)| path);
    let paths = writes.map(|write| &write.item.path).chain(removals);
    paths
        .map(|path| (path.clone(), Some(RecordedFile::unsure(State::Touched))))
        .chain(plan.ceded.iter().map(|path| (path.clone(), None)))
        .collect()
}

fn written(item: &Item) -> Change {
    (item.path.clone(), Some(RecordedFile::written(&item.file)))
}

struct ExportRun<'r, 'i> {
    target: &'r dyn Target,
    reporter: &'r dyn Reporter,
    progress: &'r dyn Progress,
    verify: bool,
    phase: Phase,
    done: Vec<Change>,
    lost: Vec<&'i Item>,
}

impl<'i> ExportRun<'_, 'i> {
    fn all(&mut self, plan: &Plan<'i>) -> Result<()> {
        let additions = plan
            .writes
            .partition_point(|write| write.item.file.role < Role::Index);
        let (mut additions, indexes) = plan.writes.split_at(additions);
        while !additions.is_empty() {
            let (batch, rest) = additions.split_at(batch_length(additions));
            let prepared = self.prepare(batch)?;
            self.reveal(&prepared)?;
            additions = rest;
        }

        // All are prepared before the first is shown, to keep the switch short.
        let prepared = self.prepare(indexes)?;
        self.phase = Phase::Switching;
        for step in prepared.chunk_by(|a, b| a.file.role == b.file.role) {
            if matches!(step[0].file.role, Role::Release | Role::InRelease) {
                self.target.sync()?;
            }
            self.reveal(step)?;
        }
        self.target.sync()?;

        self.phase = Phase::Removing;
        for step in plan
            .removals
            .chunk_by(|a, b| is_release(&a.0) == is_release(&b.0))
        {
            self.target.remove(step)?;
            self.done
                .extend(step.iter().map(|(path, _)| (path.clone(), None)));
        }
        Ok(())
    }

    /// Returns the items that are ready, and durable.
    fn prepare(&mut self, writes: &[Write<'i>]) -> Result<Vec<&'i Item>> {
        let outcomes = parallel::map(self.target.workers(), writes, |write| {
            match self.target.prepare(write.item, self.verify) {
                Err(error) if write.can_go_without(&error) => {
                    self.target.discard(&write.item.path);
                    self.reporter
                        .warning(&format!("{} is still missing: {error}", write.item.path));
                    Ok(false)
                }
                prepared => prepared.map(|()| true),
            }
        })?;
        let mut ready = Vec::new();
        for (write, is_ready) in writes.iter().zip(outcomes) {
            if is_ready { &mut ready } else { &mut self.lost }.push(write.item);
        }
        self.target.sync()?;
        Ok(ready)
    }

    fn reveal(&mut self, items: &[&Item]) -> Result<()> {
        for step in items.chunk_by(|a, b| a.file.role == b.file.role) {
            parallel::map(self.target.workers(), step, |item| {
                self.target.reveal(item)?;
                self.progress.advance(item.file.size);
                Ok(())
            })?;
            self.done.extend(step.iter().map(|item| written(item)));
        }
        Ok(())
    }
}

fn batch_length(writes: &[Write]) -> usize {
    let mut bytes = 0;
    let has_room = |write: &&Write| {
        let before = bytes;
        bytes += write.item.file.size;
        before < BATCH_BYTES
    };
    writes.iter().take(BATCH_FILES).take_while(has_room).count()
}
