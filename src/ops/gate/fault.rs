//! What the gate finds, as users read it.

use std::collections::BTreeSet;
use std::fmt;

use serde::Serialize;
use utoipa::ToSchema;

use crate::error::{ErrorKind, Failure};
use crate::store::Location;

/// A refusal explains so many faults, and counts the rest.
const MOST_EXPLAINED: usize = 5;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
pub enum FaultKind {
    /// It is new, or already was uninstallable.
    Uninstallable,
    /// It could be installed before.
    NoLongerInstallable,
    FileConflict,
    /// The search gave up.
    Undecided,
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, ToSchema)]
#[serde(rename_all = "PascalCase")]
pub struct Fault {
    /// `name_version_arch`.
    pub package: String,
    pub kind: FaultKind,
    /// From the package to what is missing or in conflict, a step a line.
    pub chain: Vec<String>,
    /// Those of the clients that meet it.
    pub architectures: Vec<String>,
}

/// What keeps a generation, or a change to a repo, from passing a publication's gate.
#[derive(Debug, Clone, thiserror::Error)]
pub struct Refusal {
    pub location: Location,
    pub faults: Vec<Fault>,
}

impl Fault {
    /// Sorted, and as one where only the architectures differ.
    pub(super) fn merged(faults: impl IntoIterator<Item = Self>) -> Vec<Self> {
        let mut faults = Vec::from_iter(BTreeSet::from_iter(faults));
        faults.dedup_by(|next, kept| {
            let is_same =
                (&next.package, next.kind, &next.chain) == (&kept.package, kept.kind, &kept.chain);
            if is_same {
                kept.architectures.append(&mut next.architectures);
            }
            is_same
        });
        faults
    }

    /// `2 packages are at fault`.
    pub(super) fn count(faults: &[Self]) -> String {
        match BTreeSet::from_iter(faults.iter().map(|fault| &fault.package)).len() {
            1 => "1 package is at fault".to_owned(),
            count => format!("{count} packages are at fault"),
        }
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let verdict = match self.kind {
            FaultKind::Uninstallable => "cannot be installed",
            FaultKind::NoLongerInstallable => "could no longer be installed",
            FaultKind::FileConflict => "would overwrite another package's files",
            FaultKind::Undecided => "may not be installable",
        };
        let architectures = self.architectures.join(", ");
        write!(f, "{} {verdict} on {architectures}:", self.package)?;
        (self.chain.iter()).try_for_each(|line| write!(f, "\n  {line}"))
    }
}

impl Refusal {
    /// Whether packages that arrive later could lift it.
    pub fn may_pass_later(&self) -> bool {
        let is_final = |kind| matches!(kind, FaultKind::FileConflict | FaultKind::Undecided);
        !self.faults.iter().any(|fault| is_final(fault.kind))
    }

    /// The first few faults, each on lines of its own.
    pub(super) fn explanation(&self) -> String {
        // A chain that is short is close to the cause, which many others may share.
        let mut faults = Vec::from_iter(&self.faults);
        faults.sort_by_key(|fault| fault.chain.len());
        let shown = faults.iter().take(MOST_EXPLAINED);
        let mut lines = Vec::from_iter(shown.map(ToString::to_string));
        if faults.len() > MOST_EXPLAINED {
            lines.push(format!("and {} more", faults.len() - MOST_EXPLAINED));
        }
        lines.join("\n")
    }
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (count, explanation) = (Fault::count(&self.faults), self.explanation());
        write!(
            f,
            "the gate of {} refuses this: {count}\n{explanation}",
            self.location
        )
    }
}

impl Failure for Refusal {
    fn kind(&self) -> ErrorKind {
        ErrorKind::Conflict
    }

    fn hint(&self) -> Option<String> {
        let is_about_files = |fault: &Fault| fault.kind == FaultKind::FileConflict;
        let way_out = match self.faults.iter().all(is_about_files) {
            true => "declare Replaces or Conflicts, or allow diversions with -gate-files=false",
            false => "add what is missing, or name the archive that has it with -gate-base",
        };
        Some(format!("{way_out}; -force-gate publishes all the same"))
    }
}
