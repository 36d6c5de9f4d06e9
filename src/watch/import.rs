//! Imports the files that are ready, and says of each what came of it.

use std::collections::HashMap;
use std::ffi::OsStr;
use std::path::PathBuf;
use std::rc::Rc;

use super::advice;
use super::policy::Policy;
use super::triage::{Action, Job};
use crate::config::WatchConfig;
use crate::error::{Error, Result};
use crate::ops::Shelf;
use crate::ops::gate::GateError;
use crate::ops::upload::{self, Accepted, Gated, Removal, Report};

#[derive(Default)]
pub(super) struct Imported<'j> {
    pub accepted: Vec<Accepted>,
    /// Each file that was not added, with its signers.
    pub signers_of_failed: Vec<(PathBuf, Vec<String>)>,
    pub removed: Vec<Removal>,
    /// Each with the reason.
    pub rejected: Vec<(&'j Job, String)>,
    /// A gate keeps them out, for now.
    pub gated: Vec<(&'j Job, Gated)>,
    /// Not their own fault, so they stay for another try.
    pub postponed: Vec<(&'j Job, Rc<Error>)>,
}

pub(super) fn import<'j>(
    shelf: &Shelf,
    config: &WatchConfig,
    policy: &Policy,
    jobs: &[&'j Job],
) -> Imported<'j> {
    let mut imported = Imported::default();
    let jobs = jobs.iter().copied();
    for job in jobs.clone() {
        match &job.action {
            Action::Reject(reason) => imported.rejected.push((job, (*reason).to_owned())),
            Action::Postpone(error) => imported.postponed.push((job, Rc::clone(error))),
            Action::Add | Action::Include => {}
        }
    }
    if let Ok(repo) = policy.loose_packages() {
        let packages = jobs.clone().filter(|job| matches!(job.action, Action::Add));
        imported.run(config, packages.collect(), |paths| {
            upload::add(shelf, &repo.name, paths, &policy.add_options())
        });
    }
    let is_upload = |job: &&Job| matches!(job.action, Action::Include);
    imported.run(config, jobs.filter(is_upload).collect(), |paths| {
        upload::include(shelf, paths, &policy.include_options()?)
    });
    imported
}

impl<'j> Imported<'j> {
    fn run(
        &mut self,
        config: &WatchConfig,
        jobs: Vec<&'j Job>,
        operation: impl FnOnce(&[PathBuf]) -> Result<Report>,
    ) {
        if jobs.is_empty() {
            return;
        }
        let paths: Vec<_> = jobs.iter().map(|job| config.dir.join(&job.name)).collect();
        let report = match operation(&paths).map_err(Rc::new) {
            Ok(report) => report,
            Err(error) => {
                let all = jobs.into_iter().map(|job| (job, Rc::clone(&error)));
                return self.postponed.extend(all);
            }
        };
        self.accepted.extend(report.accepted);
        self.removed.extend(report.removed);
        let by_name: HashMap<&OsStr, &Job> = jobs.iter().map(|job| (&*job.name, *job)).collect();
        for failed in report.failed {
            (self.signers_of_failed).push((failed.file.clone(), failed.signers.clone()));
            let Some(&job) = failed.file.file_name().and_then(|name| by_name.get(name)) else {
                continue;
            };
            let cannot_be_judged = failed.error.downcast_ref::<GateError>().is_some();
            if let Some(gated) = failed.error.downcast_ref::<Gated>() {
                self.gated.push((job, gated.clone()));
            } else if failed.is_own_fault() && !cannot_be_judged {
                let reason = advice::rejection(&failed.error, config);
                self.rejected.push((job, reason));
            } else {
                self.postponed.push((job, Rc::new(failed.error)));
            }
        }
    }
}
