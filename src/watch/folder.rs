//! The work on one folder: look, import, publish, and clear away.

use std::collections::{BTreeMap, HashSet};
use std::ffi::OsStr;
use std::os::unix::fs::MetadataExt;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};
use std::{fs, mem, thread};

use tracing::{info, warn};

use super::activity::{self, Activity, Entries, SETTLE};
use super::held::Held;
use super::import::import;
use super::policy::{self, Policy};
use super::setbacks::{Setbacks, Work};
use super::triage::{Job, Triage};
use super::{WatchError, advice, rejected};
use crate::config::WatchConfig;
use crate::error::{ErrorKind, IoResultExt, Result, ResultExt};
use crate::format::PackageKey;
use crate::ops::upload::{
    Accepted, Fingerprint, FolderRecord, FolderTotals, Input, RecordFile, Senders, Step, Symlinks,
};
use crate::ops::{Shelf, events, publish};
use crate::report::LogReporter;
use crate::store::{Actor, Door, Lock, Subject};

/// The shortest time between two looks, and the longest.
const BUSY_LOOK: Duration = Duration::from_millis(40);
const IDLE_LOOK: Duration = Duration::from_secs(1);
/// How long it can take to notice that it is time to stop.
const STOP_CHECK: Duration = Duration::from_millis(200);
/// While files keep coming, one that is ready waits this long for company.
const GATHER: Duration = Duration::from_millis(600);

pub struct Folder {
    shelf: Shelf,
    config: WatchConfig,
    activity: Activity,
    /// The repos whose publications are behind, and the files that leave once they are not.
    unpublished: BTreeMap<String, Vec<Input>>,
    /// Published, but still in the folder since another upload lists them or they cannot be removed.
    published: Vec<Input>,
    held: Held,
    setbacks: Setbacks,
    totals: FolderTotals,
    record: RecordFile,
    is_record_behind: bool,
    senders: Senders,
    _lock: Lock,
}

impl Folder {
    /// Finds the mistakes in the settings, and changes nothing.
    pub fn check(shelf: &Shelf, config: &WatchConfig) -> Result<()> {
        if config.dir.as_os_str().is_empty() {
            return Err(WatchError::NoDirectory.into());
        }
        let checked = Policy::new(shelf, config).and_then(|policy| policy.check(shelf));
        checked.context(format_args!("cannot watch {}", config.dir.display()))
    }

    /// Checks the settings, makes the folder, and starts to note what happens in it.
    pub fn open(shelf: &Shelf, config: &WatchConfig) -> Result<Self> {
        Self::check(shelf, config)?;
        let shelf = shelf.with_actor(Actor::at(Door::Watch));
        let mut folder = Self::claim(shelf.with_reporter(Arc::new(LogReporter)), config)
            .context(format_args!("cannot watch {}", config.dir.display()))?;
        folder.save_record();
        Ok(folder)
    }

    fn claim(shelf: Shelf, config: &WatchConfig) -> Result<Self> {
        let dir = fs::create_dir_all(&config.dir).and_then(|()| config.dir.canonicalize());
        let dir = dir.on_file("create", &config.dir)?;
        let pool = shelf.pool.root().canonicalize();
        if pool.is_ok_and(|pool| dir.starts_with(pool)) {
            return Err(WatchError::InsidePool.into());
        }
        let lock = shelf.try_lock(&format!("watch {}", dir.display()))?;
        let lock = lock.ok_or(WatchError::AlreadyWatched)?;
        let record = RecordFile::open(&shelf, &dir)?;
        // Whatever was added while nobody watched is published at the start.
        let repo = Policy::new(&shelf, config)?.repo;
        let behind = repo.map(|repo| (repo.name, Vec::new()));
        Ok(Self {
            activity: Activity::start(&dir),
            held: Held::new(config.hold_for),
            setbacks: Setbacks::new(
                dir.clone(),
                shelf.config.environment.clock,
                record.saved().setbacks.clone(),
            ),
            config: WatchConfig {
                dir,
                ..config.clone()
            },
            shelf,
            unpublished: behind.into_iter().collect(),
            published: Vec::new(),
            totals: record.saved().totals,
            record,
            is_record_behind: false,
            senders: Senders::default(),
            _lock: lock,
        })
    }

    /// Works until `stop` is set. Failures are logged and tried again.
    pub fn run(mut self, stop: &AtomicBool) {
        info!(folder = %self.config.dir.display(), repo = self.config.repo, "watching");
        let mut last_look: Option<Instant> = None;
        let mut is_busy = false;
        while !stop.load(Ordering::Relaxed) {
            if is_busy || last_look.is_none_or(|at| at.elapsed() >= IDLE_LOOK) {
                self.look_if_due();
                self.setbacks.forget_inherited();
                self.save_record();
                last_look = Some(Instant::now());
            }
            thread::sleep(BUSY_LOOK);
            is_busy = self.activity.is_settling() || self.activity.wait(STOP_CHECK);
        }
    }

