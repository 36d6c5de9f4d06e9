//! Who signed a generation, and for how long clients will believe them.

use std::fmt;

use jiff::{SignedDuration, Timestamp};
use serde::Serialize;
use utoipa::ToSchema;

use super::public_keys;
use super::signing::public_key_in_gpg;
use crate::error::Result;
use crate::ops::Shelf;
use crate::sign::{self, Certificate, KeyName};
use crate::store::{Generation, Reader};

/// How long before a key expires publishing starts to warn.
pub const EXPIRY_WARNING: SignedDuration = SignedDuration::from_hours(24 * 30);

#[derive(Debug, Clone, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "PascalCase")]
pub struct SignerInfo {
    /// Of the primary key. For a key that neither the root nor gpg knows, what the signature names.
    pub fingerprint: String,
    #[serde(rename = "UserID")]
    pub user_id: Option<String>,
    /// When the key expires, or the subkey that signed if that is earlier.
    #[schema(value_type = Option<String>)]
    pub expires_at: Option<Timestamp>,
    pub revoked: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum KeyProblem {
    Revoked,
    Expired(Timestamp),
    /// Within [`EXPIRY_WARNING`].
    ExpiresSoon(Timestamp),
}

impl SignerInfo {
    fn new(name: String, key: Option<Certificate>, issuers: &[KeyName]) -> Self {
        let Some(key) = key else {
            return Self {
                fingerprint: name,
                user_id: None,
                expires_at: None,
                revoked: false,
            };
        };
        let issuer = issuers.iter().find(|issuer| key.is_named(issuer));
        let info = issuer.map_or_else(|| key.info(), |issuer| key.info_for(issuer));
        Self {
            fingerprint: info.fingerprint,
            user_id: info.user_ids.into_iter().next(),
            expires_at: info.expires_at,
            revoked: info.revoked,
        }
    }

    pub fn problem(&self, now: Timestamp) -> Option<KeyProblem> {
        match self.expires_at {
            _ if self.revoked => Some(KeyProblem::Revoked),
            Some(at) if at <= now => Some(KeyProblem::Expired(at)),
            Some(at) if now.duration_until(at) <= EXPIRY_WARNING => {
                Some(KeyProblem::ExpiresSoon(at))
            }
            _ => None,
        }
    }

    /// The problem and what to do about it, in a sentence.
    pub fn describe_problem(&self, now: Timestamp) -> Option<String> {
        const EXTEND: &str = "extend it or choose another with -gpg-key, run `publish resign`, \
                              and give clients the key";
        let key = &self.fingerprint;
        Some(match self.problem(now)? {
            KeyProblem::Revoked => format!(
                "the signing key {key} is revoked: run `publish resign -gpg-key=KEY` with \
                 another, and give clients that key"
            ),
            KeyProblem::Expired(at) => {
                format!("the signing key {key} expired at {at}, so apt refuses it: {EXTEND}")
            }
            KeyProblem::ExpiresSoon(at) => {
                format!("the signing key {key} expires at {at}: {EXTEND} before then")
            }
        })
    }
}

impl fmt::Display for SignerInfo {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.fingerprint)?;
        if let Some(user_id) = &self.user_id {
            write!(f, " {}", crate::text::harmless(user_id))?;
        }
        match self.expires_at {
            _ if self.revoked => f.write_str(" (revoked)"),
            Some(at) => write!(f, " (until {at})"),
            None => Ok(()),
        }
    }
}

/// Empty if it is not signed. The keys are as they were when they last signed for this root, which
/// is how clients are given them.
pub fn signers(shelf: &Shelf, txn: &Reader, generation: &Generation) -> Result<Vec<SignerInfo>> {
    // Damage to the signature is for `db verify` to find.
    let issuers = issuers(txn, generation).unwrap_or_default();
    let issuers: Vec<KeyName> = issuers.iter().map(|id| KeyName::new(id)).collect();
    let signers = signer_names(txn, generation)?.into_iter().map(|name| {
        let known = public_keys(shelf, std::slice::from_ref(&name))?.pop();
        let key = known.or_else(|| public_key_in_gpg(shelf, &name));
        Ok(SignerInfo::new(name, key, &issuers))
    });
    signers.collect()
}

/// The keys that aptly signed with are known only from its signatures.
pub fn signer_names(txn: &Reader, generation: &Generation) -> Result<Vec<String>> {
    if generation.signing_keys.is_empty() {
        return issuers(txn, generation);
    }
    Ok(generation.signing_keys.clone())
}

fn issuers(txn: &Reader, generation: &Generation) -> Result<Vec<String>> {
    let Some(file) = generation.files.get("Release.gpg") else {
        return Ok(Vec::new());
    };
    let pieces = txn.layout(file.layout)?.pieces.into_iter();
    let chunks: Result<Vec<_>> = pieces.map(|piece| txn.chunk(piece.chunk)).collect();
    // An imported file can hold anything.
    Ok(sign::issuers(&chunks?.concat()).unwrap_or_default())
}
