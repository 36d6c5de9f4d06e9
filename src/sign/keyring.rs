//! Checking signatures against a set of trusted keys.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::fmt;

use jiff::Timestamp;
use pgp::crypto::hash::HashAlgorithm;
use pgp::packet::Signature;
use pgp::types::{KeyDetails, VerifyingKey};

use super::certificate::{fingerprint, key_id};
use super::cleartext::Cleartext;
use super::policy::Sha1Signatures;
use super::verifier::Verifier;
use super::{Certificate, KeyFile, KeyName, Refusal, Result, SignError, armor, packets, policy};

/// More than any archive uses, and a bound on the work that one file can cause.
const MAX_SIGNATURES: usize = 64;

#[derive(Debug, Clone, Default)]
pub struct Keyring {
    certificates: Vec<Certificate>,
    sha1: Sha1Signatures,
}

#[derive(Debug, Clone)]
pub struct Verified {
    /// Exactly what the signatures cover, with LF line endings.
    pub text: Vec<u8>,
    /// Never empty.
    pub signers: Vec<SignedBy>,
}

/// A trusted key that made a good signature.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct SignedBy {
    /// Of the primary key, as is `key_id`.
    pub fingerprint: String,
    pub key_id: String,
    /// Of the key that signed, which may be a subkey.
    pub signing_fingerprint: String,
    pub signing_key_id: String,
    pub user_id: String,
    /// Only ever with [`Keyring::accepting_sha1`].
    pub used_sha1: bool,
}

impl SignedBy {
    /// Whether `id` is a short id, long id or fingerprint of the signing key or its primary key.
    pub fn matches(&self, id: &str) -> bool {
        let name = KeyName::new(id);
        name.is_id(&self.fingerprint, &self.key_id)
            || name.is_id(&self.signing_fingerprint, &self.signing_key_id)
    }
}

impl fmt::Display for SignedBy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {:?}", self.key_id, self.user_id)
    }
}

impl Keyring {
    /// Copies of one key are merged, so a revocation counts whichever file it is in.
    pub fn new(keys: impl IntoIterator<Item = Certificate>) -> Self {
        let mut certificates: Vec<Certificate> = Vec::new();
        let mut places = HashMap::new();
        for key in keys {
            match places.entry(key.fingerprint()) {
                Entry::Vacant(place) => {
                    place.insert(certificates.len());
                    certificates.push(key);
                }
                Entry::Occupied(place) => {
                    certificates[*place.get()].merge(key);
                }
            }
        }
        Self {
            certificates,
            ..Self::default()
        }
    }

    /// The same keys, whose signatures now count even if they are made with SHA-1.
    pub fn accepting_sha1(self) -> Self {
        Self {
            sha1: Sha1Signatures::Accepted,
            ..self
        }
    }

    pub fn parse(bytes: &[u8]) -> Result<Self> {
        Ok(Self::new(KeyFile::parse(bytes)?.into_certificates()))
    }

    pub fn certificates(&self) -> &[Certificate] {
        &self.certificates
    }

    /// Verifies a clear-signed file. Whatever stands before or after the signed part is dropped.
    pub fn verify_inline(&self, file: &[u8], now: Timestamp) -> Result<Verified> {
        let (message, mut rest) = Cleartext::find(file)?;
        let signers = self.verify(&message.signed_bytes(), armor::read_block(&mut rest)?, now)?;
        Ok(Verified {
            text: message.text(),
            signers,
        })
    }

    /// Verifies `data` against a binary or armored signature file.
    pub fn verify_detached(
        &self,
        data: &[u8],
        signature: &[u8],
        now: Timestamp,
    ) -> Result<Vec<SignedBy>> {
        self.verify(data, armor::to_binary(signature)?, now)
    }

