//! Sorts the files of a folder into those to import now, those to reject, and those to wait for.

use std::collections::{BTreeMap, HashSet};
use std::ffi::{OsStr, OsString};
use std::path::Path;
use std::rc::Rc;
use std::time::Duration;

use super::activity::{Entries, FileActivity, SETTLE};
use super::events::Writer;
use super::policy::Policy;
use super::readiness::{self, Reading};
use super::setbacks::Work;
use super::siblings::Siblings;
use crate::error::{Error, Result};
use crate::format::{FileKind, PackageFile};
use crate::ops::Shelf;
use crate::ops::upload::{Fingerprint, find_stored};

/// How long to wait when more is possible but unlikely: for the rest of half a file that its
/// writer has closed, and for the .changes of a package that has a .buildinfo beside it.
const SHORT_WAIT: Duration = Duration::from_secs(10);

pub(super) enum Action {
    Include,
    Add,
    Reject(&'static str),
    /// Whether it is ready cannot be told just now.
    Postpone(Rc<Error>),
}

pub(super) struct Job {
    pub name: OsString,
    fingerprint: Fingerprint,
    pub action: Action,
    /// The other files that go with it.
    pub companions: Vec<OsString>,
    /// Since any of its files changed.
    pub still_for: Duration,
    /// It is tried only because waiting for the rest is over.
    gave_up: bool,
}

impl Job {
    pub fn work(&self) -> Work {
        Work::File(self.name.clone(), self.fingerprint)
    }

    /// The whole reason for its rejection.
    pub fn explain(&self, cause: String) -> String {
        if !self.gave_up {
            return cause;
        }
        let waited = humantime::format_duration(Duration::from_secs(self.still_for.as_secs()));
        format!("still incomplete after {waited}: {cause}")
    }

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
    /// Whether any file is still growing.
    is_receiving: bool,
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
        let is_list =
            |name: &&OsString| matches!(FileKind::of(name), FileKind::Changes | FileKind::DSC);
        let is_arriving = |entry: &FileActivity| {
            let is_growing = entry.writer == Writer::Open && entry.still_for() < patience;
            is_growing || entry.still_for() < SETTLE
        };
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
            is_receiving: entries.values().any(is_arriving),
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
    pub fn jobs(&self, done: &HashSet<&OsStr>) -> Vec<Job> {
        let in_uploads = self.claimed(|list| FileKind::of(list) == FileKind::Changes);
        let in_sources = self.claimed(|list| FileKind::of(list) == FileKind::DSC);
        let under_way = self.signs_of_uploads();
        let mut jobs = Vec::new();
        for (name, entry) in self.entries {
            let name = name.as_os_str();
            let kind = FileKind::of(name);
            let job = if done.contains(name) || entry.still_for() < SETTLE {
                None
            } else if kind == FileKind::Changes {
                self.when_whole(name, &self.lists[name], Action::Include)
            } else if in_uploads.contains(name) {
                None
            } else if matches!(kind, FileKind::Package(_)) {
                self.loose_package(name, &under_way)
            } else if is_part_of_a_package(name) && !in_sources.contains(name) {
                self.stray(name, "no .changes or .dsc that lists it has come")
            } else {
                None
            };
            jobs.extend(job);
        }
        jobs
    }

    fn loose_package(&self, name: &OsStr, under_way: &Siblings) -> Option<Job> {
        if let Err(reason) = self.policy.loose_packages() {
            return self.stray(name, reason);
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
        if under_way.has_other(&name.to_string_lossy(), &reading.source, &reading.version) {
            return None;
        }
        self.when_whole(name, reading, Action::Add)
    }

    /// The files that suggest that an upload is arriving.
    fn signs_of_uploads(&self) -> Siblings<'a> {
        let is_sign = |name: &OsStr, entry: &FileActivity| match FileKind::of(name) {
            _ if entry.still_for() >= self.patience => false,
            _ if !entry.is_settled() => true,
            FileKind::Buildinfo => entry.still_for() < SHORT_WAIT,
            FileKind::Changes => !self.lists[name].is_whole,
            _ => false,
        };
        let signs = self
            .entries
            .iter()
            .filter(|(name, entry)| is_sign(name, entry));
        Siblings::new(signs.filter_map(|(name, _)| name.to_str()))
    }

    fn when_whole(&self, name: &OsStr, reading: &Reading, action: Action) -> Option<Job> {
        let entry = &self.entries[name];
        let mut job = self.job(name, action);
        let mut is_complete = reading.is_whole && entry.is_settled();
        for listed in &reading.listed {
            match self.has_arrived(&reading.source, listed) {
                Ok(has_arrived) => is_complete &= has_arrived,
                Err(error) => return Some(self.job(name, Action::Postpone(Rc::new(error)))),
            }
        }
        let patience = match entry.writer {
            _ if reading.is_unreadable && entry.is_settled() => self.patience.min(SHORT_WAIT),
            Writer::Closed if !reading.is_whole && reading.listed.is_empty() => {
                self.patience.min(SHORT_WAIT)
            }
            _ => self.patience,
        };
        job.gave_up = !is_complete && !reading.is_unreadable;
        (is_complete || job.still_for >= patience.max(SETTLE)).then_some(job)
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
        (job.still_for >= self.patience && !self.is_receiving).then_some(job)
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
            fingerprint: self.entries[name].fingerprint,
            action,
            still_for: ages.fold(self.entries[name].still_for(), Duration::min),
            companions,
            gave_up: false,
        }
    }
}

/// Files of any other kind are the operator's own, and are left alone.
fn is_part_of_a_package(name: &OsStr) -> bool {
    let name = name.to_string_lossy().to_ascii_lowercase();
    name.contains('_')
        && (name.contains(".tar.") || name.ends_with(".diff.gz") || name.ends_with(".buildinfo"))
}
