use std::io;

use rustix::io::Errno;

use crate::error::{ErrorKind, Failure};
use crate::format::FileKind;
use crate::sign::SignError;

#[derive(Debug, thiserror::Error)]
pub enum UploadError {
    #[error("cannot read it: {0}")]
    Unreadable(io::Error),
    #[error("it is not a regular file")]
    NotAFile,
    #[error("it is a symbolic link, and those are not followed here")]
    Symlink,
    #[error("its name is not UTF-8")]
    NameNotText,
    #[error("its name does not end in {expected}")]
    UnknownExtension {
        expected: &'static str,
        found: FileKind,
    },
    #[error("it needs {0}, which did not come with it and is not in the pool")]
    MissingFile(String),
    #[error("{new} ({new_file}) is in repo {repo} already, with other bytes ({existing_file})")]
    OtherBytes {
        new: String,
        new_file: String,
        existing_file: String,
        repo: String,
    },
    #[error("it holds both {first} and {second}, which cannot be in one repo")]
    ClashWithin { first: String, second: String },
    #[error("{new} and {existing} in repo {repo} would both be published as {file_name}")]
    SameFileName {
        new: String,
        existing: String,
        file_name: String,
        repo: String,
    },
    #[error("it lists {0}, which is not there")]
    Absent(String),
    #[error("it is not signed")]
    Unsigned,
    #[error("{0}")]
    SignedWithSha1(SignError),
    #[error("it gives no SHA256 sum for {0}")]
    WeakSums(String),
    #[error("it does not declare {package}: {reason}")]
    Undeclared { package: String, reason: String },
    #[error("it lists no package")]
    NoPackages,
    #[error("{0}")]
    BadUploaders(serde_json::Error),
    #[error("rule {rule} of the uploaders denies key {key}")]
    KeyDenied { rule: usize, key: String },
    #[error("rule {rule} of the uploaders denies {name:?}, which is neither a group nor a key id")]
    UnknownDenied { rule: usize, name: String },
    #[error("no rule of the uploaders allows this upload from key {keys}")]
    KeyNotAllowed {
        keys: String,
        /// A name that a matching rule allows, and that can match no key.
        unknown: Option<String>,
    },
    #[error("the uploaders' rules need a signature that has been checked")]
    NoSigner,
    #[error("{failed} of {total} files were not added")]
    SomeFailed { failed: usize, total: usize },
}

impl Failure for UploadError {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::OtherBytes { .. } | Self::SameFileName { .. } => ErrorKind::Conflict,
            Self::Unreadable(error) if is_passing(error) => ErrorKind::System,
            Self::Unsigned
            | Self::SignedWithSha1(_)
            | Self::KeyDenied { .. }
            | Self::KeyNotAllowed { .. }
            | Self::NoSigner => ErrorKind::Denied,
            _ => ErrorKind::Invalid,
        }
    }

    fn hint(&self) -> Option<String> {
        let hint = match self {
            Self::OtherBytes { .. } => {
                "give the new build a new version, or add it with -force-replace"
            }
            Self::SameFileName { .. } => {
                "give it a version whose files have other names (a changed orig tarball needs a new \
                 upstream version), or add it with -force-replace"
            }
            Self::Unreadable(error) if error.kind() == io::ErrorKind::PermissionDenied => {
                "make it readable by the user who runs the archive, as chmod a+r does, and add it again"
            }
            Self::UnknownExtension {
                found: FileKind::Changes,
                ..
            } => "`repo include` takes a .changes, and checks its signature",
            Self::UnknownExtension {
                found: FileKind::Package(_),
                ..
            } => "`repo add` takes a package that has no .changes",
            Self::Unsigned => "sign it with debsign, or pass -accept-unsigned",
            Self::SignedWithSha1(_) => {
                "sign it again with `digest-algo SHA256` in gpg.conf, or set allow_sha1_uploads in \
                 the config"
            }
            Self::MissingFile(_) | Self::Absent(_) => {
                "send it again with all the files that it lists"
            }
            Self::KeyNotAllowed {
                unknown: Some(name),
                ..
            } => {
                return Some(format!(
                    "the rules allow {name:?}, which is neither a group nor a key id"
                ));
            }
            _ => return None,
        };
        Some(hint.to_owned())
    }
}

/// Whether the machine is at fault, and not the file.
fn is_passing(error: &io::Error) -> bool {
    let passing = [Errno::MFILE, Errno::NFILE, Errno::NOMEM, Errno::IO];
    Errno::from_io_error(error).is_some_and(|errno| passing.contains(&errno))
}
