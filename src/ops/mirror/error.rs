use jiff::Timestamp;

use crate::error::{Error, ErrorKind, Failure};
use crate::fetch::FetchError;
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
    #[error("{directory} has neither InRelease nor Release: {}", source.cause)]
    NoRelease {
        directory: String,
        source: FetchError,
    },
    #[error("{0} has an index, but no Release that could be signed")]
    FlatWithoutRelease(String),
    #[error("{0} is not signed")]
    Unsigned(String),
    #[error("upstream's Release expired on {0}")]
    Expired(Timestamp),
    #[error("upstream's Release of {offered} is older than the one held, of {held}")]
    Older { offered: Timestamp, held: Timestamp },
    #[error("upstream's Release is not valid yet: it is dated {date}, and now it is {now:.0}")]
    Future { date: Timestamp, now: Timestamp },
    #[error("upstream's Release is that of {offered:?}, not of {asked:?}")]
    OtherSuite { asked: String, offered: String },
    #[error("upstream changed {}", .0.join(", and "))]
    NewIdentity(Vec<String>),
    #[error("upstream's Release is signed by none of the keys that the one held names: {0}")]
    OtherSigner(String),
    #[error("{0} has only weak sums (MD5 or SHA-1)")]
    WeakSums(String),
    #[error("upstream's Release does not list {0}")]
    NotListed(String),
    #[error("upstream's Release lists {0} with a sum or a size that cannot be read")]
    Garbled(String),
    #[error("upstream does not have its index {index}: {source}")]
    MissingIndex {
        index: String,
        /// The flag of `mirror edit` that does without it.
        way_out: Option<String>,
        source: Error,
    },
    #[error("upstream lists {0}, but has no form of it")]
    AbsentIndex(String),
    #[error("upstream's Release is not the text of its InRelease")]
    ReleasesDiffer,
    #[error("a verbatim mirror keeps upstream's signed indexes as they are, so it cannot have {0}")]
    NotVerbatim(&'static str),
    #[error("mirror {name} is published as {}", publications.join(", "))]
    Published {
        name: String,
        publications: Vec<String>,
    },
    #[error("{package} would break apt: {source}")]
    BreaksApt {
        package: String,
        source: FormatError,
    },
    #[error("the '..' in {0:?} leads out of the server")]
    LeavesServer(String),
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
    #[error("{}", describe_failures(failures))]
    Downloads {
        failures: Vec<Error>,
        /// Whether the command could leave out what upstream lacks.
        could_skip: bool,
    },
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

/// Whether this says that upstream has no such file.
pub fn is_missing(error: &Error) -> bool {
    error.downcast_ref().is_some_and(FetchError::is_missing)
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
            | Self::NotVerbatim(_)
            | Self::BadPpa(_)
            | Self::UnknownSystem { .. }
            | Self::BadLanguage(_)
            | Self::NotOffered { .. }
            | Self::NoneOffered(_) => ErrorKind::Invalid,
            Self::Unsigned(_)
            | Self::FlatWithoutRelease(_)
            | Self::Expired(_)
            | Self::Older { .. }
            | Self::Future { .. }
            | Self::OtherSuite { .. }
            | Self::NewIdentity(_)
            | Self::OtherSigner(_)
            | Self::WeakSums(_) => ErrorKind::Denied,
            Self::NoRelease { .. }
            | Self::NotListed(_)
            | Self::BadEntry { .. }
            | Self::NoChecksum(_)
            | Self::BadIndex { .. }
            | Self::Garbled(_)
            | Self::AbsentIndex(_)
            | Self::ReleasesDiffer
            | Self::MissingIndex { .. }
            | Self::BreaksApt { .. }
            | Self::LeavesServer(_) => ErrorKind::Remote,
            Self::Downloads { failures, .. } => {
                failures.first().map_or(ErrorKind::Remote, Error::kind)
            }
            Self::NoUpstream { .. } => ErrorKind::Damaged,
            Self::Shared { kind, .. } => *kind,
            Self::Busy { .. } | Self::HasSnapshots { .. } | Self::Published { .. } => {
                ErrorKind::Conflict
            }
        }
    }

    fn hint(&self) -> Option<String> {
        Some(match self {
            Self::NoDistribution => "name it; for a flat repository it is ./".into(),
            Self::UnknownSystem { key, .. } => format!("set {key} in the config"),
            Self::NotOffered { what, .. } => {
                format!("-force-{what}s of `mirror create` or `mirror edit` skips this check")
            }
            Self::NoneOffered(what) => {
                format!("name the {what}s yourself, and add -force-{what}s")
            }
            Self::NoRelease { source, .. } => source.hint().unwrap_or_else(|| {
                "check the URL and the distribution; that of a flat repository ends in /".into()
            }),
            Self::Future { .. } => {
                "check this machine's clock; -allow-future-release accepts it".into()
            }
            Self::OtherSuite { .. } | Self::NewIdentity(_) | Self::OtherSigner(_) => {
                "if upstream means this, accept it once with -allow-releaseinfo-change".into()
            }
            Self::WeakSums(_) => "-allow-weak-sums accepts that".into(),
            Self::MissingIndex { way_out, .. } => format!(
                "upstream may be in the middle of an update; if it stays so, {}",
                way_out
                    .as_ref()
                    .map_or("check the mirror's URL".into(), |flag| {
                        format!("do without the index: `mirror edit {flag}`, or -skip-missing")
                    })
            ),
            Self::Unsigned(_) | Self::FlatWithoutRelease(_) => {
                "-ignore-signatures accepts it unverified".into()
            }
            Self::AbsentIndex(_) => {
                "upstream may be in the middle of an update; if it stays so, do without the index: \
                 `mirror edit` with -architectures, -with-sources=false or -with-udebs=false, or \
                 -skip-missing"
                    .into()
            }
            Self::NotVerbatim(_) => {
                "make a mirror without -verbatim, and re-sign it with your own key: \
                 `publish mirror`, or `publish snapshot -keep-components`"
                    .into()
            }
            Self::Published { .. } => "drop those with `publish drop` first".into(),
            Self::Expired(_) => "-allow-expired-release accepts it".into(),
            Self::Older { .. } => "try again later, or go back with -allow-older-release".into(),
            Self::NotListed(_) | Self::Garbled(_) => "-ignore-checksums takes it unchecked".into(),
            Self::BadEntry { .. } | Self::BreaksApt { .. } => {
                "-skip-invalid leaves such entries out".into()
            }
            Self::Downloads {
                failures,
                could_skip: true,
            } if failures.iter().any(is_missing) => {
                "-skip-missing leaves out the packages whose files upstream lacks".into()
            }
            Self::Downloads { .. } => "what did arrive is kept: try again to resume".into(),
            Self::NoUpstream { .. } => {
                "`mirror update -force` fetches again what a mirror has lost".into()
            }
            Self::Busy { .. } => "`mirror update -force` waits for its turn".into(),
            Self::HasSnapshots { .. } => "-force drops it all the same; they stay".into(),
            _ => return None,
        })
    }
}
