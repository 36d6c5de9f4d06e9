//! Files that a gate keeps out, and that stay in the folder in case what they wait for arrives.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::time::{Duration, Instant};

use jiff::{SignedDuration, Timestamp};
use tracing::{info, warn};

use super::setbacks::Work;
use super::triage::Job;
use crate::format::PackageKey;
use crate::ops::Shelf;
use crate::ops::upload::{self, Gated, HeldFile};
use crate::store::Retention;

/// What they wait for can also come by another way, such as a command or a mirror's update.
const REVIEW: Duration = Duration::from_secs(3);
const MOST_REPORTED: usize = 20;

struct Wait {
    file: String,
    gated: Gated,
    since: Instant,
    until: Timestamp,
    is_logged: bool,
}

pub(super) struct Held {
    period: SignedDuration,
    waits: BTreeMap<Work, Wait>,
    reviewed: Option<Instant>,
}

#[derive(Default)]
pub(super) struct Review<'j> {
    /// They pass together.
    pub released: Vec<&'j Job>,
    pub released_keys: HashSet<PackageKey>,
    /// Each with the reason.
    pub rejected: Vec<(&'j Job, String)>,
}

impl Held {
    pub fn new(period: SignedDuration) -> Self {
        Self {
            period,
            waits: BTreeMap::new(),
            reviewed: None,
        }
    }

    pub fn has(&self, job: &Job) -> bool {
        self.waits.contains_key(&job.work())
    }

    pub fn add(&mut self, job: &Job, gated: Gated, now: Timestamp) {
        let wait = Wait {
            file: job.name.to_string_lossy().into_owned(),
            gated,
            since: Instant::now(),
            until: now.checked_add(self.period).unwrap_or(Timestamp::MAX),
            is_logged: false,
        };
        self.waits.insert(job.work(), wait);
        self.hurry();
    }

    /// Makes a review due now.
    pub fn hurry(&mut self) {
        self.reviewed = None;
    }

    pub fn retain(&mut self, is_still_there: impl Fn(&Work) -> bool) {
        self.waits.retain(|work, _| is_still_there(work));
    }

    /// Judges the held ones among `jobs` together, if that is due. Those that it gives back are no
    /// longer held.
    pub fn review<'j>(
        &mut self,
        shelf: &Shelf,
        jobs: &'j [Job],
        retention: Option<&Retention>,
    ) -> Review<'j> {
        let mut review = Review::default();
        if jobs.is_empty() || self.reviewed.is_some_and(|at| at.elapsed() < REVIEW) {
            return review;
        }
        self.reviewed = Some(Instant::now());
        let repos = BTreeSet::from_iter(self.waits.values().map(|it| it.gated.repo.clone()));
        for repo in repos {
            let waiting = jobs
                .iter()
                .filter_map(|job| Some((job, &self.waits.get(&job.work())?.gated)));
            let (jobs, gated): (Vec<_>, Vec<_>) = waiting.filter(|(_, it)| it.repo == repo).unzip();
            let refusals = match upload::judge_again(shelf, &repo, &gated, retention) {
                Ok(refusals) => refusals,
                Err(error) => {
                    // Importing them again meets the same trouble, and reports it.
                    warn!(
                        repo,
                        reason = error.to_string(),
                        "cannot judge what is held"
                    );
                    self.waits.retain(|_, wait| wait.gated.repo != repo);
                    continue;
                }
            };
            for (job, refusal) in jobs.into_iter().zip(refusals) {
                let Some(mut wait) = self.waits.remove(&job.work()) else {
                    continue;
                };
                if let Some(refusal) = refusal {
                    wait.gated.refusal = refusal;
                    review
                        .rejected
                        .extend(self.keep(job, wait).map(|reason| (job, reason)));
                } else {
                    review.released.push(job);
                    review
                        .released_keys
                        .extend(wait.gated.keys().iter().cloned());
                }
            }
        }
        review
    }

    /// Holds it on, or else gives the reason to reject it.
    fn keep(&mut self, job: &Job, mut wait: Wait) -> Option<String> {
        let (refusal, period) = (&wait.gated.refusal, self.period.unsigned_abs());
        if !refusal.may_pass_later() || period.is_zero() {
            return Some(refusal.to_string());
        }
        if wait.since.elapsed() >= period {
            let period = humantime::format_duration(period);
            return Some(format!("after it was held for {period}, {refusal}"));
        }
        if !std::mem::replace(&mut wait.is_logged, true) {
            let until = format!("{:.0}", wait.until);
            info!(
                file = wait.file,
                until,
                reason = refusal.to_string(),
                "held"
            );
        }
        self.waits.insert(job.work(), wait);
        None
    }

    pub fn reported(&self) -> Vec<HeldFile> {
        let report = |wait: &Wait| HeldFile {
            file: wait.file.clone(),
            reason: wait.gated.refusal.to_string(),
            until: wait.until,
        };
        self.waits
            .values()
            .take(MOST_REPORTED)
            .map(report)
            .collect()
    }
}
