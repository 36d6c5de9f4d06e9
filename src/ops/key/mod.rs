//! The root's own keys, the choice of who signs, and the keyrings of trusted keys.

mod own;
mod signers;
mod signing;
mod trust;

use std::fs::{self, File, Permissions};
use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

pub use own::{
    KeyListing, NewKey, ensure_own_key, export, generate, list, public_key_path, public_keys,
};
pub use signers::{KeyProblem, SignerInfo, signer_names, signers};
pub use signing::{PassphrasePrompt, SigningOptions, signer};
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
}

impl Failure for KeyError {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::NoOwnKey | Self::NoSuchKey(_) => ErrorKind::NotFound,
            Self::OwnKeyExists(_) => ErrorKind::Conflict,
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
