//! Including uploads: .changes files and all that they list.

use std::path::{Path, PathBuf};

use rayon::prelude::*;

use super::input::{self, Input};
use super::intake::{Delivery, Intake};
use super::{AddOptions, Failed, Report, UploadError, Uploaders};
use crate::error::{Result, ResultExt};
use crate::format::{Changes, FileKind, PackageFile, PackageKind, clearsigned};
use crate::ops::{Shelf, key};
use crate::report::Unit;
use crate::sign::{Keyring, SignedBy};
use crate::store::Repo;
use crate::template::{Template, fields_of};

pub const DEFAULT_REPO_TEMPLATE: &str = "{{.Distribution}}";

#[derive(Debug, Clone, Default)]
pub struct IncludeOptions {
    /// A repo's name, or a template over the fields of the .changes. Empty for the default.
    pub repo: String,
    /// Empty for the default keyring.
    pub keyrings: Vec<PathBuf>,
    /// For repos that have no rules of their own.
    pub uploaders: Option<Uploaders>,
    pub accept_unsigned: bool,
    /// Take a signed file without checking its signature. None for as the config says.
    pub ignore_signatures: Option<bool>,
    /// Look in the pool for a listed file that is absent: an earlier run may have taken it.
    pub complete_from_pool: bool,
    pub add: AddOptions,
}

impl IncludeOptions {
    /// None if signatures are not checked.
    pub fn keyring(&self, shelf: &Shelf) -> Result<Option<Keyring>> {
        if key::ignores_signatures(&shelf.config, self.ignore_signatures) {
            return Ok(None);
        }
        let keyring = key::keyring(shelf, &self.keyrings)?;
        Ok(Some(match shelf.config.allow_sha1_uploads {
            true => keyring.accepting_sha1(),
            false => keyring,
        }))
    }
}

/// Includes the uploads among `locations` and below them, each whole or not at all.
pub fn include(shelf: &Shelf, locations: &[PathBuf], options: &IncludeOptions) -> Result<Report> {
    let template = match options.repo.as_str() {
        "" => DEFAULT_REPO_TEMPLATE,
        given => given,
    };
    let includer = Includer {
        shelf,
        options,
        template: Template::parse(template)?,
        keyring: options.keyring(shelf)?,
    };
    let found = input::find(locations, |kind| kind == FileKind::Changes);
    let mut report = Report {
        failed: found.failed,
        ..Report::default()
    };
    for path in &found.wanted {
        let (mut companions, mut signers) = (Vec::new(), Vec::new());
        match includer.include(path, &mut companions, &mut signers) {
            Ok(outcome) => report.append(outcome),
            Err(error) => report.failed.push(Failed {
                companions,
                signers,
                ..Failed::new(path, error)
            }),
        }
    }
    report.note_empty(&found.empty, ".changes");
    report.refuse_strays(found.others, ".changes");
    report.record_refusals(shelf);
    // Only now, since two uploads may list the same file.
    if options.add.remove_files {
        report.remove_inputs(shelf);
    }
    Ok(report)
}

struct Includer<'a> {
    shelf: &'a Shelf,
    options: &'a IncludeOptions,
    template: Template,
    /// None if signatures are ignored.
    keyring: Option<Keyring>,
}

