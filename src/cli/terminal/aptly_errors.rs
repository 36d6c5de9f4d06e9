//! Errors in the words of aptly's command line, which scripts match on.

use self::Phrase::{Cause, Whole};
use crate::cli::task::TaskError;
use crate::error::{Error, ErrorKind, Failure};
use crate::export::ExportError;
use crate::ops::mirror::{self, MirrorError};
use crate::ops::package::PackageError;
use crate::ops::publish::PublishError;
use crate::ops::repo::RepoError;
use crate::ops::snapshot::SnapshotError;
use crate::ops::upload::UploadError;
use crate::query::SyntaxError;
use crate::store::{StoreError, Table};

enum Phrase {
    /// Follows `unable to ...: `.
    Cause(String),
    /// Stands alone.
    Whole(String),
}

/// What follows `ERROR: `. Where aptly has a phrase of its own, our account is on the next line.
pub fn message(command: &str, error: &Error) -> String {
    let attempt = attempt(command, error.kind());
    let failed = attempt.map_or(String::new(), |attempt| format!("unable to {attempt}: "));
    let ours = error.to_string();
    let first_line = match phrase(command, error) {
        None => return failed + &ours,
        Some(Cause(cause)) => failed + &cause,
        Some(Whole(whole)) => whole,
    };
    if first_line.contains(&ours) {
        first_line
    } else {
        format!("{first_line}\n{ours}")
    }
}

/// What aptly says that it was unable to do.
fn attempt(command: &str, kind: ErrorKind) -> Option<&str> {
    use ErrorKind::{Conflict, NotFound, Usage};
    let (group, verb) = (command.split_once(' ')?.0, command.rsplit_once(' ')?.1);
    Some(match (group, verb, kind) {
        (_, _, Usage) => return None,
        ("repo", "create", NotFound) => "load source snapshot",
        ("repo", "create", _) => "add local repo",
        ("mirror", "create", Conflict) => "add mirror",
        ("mirror", "create", _) => "fetch mirror",
        ("snapshot", "create", Conflict) => "add snapshot",
        ("snapshot", "merge" | "diff", NotFound) => "load snapshot",
        ("snapshot", "create", _) | ("snapshot", "merge" | "filter" | "pull", Conflict) => {
            "create snapshot"
        }
        ("publish", "repo" | "snapshot", _) => "publish",
        _ if command == "publish drop" => "remove",
        ("repo" | "mirror" | "snapshot" | "publish" | "package", verb, _) => verb,
        _ => return None,
    })
}

fn phrase(command: &str, error: &Error) -> Option<Phrase> {
    fn of<F: Failure>(error: &Error, phrase: impl Fn(&F) -> Option<Phrase>) -> Option<Phrase> {
        phrase(error.downcast_ref()?)
    }
    of(error, |it| of_store(command, it))
        .or_else(|| of(error, of_repo))
        .or_else(|| of(error, of_snapshot))
        .or_else(|| of(error, of_mirror))
        .or_else(|| mirror::aptly_phrase(error).map(Cause))
        .or_else(|| of(error, of_package))
        .or_else(|| of(error, |it| of_publication(command, it)))
        .or_else(|| of(error, of_export))
        .or_else(|| of(error, of_upload))
        .or_else(|| of(error, of_task))
        .or_else(|| {
            of(error, |_: &SyntaxError| {
                Some(Cause("parsing failed".into()))
            })
        })
}

fn of_store(command: &str, error: &StoreError) -> Option<Phrase> {
    match error {
        StoreError::NotFound { kind, name } if *kind == Table::Publications.holds() => Some(Cause(
            format!("published repo with storage:prefix/distribution {name} not found"),
        )),
        StoreError::Exists { kind, name } if command.ends_with(" rename") => {
            Some(Cause(format!("{kind} {name} already exists")))
        }
        _ => None,
    }
}

fn of_repo(error: &RepoError) -> Option<Phrase> {
    Some(match error {
        RepoError::Published { .. } => Cause("local repo is published".into()),
        RepoError::HasSnapshots { .. } => needs_force("local repo with snapshots"),
        RepoError::SameRepo(_) => Cause("source and destination are the same".into()),
        _ => return None,
    })
}

fn of_snapshot(error: &SnapshotError) -> Option<Phrase> {
    Some(match error {
        SnapshotError::Published { .. } => Cause("snapshot is published".into()),
        SnapshotError::HasChildren { .. } => {
            needs_force("snapshot that was used as source for other snapshots")
        }
        _ => return None,
    })
}

fn of_mirror(error: &MirrorError) -> Option<Phrase> {
    matches!(error, MirrorError::HasSnapshots { .. }).then(|| needs_force("mirror with snapshots"))
}

fn needs_force(what: &str) -> Phrase {
    Whole(format!("won't delete {what}, use -force to override"))
}

fn of_package(error: &PackageError) -> Option<Phrase> {
    Some(match error {
        PackageError::NoResults => Whole("no results".into()),
        PackageError::MirrorNotUpdated(_) => Cause("mirror not updated".into()),
        PackageError::NoArchitectures => {
            Whole("unable to determine list of architectures, please specify explicitly".into())
        }
        PackageError::TwoBuilds { held, .. } => Cause(format!(
            "package already exists and is different: {}",
            held.label()
        )),
        _ => return None,
    })
}

fn of_publication(command: &str, error: &PublishError) -> Option<Phrase> {
    Some(Cause(match error {
        PublishError::Exists(location) => {
            return Some(Whole(format!(
                "prefix/distribution already used by another published repo: {location}"
            )));
        }
        PublishError::BadPrefix { prefix, .. } => format!("invalid prefix {prefix}"),
        PublishError::NoDistribution => {
            "unable to guess distribution name, please specify explicitly".into()
        }
        PublishError::NoArchitectures => {
            "unable to figure out list of architectures, please supply explicit list".into()
        }
        PublishError::RepeatedComponent(name) => format!("duplicate component name: {name}"),
        PublishError::ComponentExists(name) => format!("component '{name}' has already been added"),
        PublishError::UnknownComponent(name) if command == "publish switch" => {
            format!("component {name} does not exist in published repository")
        }
        PublishError::UnknownComponent(name) => format!("component '{name}' does not exist"),
        PublishError::NotSnapshots(_) => "not a published snapshot repository".into(),
        PublishError::NothingStaged(_) => "no source changes exist".into(),
        PublishError::Overwrite { .. } | PublishError::SharedPath { .. } => {
            "file already exists and is different".into()
        }
        _ => return None,
    }))
}

fn of_export(error: &ExportError) -> Option<Phrase> {
    matches!(error, ExportError::UnknownEndpoint { .. }).then(|| Whole(error.to_string()))
}

fn of_upload(error: &UploadError) -> Option<Phrase> {
    matches!(error, UploadError::SomeFailed { .. })
        .then(|| Whole("some files failed to be added".into()))
}

fn of_task(error: &TaskError) -> Option<Phrase> {
    matches!(error, TaskError::Failed { .. })
        .then(|| Whole("at least one command has reported an error".into()))
}
