use std::path::PathBuf;

use super::Kind;
use crate::error::{Error, ErrorKind, Failure};

#[derive(Debug, thiserror::Error)]
pub enum ExportError {
    #[error(
        "{0:?} is not an endpoint: write filesystem:, s3:, azure:, gcs:, swift: or jfrog:, \
         then its name"
    )]
    UnknownKind(String),

    /// Clients match on the words before the colon, which are aptly's.
    #[error(
        "published {} storage {name} not configured: the config has no endpoint {name:?} in {}",
        kind.title(),
        kind.config_key()
    )]
    UnknownEndpoint {
        kind: Kind,
        name: String,
        known: Vec<String>,
    },

    /// `name` is as the JSON config spells it.
    #[error("{name} {problem}")]
    Setting { name: &'static str, problem: String },

    #[error("{} is the root, or lies inside its pool or its store", .0.display())]
    InsideRoot(PathBuf),

    #[error("{} is not a directory", .0.display())]
    NotADirectory(PathBuf),

    #[error(
        "{first} is there already with other contents, and was not written from this root{}; \
         nothing was changed there",
        if *others > 0 { format!(" (so are {others} more files)") } else { String::new() }
    )]
    InTheWay { first: String, others: usize },

    #[error("{cause}; {phase}")]
    Unfinished { cause: Error, phase: Phase },

    #[error("the export record {} was written by a later release of debshelf", .0.display())]
    NewerRecord(PathBuf),
}

/// How far a run came, told by what clients get.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum Phase {
    #[error("clients still see the previous state")]
    Adding,
    #[error(
        "indexes were being replaced: clients that fetch them by hash see a whole state, others \
         may get a hash mismatch"
    )]
    Switching,
    #[error("clients see the new state, but superseded files remain")]
    Removing,
}

impl ExportError {
    pub(super) fn setting(name: &'static str, problem: impl Into<String>) -> Error {
        let problem = problem.into();
        Self::Setting { name, problem }.into()
    }
}

impl Failure for ExportError {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::UnknownKind(_)
            | Self::UnknownEndpoint { .. }
            | Self::Setting { .. }
            | Self::InsideRoot(_)
            | Self::NotADirectory(_) => ErrorKind::Invalid,
            Self::InTheWay { .. } | Self::NewerRecord(_) => ErrorKind::Conflict,
            Self::Unfinished { cause, .. } => cause.kind(),
        }
    }

    fn hint(&self) -> Option<String> {
        match self {
            Self::UnknownEndpoint { known, .. } if !known.is_empty() => {
                Some(format!("it has: {}", known.join(", ")))
            }
            Self::InTheWay { .. } => {
                Some("move it away and run `export`, or run `export -force-overwrite`".to_owned())
            }
            Self::Unfinished { cause, .. } => cause.hint().or_else(|| {
                Some(
                    "`export` to the same target, or the next publish, finishes the job".to_owned(),
                )
            }),
            _ => None,
        }
    }
}
