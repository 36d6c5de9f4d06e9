//! Sorts the files of a folder into those to import now, those to reject, and those to wait for.

use std::collections::{BTreeMap, HashSet};
use std::ffi::{OsStr, OsString};
use std::path::Path;
use std::time::Duration;

use super::activity::{Entries, FileActivity, SETTLE, Writer};
use super::policy::Policy;
use super::readiness::{self, Reading};
use crate::error::Result;
use crate::format::{PackageFile, PackageKind};
use crate::ops::Shelf;
use crate::ops::upload::find_stored;

/// How long to wait when more is possible but unlikely: for the rest of half a file that its
/// writer has closed, and for the .changes of a package that has a .buildinfo beside it.
const SHORT_WAIT: Duration = Duration::from_secs(10);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Action {
    Include,
    Add,
    Reject(&'static str),
}

pub(super) struct Job {
    pub name: OsString,
    pub action: Action,
    /// The other files that go with it.
    pub companions: Vec<OsString>,
    /// Since any of its files changed.
    pub still_for: Duration,
    /// It is tried only because waiting for the rest is over.
    pub gave_up: bool,
}

impl Job {
    pub fn files(&self) -> impl Iterator<Item = &OsStr> {
        self.companions
            .iter()
            .chain([&self.name])
            .map(OsString::as_os_str)
    }
}

pub(super) struct Triage<'a> {
    shelf: &'a Shelf,
    policy: &'a Policy<'a>,
    directory: &'a Path,
    entries: &'a Entries,
    patience: Duration,
    /// Every .changes and .dsc, even one that is still being written.
    lists: BTreeMap<&'a OsStr, Reading>,
}

