//! Brings a directory or an object store in sync with the view.
//!
//! A record of what was written to each place is kept in the root. A run compares the view with
//! that record to make a plan, and looks at the target only where the record cannot answer.

mod apply;
mod derived;
mod destination;
mod directory;
mod error;
mod parallel;
mod plan;
mod record;
mod remote;
mod scope;
mod state;
mod target;

use std::collections::HashSet;
use std::fs;
use std::path::Path;

pub use destination::{Destination, Kind, split_endpoint};
pub use directory::LinkMethod;
pub use error::ExportError;
pub use plan::{Overwrite, Scrutiny};
pub use scope::Purpose;
pub use state::{Lag, SyncState};

use self::plan::Plan;
use self::record::{Record, RecordedFile, State, record_path};
use self::scope::Scope;
use self::state::GenerationMark;
use self::target::Item;
use crate::clock::Clock;
use crate::error::{IoResultExt, Result};
use crate::report::Reporter;
use crate::store::{Cause, Location, Publication, Storage, Store};
use crate::view::View;

#[derive(Debug, Clone, Copy)]
pub struct Options<'o> {
    pub purpose: Purpose<'o>,
    pub scrutiny: Scrutiny,
    pub overwrite: Overwrite,
    pub dry_run: bool,
}

/// What a run did, or in a dry run would do. Paths are in the order of the work.
#[derive(Debug, Default)]
pub struct Outcome {
    pub written: Vec<String>,
    pub written_bytes: u64,
    pub removed: Vec<String>,
    pub unchanged: usize,
}

/// Makes the next run to each place compare every file. The caller keeps all runs away.
pub fn doubt_records(records: &Path, clock: Clock, reporter: &dyn Reporter) -> Result<()> {
    for path in record::files_in(records, None)? {
        Record::load(&path, reporter)?.doubt()?;
    }
    for mut state in SyncState::all(records)? {
        state.doubt();
        state.save(records, clock.now())?;
    }
    Ok(())
}

/// One storage's tree and one place to copy it to. The caller keeps others away from that place.
pub struct Export<'e> {
    pub store: &'e Store,
    pub storage: &'e Storage,
    /// Of `storage`.
    pub view: &'e View,
    pub destination: &'e Destination,
    /// The directory that holds the records of all exports.
    pub records: &'e Path,
    pub clock: Clock,
    pub reporter: &'e dyn Reporter,
}

