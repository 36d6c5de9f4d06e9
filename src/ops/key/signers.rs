//! Who signed a generation, and for how long clients will believe them.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use jiff::{SignedDuration, Timestamp};
use serde::Serialize;
use utoipa::ToSchema;

use super::signing::public_key_in_gpg;
use super::{AptVerdict, own, public_keys};
use crate::error::Result;
use crate::ops::Shelf;
use crate::sign::{self, Certificate, KeyFile, KeyName};
use crate::store::{Generation, Reader};

/// How long before a key expires publishing starts to warn.
pub const EXPIRY_WARNING: SignedDuration = SignedDuration::from_hours(24 * 30);

/// The same for a day from which apt refuses a key. It leaves time for a rotation.
const WEAKNESS_WARNING: SignedDuration = SignedDuration::from_hours(24 * 365);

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
    /// Unless the key is unknown.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub apt: Option<AptVerdict>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum KeyProblem {
    Revoked,
    Expired(Timestamp),
    /// Within [`EXPIRY_WARNING`].
    ExpiresSoon(Timestamp),
    /// apt refuses its kind or its self-signature.
    Weak,
    /// It will, within [`WEAKNESS_WARNING`].
    WeakSoon,
}

impl SignerInfo {
    fn new(shelf: &Shelf, name: String, key: Option<Certificate>, issuers: &[KeyName]) -> Self {
        let Some(key) = key else {
            return Self {
                fingerprint: name,
                user_id: None,
                expires_at: None,
                revoked: false,
                apt: None,
            };
        };
        let issuer = issuers.iter().find(|issuer| key.is_named(issuer));
        let info = issuer.map_or_else(|| key.info(), |issuer| key.info_for(issuer));
        Self {
            fingerprint: info.fingerprint,
            user_id: info.user_ids.into_iter().next(),
            expires_at: info.expires_at,
            revoked: info.revoked,
            apt: Some(AptVerdict::of(
                &key,
                issuer,
                own::keeper(shelf, &key),
                shelf.now(),
            )),
        }
    }

    pub fn problem(&self, now: Timestamp) -> Option<KeyProblem> {
        let weak = self.apt.as_ref().filter(|verdict| verdict.is_weak);
        match self.expires_at {
            _ if self.revoked => Some(KeyProblem::Revoked),
            _ if weak.is_some_and(|verdict| !verdict.accepted) => Some(KeyProblem::Weak),
            Some(at) if at <= now => Some(KeyProblem::Expired(at)),
            Some(at) if now.duration_until(at) <= EXPIRY_WARNING => {
                Some(KeyProblem::ExpiresSoon(at))
            }
            _ => (now.duration_until(weak?.until?) <= WEAKNESS_WARNING)
                .then_some(KeyProblem::WeakSoon),
        }
    }

    /// The problem and what to do about it, in a sentence.
    pub fn describe_problem(&self, now: Timestamp) -> Option<String> {
        const EXTEND: &str = "extend it (`key extend`, or in gpg and then `publish resign`) or \
                              replace it (`key rotate`), and give clients the key";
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
            KeyProblem::Weak | KeyProblem::WeakSoon => {
                format!("the signing key {key} is weak, and {}", self.apt.as_ref()?)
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
        let weak = self.apt.as_ref().filter(|verdict| verdict.is_weak);
        match (
            weak.and_then(|verdict| verdict.reason.as_ref()),
            self.expires_at,
        ) {
            _ if self.revoked => f.write_str(" (revoked)"),
            (Some(reason), _) => write!(f, " ({reason})"),
            (None, Some(at)) => write!(f, " (until {at})"),
            (None, None) => Ok(()),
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
        let key = find_signer(shelf, generation, &name)?;
        Ok(SignerInfo::new(shelf, name, key, &issuers))
    });
    signers.collect()
}

fn find_signer(shelf: &Shelf, generation: &Generation, name: &str) -> Result<Option<Certificate>> {
    let known = public_keys(shelf, &[name.to_owned()])?.pop();
    let as_signed = || {
        let file = KeyFile::parse(generation.clients.keys.get(name)?).ok()?;
        file.into_certificates().pop()
    };
    Ok(known
        .or_else(as_signed)
        .or_else(|| public_key_in_gpg(shelf, name)))
}

/// The binary public keys of a generation's signers, by fingerprint. One that aptly or an earlier
/// release signed does not hold them itself.
pub fn keys_for_clients(
    shelf: &Shelf,
    txn: &Reader,
    generation: &Generation,
) -> Result<BTreeMap<String, Vec<u8>>> {
    let held = generation.clients.keys.iter();
    let mut keys = BTreeMap::from_iter(held.map(|(name, key)| (name.clone(), key.to_vec())));
    if keys.is_empty() {
        for name in signer_names(txn, generation)? {
            let key = find_signer(shelf, generation, &name)?;
            keys.extend(key.map(|key| (key.fingerprint(), key.to_bytes())));
        }
    }
    Ok(keys)
}

/// The keys that aptly signed with are known only from its signatures.
pub fn signer_names(txn: &Reader, generation: &Generation) -> Result<Vec<String>> {
    if generation.signing_keys.is_empty() {
        return issuers(txn, generation);
    }
    Ok(generation.signing_keys.clone())
}

/// Says which of the keys that sign publications apt refuses, or soon will.
pub fn warn_of_signers(shelf: &Shelf) -> Result<()> {
    let (txn, mut problems) = (shelf.store.read()?, BTreeSet::new());
    for publication in txn.publications()? {
        let signers = signers(shelf, &txn, &publication.current)?;
        problems.extend(
            signers
                .iter()
                .filter_map(|it| it.describe_problem(shelf.now())),
        );
    }
    problems
        .iter()
        .for_each(|text| shelf.reporter.warning(text));
    Ok(())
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