impl<'a> Triage<'a> {
    pub fn new(
        shelf: &'a Shelf,
        policy: &'a Policy<'a>,
        directory: &'a Path,
        entries: &'a Entries,
        patience: Duration,
    ) -> Self {
        let is_list = |name: &&OsString| matches!(extension(name), "changes" | "dsc");
        let read = |name: &'a OsString| {
            (
                name.as_os_str(),
                readiness::read_list(&directory.join(name), policy.symlinks()),
            )
        };
        Self {
            shelf,
            policy,
            directory,
            entries,
            patience,
            lists: entries.keys().filter(is_list).map(read).collect(),
        }
    }

    /// The files that are named by a .changes or a .dsc that `counts`.
    pub fn claimed(&self, counts: impl Fn(&OsStr) -> bool) -> HashSet<&OsStr> {
        let lists = self.lists.iter().filter(|(name, _)| counts(name));
        let listed = lists.flat_map(|(&name, reading)| {
            let files = reading.listed.iter().map(|file| OsStr::new(&file.name));
            files.filter(move |&file| file != name)
        });
        listed.collect()
    }

    /// What can be done now about the files that are not `done`.
    pub fn jobs(&self, done: &HashSet<&OsStr>) -> Result<Vec<Job>> {
        let in_uploads = self.claimed(|list| extension(list) == "changes");
        let in_sources = self.claimed(|list| extension(list) == "dsc");
        let under_way = self.signs_of_uploads();
        let mut jobs = Vec::new();
        for (name, entry) in self.entries {
            let name = name.as_os_str();
            let is_package = PackageKind::of_file_name(&name.to_string_lossy()).is_some();
            let job = if done.contains(name) || entry.still_for() < SETTLE {
                None
            } else if extension(name) == "changes" {
                self.when_whole(name, &self.lists[name], Action::Include)?
            } else if in_uploads.contains(name) {
                None
            } else if is_package {
                self.loose_package(name, &under_way)?
            } else if is_part_of_a_package(name) && !in_sources.contains(name) {
                self.stray(name, "no .changes or .dsc that lists it has come")
            } else {
                None
            };
            jobs.extend(job);
        }
        Ok(jobs)
    }

    fn loose_package(&self, name: &OsStr, under_way: &[(&OsStr, String)]) -> Result<Option<Job>> {
        if let Err(reason) = self.policy.loose_packages() {
            return Ok(self.stray(name, reason));
        }
        let binary;
        let reading = match self.lists.get(name) {
            Some(source) => source,
            None => {
                binary = readiness::read_binary(&self.directory.join(name), self.policy.symlinks());
                &binary
            }
        };
        // dput sends the .changes last, so a package waits while more of its build arrives.
        let is_of_same_build = |(other, text): &(&OsStr, String)| {
            let (package, rest) = text.split_once('_').unwrap_or_default();
            let after_version = rest.strip_prefix(&reading.version).unwrap_or_default();
            *other != name
                && package.contains(&reading.source)
                && after_version.starts_with(['_', '.'])
        };
        if !reading.source.is_empty() && under_way.iter().any(is_of_same_build) {
            return Ok(None);
        }
        self.when_whole(name, reading, Action::Add)
    }

    /// The files that suggest that an upload is arriving, with their names as text.
    fn signs_of_uploads(&self) -> Vec<(&OsStr, String)> {
        let is_sign = |name: &OsStr, entry: &FileActivity| match extension(name) {
            _ if entry.still_for() >= self.patience => false,
            _ if !entry.is_settled() => true,
            "buildinfo" => entry.still_for() < SHORT_WAIT,
            "changes" => !self.lists[name].is_whole,
            _ => false,
        };
        let signs = self
            .entries
            .iter()
            .filter(|(name, entry)| is_sign(name, entry));
        signs
            .map(|(name, _)| (name.as_os_str(), name.to_string_lossy().into_owned()))
            .collect()
    }

    fn when_whole(&self, name: &OsStr, reading: &Reading, action: Action) -> Result<Option<Job>> {
        let entry = &self.entries[name];
        let mut job = self.job(name, action);
        let mut is_complete = reading.is_whole && entry.is_settled();
        for listed in &reading.listed {
            is_complete &= self.has_arrived(&reading.source, listed)?;
        }
        let patience = match entry.writer {
            Writer::Closed if !reading.is_whole && reading.listed.is_empty() => {
                self.patience.min(SHORT_WAIT)
            }
            _ => self.patience,
        };
        job.gave_up = !is_complete;
        Ok((is_complete || job.still_for >= patience.max(SETTLE)).then_some(job))
    }

    fn has_arrived(&self, source: &str, listed: &PackageFile) -> Result<bool> {
        Ok(match self.entries.get(OsStr::new(&listed.name)) {
            Some(entry) if entry.is_link => entry.is_settled(),
            Some(entry) => entry.is_settled() && entry.fingerprint.size >= listed.sums.size,
            None => find_stored(self.shelf, self.policy.repo.as_ref(), source, listed)?.is_some(),
        })
    }

    /// A file that only a .changes could make acceptable. That comes last, so the wait is not
    /// over while any file is still growing.
    fn stray(&self, name: &OsStr, reason: &'static str) -> Option<Job> {
        let job = self.job(name, Action::Reject(reason));
        let is_growing = |entry: &FileActivity| {
            entry.writer == Writer::Open && entry.still_for() < self.patience
        };
        let is_arriving = |entry: &FileActivity| is_growing(entry) || entry.still_for() < SETTLE;
        (job.still_for >= self.patience && !self.entries.values().any(is_arriving)).then_some(job)
    }

    fn job(&self, name: &OsStr, action: Action) -> Job {
        let listed = self
            .lists
            .get(name)
            .into_iter()
            .flat_map(|reading| &reading.listed);
        let mut companions: Vec<OsString> = listed.map(|file| file.name.clone().into()).collect();
        companions.retain(|other| other != name && self.entries.contains_key(other));
        let ages = companions
            .iter()
            .map(|other| self.entries[other].still_for());
        Job {
            name: name.to_owned(),
            action,
            still_for: ages.fold(self.entries[name].still_for(), Duration::min),
            companions,
            gave_up: false,
        }
    }
}

fn extension(name: &OsStr) -> &str {
    Path::new(name)
        .extension()
        .and_then(OsStr::to_str)
        .unwrap_or_default()
}

/// Files of any other kind are the operator's own, and are left alone.
fn is_part_of_a_package(name: &OsStr) -> bool {
    let name = name.to_string_lossy();
    name.contains('_')
        && (name.contains(".tar.") || name.ends_with(".diff.gz") || name.ends_with(".buildinfo"))
}
