//! Brings a directory or an object store in sync with the view.
//!
//! A record of what was written to each place is kept in the root. A run compares the view with
//! that record to make a plan, and looks at the target only where the record cannot answer.

mod apply;
mod destination;
mod directory;
mod error;
mod parallel;
mod plan;
mod record;
mod remote;
mod target;

use std::collections::HashSet;
use std::path::{Path, PathBuf};

pub use destination::{Destination, Kind, split_endpoint};
pub use directory::LinkMethod;
pub use error::ExportError;
pub use plan::{Overwrite, Scrutiny};

use self::plan::Plan;
use self::record::{Record, RecordedFile, State};
use self::target::Item;
use crate::error::Result;
use crate::format::Sha256;
use crate::report::Reporter;
use crate::store::Storage;
use crate::view::View;

#[derive(Debug, Clone, Copy)]
pub struct Options {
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

/// One storage's tree and one place to copy it to. The caller keeps others away from that place.
pub struct Export<'e> {
    view: &'e View,
    destination: &'e Destination,
    record: PathBuf,
    reporter: &'e dyn Reporter,
}

impl<'e> Export<'e> {
    /// `records` is the directory that holds the records of all exports.
    pub fn new(
        view: &'e View,
        storage: &Storage,
        destination: &'e Destination,
        records: &Path,
        reporter: &'e dyn Reporter,
    ) -> Self {
        let name = Sha256::of(format!("{storage}\n{}", destination.place()).as_bytes());
        Self {
            view,
            destination,
            record: records.join(hex::encode(&name.0[..16])),
            reporter,
        }
    }

    pub fn run(&self, options: Options) -> Result<Outcome> {
        let mut record = Record::load(&self.record, self.reporter)?;
        let target = self
            .destination
            .open(self.view, record.link_method(), self.reporter)?;
        let items = self.items()?;
        let plan = Plan::make(&items, &record, &*target, options, self.reporter)?;
        let lost = match options.dry_run {
            true => Vec::new(),
            false => apply::apply(&plan, &mut record, &*target, self.reporter)?,
        };
        drop(record);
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
        let mut record = Record::load(&self.record, self.reporter)?;
        let items = self.items()?;
        let leftovers = self.destination.aptly_leftovers(&items)?;
        let paths = items.into_iter().map(|item| item.path).chain(leftovers);
        let changes = paths
            .filter(|path| !record.entries().contains_key(path))
            .map(|path| (path, Some(RecordedFile::unsure(State::Inherited))))
            .collect();
        record.save(changes, record.link_method())
    }

    /// Whether this export has ever written under `directory`, a relative path or empty.
    pub fn has_written_under(&self, directory: &str) -> Result<bool> {
        let record = Record::load(&self.record, self.reporter)?;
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
