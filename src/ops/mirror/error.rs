use jiff::Timestamp;

use crate::error::{Error, ErrorKind, Failure};
use crate::format::FormatError;

#[derive(Debug, thiserror::Error)]
pub enum MirrorError {
    #[error("the distribution is missing")]
    NoDistribution,
    #[error("a flat repository has no {0}")]
    NotInFlat(&'static str),
    #[error("{0:?} is not of the form ppa:OWNER/NAME")]
    BadPpa(String),
    #[error("cannot tell which {what} this machine runs")]
    UnknownSystem {
        what: &'static str,
        key: &'static str,
    },
    #[error("{0:?} is not a language code, such as en or pt_BR")]
    BadLanguage(String),
    #[error("upstream has no {what} {name}; its Release lists: {offered}")]
    NotOffered {
        what: &'static str,
        name: String,
        offered: String,
    },
    #[error("upstream's Release names no {0}s")]
    NoneOffered(&'static str),
    #[error("{0} has neither InRelease nor Release")]
    NoRelease(String),
    #[error("{0} is not signed")]
    Unsigned(String),
    #[error("upstream's Release expired on {0}")]
    Expired(Timestamp),
    #[error("upstream's Release of {offered} is older than the one held, of {held}")]
    Older { offered: Timestamp, held: Timestamp },
    #[error("upstream's Release does not list {0}")]
    NotListed(String),
    #[error("{index}: entry {name:?}: {source}")]
    BadEntry {
        index: String,
        name: String,
        source: Error,
    },
    #[error("{0} has no checksum")]
    NoChecksum(String),
    #[error("cannot read {index}: {source}")]
    BadIndex { index: String, source: FormatError },
    #[error("the server does not tell the size of {0}")]
    NoLength(String),
    #[error("{}", describe_failures(.0))]
    Downloads(Vec<Error>),
    #[error("{name} is not in the pool, and cannot be fetched on demand")]
    NoUpstream { name: String },
    /// What another request for the same file ran into.
    #[error("{message}")]
    Shared { kind: ErrorKind, message: String },
    #[error("mirror {name} is being updated by process {process}")]
    Busy { name: String, process: u32 },
    #[error("mirror {name} is the source of these snapshots: {}", snapshots.join(", "))]
    HasSnapshots {
        name: String,
        snapshots: Vec<String>,
    },
}

fn describe_failures(failures: &[Error]) -> String {
    let lines: Vec<String> = failures.iter().map(Error::to_string).collect();
    match lines.as_slice() {
        [only] => only.clone(),
        _ => format!("downloads failed:\n  {}", lines.join("\n  ")),
    }
}

impl Failure for MirrorError {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::NoDistribution => ErrorKind::Usage,
            Self::NotInFlat(_)
            | Self::BadPpa(_)
            | Self::UnknownSystem { .. }
            | Self::BadLanguage(_)
            | Self::NotOffered { .. }
            | Self::NoneOffered(_) => ErrorKind::Invalid,
            Self::Unsigned(_) | Self::Expired(_) | Self::Older { .. } => ErrorKind::Denied,
            Self::NoRelease(_)
            | Self::NotListed(_)
            | Self::BadEntry { .. }
            | Self::NoChecksum(_)
            | Self::BadIndex { .. }
            | Self::NoLength(_) => ErrorKind::Remote,
            Self::Downloads(failures) => failures.first().map_or(ErrorKind::Remote, Error::kind),
            Self::NoUpstream { .. } => ErrorKind::Damaged,
            Self::Shared { kind, .. } => *kind,
            Self::Busy { .. } | Self::HasSnapshots { .. } => ErrorKind::Conflict,
        }
    }

    fn hint(&self) -> Option<String> {
        Some(match self {
            Self::NoDistribution => "give it after the URL; for a flat repository it is ./".into(),
            Self::UnknownSystem { key, .. } => format!("set {key} in the config"),
            Self::NotOffered { what, .. } => {
                format!("`mirror create -force-{what}s` skips this check")
            }
            Self::NoneOffered(what) => {
                format!("name the {what}s yourself, and add -force-{what}s")
            }
            Self::Unsigned(_) => "-ignore-signatures accepts it unverified".into(),
            Self::Expired(_) => "-allow-expired-release accepts it".into(),
            Self::Older { .. } => "try again later, or go back with -allow-older-release".into(),
            Self::NotListed(_) => {
                "leave it out with `mirror edit`, or use -ignore-checksums".into()
            }
            Self::BadEntry { .. } => "-skip-invalid leaves such entries out".into(),
            Self::Downloads(_) => "what did arrive is kept: run the command again to resume".into(),
            Self::NoUpstream { .. } => {
                "`mirror update -force` fetches again what a mirror has lost".into()
            }
            Self::Busy { .. } => "`mirror update -force` waits for its turn".into(),
            Self::HasSnapshots { .. } => "-force drops it all the same; they stay".into(),
            _ => return None,
        })
    }
}
