//! Why a cache does not start, or has no answer.

use crate::error::{Error, ErrorKind, Failure};
use crate::ops::mirror::{MirrorError, is_missing};

#[derive(Debug, thiserror::Error)]
pub enum CacheError {
    #[error("cannot ask apt-config for this machine's sources: {0}")]
    NoApt(String),
    #[error("this machine's apt has no source that can be cached")]
    NoSources,
    #[error("a name has letters, digits and any of ._-+~, and does not begin with a dot")]
    BadName,
    #[error("there is no key to verify it with")]
    NoKeys,
    #[error("it is not an http:// or https:// source")]
    NotHttp,
    #[error("an archive's URL has no query and no fragment")]
    NotAnArchive,
    #[error("that is the cache's own address")]
    OwnUpstream,
    #[error("{0} names the cache itself, which would then ask itself")]
    OwnProxy(String),
    #[error("a cache is running on this root")]
    Running,
    #[error("the Release in {0} is not signed by a key that the source's Signed-By names")]
    OtherSigner(String),
    #[error("upstream's new Release is not whole yet: {0}")]
    NotWhole(String),
    /// [`Self::NotWhole`], in a way that clients can live with if it lasts.
    #[error("upstream's new Release is not whole yet: {0}")]
    Gap(String),
    /// There is no such file, for this reason.
    #[error("{0}")]
    Absent(String),
    /// What a look at upstream told all who waited for it.
    #[error("{0}")]
    Unreachable(String),
    #[error("the file leaves the pool as soon as it has arrived")]
    Unkept,
    #[error("the cache has seen no upstream named {0}")]
    UnknownUpstream(String),
    #[error("{0:?} is not a time")]
    BadTime(String),
    #[error("{0:?} is not an address such as http://HOST:3142")]
    BadAddress(String),
    #[error("the span ends before it begins")]
    Backwards,
    #[error("the cache has no record of a package fetched from {from} to {to}")]
    NothingFetched { from: String, to: String },
    #[error("the span begins before {0}, and the cache has forgotten what was fetched until then")]
    Forgotten(String),
    #[error("the running cache has not written down its latest fetches")]
    Unsaved,
    #[error("{subject} is not in the pool, and cannot be fetched again: {source}")]
    Lost { subject: String, source: Error },
}

impl Failure for CacheError {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::Running | Self::Unsaved | Self::Forgotten(_) => ErrorKind::Conflict,
            Self::OtherSigner(_) => ErrorKind::Denied,
            Self::NotWhole(_) | Self::Gap(_) | Self::Unreachable(_) | Self::Lost { .. } => {
                ErrorKind::Remote
            }
            Self::Absent(_) | Self::UnknownUpstream(_) | Self::NothingFetched { .. } => {
                ErrorKind::NotFound
            }
            Self::NoApt(_) | Self::Unkept => ErrorKind::System,
            _ => ErrorKind::Invalid,
        }
    }

    fn hint(&self) -> Option<String> {
        let hint = match self {
            Self::NoApt(_) | Self::NoSources => "name the archives with -upstream=NAME=URL",
            Self::NoKeys => "name the archive's key with -keyring",
            Self::OwnProxy(_) => "unset the variable for this process",
            Self::Running => "stop it first; one cache can listen on several addresses",
            Self::UnknownUpstream(_) => "`cache history` lists them",
            Self::BadTime(_) => {
                "write 20261224T101500Z, 2026-12-24T10:15:00Z, @SECONDS, or an age such as 2h"
            }
            Self::Unsaved => "see its log, and the free space on the root's disk",
            Self::Lost { .. } => "-skip-missing makes the snapshot without it",
            _ => return None,
        };
        Some(hint.to_owned())
    }
}

/// Whether the error says only that there is no such file, here or upstream.
pub fn is_absence(error: &Error) -> bool {
    matches!(error.downcast_ref(), Some(CacheError::Absent(_)))
        || matches!(error.downcast_ref(), Some(MirrorError::NoRelease { .. }))
        || is_missing(error)
}
