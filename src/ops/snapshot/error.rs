use crate::error::{ErrorKind, Failure};

#[derive(Debug, thiserror::Error)]
pub enum SnapshotError {
    #[error("snapshot {name} is published, at {}", locations.join(", "))]
    Published {
        name: String,
        locations: Vec<String>,
    },
    #[error("snapshot {name} is a source of these snapshots: {}", children.join(", "))]
    HasChildren { name: String, children: Vec<String> },
    #[error("snapshots cannot be sorted by {0:?}, only by name or time")]
    UnknownOrder(String),
    #[error("the newest version alone and every version cannot both be kept")]
    LatestAndNoRemove,
    #[error("there is no snapshot to merge")]
    NothingToMerge,
    #[error("keeping no snapshot, whatever its age, is not pruning")]
    KeepsNothing,
    #[error("{0}")]
    BadPattern(crate::query::Problem),
}

impl Failure for SnapshotError {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::Published { .. } | Self::HasChildren { .. } => ErrorKind::Conflict,
            _ => ErrorKind::Invalid,
        }
    }

    fn hint(&self) -> Option<String> {
        let hint = match self {
            Self::Published { .. } => "run `publish switch` or `publish drop` first",
            Self::HasChildren { .. } => "-force drops it all the same; the others stay whole",
            Self::LatestAndNoRemove => "give -latest or -no-remove, not both",
            Self::KeepsNothing => "give -keep, -older-than or both",
            _ => return None,
        };
        Some(hint.to_owned())
    }
}
