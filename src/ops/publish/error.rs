use crate::error::{Error, ErrorKind, Failure};
use crate::store::Location;

#[derive(Debug, thiserror::Error)]
pub enum PublishError {
    #[error("{0} is already published")]
    Exists(Location),
    #[error("invalid prefix {prefix:?}: {reason}")]
    BadPrefix {
        prefix: String,
        reason: &'static str,
    },
    #[error("invalid {what} {value:?}: {reason}")]
    BadValue {
        what: &'static str,
        value: String,
        reason: &'static str,
    },
    #[error("there is nothing to publish: a publication needs at least one component")]
    NoComponents,
    #[error("cannot tell which distribution to publish as")]
    NoDistribution,
    #[error("cannot tell which component to publish {0} as")]
    NoComponent(String),
    #[error("cannot tell which architectures to publish")]
    NoArchitectures,
    #[error("component {0} is given twice")]
    RepeatedComponent(String),
    #[error("component {0} already exists")]
    ComponentExists(String),
    #[error("component {0} does not exist")]
    UnknownComponent(String),
    #[error("{0} publishes local repos, not snapshots")]
    NotSnapshots(Location),
    #[error(
        "a verbatim publication shows upstream's signed files as they are, so it cannot have {0}"
    )]
    NotForVerbatim(&'static str),
    #[error("{0} follows a mirror, so it has no snapshot to switch")]
    FollowsMirror(Location),
    #[error("{0} holds no verbatim copy of an archive")]
    NoCopy(String),
    #[error("{0} is not a verbatim publication, and cannot become one")]
    NotVerbatim(Location),
    #[error("{name} has its Release in {offered:?}, and the publication in {shown:?}")]
    OtherSuite {
        name: String,
        offered: String,
        shown: String,
    },
    #[error("with -verbatim or -keep-components, one mirror or snapshot makes all the components")]
    OneSource,
    #[error("a local repo is one component, so it has none to keep")]
    RepoHasNoComponents,
    #[error("{0} has no staged source changes")]
    NothingStaged(Location),
    #[error("the source of component {0} has been dropped")]
    SourceGone(String),
    #[error("{path} would be the file of both {first} and {second}, which differ")]
    SharedPath {
        path: String,
        first: String,
        second: String,
    },
    #[error("{path} is published as {published}, and {new} has other bytes")]
    Overwrite {
        path: String,
        published: String,
        new: String,
    },
    #[error("{location} has no kept generation {wanted}")]
    NoGeneration { location: Location, wanted: String },
    #[error("{location} is published, but its export is not up to date: {cause}")]
    ExportBehind { location: Location, cause: Error },
}

/// Whether the change is committed, so that all there is left to do is to catch up on its export.
pub fn is_only_export_behind(error: &Error) -> bool {
    matches!(
        error.downcast_ref(),
        Some(PublishError::ExportBehind { .. })
    )
}

impl Failure for PublishError {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::Exists(_)
            | Self::ComponentExists(_)
            | Self::SourceGone(_)
            | Self::SharedPath { .. }
            | Self::Overwrite { .. } => ErrorKind::Conflict,
            Self::UnknownComponent(_) | Self::NothingStaged(_) | Self::NoGeneration { .. } => {
                ErrorKind::NotFound
            }
            Self::ExportBehind { cause, .. } => cause.kind(),
            _ => ErrorKind::Invalid,
        }
    }

    fn hint(&self) -> Option<String> {
        let hint = match self {
            Self::Exists(_) => "use `publish update` or `publish switch`, or drop it first",
            Self::NoComponents => "`publish drop` removes a whole publication",
            Self::NotForVerbatim(_) => {
                "to change that, re-sign it with your own key: publish a snapshot of the mirror \
                 with -keep-components, and without -verbatim"
            }
            Self::NoCopy(_) => {
                "only an updated mirror made with -verbatim, and a snapshot taken straight from \
                 one, do; publish any other re-signed, with -keep-components"
            }
            Self::FollowsMirror(_) => "`publish rollback` goes back; or drop it, and publish anew",
            Self::NotVerbatim(_) => "its clients trust your key; drop it, and publish anew",
            Self::OtherSuite { .. } => "publish it beside this one, under the same prefix",
            Self::OneSource => "name one source and no component; `snapshot merge` joins several",
            Self::NoDistribution => "name it with -distribution",
            Self::NoComponent(_) => "name one for each source with -component",
            Self::NoArchitectures => "name them with -architectures",
            Self::SourceGone(_) => "give the component another with `publish source update`",
            Self::SharedPath { .. } => {
                "remove one of the two, or give it a new version; \
                 under different components or prefixes both can be published"
            }
            Self::Overwrite { .. } => {
                "give the new build a new version, or replace the file with -force-overwrite, \
                 which breaks clients and publications that still expect the old one"
            }
            Self::NoGeneration { .. } => "`publish history` lists those that are kept",
            Self::ExportBehind { cause, .. } => return cause.hint(),
            _ => return None,
        };
        Some(hint.to_owned())
    }
}