    fn look_if_due(&mut self) {
        if !self.setbacks.is_due(&Work::Look) {
            return;
        }
        match self.look() {
            Ok(()) => self.setbacks.clear(&Work::Look),
            Err(error) => {
                self.setbacks.fail(Work::Look, Step::Reading, &error);
                // What has been added is still owed its publish.
                self.publish();
            }
        }
    }

    fn look(&mut self) -> Result<()> {
        let (shelf, config) = (self.shelf.clone(), self.config.clone());
        let policy = Policy::new(&shelf, &config)?;
        let entries = self.activity.scan(policy.symlinks())?;
        let is_still_to_do = |work: &Work| match work {
            Work::File(name, fingerprint) => is_there(name, *fingerprint, &entries),
            Work::Look | Work::Publish(_) => true,
        };
        self.setbacks.retain(is_still_to_do);
        self.held.retain(is_still_to_do);
        let patience = config.incomplete_after.unsigned_abs();
        let triage = Triage::new(&shelf, &policy, &config.dir, &entries, patience);
        self.take_in(&policy, &triage, &entries);
        self.publish();
        self.clear_published(&triage, &entries);
        Ok(())
    }

    /// Imports what is ready, and sets aside what is refused.
    fn take_in(&mut self, policy: &Policy, triage: &Triage, entries: &Entries) {
        let jobs = self.due_jobs(triage, entries);
        let fresh = Vec::from_iter(jobs.iter().filter(|job| !self.held.has(job)));
        let mut rejected = self.import(policy, &fresh);

        // Uploads are imported one by one, so those that need each other pass only here.
        let retention = policy.add_options().retention;
        let review = self.held.review(&self.shelf, &jobs, retention.as_ref());
        let mut lenient = policy.clone();
        lenient.passed_gates = review.released_keys;
        rejected.extend(self.import(&lenient, &review.released));
        rejected.extend(review.rejected);
        self.reject(rejected, policy.symlinks(), triage, entries);
    }

