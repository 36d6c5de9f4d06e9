//! OpenPGP: making signatures, and deciding which ones to believe.
//!
//! The `pgp` crate does the mathematics. It has no opinion on expiry, revocation, key flags or
//! weak hashes, so those rules are in [`policy`].

mod armor;
mod certificate;
mod cleartext;
mod error;
mod gpg;
pub mod keybox;
mod keyfile;
mod keyring;
mod packets;
mod policy;
mod secret;
mod signer;
mod verifier;

pub use certificate::{Certificate, KeyInfo, KeyName};
pub use error::{Refusal, SignError};
pub use gpg::Gpg;
pub use keyfile::KeyFile;
pub use keyring::{Keyring, SignedBy, issuers};
pub use secret::{Algorithm, Passphrase, SecretKey, UnlockedKey};
pub use signer::Signer;

type Result<T> = std::result::Result<T, SignError>;
