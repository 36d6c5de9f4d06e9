use crate::error::{ErrorKind, Failure};

/// A fault of the plan itself, found before anything is changed.
#[derive(Debug, thiserror::Error)]
#[error("line {line}: {message}")]
pub struct Flaw {
    pub line: usize,
    pub message: String,
}

impl Flaw {
    pub fn new(line: usize, message: impl ToString) -> Self {
        let message = message.to_string();
        Self { line, message }
    }
}

impl Failure for Flaw {
    fn kind(&self) -> ErrorKind {
        ErrorKind::Invalid
    }
}

#[derive(Debug, thiserror::Error)]
pub enum PlanError {
    #[error("it declares no mirror, repo, snapshot or publication")]
    Empty,
    #[error("another run of `apply` is at work on this root")]
    Running,
    #[error("the plan declares no {0}")]
    NothingSelected(String),
    #[error("{0} does not exist yet")]
    Missing(String),
    #[error("snapshot {0}, which `rotate_via` names, exists already")]
    RotatedNameTaken(String),
    #[error("it is published from {actual}, and the plan says {declared}")]
    OtherSourceKind {
        actual: &'static str,
        declared: &'static str,
    },
    #[error("publication {0} shows a repo, and only snapshots can be followed")]
    FollowsRepo(String),
    #[error("publication {leader} has the components {has}, which do not pair with {wanted}")]
    UnpairedComponents {
        leader: String,
        has: String,
        wanted: String,
    },
    #[error("{failed} failed and {skipped} skipped; all else is done")]
    Incomplete { failed: usize, skipped: usize },
}

impl Failure for PlanError {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::Empty | Self::FollowsRepo(_) | Self::UnpairedComponents { .. } => {
                ErrorKind::Invalid
            }
            Self::NothingSelected(_) | Self::Missing(_) => ErrorKind::NotFound,
            Self::Running
            | Self::RotatedNameTaken(_)
            | Self::OtherSourceKind { .. }
            | Self::Incomplete { .. } => ErrorKind::Conflict,
        }
    }

    fn hint(&self) -> Option<String> {
        let hint = match self {
            Self::Missing(_) => {
                "a run without -kind, -name and -action makes all that the plan declares"
            }
            Self::RotatedNameTaken(_) => "drop or rename that snapshot, or remove `rotate_via`",
            Self::OtherSourceKind { .. } => "drop the publication, and the next run makes it anew",
            _ => return None,
        };
        Some(hint.to_owned())
    }
}