impl Export<'_> {
    pub fn run(&self, options: Options) -> Result<Outcome> {
        let (mut state, published) = self.state()?;
        if options.dry_run {
            return self.attempt(&mut state, published, options);
        }
        if state.track(&published) || !state.is_saved() {
            self.save(&mut state)?;
        }
        let outcome = self.attempt(&mut state, published.clone(), options);
        if let Err(error) = &outcome {
            let has_begun = matches!(error.downcast_ref(), Some(ExportError::Unfinished { .. }));
            if !has_begun && state.lag(&published).is_none() {
                return outcome;
            }
            state.fail(error, &published, self.clock.now());
        }
        let saved = self.save(&mut state);
        outcome.and_then(|outcome| saved.map(|()| outcome))
    }

    /// How far the place has come, and the publications that it should show.
    pub fn state(&self) -> Result<(SyncState, Vec<Publication>)> {
        let (published, place) = (self.published()?, self.destination.place());
        let state = SyncState::load(
            self.records,
            self.storage,
            &place,
            &published,
            self.reporter,
        )?;
        Ok((state, published))
    }

    /// Notes the publications as they are, so that a later run can tell which were dropped.
    pub fn track(&self) -> Result<()> {
        let (mut state, published) = self.state()?;
        state.track(&published);
        self.save(&mut state)
    }

    fn save(&self, state: &mut SyncState) -> Result<()> {
        state.save(self.records, self.clock.now())
    }

    fn published(&self) -> Result<Vec<Publication>> {
        self.store.read()?.publications_in(self.storage)
    }

    fn record(&self) -> Result<Record> {
        let path = record_path(self.records, self.storage, &self.destination.place());
        Record::load(&path, self.reporter)
    }

    /// `published` was read before this call, and so before the view.
    fn attempt(
        &self,
        state: &mut SyncState,
        mut published: Vec<Publication>,
        options: Options,
    ) -> Result<Outcome> {
        let mut record = self.record()?;
        derived::tell_sizes(&record, self.view);
        let items = self.items()?;
        let afterwards = self.published()?;
        state.track(&afterwards);
        let mark = |one: &Publication| (one.id, GenerationMark::of(one));
        let marks: Vec<_> = published.iter().map(mark).collect();
        let (steady, changed): (Vec<_>, Vec<_>) =
            (afterwards.iter()).partition(|one| marks.contains(&mark(one)));
        published.extend(changed.into_iter().cloned());

        let scope = Scope::new(options.purpose, &published, &steady, state, &record);
        let outcome = self.sync(&items, &mut record, &scope, options)?;
        state.succeed(&published, &steady);
        Ok(outcome)
    }

    fn sync(
        &self,
        items: &[Item],
        record: &mut Record,
        scope: &Scope,
        options: Options,
    ) -> Result<Outcome> {
        let target = self
            .destination
            .open(self.view, record.link_method(), self.reporter)?;
        let plan = Plan::make(items, record, scope, &*target, options, self.reporter)?;
        if matches!(options.purpose, Purpose::Copy | Purpose::Mend) {
            for path in &plan.ceded {
                self.reporter.notice(&format!(
                    "{path} was not written by this export, and stays as it is."
                ));
            }
        }
        let lost = match options.dry_run {
            true => Vec::new(),
            false => apply::apply(&plan, record, &*target, self.reporter)?,
        };
        let lost: HashSet<&str> = lost.iter().map(|item| item.path.as_str()).collect();
        let planned = plan.writes.iter().map(|write| write.item);
        let written = planned.filter(|item| !lost.contains(item.path.as_str()));
        Ok(Outcome {
            written_bytes: written.clone().map(|item| item.file.size).sum(),
            written: written.map(|item| item.path.clone()).collect(),
            removed: plan.removals.iter().map(|(path, _)| path.clone()).collect(),
            unchanged: items.len() - plan.writes.len(),
        })
    }

    /// Claims the files that aptly wrote for the view's publications. It uses no network: the
    /// next run compares them.
    pub fn take_over(&self) -> Result<()> {
        let mut record = self.record()?;
        let mut items = self.items()?;
        items.retain(|item| !item.file.is_derived());
        let leftovers = self.destination.aptly_leftovers(&items)?;
        let paths = items.into_iter().map(|item| item.path).chain(leftovers);
        let changes = paths
            .filter(|path| !record.entries().contains_key(path))
            .map(|path| (path, Some(RecordedFile::unsure(State::Inherited))))
            .collect();
        record.save(changes, record.link_method())?;

        let (mut state, published) = self.state()?;
        let imported = published
            .iter()
            .filter(|one| one.current.cause == Cause::Import);
        imported.for_each(|publication| state.mark_exported(publication));
        self.save(&mut state)
    }

    /// aptly gives a prefix a `pool` even if that is empty, and leaves the prefix itself after the
    /// last drop. Scripts that copy the tree count on both.
    pub fn leave_aptlys_directories(&self, location: &Location) -> Result<()> {
        let Some(root) = self.destination.as_directory() else {
            return Ok(());
        };
        let prefix = root.join(location.directory());
        let mut wanted = prefix.join("pool");
        if self.store.read()?.publications_beside(location)?.is_empty() {
            // This fails if it is gone, or holds files of others.
            let _ = fs::remove_dir(&wanted);
            wanted = prefix;
        }
        fs::create_dir_all(&wanted).on_file("create", &wanted)
    }

    /// Whether this export has ever written under `directory`, a relative path or empty.
    pub fn has_written_under(&self, directory: &str) -> Result<bool> {
        let record = self.record()?;
        let mut prefixes = record.prefixes();
        Ok(prefixes.any(|prefix| Path::new(prefix).starts_with(directory)))
    }

    /// In path order.
    fn items(&self) -> Result<Vec<Item>> {
        let files = self.view.walk()?.into_iter();
        let mut items: Vec<Item> = files.map(|(path, file)| Item { path, file }).collect();
        if self.destination.doubles_plus() {
            let with_plus = items.iter().filter(|item| item.path.contains('+'));
            let twins: Vec<Item> = with_plus.map(Item::with_spaces_for_plus).collect();
            items.extend(twins);
            items.sort_by(|a, b| a.path.cmp(&b.path));
            items.dedup_by(|a, b| a.path == b.path);
        }
        Ok(items)
    }
}
