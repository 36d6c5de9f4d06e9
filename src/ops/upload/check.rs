//! The operator's own checks of an upload, such as lintian.
//!
//! A check reads copies of the very bytes that would be imported. So nobody can swap a file once it
//! has passed, and a check that writes cannot harm the pool.

use std::fs;
use std::path::{Path, PathBuf};

use rayon::prelude::*;
use tempfile::TempDir;

use super::Failed;
use super::input::file_name;
use super::intake::{Delivery, Intake};
use crate::config::events::UploadCheckConfig;
use crate::error::{ErrorKind, Failure, IoResultExt, Result};
use crate::format::{FileKind, PackageFile, PackageKind};
use crate::ops::program::{self, Finished};
use crate::report::Unit;

/// The uploader gets to read what a check prints, so it is not given the daemon's credentials.
const INHERITED: [&str; 6] = ["PATH", "HOME", "TMPDIR", "LANG", "LC_ALL", "TZ"];

#[derive(Debug, thiserror::Error)]
pub enum CheckError {
    #[error("{program} refuses it ({end}){}{output}", if output.is_empty() { "" } else { ":\n" })]
    Refused {
        program: String,
        end: String,
        output: String,
    },
    #[error("it could not be checked: {0}")]
    NotRun(String),
}

impl Failure for CheckError {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::Refused { .. } => ErrorKind::Denied,
            // No fault of the file, so a watcher keeps it for another try.
            Self::NotRun(_) => ErrorKind::System,
        }
    }

    fn hint(&self) -> Option<String> {
        matches!(self, Self::NotRun(_)).then(|| "see upload_checks in the config".to_owned())
    }
}

impl Intake<'_> {
    /// Those that the config has for the repo.
    pub(super) fn checks(&self) -> Vec<&UploadCheckConfig> {
        let all = self.shelf.config.upload_checks.iter();
        all.filter(|check| check.repos.is_empty() || check.repos.contains(&self.repo.name))
            .collect()
    }

    fn runs_checks(&self) -> bool {
        !self.options.skip_checks && !self.checks().is_empty()
    }

    /// Starts the directory in which an upload is checked, with what its packages do not name: the
    /// .changes itself, and such files as a .buildinfo. Each of `listed` comes with its place.
    pub(super) fn lay_out_upload<'f>(
        &self,
        changes: &Path,
        text: &[u8],
        listed: impl Iterator<Item = (&'f PackageFile, &'f PathBuf)>,
    ) -> Result<Option<TempDir>> {
        if !self.runs_checks() {
            return Ok(None);
        }
        let directory = new_directory()?;
        let path = directory.path().join(file_name(changes)?);
        fs::write(&path, text).on_file("write", &path)?;
        for (file, place) in listed {
            if PackageKind::of_file_name(&file.name).is_none() {
                copy_into(&directory, file, place)?;
            }
        }
        Ok(Some(directory))
    }

    /// The deliveries that pass every check.
    pub(super) fn pass_checks(
        &self,
        deliveries: Vec<Delivery>,
        failed: &mut Vec<Failed>,
    ) -> Vec<Delivery> {
        if !self.runs_checks() {
            return deliveries;
        }
        let total = deliveries.len() as u64;
        let progress = (self.shelf.reporter).progress("Running the checks", total, Unit::Items);
        let check = |mut delivery: Delivery| {
            let verdict = self.check(&mut delivery);
            progress.advance(1);
            (delivery, verdict)
        };
        let verdicts = deliveries.into_par_iter().with_max_len(1).map(check);
        // Checks wait for long, and must not take the threads that a publish beside them needs.
        let verdicts: Vec<_> = match rayon::ThreadPoolBuilder::new().build() {
            Ok(threads) => threads.install(|| verdicts.collect()),
            Err(_) => verdicts.collect(),
        };
        let mut passed = Vec::new();
        for (delivery, verdict) in verdicts {
            match verdict {
                Ok(()) => passed.push(delivery),
                Err(error) => failed.push(delivery.refuse(error)),
            }
        }
        passed
    }

    fn check(&self, delivery: &mut Delivery) -> Result<()> {
        let directory = delivery.check_directory.take();
        let directory = directory.map_or_else(new_directory, Ok)?;
        let mut name = file_name(&delivery.origin.path)?;
        let is_loose = FileKind::of(&delivery.origin.path) != FileKind::Changes;
        for file in (delivery.candidates.iter()).flat_map(|new| &new.package.files) {
            let copy = delivery.copies.iter().find(|(_, copied)| copied == file);
            let place = copy.map(|(path, _)| path.to_path_buf());
            let place = place.unwrap_or_else(|| self.shelf.pool.path(file));
            copy_into(&directory, file, &place)?;
            if is_loose && PackageKind::of_file_name(&file.name).is_some() {
                name = &file.name;
            }
        }
        let mut checks = self.checks().into_iter();
        checks.try_for_each(|check| Ok(self.run_check(check, directory.path(), name)?))
    }

    fn run_check(
        &self,
        check: &UploadCheckConfig,
        directory: &Path,
        name: &str,
    ) -> Result<(), CheckError> {
        let mut command = program::command(&check.command)
            .ok_or_else(|| CheckError::NotRun("a check has no command".to_owned()))?;
        let program = command.get_program().display().to_string();
        let environment = &self.shelf.config.environment;
        let inherited = INHERITED.map(|name| Some((name, environment.var(name)?)));
        command.env_clear().envs(inherited.into_iter().flatten());
        command.env("DEBSHELF_REPO", &self.repo.name);
        command.arg(directory.join(name));

        let limit = check.timeout.unsigned_abs();
        let finished = program::run(command, Vec::new(), |taken| {
            !limit.is_zero() && taken >= limit
        });
        let Finished { status, output } = finished.map_err(|error| {
            let advice = program::advice_on_start(&check.command);
            CheckError::NotRun(format!("cannot run {program}: {error}{advice}"))
        })?;
        let end = match status {
            Some(status) if status.success() => return Ok(()),
            Some(status) if status.code().is_none() => {
                return Err(CheckError::NotRun(format!("{program} ended with {status}")));
            }
            Some(status) => status.to_string(),
            None => format!("it took over {}", humantime::format_duration(limit)),
        };
        let output = output.replace(&format!("{}/", directory.display()), "");
        Err(CheckError::Refused {
            program,
            end,
            output,
        })
    }
}

fn new_directory() -> Result<TempDir> {
    let made = TempDir::with_prefix("debshelf-check-");
    made.on_file("make", "a temporary directory")
}

fn copy_into(directory: &TempDir, file: &PackageFile, place: &Path) -> Result<()> {
    let path = directory.path().join(&file.name);
    if !path.exists() {
        fs::copy(place, &path).on_file("write", &path)?;
    }
    Ok(())
}
