//! Adding loose package files.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashSet};
use std::path::PathBuf;

use rayon::prelude::*;

use super::input::{self, Input, Symlinks};
use super::intake::{Delivery, Intake, Unpacking};
use super::{Failed, Report};
use crate::error::{Error, ErrorKind, Result};
use crate::format::{FileKind, PackageKey};
use crate::ops::Shelf;
use crate::report::Unit;
use crate::store::{Repo, Retention};

/// More than this in one call is an import, for which unpacking would take ten times as long as the rest.
const BULK_BYTES: u64 = 256 << 20;
const EXTENSIONS: &str = ".deb, .udeb, .ddeb or .dsc";

#[derive(Debug, Clone, Default)]
pub struct AddOptions {
    /// Remove the packages that a new one clashes with, instead of refusing it.
    pub force_replace: bool,
    /// Remove the files that were imported.
    pub remove_files: bool,
    /// Do not run the config's `upload_checks`.
    pub skip_checks: bool,
    pub symlinks: Symlinks,
    /// Refuse what would make the next publish fail: a package whose published path holds other
    /// bytes, or that a gate would refuse.
    pub check_publishable: bool,
    /// The gates are not asked about these again.
    pub passed_gates: HashSet<PackageKey>,
    /// Applied as well as the repo's own policy.
    pub retention: Option<Retention>,
}

/// Adds the packages among `locations` and below them. A bad file is reported, and does not
/// keep the others out.
pub fn add(
    shelf: &Shelf,
    repo: &str,
    locations: &[PathBuf],
    options: &AddOptions,
) -> Result<Report> {
    let repo: Repo = shelf.store.read()?.get(repo)?;
    let found = input::find(locations, |kind| {
        matches!(kind, FileKind::Package(_) | FileKind::Buildinfo)
    });
    let is_build_record = |path: &PathBuf| FileKind::of(path) == FileKind::Buildinfo;
    let (build_records, packages): (Vec<_>, Vec<_>) =
        found.wanted.into_iter().partition(is_build_record);

    let mut report = {
        let _hold = shelf.hold()?;
        add_packages(shelf, &repo, &packages, options)?
    };
    report.failed.extend(found.failed);
    report.note_empty(&found.empty, EXTENSIONS);
    report.refuse_strays(found.others, EXTENSIONS);
    report.failed.sort_by(|a, b| a.file.cmp(&b.file));
    report.record_refusals(shelf);

    if options.remove_files {
        report.remove_inputs(shelf);
        // As with aptly, a build's .buildinfo goes with its packages, so the directory empties.
        if report.failed.is_empty() && !report.accepted.is_empty() {
            let opened = build_records
                .iter()
                .flat_map(|path| Input::open(path, options.symlinks));
            for error in opened.filter_map(|(input, _)| input.remove().err()) {
                shelf.reporter.warning(&error.to_string());
            }
        }
    }
    Ok(report)
}

/// Adds them all with one sync and one transaction. If that fails, as it does when the pool
/// directory of one file cannot be written, each half is tried on its own.
fn add_packages(
    shelf: &Shelf,
    repo: &Repo,
    paths: &[PathBuf],
    options: &AddOptions,
) -> Result<Report> {
    let mut intake = Intake::new(shelf, repo, options)?;
    let sizes = paths
        .iter()
        .flat_map(|path| path.metadata())
        .map(|found| found.len());
    if !options.check_publishable && sizes.sum::<u64>() > BULK_BYTES {
        intake.unpacking = Unpacking::WhatIsUnusual;
    }
    let (deliveries, unreadable) = copy_in(&intake, paths);
    let copied: Vec<PathBuf> = deliveries.iter().map(|it| it.origin.path.clone()).collect();
    let companions = deliveries.first().map(Delivery::companion_paths);
    let admitted = intake.admit(deliveries);
    drop(intake);
    let mut report = Report::default();
    match (admitted, &copied[..]) {
        (Ok(admitted), _) => report = admitted,
        (Err(error), files) if files.is_empty() || !may_concern_one_file(&error) => {
            return Err(error);
        }
        (Err(error), [file]) => report.failed.push(Failed {
            companions: companions.unwrap_or_default(),
            ..Failed::new(file, error)
        }),
        (Err(_), files) => {
            for half in files.chunks(files.len().div_ceil(2)) {
                report.append(add_packages(shelf, repo, half, options)?);
            }
        }
    }
    report.failed.extend(unreadable);
    Ok(report)
}

/// Errors of other kinds, such as a repo that has gone, are those of the call as a whole.
fn may_concern_one_file(error: &Error) -> bool {
    matches!(
        error.kind(),
        ErrorKind::System | ErrorKind::Damaged | ErrorKind::Conflict
    )
}

fn copy_in(intake: &Intake, paths: &[PathBuf]) -> (Vec<Delivery>, Vec<Failed>) {
    let reporter = &intake.shelf.reporter;
    let progress = reporter.progress("Reading packages", paths.len() as u64, Unit::Items);
    let copy = |path: &PathBuf| {
        let copied = intake.loose_package(path);
        progress.advance(1);
        copied
    };
    // The largest first, so that no core is left alone with one at the end.
    let mut queue = Vec::from_iter(paths.iter().enumerate());
    queue.sort_by_cached_key(|(_, path)| Reverse(path.metadata().map_or(0, |found| found.len())));
    let outcomes = queue.into_iter().par_bridge();
    let outcomes: BTreeMap<_, _> = outcomes.map(|(at, path)| (at, copy(path))).collect();
    let (mut deliveries, mut failures) = (Vec::with_capacity(paths.len()), Vec::new());
    for mut outcome in outcomes.into_values() {
        // A file too large for the disk fills it for a moment, for those copied beside it too.
        if let Err(failed) = &outcome
            && !failed.is_own_fault()
            && paths.len() > 1
        {
            outcome = intake.loose_package(&failed.file);
        }
        match outcome {
            Ok(delivery) => deliveries.push(delivery),
            Err(failed) => failures.push(failed),
        }
    }
    (deliveries, failures)
}
