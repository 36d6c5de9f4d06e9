//! Errors in the words of aptly's command line, which scripts match on.

use crate::cli::task::TaskError;
use crate::error::{Error, ErrorKind};
use crate::ops::package::PackageError;
use crate::ops::repo::RepoError;
use crate::ops::snapshot::SnapshotError;

/// What follows `ERROR: `. Where aptly has a phrase of its own, our account is on the next line.
pub fn message(command: &str, error: &Error) -> String {
    let attempt = attempt(command, error.kind());
    let failed = attempt.map_or(String::new(), |attempt| format!("unable to {attempt}: "));
    match phrase(error) {
        None => format!("{failed}{error}"),
        Some(Phrase::Cause(cause)) => format!("{failed}{cause}\n{error}"),
        Some(Phrase::Whole(whole)) if error.to_string().starts_with(whole) => error.to_string(),
        Some(Phrase::Whole(whole)) => format!("{whole}\n{error}"),
    }
}

/// What aptly says that it was unable to do.
fn attempt(command: &str, kind: ErrorKind) -> Option<&str> {
    use ErrorKind::{Conflict, NotFound, Usage};
    Some(match (command, kind) {
        (_, Usage) | ("task run", _) => return None,
        ("repo create", NotFound) => "load source snapshot",
        ("repo create", _) => "add local repo",
        ("mirror create", Conflict) => "add mirror",
        ("mirror create", _) => "fetch mirror",
        ("snapshot create", Conflict) => "add snapshot",
        ("snapshot merge" | "snapshot diff", NotFound) => "load snapshot",
        ("snapshot create", _)
        | ("snapshot merge" | "snapshot filter" | "snapshot pull", Conflict) => "create snapshot",
        ("publish repo" | "publish snapshot", _) => "publish",
        ("publish drop", _) => "remove",
        _ => {
            let (group, verb) = (command.split_once(' ')?.0, command.rsplit_once(' ')?.1);
            let has_verbs = matches!(
                group,
                "repo" | "mirror" | "snapshot" | "publish" | "package"
            );
            return has_verbs.then_some(verb);
        }
    })
}

enum Phrase {
    /// Follows `unable to ...: `.
    Cause(&'static str),
    /// Stands alone.
    Whole(&'static str),
}

fn phrase(error: &Error) -> Option<Phrase> {
    let repo = || error.downcast_ref().and_then(repo_phrase);
    let snapshot = || error.downcast_ref().and_then(snapshot_phrase);
    let package = || error.downcast_ref().and_then(package_phrase);
    let task = || error.downcast_ref().and_then(task_phrase);
    repo().or_else(snapshot).or_else(package).or_else(task)
}

fn task_phrase(error: &TaskError) -> Option<Phrase> {
    matches!(error, TaskError::Failed { .. })
        .then_some(Phrase::Whole("at least one command has reported an error"))
}

fn repo_phrase(error: &RepoError) -> Option<Phrase> {
    Some(match error {
        RepoError::Published { .. } => Phrase::Cause("local repo is published"),
        RepoError::HasSnapshots { .. } => {
            Phrase::Whole("won't delete local repo with snapshots, use -force to override")
        }
        RepoError::SameRepo(_) => Phrase::Cause("source and destination are the same"),
        _ => return None,
    })
}

fn snapshot_phrase(error: &SnapshotError) -> Option<Phrase> {
    Some(match error {
        SnapshotError::Published { .. } => Phrase::Cause("snapshot is published"),
        SnapshotError::HasChildren { .. } => Phrase::Whole(
            "won't delete snapshot that was used as source for other snapshots, \
             use -force to override",
        ),
        _ => return None,
    })
}

fn package_phrase(error: &PackageError) -> Option<Phrase> {
    Some(match error {
        PackageError::NoResults => Phrase::Whole("no results"),
        PackageError::MirrorNotUpdated(_) => Phrase::Cause("mirror not updated"),
        PackageError::NoArchitectures => {
            Phrase::Whole("unable to determine list of architectures, please specify explicitly")
        }
        _ => return None,
    })
}