    /// Gives those that are refused, each with the reason.
    fn import<'j>(&mut self, policy: &Policy, jobs: &[&'j Job]) -> Vec<(&'j Job, String)> {
        let imported = import(&self.shelf, &self.config, policy, jobs);
        for (job, gated) in imported.gated {
            self.setbacks.clear(&job.work());
            self.held.add(job, gated, self.shelf.now());
        }
        for accepted in imported.accepted {
            self.accept(accepted);
        }
        self.senders.note_failed(imported.signers_of_failed);
        for removal in imported.removed {
            info!(package = removal.package.label(), repo = removal.repo, cause = ?removal.cause, "removed");
        }
        for (job, error) in imported.postponed {
            self.setbacks.fail(job.work(), Step::Adding, &error);
        }
        imported.rejected
    }

    fn due_jobs(&self, triage: &Triage, entries: &Entries) -> Vec<Job> {
        let added = self.unpublished.values().flatten().chain(&self.published);
        let done = added.filter(|input| is_there(name_of(input), input.fingerprint, entries));
        let mut jobs = triage.jobs(&done.map(name_of).collect());
        jobs.retain(|job| self.setbacks.is_due(&job.work()));
        let is_bursting = entries.values().any(|entry| entry.still_for() < SETTLE);
        let can_wait = |job: &Job| job.still_for < GATHER || self.held.has(job);
        if is_bursting && jobs.iter().all(can_wait) {
            jobs.clear();
        }
        jobs
    }

    fn accept(&mut self, accepted: Accepted) {
        let packages: Vec<String> = accepted.packages.iter().map(PackageKey::label).collect();
        info!(
            file = accepted.file.display().to_string(),
            repo = accepted.repo,
            packages = packages.join(" "),
            signers = (!accepted.signers.is_empty()).then(|| accepted.signers.join(" ")),
            "accepted"
        );
        self.totals.accepted += 1;
        self.held.hurry();
        for input in &accepted.inputs {
            self.setbacks.clear(&work_on(input));
        }
        self.senders.note_accepted(&self.shelf, &accepted);
        self.setbacks.hurry(&Work::Publish(accepted.repo.clone()));
        let waiting = self.unpublished.entry(accepted.repo).or_default();
        waiting.extend(accepted.inputs);
    }

    fn reject(
        &mut self,
        rejections: Vec<(&Job, String)>,
        symlinks: Symlinks,
        triage: &Triage,
        entries: &Entries,
    ) {
        let dir = &self.config.dir;
        let leaving: HashSet<&OsStr> = rejections.iter().flat_map(|(job, _)| job.files()).collect();
        let mut staying = triage.claimed(|list| !leaving.contains(list));
        let is_as_judged = |name: &OsStr| {
            let now = activity::metadata(&dir.join(name), symlinks);
            now.is_some_and(|now| is_there(name, Fingerprint::of(&now), entries))
        };
        for (job, reason) in rejections {
            let mut companions: Vec<&OsStr> = job.companions.iter().map(AsRef::as_ref).collect();
            companions.retain(|name| !staying.contains(name));
            // A file that has changed meanwhile gets another look.
            if !is_as_judged(&job.name) || !companions.iter().all(|name| is_as_judged(name)) {
                continue;
            }
            let reason = job.explain(reason);
            let file = dir.join(&job.name);
            let owner = file.symlink_metadata().ok().map(|found| found.uid());
            match rejected::set_aside(dir, &job.name, &companions, &reason) {
                Ok(()) => {
                    self.senders
                        .record_rejection(&self.shelf, &file, owner, &reason);
                    warn!(file = file.display().to_string(), reason, "rejected");
                    self.totals.rejected += 1;
                    self.setbacks.clear(&job.work());
                }
                Err(error) => self.setbacks.fail(job.work(), Step::Removing, &error),
            }
            // Gone now, so not for the next upload that lists them to move.
            staying.extend(companions);
        }
    }

    fn publish(&mut self) {
        for (repo, mut inputs) in mem::take(&mut self.unpublished) {
            let work = Work::Publish(repo.clone());
            if self.is_gone(&repo) {
                // Its files count as new again, and are judged against what there is now.
                self.setbacks.clear(&work);
            } else if self.setbacks.is_due(&work) && self.update_publications(&repo) {
                self.published.append(&mut inputs);
            } else {
                self.unpublished.insert(repo, inputs);
            }
        }
    }

    fn is_gone(&self, repo: &str) -> bool {
        let found = crate::ops::repo::get(&self.shelf, repo);
        found.is_err_and(|error| error.kind() == ErrorKind::NotFound)
    }

    /// False if that failed.
    fn update_publications(&mut self, repo: &str) -> bool {
        let work = Work::Publish(repo.to_owned());
        let shelf = self.senders.publisher(&self.shelf, repo);
        match publish::update_for_repo(&shelf, repo, &policy::signing(&self.config)) {
            Ok(updated) => {
                self.senders.note_published(repo);
                if !updated.is_empty() {
                    info!(repo, publications = updated.len(), "published");
                    self.totals.publishes += 1;
                }
                self.setbacks.clear(&work);
                true
            }
            Err(error) => {
                if events::is_refusal(&error) {
                    let subject = Subject::request(format_args!("publish repo {repo}"));
                    events::refuse_unless_recorded(&shelf, subject, &error);
                }
                let hint = advice::for_publishing(&error, &self.shelf, repo);
                self.setbacks
                    .fail_with_hint(work, Step::Publishing, &error, hint);
                self.totals.failed_publishes += 1;
                false
            }
        }
    }

    fn clear_published(&mut self, triage: &Triage, entries: &Entries) {
        let mut published = mem::take(&mut self.published);
        published.retain(|input| is_there(name_of(input), input.fingerprint, entries));
        let leaving: HashSet<&OsStr> = published.iter().map(name_of).collect();
        let staying = triage.claimed(|list| !leaving.contains(list));
        for input in &published {
            let work = work_on(input);
            if staying.contains(name_of(input)) || !self.setbacks.is_due(&work) {
                self.published.push(input.clone());
            } else if let Err(error) = input.remove() {
                self.published.push(input.clone());
                self.setbacks.fail(work, Step::Removing, &error);
            }
        }
    }

    fn save_record(&mut self) {
        let saved = self.record.save(FolderRecord {
            dir: self.config.dir.clone(),
            repo: self.config.repo.clone(),
            setbacks: self.setbacks.reported(),
            held: self.held.reported(),
            totals: self.totals,
        });
        let was_behind = mem::replace(&mut self.is_record_behind, saved.is_err());
        if let Err(error) = saved
            && !was_behind
        {
            warn!(reason = error.to_string(), "`status` is not up to date");
        }
    }
}

fn name_of(input: &Input) -> &OsStr {
    input.path.file_name().unwrap_or_default()
}

fn work_on(input: &Input) -> Work {
    Work::File(name_of(input).to_owned(), input.fingerprint)
}

fn is_there(name: &OsStr, fingerprint: Fingerprint, entries: &Entries) -> bool {
    let entry = entries.get(name);
    entry.is_some_and(|entry| entry.fingerprint == fingerprint)
}
