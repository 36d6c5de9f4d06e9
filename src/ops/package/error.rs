use crate::error::{ErrorKind, Failure};
use crate::format::PackageKey;

#[derive(Debug, thiserror::Error)]
pub enum PackageError {
    #[error("no results")]
    NoResults,
    #[error("there is no package with the key {0:?}")]
    UnknownKey(String),
    #[error("mirror {0} has never been updated")]
    MirrorNotUpdated(String),
    #[error("cannot tell for which architectures to resolve dependencies")]
    NoArchitectures,
    #[error(
        "{} would be there twice, with different contents: `{held}` and `{offered}`",
        held.label()
    )]
    TwoBuilds {
        held: PackageKey,
        offered: PackageKey,
    },
}

impl Failure for PackageError {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::NoResults | Self::UnknownKey(_) => ErrorKind::NotFound,
            Self::MirrorNotUpdated(_) | Self::NoArchitectures => ErrorKind::Invalid,
            Self::TwoBuilds { .. } => ErrorKind::Conflict,
        }
    }

    fn hint(&self) -> Option<String> {
        let hint = match self {
            Self::NoResults | Self::UnknownKey(_) => return None,
            Self::MirrorNotUpdated(_) => "run `mirror update` first",
            Self::NoArchitectures => "name them with -architectures",
            Self::TwoBuilds { .. } => {
                "remove the one that is there, or give the other a new version"
            }
        };
        Some(hint.to_owned())
    }
}
