//! What came of adding files.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use super::{Input, UploadError};
use crate::error::{Error, ErrorKind, Result};
use crate::format::{FileKind, PackageKey};
use crate::ops::Shelf;

#[derive(Debug, Default)]
pub struct Report {
    pub accepted: Vec<Accepted>,
    pub removed: Vec<Removal>,
    pub failed: Vec<Failed>,
    /// What is worth a warning, though nothing failed.
    pub notes: Vec<String>,
}

/// A package file or an upload that is now in a repo, or already was.
#[derive(Debug)]
pub struct Accepted {
    pub file: PathBuf,
    pub repo: String,
    pub packages: Vec<PackageKey>,
    /// The keys whose signatures were checked.
    pub signers: Vec<String>,
    /// All that was read for it, `file` last.
    pub inputs: Vec<Input>,
}

#[derive(Debug)]
pub struct Removal {
    pub package: PackageKey,
    pub repo: String,
    pub cause: RemovalCause,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum RemovalCause {
    Replaced,
    Retention,
}

#[derive(Debug)]
pub struct Failed {
    pub file: PathBuf,
    pub error: Error,
    /// The other files that it names, as far as that is known.
    pub companions: Vec<PathBuf>,
    /// The keys whose signatures were checked.
    pub signers: Vec<String>,
}

impl Accepted {
    pub fn lines(&self) -> impl Iterator<Item = String> {
        let keys = self.packages.iter();
        keys.map(|key| format!("{} added", key.label()))
    }
}

impl Removal {
    pub fn line(&self) -> String {
        let cause = match self.cause {
            RemovalCause::Replaced => "due to conflict with package being added",
            RemovalCause::Retention => "by the retention policy",
        };
        format!("{} removed {cause}", self.package.label())
    }
}

impl Failed {
    pub fn new(file: impl Into<PathBuf>, error: impl Into<Error>) -> Self {
        Self {
            file: file.into(),
            error: error.into(),
            companions: Vec::new(),
            signers: Vec::new(),
        }
    }

    /// False if the same file may well be taken later: a full disk or a damaged store is no fault
    /// of a file.
    pub fn is_own_fault(&self) -> bool {
        !matches!(self.error.kind(), ErrorKind::System | ErrorKind::Damaged)
    }

    /// The cause, and the way out if there is one.
    pub fn reason(&self) -> String {
        match self.error.hint() {
            Some(hint) => format!("{}; {hint}", self.error),
            None => self.error.to_string(),
        }
    }
}

/// The lines are those of aptly's output and of its API, which scripts look for.
impl Report {
    pub fn added_lines(&self) -> Vec<String> {
        self.accepted.iter().flat_map(Accepted::lines).collect()
    }

    pub fn removed_lines(&self) -> Vec<String> {
        self.removed.iter().map(Removal::line).collect()
    }

    pub fn warnings(&self) -> Vec<String> {
        let line = |failed: &Failed| format!("{}: {}", failed.file.display(), failed.reason());
        self.failed.iter().map(line).collect()
    }

    pub fn failed_files(&self) -> Vec<String> {
        let files = self
            .failed
            .iter()
            .map(|failed| failed.file.display().to_string());
        files.collect()
    }

    /// An error if any file failed.
    pub fn outcome(&self) -> Result<()> {
        let failed = self.failed.len();
        if failed == 0 {
            return Ok(());
        }
        let total = failed + self.accepted.len();
        Err(UploadError::SomeFailed { failed, total }.into())
    }

    pub(super) fn append(&mut self, mut other: Self) {
        self.accepted.append(&mut other.accepted);
        self.removed.append(&mut other.removed);
        self.failed.append(&mut other.failed);
        self.notes.append(&mut other.notes);
    }

    /// Taking nothing is no failure: scripts run over folders that are often empty.
    pub(super) fn note_empty(&mut self, directories: &[PathBuf], extensions: &str) {
        let note = |directory: &PathBuf| {
            let directory = directory.display();
            format!("nothing was taken from {directory}: no name there ends in {extensions}")
        };
        self.notes.extend(directories.iter().map(note));
    }

    /// Fails each of `files` that no package or upload of this call names.
    pub(super) fn refuse_strays(&mut self, files: Vec<PathBuf>, extensions: &'static str) {
        let read = self.inputs().map(|input| input.path.as_path());
        let named: HashSet<&Path> = read.chain(self.still_needed()).collect();
        let strays = files
            .into_iter()
            .filter(|file| !named.contains(file.as_path()));
        let refuse = |file: PathBuf| {
            let (expected, found) = (extensions, FileKind::of(&file));
            Failed::new(file, UploadError::UnknownExtension { expected, found })
        };
        let refused: Vec<Failed> = strays.map(refuse).collect();
        self.failed.extend(refused);
    }

    /// Removes what was imported, but for files that a failed package or upload shares.
    pub(super) fn remove_inputs(&self, shelf: &Shelf) {
        let needed: HashSet<&Path> = self.still_needed().collect();
        // A pool file that is added again must stay where it is.
        let pool = shelf.pool.root().canonicalize().ok();
        let is_in_pool = |input: &Input| {
            let directory = input
                .path
                .parent()
                .and_then(|parent| Path::new(".").join(parent).canonicalize().ok());
            directory
                .zip(pool.as_ref())
                .is_some_and(|(directory, pool)| directory.starts_with(pool))
        };
        for input in self.inputs() {
            if !needed.contains(input.path.as_path())
                && !is_in_pool(input)
                && let Err(error) = input.remove()
            {
                shelf.reporter.warning(&error.to_string());
            }
        }
    }

    fn inputs(&self) -> impl Iterator<Item = &Input> {
        self.accepted.iter().flat_map(|accepted| &accepted.inputs)
    }

    fn still_needed(&self) -> impl Iterator<Item = &Path> {
        let companions = self.failed.iter().flat_map(|failed| &failed.companions);
        companions.map(PathBuf::as_path)
    }
}
