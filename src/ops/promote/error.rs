use crate::error::{Error, ErrorKind, Failure};

#[derive(Debug, thiserror::Error)]
pub enum PromoteError {
    #[error("the repos keep changing while the promotion is being judged")]
    Busy,
    #[error("nothing was promoted, since {to} cannot be published: {cause}")]
    NotPublished { to: String, cause: Error },
    #[error("the packages are in both repos, since publishing {to} did not finish: {cause}")]
    Unfinished { to: String, cause: Error },
    #[error("the packages are promoted, but publishing {from} without them failed: {cause}")]
    OriginBehind { from: String, cause: Error },
    #[error("local repo {repo} has no hold on {query:?}")]
    NoSuchHold { repo: String, query: String },
    #[error("the reason for a hold is one line of at most {0} bytes")]
    BadReason(usize),
}

impl Failure for PromoteError {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::Busy => ErrorKind::Conflict,
            Self::NotPublished { cause, .. }
            | Self::Unfinished { cause, .. }
            | Self::OriginBehind { cause, .. } => cause.kind(),
            Self::NoSuchHold { .. } => ErrorKind::NotFound,
            Self::BadReason(_) => ErrorKind::Invalid,
        }
    }

    fn hint(&self) -> Option<String> {
        let hint = match self {
            Self::Busy => "try again",
            Self::NotPublished { cause, .. } => return cause.hint(),
            Self::Unfinished { .. } => "mend that, and promote again to finish",
            Self::OriginBehind { .. } => "mend that, and run `publish update`",
            Self::NoSuchHold { .. } => "write it as `repo holds` lists it",
            Self::BadReason(_) => return None,
        };
        Some(hint.to_owned())
    }
}