impl Includer<'_> {
    /// Fills `companions` and `fingerprints` as far as it comes, for the report of a failure.
    fn include(
        &self,
        path: &Path,
        companions: &mut Vec<PathBuf>,
        fingerprints: &mut Vec<String>,
    ) -> Result<Report> {
        let (shelf, options) = (self.shelf, &self.options.add);
        let (origin, bytes) = Input::read_control_file(path, options.symlinks)?;
        // Not to be trusted yet, but good enough to leave these files alone should it fail.
        let claimed = Changes::parse(&bytes)
            .map(|changes| changes.files)
            .unwrap_or_default();
        companions.extend(claimed.iter().map(|file| path.with_file_name(&file.name)));

        let (changes, signers) = self.authenticate(&bytes)?;
        fingerprints.extend(signers.iter().map(|signer| signer.fingerprint.clone()));
        for signer in signers.iter().filter(|signer| signer.used_sha1) {
            shelf.reporter.warning(&format!(
                "{} is signed by key {} with SHA-1, which can be forged; \
                 it counts only because allow_sha1_uploads is on",
                path.display(),
                signer.fingerprint
            ));
        }
        let repo_name = self.template.render(fields_of(&changes.fields))?;
        let repo: &Repo = &shelf.store.read()?.get(&repo_name)?;
        self.authorise(repo, &changes, &signers)?;

        let _hold = shelf.hold()?;
        let intake = Intake::new(shelf, repo, options)?;
        let mut delivery = self.copy_in(&intake, origin, &changes, &bytes)?;
        delivery.signers.clone_from(fingerprints);
        intake.admit(vec![delivery])
    }

    fn authenticate(&self, file: &[u8]) -> Result<(Changes, Vec<SignedBy>)> {
        let is_signed = clearsigned::is_signed(file);
        if !is_signed && !self.options.accept_unsigned {
            return Err(UploadError::Unsigned.into());
        }
        let Some(keyring) = self.keyring.as_ref().filter(|_| is_signed) else {
            return Ok((Changes::parse(file)?, Vec::new()));
        };
        let verified = match keyring.verify_inline(file, self.shelf.now()) {
            Err(error) if error.is_for_sha1() => {
                return Err(UploadError::SignedWithSha1(error).into());
            }
            verified => verified?,
        };
        let changes = Changes::parse_text(&verified.text)?;
        // A signature says little about a file that it knows only by MD5 or SHA1.
        let is_weak =
            |file: &&PackageFile| file.sums.sha256.is_none() && file.sums.sha512.is_none();
        if let Some(file) = changes.files.iter().find(is_weak) {
            return Err(UploadError::WeakSums(file.name.clone()).into());
        }
        Ok((changes, verified.signers))
    }

    /// As in aptly, a repo's own rules take the place of those of the call.
    fn authorise(&self, repo: &Repo, changes: &Changes, signers: &[SignedBy]) -> Result<()> {
        let own = repo.uploaders.as_deref().map(Uploaders::parse).transpose();
        let own = own.context(format_args!("the uploaders of repo {}", repo.name))?;
        match own.as_ref().or(self.options.uploaders.as_ref()) {
            Some(uploaders) => Ok(uploaders.check(&changes.fields, signers)?),
            None => Ok(()),
        }
    }

    fn copy_in(
        &self,
        intake: &Intake,
        origin: Input,
        changes: &Changes,
        text: &[u8],
    ) -> Result<Delivery> {
        let total = changes
            .files
            .iter()
            .fold(0, |sum, file| file.sums.size.saturating_add(sum));
        let progress = self
            .shelf
            .reporter
            .progress("Checking the upload", total, Unit::Bytes);
        let copied = changes.files.par_iter().map(|listed| {
            let copied = intake.copy_listed(&origin.path, listed);
            progress.advance(listed.sums.size);
            copied
        });
        let copied: Vec<_> = copied.collect();

        let (mut files, mut checked, mut places) = (Vec::new(), Vec::new(), Vec::new());
        for (listed, copied) in changes.files.iter().zip(copied) {
            let (file, place) = match copied? {
                Some(copied) => {
                    let found = (copied.file.clone(), copied.copy.to_path_buf());
                    files.push(copied);
                    found
                }
                None if self.options.complete_from_pool => {
                    let file = intake.stored(&changes.source, listed)?;
                    let place = self.shelf.pool.path(&file);
                    (file, place)
                }
                None => return Err(UploadError::Absent(listed.name.clone()).into()),
            };
            checked.push(file);
            places.push(place);
        }

        let mut candidates = Vec::new();
        for (file, place) in checked.iter().zip(&places) {
            if PackageKind::of_file_name(&file.name).is_none() {
                continue;
            }
            let candidate = intake.package(file, place, &checked).context(&file.name)?;
            if let Some(reason) = changes.objection_to(&candidate.package) {
                let package = candidate.key.label();
                return Err(UploadError::Undeclared { package, reason }.into());
            }
            candidates.push(candidate);
        }
        if candidates.is_empty() {
            return Err(UploadError::NoPackages.into());
        }
        let listed = checked.iter().zip(&places);
        Ok(Delivery {
            check_directory: intake.lay_out_upload(&origin.path, text, listed)?,
            ..Delivery::new(origin, candidates, files)
        })
    }
}
