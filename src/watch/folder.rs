//! The work on one folder: look, import, publish, and clear away.

use std::collections::{BTreeMap, HashSet};
use std::ffi::OsStr;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};
use std::{fs, thread};

use tracing::{error, info, warn};

use super::activity::{self, Activity, Entries, SETTLE};
use super::backoff::Backoff;
use super::policy::{self, Policy};
use super::triage::{Action, Job, Triage};
use super::{WatchError, rejected};
use crate::config::WatchConfig;
use crate::error::{ErrorKind, IoResultExt, Result};
use crate::format::PackageKey;
use crate::ops::upload::{self, Fingerprint, Input, Report};
use crate::ops::{Shelf, publish};
use crate::store::Lock;

/// The shortest time between two looks, and the longest.
const BUSY_LOOK: Duration = Duration::from_millis(40);
const IDLE_LOOK: Duration = Duration::from_secs(1);
/// How long it can take to notice that it is time to stop.
const STOP_CHECK: Duration = Duration::from_millis(200);
/// While files keep coming, one that is ready waits this long for company.
const GATHER: Duration = Duration::from_millis(600);

/// A repo whose publications are behind, and the files that leave once they are not.
#[derive(Default)]
struct Unpublished {
    inputs: Vec<Input>,
    backoff: Backoff,
}

pub(super) struct Folder {
    shelf: Shelf,
    config: WatchConfig,
    activity: Activity,
    unpublished: BTreeMap<String, Unpublished>,
    /// Published, but still in the folder since another upload lists them or they cannot be removed.
    published: Vec<Input>,
    _lock: Lock,
}

impl Folder {
    pub fn open(shelf: &Shelf, config: &WatchConfig) -> Result<Self> {
        let policy = Policy::new(shelf, config)?;
        policy.check(shelf)?;
        let dir = fs::create_dir_all(&config.dir).and_then(|()| config.dir.canonicalize());
        let dir = dir.on_file("create", &config.dir)?;
        if shelf
            .pool
            .root()
            .canonicalize()
            .is_ok_and(|pool| dir.starts_with(pool))
        {
            return Err(WatchError::InsidePool.into());
        }
        let lock = shelf.try_lock(&format!("watch {}", dir.display()))?;
        // Whatever was added while nobody watched is published at the start.
        let behind = policy.repo.map(|repo| (repo.name, Unpublished::default()));
        Ok(Self {
            shelf: shelf.clone(),
            _lock: lock.ok_or(WatchError::AlreadyWatched)?,
            activity: Activity::start(&dir),
            config: WatchConfig {
                dir,
                ..config.clone()
            },
            unpublished: behind.into_iter().collect(),
            published: Vec::new(),
        })
    }

    pub fn run(mut self, stop: &AtomicBool) {
        info!(folder = %self.config.dir.display(), repo = self.config.repo, "watching");
        let mut backoff = Backoff::default();
        let mut last_look: Option<Instant> = None;
        let mut is_busy = false;
        while !stop.load(Ordering::Relaxed) {
            if backoff.is_due() && (is_busy || last_look.is_none_or(|at| at.elapsed() >= IDLE_LOOK))
            {
                match self.look() {
                    Ok(()) => backoff = Backoff::default(),
                    Err(error) => {
                        error!(folder = %self.config.dir.display(), reason = error.to_string(), "failed, will try again");
                        backoff.fail();
                    }
                }
                last_look = Some(Instant::now());
            }
            thread::sleep(BUSY_LOOK);
            is_busy = self.activity.is_settling() || self.activity.wait(STOP_CHECK);
        }
    }

    fn look(&mut self) -> Result<()> {
        let (shelf, config) = (self.shelf.clone(), self.config.clone());
        let policy = Policy::new(&shelf, &config)?;
        let entries = self.activity.scan(policy.symlinks())?;
        let patience = config.incomplete_after.unsigned_abs();
        let triage = Triage::new(&shelf, &policy, &config.dir, &entries, patience);
        let imported = self.take_in(&policy, &triage, &entries);
        self.publish();
        let cleared = self.clear_published(&triage, &entries);
        imported.and(cleared)
    }

    /// Imports what is ready, and sets aside what is refused.
    fn take_in(&mut self, policy: &Policy, triage: &Triage, entries: &Entries) -> Result<()> {
        let jobs = self.due_jobs(triage, entries)?;
        let mut failures = Vec::new();
        let mut outcome = Ok(());
        for report in [self.add(policy, &jobs), self.include(policy, &jobs)] {
            match report {
                Ok(report) => failures.extend(self.accept(report)),
                Err(error) => outcome = Err(error),
            }
        }
        let mut reasons = BTreeMap::new();
        for failed in failures {
            // A full disk or a damaged store is no fault of the file.
            if matches!(failed.error.kind(), ErrorKind::System | ErrorKind::Damaged) {
                outcome = Err(failed.error.context(failed.file.display()));
            } else {
                reasons.insert(failed.file.clone(), failed.reason());
            }
        }
        let rejections = jobs.iter().filter_map(|job| match job.action {
            Action::Reject(reason) => Some((job, reason.to_owned())),
            _ => Some((job, reasons.remove(&self.config.dir.join(&job.name))?)),
        });
        self.reject(rejections.collect(), policy, triage, entries)
            .and(outcome)
    }

