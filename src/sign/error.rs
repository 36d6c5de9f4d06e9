use std::fmt;

use jiff::Timestamp;

use crate::error::{ErrorKind, Failure};

#[derive(Debug, thiserror::Error)]
pub enum SignError {
    #[error("not valid OpenPGP data: {0}")]
    Malformed(String),
    #[error("the keybox is damaged: {0}")]
    DamagedKeybox(&'static str),
    #[error("the keybox also holds X.509 certificates, which would be lost if it were rewritten")]
    MixedKeybox,
    #[error("it holds no {0} key")]
    NoKeys(&'static str),
    #[error("it is not signed")]
    Unsigned,
    #[error("no acceptable signature: {}", describe(.0))]
    Untrusted(Vec<(String, Refusal)>),
    #[error("key {key} cannot sign: {refusal}")]
    Unusable { key: String, refusal: Refusal },
    #[error("key {0} is protected by a passphrase")]
    PassphraseNeeded(String),
    #[error("the passphrase does not unlock key {0}")]
    WrongPassphrase(String),
    #[error("a passphrase for gpg cannot hold a line break")]
    MultilinePassphrase,
    #[error("cannot run gpg: {0}")]
    GpgMissing(std::io::Error),
    #[error("gpg failed: {0}")]
    Gpg(String),
    #[error("the signing command {command} of key {key} {reason}")]
    External {
        command: String,
        key: String,
        reason: String,
    },
    #[error("the signing commands use different hashes, so gpgv would check only one of them")]
    MixedHashes,
    #[error("only the subkeys of {0} are here, and extending it takes its primary key")]
    SubkeysOnly(String),
    #[error("a key cannot expire at {0}: that must be within 136 years of its making")]
    BadExpiry(Timestamp),
    #[error("OpenPGP operation failed: {0}")]
    Library(String),
}

/// Why a signature or a key does not count.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Refusal {
    UnknownKey,
    Mismatch,
    WeakHash(String),
    SignatureExpired(Timestamp),
    OlderThanKey,
    NotUnderstood,
    Expired(Timestamp),
    Revoked,
    NoSelfSignature,
    Unbound,
    NotForSigning,
    UnsupportedCurve(String),
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::UnknownKey => f.write_str("the key is not in the keyring"),
            Self::Mismatch => f.write_str("the signature does not match the text"),
            Self::WeakHash(hash) => write!(f, "the signature uses the weak hash {hash}"),
            Self::SignatureExpired(at) => write!(f, "the signature expired on {at}"),
            Self::OlderThanKey => f.write_str("the signature is dated before the key was made"),
            Self::NotUnderstood => f.write_str("the signature is of a kind that is not supported"),
            Self::Expired(at) => write!(f, "the key expired on {at}"),
            Self::Revoked => f.write_str("the key is revoked"),
            Self::NoSelfSignature => f.write_str("the key has no valid self-signature"),
            Self::Unbound => f.write_str("the subkey is not bound to its primary key"),
            Self::NotForSigning => f.write_str("the key is not meant for signing"),
            Self::UnsupportedCurve(curve) => {
                write!(f, "the key is on the curve {curve}, which is not supported")
            }
        }
    }
}

fn describe(refusals: &[(String, Refusal)]) -> String {
    let each = refusals.iter().map(|(id, why)| format!("key {id}: {why}"));
    each.collect::<Vec<_>>().join("; ")
}

impl SignError {
    /// Whether a trusted key's signature was refused for being made with SHA-1.
    pub fn is_for_sha1(&self) -> bool {
        let is_sha1 = |why: &Refusal| matches!(why, Refusal::WeakHash(hash) if hash == "SHA1");
        matches!(self, Self::Untrusted(refusals) if refusals.iter().any(|(_, why)| is_sha1(why)))
    }

    /// The ids of the keys that signed and that the keyring lacks.
    pub fn missing_keys(&self) -> Vec<&str> {
        let Self::Untrusted(refusals) = self else {
            return Vec::new();
        };
        let missing = refusals
            .iter()
            .filter(|(_, why)| *why == Refusal::UnknownKey);
        missing.map(|(id, _)| id.as_str()).collect()
    }
}

impl From<pgp::errors::Error> for SignError {
    fn from(error: pgp::errors::Error) -> Self {
        Self::Library(error.to_string())
    }
}

impl Failure for SignError {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::Unsigned | Self::Untrusted(_) => ErrorKind::Denied,
            Self::GpgMissing(_) | Self::Gpg(_) | Self::External { .. } => ErrorKind::Remote,
            _ => ErrorKind::Invalid,
        }
    }

    fn hint(&self) -> Option<String> {
        let missing = self.missing_keys();
        match self {
            Self::PassphraseNeeded(_) => Some("give it with -passphrase-file".into()),
            Self::SubkeysOnly(_) => Some(
                "extend it where that is kept, give its public half to `key import`, and run \
                 `publish resign`"
                    .into(),
            ),
            _ if !missing.is_empty() => Some(format!(
                "name a keyring that holds the key with -keyring, or trust it with: \
                 gpg --no-default-keyring --keyring trustedkeys.gpg --recv-keys {}",
                missing.join(" ")
            )),
            _ => None,
        }
    }
}