    /// As in apt, one good signature is enough, unless a trusted key's signature is false.
    fn verify(&self, data: &[u8], signatures: Vec<u8>, now: Timestamp) -> Result<Vec<SignedBy>> {
        let packets = packets::split(signatures)?;
        if packets.is_empty() {
            return Err(SignError::Unsigned);
        }
        if packets
            .iter()
            .any(|packet| packet.tag != packets::SIGNATURE)
        {
            return Err(SignError::Malformed(
                "the signature block holds something else".into(),
            ));
        }
        if packets.len() > MAX_SIGNATURES {
            return Err(SignError::Malformed(format!(
                "more than {MAX_SIGNATURES} signatures"
            )));
        }
        let (mut signers, mut refusals) = (Vec::new(), Vec::new());
        for packet in packets {
            let Some(signature) = packet.signature() else {
                refusals.push(("unknown".to_owned(), Refusal::NotUnderstood));
                continue;
            };
            match self.judge(&signature, data, now) {
                Ok(signer) => signers.push(signer),
                Err(refusal) => refusals.push((issuer(&signature), refusal)),
            }
        }
        if signers.is_empty() || refusals.iter().any(|(_, why)| *why == Refusal::Mismatch) {
            return Err(SignError::Untrusted(refusals));
        }
        Ok(signers)
    }

    /// Tries every key with the issuer's id: ids can collide, and a subkey can be claimed twice.
    fn judge(
        &self,
        signature: &Signature,
        data: &[u8],
        now: Timestamp,
    ) -> std::result::Result<SignedBy, Refusal> {
        let mut refusal = Refusal::UnknownKey;
        for certificate in &self.certificates {
            let subkeys = certificate.subkeys().map(Some);
            for subkey in [None].into_iter().chain(subkeys) {
                let key: &dyn KeyDetails = subkey.map_or(&certificate.primary, |(_, key)| key);
                if !is_issuer(signature, key) {
                    continue;
                }
                let verdict = policy::check_signing_key(certificate, subkey, now)
                    .and_then(|()| policy::check_document_signature(signature, key, self.sha1, now))
                    .and_then(|()| match subkey {
                        Some((_, key)) => check_mathematics(signature, key, data),
                        None => check_mathematics(signature, &certificate.primary, data),
                    });
                match verdict {
                    Err(why) => refusal = why,
                    Ok(()) if policy::is_revoked_by_delegate(certificate, &self.certificates) => {
                        refusal = Refusal::Revoked;
                    }
                    Ok(()) => {
                        return Ok(SignedBy {
                            fingerprint: certificate.fingerprint(),
                            key_id: key_id(&certificate.primary),
                            signing_fingerprint: fingerprint(key),
                            signing_key_id: key_id(key),
                            user_id: certificate.user_ids().next().unwrap_or_default(),
                            used_sha1: signature.hash_alg() == Some(HashAlgorithm::Sha1),
                        });
                    }
                }
            }
        }
        Err(refusal)
    }
}

fn check_mathematics(
    signature: &Signature,
    key: &impl VerifyingKey,
    data: &[u8],
) -> std::result::Result<(), Refusal> {
    signature
        .verify(&Verifier(key), data)
        .map_err(|error| match error {
            pgp::errors::Error::Unsupported { .. } | pgp::errors::Error::Unimplemented { .. } => {
                Refusal::NotUnderstood
            }
            _ => Refusal::Mismatch,
        })
}

pub(super) fn is_issuer(signature: &Signature, key: &dyn KeyDetails) -> bool {
    match signature.issuer_fingerprint().as_slice() {
        [] => signature.issuer_key_id().contains(&&key.legacy_key_id()),
        named => named.contains(&&key.fingerprint()),
    }
}

/// The fingerprint, or else the id, of the key or subkey behind each of these detached signatures.
/// Nothing is verified.
pub fn issuers(detached: &[u8]) -> Result<Vec<String>> {
    let packets = packets::split(armor::to_binary(detached)?)?;
    let signatures = packets.iter().filter_map(packets::RawPacket::signature);
    Ok(signatures.map(|signature| issuer(&signature)).collect())
}

pub(super) fn issuer(signature: &Signature) -> String {
    let by_fingerprint = signature
        .issuer_fingerprint()
        .first()
        .map(|id| hex::encode_upper(id.as_bytes()));
    by_fingerprint
        .or_else(|| signature.issuer_key_id().first().map(hex::encode_upper))
        .unwrap_or_else(|| "unknown".into())
}