    fn due_jobs(&self, triage: &Triage, entries: &Entries) -> Result<Vec<Job>> {
        let waiting = self.unpublished.values().flat_map(|repo| &repo.inputs);
        let done = waiting
            .chain(&self.published)
            .filter(|input| is_unchanged(input, entries));
        let mut jobs = triage.jobs(&done.map(name_of).collect())?;
        let is_bursting = entries.values().any(|entry| entry.still_for() < SETTLE);
        if is_bursting && jobs.iter().all(|job| job.still_for < GATHER) {
            jobs.clear();
        }
        Ok(jobs)
    }

    fn add(&self, policy: &Policy, jobs: &[Job]) -> Result<Report> {
        let packages = self.paths(jobs, Action::Add);
        match policy.loose_packages() {
            Ok(repo) if !packages.is_empty() => {
                upload::add(&self.shelf, &repo.name, &packages, &policy.add_options())
            }
            _ => Ok(Report::default()),
        }
    }

    fn include(&self, policy: &Policy, jobs: &[Job]) -> Result<Report> {
        let uploads = self.paths(jobs, Action::Include);
        if uploads.is_empty() {
            return Ok(Report::default());
        }
        upload::include(&self.shelf, &uploads, &policy.include_options()?)
    }

    fn paths(&self, jobs: &[Job], action: Action) -> Vec<PathBuf> {
        let chosen = jobs.iter().filter(|job| job.action == action);
        chosen.map(|job| self.config.dir.join(&job.name)).collect()
    }

    /// Logs what was accepted and removed, and hands back what failed.
    fn accept(&mut self, report: Report) -> Vec<upload::Failed> {
        for accepted in report.accepted {
            let packages: Vec<String> = accepted.packages.iter().map(PackageKey::label).collect();
            info!(
                file = accepted.file.display().to_string(),
                repo = accepted.repo,
                packages = packages.join(" "),
                signers = (!accepted.signers.is_empty()).then(|| accepted.signers.join(" ")),
                "accepted"
            );
            let behind = self.unpublished.entry(accepted.repo).or_default();
            behind.inputs.extend(accepted.inputs);
            behind.backoff = Backoff::default();
        }
        for removal in report.removed {
            info!(package = removal.package.label(), repo = removal.repo, cause = ?removal.cause, "removed");
        }
        report.failed
    }

    fn reject(
        &self,
        rejections: Vec<(&Job, String)>,
        policy: &Policy,
        triage: &Triage,
        entries: &Entries,
    ) -> Result<()> {
        let leaving: HashSet<&OsStr> = rejections.iter().flat_map(|(job, _)| job.files()).collect();
        let mut staying = triage.claimed(|list| !leaving.contains(list));
        let is_as_judged = |name: &OsStr| {
            let now = activity::metadata(&self.config.dir.join(name), policy.symlinks());
            now.is_some_and(|now| Fingerprint::of(&now) == entries[name].fingerprint)
        };
        let mut outcome = Ok(());
        for (job, mut reason) in rejections {
            let mut companions: Vec<&OsStr> = job.companions.iter().map(AsRef::as_ref).collect();
            companions.retain(|name| !staying.contains(name));
            // A file that has changed meanwhile gets another look.
            if !is_as_judged(&job.name) || !companions.iter().all(|name| is_as_judged(name)) {
                continue;
            }
            if job.gave_up {
                let waited =
                    humantime::format_duration(Duration::from_secs(job.still_for.as_secs()));
                reason = format!("still incomplete after {waited}: {reason}");
            }
            match rejected::set_aside(&self.config.dir, &job.name, &companions, &reason) {
                Ok(()) => warn!(
                    file = self.config.dir.join(&job.name).display().to_string(),
                    reason, "rejected"
                ),
                Err(error) => outcome = Err(error),
            }
            // Gone now, so not for the next upload that lists them to move.
            staying.extend(companions);
        }
        outcome
    }

    fn publish(&mut self) {
        let signing = policy::signing(&self.config);
        self.unpublished.retain(|repo, behind| {
            if !behind.backoff.is_due() {
                return true;
            }
            match publish::update_for_repo(&self.shelf, repo, &signing) {
                Ok(updated) => {
                    if !updated.is_empty() {
                        info!(repo, publications = updated.len(), "published");
                    }
                    self.published.append(&mut behind.inputs);
                    false
                }
                Err(error) => {
                    error!(
                        repo,
                        reason = error.to_string(),
                        hint = error.hint(),
                        "publishing failed, will try again"
                    );
                    behind.backoff.fail();
                    true
                }
            }
        });
    }

    fn clear_published(&mut self, triage: &Triage, entries: &Entries) -> Result<()> {
        let mut published = std::mem::take(&mut self.published);
        published.retain(|input| is_unchanged(input, entries));
        let leaving: HashSet<&OsStr> = published.iter().map(name_of).collect();
        let staying = triage.claimed(|list| !leaving.contains(list));
        let mut outcome = Ok(());
        for input in &published {
            if staying.contains(name_of(input)) {
                self.published.push(input.clone());
            } else if let Err(error) = input.remove() {
                self.published.push(input.clone());
                outcome = Err(error);
            }
        }
        outcome
    }
}

fn name_of(input: &Input) -> &OsStr {
    input.path.file_name().unwrap_or_default()
}

fn is_unchanged(input: &Input, entries: &Entries) -> bool {
    entries
        .get(name_of(input))
        .is_some_and(|entry| entry.fingerprint == input.fingerprint)
}
