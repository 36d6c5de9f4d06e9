//! The work that is failing through no fault of an upload. Each piece has a pause of its own
//! before the next attempt, so that none holds up another.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use tracing::error;

use crate::clock::Clock;
use crate::error::Error;
use crate::ops::upload::{Fingerprint, Setback, Step};

const FIRST_PAUSE: Duration = Duration::from_secs(1);
const LONGEST_PAUSE: Duration = Duration::from_secs(15);
/// A full disk sets back every file, and a few of them tell the story.
const MOST_REPORTED: usize = 20;

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Work {
    Look,
    /// Updating the publications of this repo.
    Publish(String),
    /// Whatever is next for a file, as long as it does not change.
    File(OsString, Fingerprint),
}

struct Retry {
    setback: Setback,
    failed: Instant,
    pause: Duration,
}

pub(super) struct Setbacks {
    folder: PathBuf,
    clock: Clock,
    retries: BTreeMap<Work, Retry>,
    /// From before a reload or a restart. One that fails again at once has been failing since then.
    inherited: Vec<Setback>,
}

impl Setbacks {
    pub fn new(folder: PathBuf, clock: Clock, inherited: Vec<Setback>) -> Self {
        Self {
            folder,
            clock,
            retries: BTreeMap::new(),
            inherited,
        }
    }

    pub fn is_due(&self, work: &Work) -> bool {
        let retry = self.retries.get(work);
        retry.is_none_or(|retry| retry.failed.elapsed() >= retry.pause)
    }

    pub fn fail(&mut self, work: Work, step: Step, error: &Error) {
        self.fail_with_hint(work, step, error, error.hint());
    }

    pub fn fail_with_hint(&mut self, work: Work, step: Step, error: &Error, hint: Option<String>) {
        let before = self.retries.get(&work);
        let subject = self.subject(&work);
        let is_same = |old: &&Setback| old.step == step && old.subject == subject;
        let first = (before.map(|retry| &retry.setback)).or(self.inherited.iter().find(is_same));
        let since = first.map_or_else(|| self.clock.now(), |setback| setback.since);
        let setback = Setback {
            step,
            subject,
            reason: error.to_string(),
            hint,
            since,
        };
        log(&work, &setback);
        let pause = before.map_or(FIRST_PAUSE, |retry| 2 * retry.pause);
        let retry = Retry {
            setback,
            failed: Instant::now(),
            pause: pause.clamp(FIRST_PAUSE, LONGEST_PAUSE),
        };
        self.retries.insert(work, retry);
    }

    /// Makes the work due now.
    pub fn hurry(&mut self, work: &Work) {
        if let Some(retry) = self.retries.get_mut(work) {
            retry.pause = Duration::ZERO;
        }
    }

    pub fn clear(&mut self, work: &Work) {
        self.retries.remove(work);
    }

    pub fn retain(&mut self, is_still_to_do: impl Fn(&Work) -> bool) {
        self.retries.retain(|work, _| is_still_to_do(work));
    }

    pub fn forget_inherited(&mut self) {
        self.inherited.clear();
    }

    pub fn reported(&self) -> Vec<Setback> {
        let first = self.retries.values().take(MOST_REPORTED);
        first.map(|retry| retry.setback.clone()).collect()
    }

    fn subject(&self, work: &Work) -> String {
        match work {
            Work::Look => self.folder.display().to_string(),
            Work::Publish(repo) => repo.clone(),
            Work::File(name, _) => self.folder.join(name).display().to_string(),
        }
    }
}

fn log(work: &Work, setback: &Setback) {
    let (subject, reason, hint) = (&setback.subject, &setback.reason, &setback.hint);
    match work {
        Work::Look => error!(folder = %subject, reason, hint, "failed, will try again"),
        Work::File(..) => error!(file = subject, reason, hint, "failed, will try again"),
        Work::Publish(_) => error!(
            repo = subject,
            reason, hint, "publishing failed, will try again"
        ),
    }
}
