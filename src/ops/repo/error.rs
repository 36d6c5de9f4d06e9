use crate::error::{ErrorKind, Failure};

#[derive(Debug, thiserror::Error)]
pub enum RepoError {
    #[error("local repo {name} is published, at {}", locations.join(", "))]
    Published {
        name: String,
        locations: Vec<String>,
    },
    #[error("local repo {name} is the source of these snapshots: {}", snapshots.join(", "))]
    HasSnapshots {
        name: String,
        snapshots: Vec<String>,
    },
    #[error("{0} is both the source and the destination")]
    SameRepo(String),
    #[error("local repo {0} has no retention policy")]
    NoPolicy(String),
    #[error("keeping 0 versions, whatever their age, would remove every package")]
    KeepsNothing,
    #[error("{package} would be lost: the retention policy of {repo} does not keep it")]
    MovedIntoPruning { package: String, repo: String },
}

impl Failure for RepoError {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::Published { .. } | Self::HasSnapshots { .. } | Self::MovedIntoPruning { .. } => {
                ErrorKind::Conflict
            }
            Self::SameRepo(_) | Self::NoPolicy(_) | Self::KeepsNothing => ErrorKind::Invalid,
        }
    }

    fn hint(&self) -> Option<String> {
        let hint = match self {
            Self::Published { .. } => "run `publish drop` first",
            Self::HasSnapshots { .. } => "-force drops it all the same; the snapshots stay whole",
            Self::SameRepo(_) => return None,
            Self::NoPolicy(_) => "say how many versions to keep with -keep",
            Self::KeepsNothing => "keep at least one, add -older-than, or use `repo remove`",
            Self::MovedIntoPruning { .. } => "leave it out of the query, or keep more versions",
        };
        Some(hint.to_owned())
    }
}
