//! OpenPGP: making signatures, and deciding which ones to believe.
//!
//! The `pgp` crate does the mathematics. It has no opinion on expiry, revocation, key flags or
//! weak hashes, so those rules are in [`policy`].

mod armor;
mod certificate;
mod cleartext;
mod error;
mod extend;
mod external;
mod gpg;
pub mod keybox;
mod keyfile;
mod keyring;
mod packets;
mod policy;
mod secret;
mod signer;
mod verdict;
mod verifier;

pub use certificate::{Certificate, KeyInfo, KeyName};
pub use error::{Refusal, SignError};
pub use external::ExternalKey;
pub use gpg::Gpg;
pub use keyfile::KeyFile;
pub use keyring::{Keyring, SignedBy, issuers};
pub use secret::{Algorithm, Passphrase, SecretKey, UnlockedKey};
pub use signer::{Signer, SigningKeys};
pub use verdict::{Objection, Remedy};

type Result<T> = std::result::Result<T, SignError>;
