//! Adding loose package files.

use std::path::PathBuf;

use rayon::iter::Either;
use rayon::prelude::*;

use super::Report;
use super::input::{self, Input, Symlinks};
use super::intake::Intake;
use crate::error::Result;
use crate::format::FileKind;
use crate::ops::Shelf;
use crate::report::Unit;
use crate::store::{Repo, Retention};

#[derive(Debug, Clone, Default)]
pub struct AddOptions {
    /// Remove the packages that a new one clashes with, instead of refusing it.
    pub force_replace: bool,
    /// Remove the files that were imported.
    pub remove_files: bool,
    pub symlinks: Symlinks,
    /// Refuse what would spoil the next publish: a package whose data cannot be unpacked, or
    /// whose published path holds other bytes.
    pub check_publishable: bool,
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

    let mut report = add_packages(shelf, &repo, &packages, options)?;
    report.failed.extend(found.failed);
    report.refuse_strays(found.others, ".deb, .udeb, .ddeb or .dsc");
    report.failed.sort_by(|a, b| a.file.cmp(&b.file));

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

fn add_packages(
    shelf: &Shelf,
    repo: &Repo,
    paths: &[PathBuf],
    options: &AddOptions,
) -> Result<Report> {
    let _hold = shelf.hold()?;
    let batch = &shelf.pool.batch()?;
    let intake = Intake {
        shelf,
        batch,
        repo,
        options,
    };
    let progress = shelf
        .reporter
        .progress("Reading packages", paths.len() as u64, Unit::Items);
    let (deliveries, unreadable): (Vec<_>, Vec<_>) = paths.par_iter().partition_map(|path| {
        let copied = intake.loose_package(path);
        progress.advance(1);
        copied.map_or_else(Either::Right, Either::Left)
    });
    drop(progress);
    let mut report = intake.admit(deliveries)?;
    report.failed.extend(unreadable);
    Ok(report)
}
