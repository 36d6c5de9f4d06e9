//! `history/TIME/` under a prefix: its publications as they stood at that time.

use std::collections::BTreeMap;
use std::sync::Arc;

use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::TimeZone;
use parking_lot::Mutex;
use quick_cache::sync::Cache;

use super::Node;
use super::prefix_files::PrefixFiles;
use super::tree::ReadContext;
use crate::error::Result;
use crate::store::{Generation, Publication};

const DIRECTORY: &str = "history";
const TIME_FORMAT: &str = "%Y%m%dT%H%M%SZ";

/// A time as a directory of `history/` names it, and as apt's snapshot ids do.
pub fn format_history_time(time: Timestamp) -> String {
    time.strftime(TIME_FORMAT).to_string()
}

pub fn parse_history_time(name: &str) -> Option<Timestamp> {
    let time = TimeZone::UTC
        .to_timestamp(DateTime::strptime(TIME_FORMAT, name).ok()?)
        .ok()?;
    (format_history_time(time) == name).then_some(time)
}

/// A distribution, and every kept generation of it, oldest first.
type Timeline = (String, Vec<Generation>);

pub(super) struct History {
    publications: Vec<Publication>,
    /// Read when first asked for.
    timelines: Mutex<Option<Arc<Vec<Timeline>>>>,
    /// By the generation that each timeline shows.
    by_generation: Cache<Vec<Option<u64>>, Arc<PrefixFiles>>,
}

impl Default for History {
    fn default() -> Self {
        Self {
            publications: Vec::new(),
            timelines: Mutex::default(),
            by_generation: Cache::new(64),
        }
    }
}

impl History {
    pub fn add(&mut self, publication: Publication) {
        self.publications.push(publication);
    }

    fn timelines(&self, context: &ReadContext) -> Result<Arc<Vec<Timeline>>> {
        let mut cached = self.timelines.lock();
        if let Some(timelines) = cached.as_ref() {
            return Ok(timelines.clone());
        }
        let timelines = self.publications.iter().map(|publication| {
            let mut generations = context.txn.history(publication.id)?;
            generations.push(publication.current.clone());
            Ok((publication.location.distribution.clone(), generations))
        });
        Ok(cached
            .insert(Arc::new(timelines.collect::<Result<_>>()?))
            .clone())
    }

    fn files(&self, context: &ReadContext, name: &str) -> Result<Option<Arc<PrefixFiles>>> {
        let Some(time) = parse_history_time(name).filter(|time| *time <= context.now) else {
            return Ok(None);
        };
        let timelines = self.timelines(context)?;
        let shown: Vec<Option<&Generation>> = (timelines.iter())
            .map(|(_, generations)| generations.iter().rfind(|one| one.was_current_at(time)))
            .collect();
        if shown.iter().all(Option::is_none) {
            return Ok(None);
        }
        let numbers: Vec<_> = shown.iter().map(|one| one.map(|one| one.number)).collect();
        let make = || {
            let mut files = PrefixFiles::default();
            for ((distribution, _), generation) in timelines.iter().zip(&shown) {
                if let Some(generation) = generation {
                    files.add_generation(distribution, generation);
                }
            }
            Ok(Arc::new(files))
        };
        self.by_generation
            .get_or_insert_with(&numbers, make)
            .map(Some)
    }

    /// `path` is under the prefix.
    pub fn lookup(&self, context: &ReadContext, path: &str) -> Result<Option<Node>> {
        let mut names = path.splitn(3, '/');
        if self.publications.is_empty() || names.next() != Some(DIRECTORY) {
            return Ok(None);
        }
        let Some(time) = names.next() else {
            return Ok(Some(Node::Directory));
        };
        match (self.files(context, time)?, names.next()) {
            (None, _) => Ok(None),
            (Some(_), None) => Ok(Some(Node::Directory)),
            (Some(files), Some(rest)) => files.lookup(context, rest),
        }
    }

    /// `history/` lists the times at which something changed; the times between them work too.
    pub fn list(
        &self,
        context: &ReadContext,
        directory: &str,
        entries: &mut BTreeMap<String, Node>,
    ) -> Result<()> {
        if self.publications.is_empty() {
            return Ok(());
        }
        match directory.splitn(3, '/').collect::<Vec<_>>()[..] {
            [""] => drop(entries.insert(DIRECTORY.to_owned(), Node::Directory)),
            [DIRECTORY, ""] => {
                for (_, generations) in self.timelines(context)?.iter() {
                    let shown = generations
                        .iter()
                        .filter(|one| one.was_current_at(one.created));
                    let times = shown
                        .map(|one| one.created)
                        .filter(|time| *time <= context.now);
                    entries.extend(times.map(|time| (format_history_time(time), Node::Directory)));
                }
            }
            [DIRECTORY, time, rest] => {
                if let Some(files) = self.files(context, time)? {
                    files.list(context, rest, entries)?;
                }
            }
            _ => {}
        }
        Ok(())
    }
}
