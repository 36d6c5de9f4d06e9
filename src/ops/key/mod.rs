//! The root's own keys, the choice of who signs, and the keyrings of trusted keys.

mod acceptance;
mod manage;
mod own;
mod rotation;
mod signers;
mod signing;
mod trust;

use std::fs::{self, File, Permissions};
use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

pub use acceptance::AptVerdict;
pub use manage::{Expiry, IfInUse, MAX_IMPORT_BYTES, extend, import, remove};
pub use own::{
    KeyListing, NewKey, ensure_own_key, export, generate, list, public_key_path, public_keys,
};
pub use rotation::{RotateOptions, Rotation, RotationStage, RotationStep, cancel_rotation, rotate};
pub use signers::{
    KeyProblem, SignerInfo, keys_for_clients, signer_names, signers, warn_of_signers,
};
pub use signing::{Lockouts, PassphrasePrompt, SigningOptions, signer};
pub use trust::*;

use crate::error::{ErrorKind, Failure, IoResultExt, Result};

#[derive(Debug, thiserror::Error)]
pub enum KeyError {
    #[error("there is no key to sign with")]
    NoDefaultKey,
    #[error("there is no usable secret key that matches {0:?}")]
    NoSuchSecretKey(String),
    #[error("it was signed by the key {0}, which is not there to sign or has expired")]
    LastSignerUnusable(String),
    #[error("this root has no signing key")]
    NoOwnKey,
    #[error("this root already has the signing key {0}")]
    OwnKeyExists(String),
    #[error("a key's name must be one line of text")]
    BadUserId,
    #[error("no key matches {0:?}")]
    NoSuchKey(String),
    #[error("{0:?} matches more than one key")]
    Ambiguous(String),
    #[error("{0:?} is not a key id or a fingerprint")]
    NotAnId(String),
    #[error("{origin} did not give the key {id}")]
    OtherKey { origin: String, id: String },
    #[error("there is no keyring {}", .0.display())]
    NoKeyring(PathBuf),
    #[error("cannot ask for the passphrase: {0}")]
    Prompt(std::io::Error),
    #[error("the key {0} is retired")]
    Retired(String),
    #[error("the config has a signing command for {0:?}, but the root has no such public key")]
    NoKeyForCommand(String),
    #[error("the root does not hold the secret half of {0}")]
    NotOwn(String),
    #[error("the root has several keys, so name one")]
    SeveralKeys,
    #[error("the expiry {0:.0} is not in the future")]
    PastExpiry(jiff::Timestamp),
    #[error("the key {0} signs {1}")]
    InUse(String, String),
    #[error("the key {0} is part of a rotation")]
    InRotation(String),
    #[error("several keys sign: {0}")]
    SeveralSigners(String),
    #[error("{0} is both the old key and the new")]
    SameKey(String),
    #[error("{0} cannot be the new key, as {1}")]
    RefusedByApt(String, String),
    #[error("{0}, and there can be only one")]
    OtherRotation(String),
    #[error("{0:?} is not a length of time such as 2y, a day such as 2031-01-31, or \"never\"")]
    NotAnExpiry(String),
    #[error("it is larger than {} MiB, which no file of signing keys is", MAX_IMPORT_BYTES >> 20)]
    TooLarge,
    #[error("no rotation is under way")]
    NoRotation,
    #[error(
        "some publications are signed by the new key alone, so the rotation cannot be cancelled"
    )]
    TooLateToCancel,
}

impl Failure for KeyError {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::NoOwnKey | Self::NoSuchKey(_) | Self::NoRotation => ErrorKind::NotFound,
            Self::OwnKeyExists(_)
            | Self::InUse(..)
            | Self::InRotation(_)
            | Self::OtherRotation(_)
            | Self::TooLateToCancel => ErrorKind::Conflict,
            Self::OtherKey { .. } => ErrorKind::Denied,
            Self::Prompt(_) => ErrorKind::System,
            _ => ErrorKind::Invalid,
        }
    }

    fn hint(&self) -> Option<String> {
        let hint = match self {
            Self::NoDefaultKey => "make one with `key generate`, or pass -skip-signing",
            Self::NoOwnKey => "make one with `key generate`",
            Self::OwnKeyExists(_) => "pass -add for a further key",
            Self::LastSignerUnusable(_) => {
                "bring that key back, with the -keyring or -secret-keyring that it is in, or \
                 extend it; or name another with -gpg-key, which clients must then trust"
            }
            Self::NoSuchSecretKey(_) => "`key list` and `gpg --list-secret-keys` show the keys",
            Self::Retired(_) => "name its successor, which `key list` shows, with -gpg-key",
            Self::NoKeyForCommand(_) => "give its public half to `key import`",
            Self::NotOwn(_) => {
                "extend it where it is kept, as with \"gpg --quick-set-expire\", and run \
                 `publish resign`; or give its secret half to `key import`"
            }
            Self::SeveralKeys => "`key list` shows them",
            Self::InUse(..) => {
                "change keys with `key rotate`, or remove it all the same with -force"
            }
            Self::InRotation(_) | Self::OtherRotation(_) => {
                "finish that with `key rotate`, or give it up with -cancel"
            }
            Self::SeveralSigners(_) => "name the one to replace with -from",
            Self::TooLateToCancel => "finish it with `key rotate`",
            Self::Ambiguous(_) => "give the full fingerprint",
            _ => return None,
        };
        Some(hint.to_owned())
    }
}

/// Replaces a file whole and durably. Until then the new bytes are readable by their owner alone.
fn replace_file(path: &Path, bytes: &[u8], mode: u32) -> Result<()> {
    let directory = path.parent().unwrap_or(Path::new("."));
    let replace = || -> std::io::Result<()> {
        fs::create_dir_all(directory)?;
        let mut file = tempfile::NamedTempFile::new_in(directory)?;
        file.write_all(bytes)?;
        file.as_file()
            .set_permissions(Permissions::from_mode(mode))?;
        file.as_file().sync_all()?;
        file.persist(path)?;
        File::open(directory)?.sync_all()
    };
    replace().on_file("write", path)
}

fn read_if_present(path: &Path) -> Result<Option<Vec<u8>>> {
    match fs::read(path) {
        Err(error) if error.kind() == std::io::ErrorKind::NotFound => Ok(None),
        read => read.map(Some).on_file("read", path),
    }
}
