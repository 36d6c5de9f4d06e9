//! The phrases of aptly's errors. Its API has no error codes, so clients match on these.

use crate::error::{Error, ErrorKind, Failure};
use crate::ops::mirror::{self, MirrorError};
use crate::ops::package::PackageError;
use crate::ops::publish::PublishError;
use crate::ops::repo::RepoError;
use crate::ops::snapshot::SnapshotError;
use crate::query::SyntaxError;
use crate::store::{StoreError, Table};

/// The error's message, led by aptly's words for the same case. `line` names the route.
pub fn message(line: &str, error: &Error) -> String {
    let ours = error.to_string();
    if let Some(StoreError::NotFound { kind, name }) = error.downcast_ref() {
        let cause = if *kind == Table::Publications.holds() {
            format!("published repo with storage:prefix/distribution {name} not found")
        } else {
            ours
        };
        return led_by(failed_lookup(line, kind).map(str::to_owned), cause);
    }
    let phrase = phrase_of(error, |it| of_store(line, it))
        .or_else(|| phrase_of(error, of_repo))
        .or_else(|| phrase_of(error, of_snapshot))
        .or_else(|| of_mirror(line, error))
        .or_else(|| phrase_of(error, |it| of_package(line, it)))
        .or_else(|| phrase_of(error, of_publication))
        .or_else(|| phrase_of(error, |_: &SyntaxError| Some("parsing failed".into())));
    let is_from_outside = matches!(
        error.kind(),
        ErrorKind::Denied | ErrorKind::Remote | ErrorKind::System
    );
    let action = failed_work(line).filter(|_| is_from_outside);
    led_by(phrase.or(action.map(str::to_owned)), ours)
}

fn led_by(phrase: Option<String>, message: String) -> String {
    match phrase {
        Some(phrase) if phrase.contains(&message) => phrase,
        Some(phrase) if !message.contains(&phrase) => format!("{phrase}: {message}"),
        _ => message,
    }
}

fn phrase_of<F: Failure>(error: &Error, phrase: impl Fn(&F) -> Option<String>) -> Option<String> {
    phrase(error.downcast_ref()?)
}

/// What some routes say before the name of a `kind` of record that they did not find.
fn failed_lookup(line: &str, kind: &str) -> Option<&'static str> {
    let (method, path) = line.split_once(' ')?;
    let is_publication = kind == Table::Publications.holds();
    let of_mirror = path.starts_with("/api/mirrors/") && !path.ends_with("/snapshots");
    Some(match method {
        "POST" if path == "/api/repos" => "source snapshot not found",
        "POST" if matches!(path, "/api/publish" | "/api/publish/{prefix}") => "unable to publish",
        "POST" if is_publication && path.ends_with("/sources") => "unable to create",
        "POST" if of_mirror => "unable to edit",
        "POST" | "PUT" if is_publication => "unable to update",
        "DELETE" if is_publication && path.contains("/sources") => "unable to delete",
        "DELETE" if is_publication || of_mirror => "unable to drop",
        "GET" if is_publication || of_mirror => "unable to show",
        _ => return None,
    })
}

/// What some routes say before a cause that comes from outside, such as another server.
fn failed_work(line: &str) -> Option<&'static str> {
    Some(match line {
        "POST /api/mirrors" => "unable to fetch mirror",
        "POST /api/mirrors/{name}" => "unable to edit",
        "POST /api/publish" | "POST /api/publish/{prefix}" => "unable to publish",
        "PUT /api/mirrors/{name}"
        | "PUT /api/publish/{prefix}/{distribution}"
        | "POST /api/publish/{prefix}/{distribution}/update" => "unable to update",
        _ => return None,
    })
}

fn of_store(line: &str, error: &StoreError) -> Option<String> {
    let StoreError::Exists { kind, name } = error else {
        return None;
    };
    match line {
        "PUT /api/snapshots/{name}" | "PUT /api/mirrors/{name}" => {
            Some(format!("unable to rename: {kind} {name} already exists"))
        }
        "POST /api/mirrors" => Some(format!("unable to add mirror: {error}")),
        "POST /api/snapshots/{name}/merge" => Some(format!("unable to create snapshot: {error}")),
        _ => None,
    }
}

fn of_repo(error: &RepoError) -> Option<String> {
    let phrase = match error {
        RepoError::Published { .. } => "unable to drop, local repo is published",
        RepoError::HasSnapshots { .. } => {
            "unable to drop, local repo has snapshots, use ?force=1 to override"
        }
        RepoError::SameRepo { .. } => "dest and source are identical",
        _ => return None,
    };
    Some(phrase.to_owned())
}

fn of_snapshot(error: &SnapshotError) -> Option<String> {
    let phrase = match error {
        SnapshotError::Published { .. } => "unable to drop: snapshot is published",
        SnapshotError::HasChildren { .. } => {
            "won't delete snapshot that was used as source for other snapshots, use ?force=1 to \
             override"
        }
        SnapshotError::LatestAndNoRemove => "no-remove and latest are mutually exclusive",
        SnapshotError::NothingToMerge => "At least one source snapshot is required",
        _ => return None,
    };
    Some(phrase.to_owned())
}

fn of_mirror(line: &str, error: &Error) -> Option<String> {
    if let Some(MirrorError::HasSnapshots { .. }) = error.downcast_ref() {
        return Some("won't delete mirror with snapshots, use 'force=1' to override".to_owned());
    }
    let cause = mirror::aptly_phrase(error)?;
    Some(led_by(failed_work(line).map(str::to_owned), cause))
}

fn of_package(line: &str, error: &PackageError) -> Option<String> {
    Some(match error {
        PackageError::UnknownKey(key) => match line {
            "GET /api/packages/{key}" => "key not found".to_owned(),
            "POST /api/snapshots" => format!("package {key}: key not found"),
            _ => format!("packages {key}: key not found"),
        },
        PackageError::MirrorNotUpdated { .. } if line.starts_with("GET") => {
            "unable to show package list, mirror hasn't been downloaded yet".to_owned()
        }
        PackageError::MirrorNotUpdated { .. } => "mirror not updated".to_owned(),
        PackageError::NoArchitectures => {
            "unable to determine list of architectures, please specify explicitly".to_owned()
        }
        PackageError::TwoBuilds { held, .. } => {
            format!("package already exists and is different: {}", held.label())
        }
        _ => return None,
    })
}

fn of_publication(error: &PublishError) -> Option<String> {
    let phrase = match error {
        PublishError::Exists { .. } => "prefix/distribution already used by another published repo",
        PublishError::NoComponents => "unable to publish: sources are empty",
        PublishError::NoDistribution => {
            "unable to publish: unable to guess distribution name, please specify explicitly"
        }
        PublishError::NoComponent { .. } => {
            "unable to publish: unable to figure out component name"
        }
        PublishError::NoArchitectures => {
            "unable to publish: unable to figure out list of architectures, please supply explicit \
             list"
        }
        PublishError::NotSnapshots { .. } => {
            "snapshots shouldn't be given when updating local repo"
        }
        PublishError::NothingStaged { .. } => "unable to show: No source changes exist",
        PublishError::Overwrite { .. } | PublishError::SharedPath { .. } => {
            "file already exists and is different"
        }
        PublishError::ComponentExists(name) => {
            return Some(format!("Component '{name}' already exists"));
        }
        PublishError::UnknownComponent(name) => {
            return Some(format!("Component '{name}' does not exist"));
        }
        _ => return None,
    };
    Some(phrase.to_owned())
}
