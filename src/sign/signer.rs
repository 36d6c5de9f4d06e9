//! Signing a document with one or several keys, wherever each is kept.

use jiff::Timestamp;
use pgp::armor::BlockType;
use pgp::crypto::hash::HashAlgorithm;
use pgp::packet::SignatureType;

use super::cleartext::Cleartext;
use super::gpg::GpgKey;
use super::{Certificate, Gpg, UnlockedKey, armor};
use crate::error::Result;

/// gpgv checks only the first of several signatures unless all use one hash, and this one is
/// long enough for every kind of key.
pub(super) const HASH: HashAlgorithm = HashAlgorithm::Sha512;

pub struct Signer {
    in_process: Vec<UnlockedKey>,
    gpg: Gpg,
    in_gpg: Vec<GpgKey>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Signatures {
    /// The whole of `InRelease`.
    pub inline: Vec<u8>,
    /// The whole of `Release.gpg`.
    pub detached: Vec<u8>,
}

impl Signer {
    /// `None` without a key. A key that is given twice signs once.
    pub fn new(
        mut in_process: Vec<UnlockedKey>,
        gpg: Gpg,
        mut in_gpg: Vec<GpgKey>,
    ) -> Option<Self> {
        let mut seen = std::collections::HashSet::new();
        in_process.retain(|key| seen.insert(key.certificate.fingerprint()));
        in_gpg.retain(|key| seen.insert(key.selector.clone()));
        (!seen.is_empty()).then_some(Self {
            in_process,
            gpg,
            in_gpg,
        })
    }

    pub fn sign_release(&self, release: &[u8], now: Timestamp) -> Result<Signatures> {
        let text = Cleartext::new(release);
        let packets = self.sign(SignatureType::Text, &text.signed_bytes(), now)?;
        Ok(Signatures {
            inline: text.with_signatures(&HASH.to_string(), &packets)?,
            detached: self.detached(release, now)?,
        })
    }

    /// An armored signature over exactly these bytes.
    pub fn detached(&self, data: &[u8], now: Timestamp) -> Result<Vec<u8>> {
        let packets = self.sign(SignatureType::Binary, data, now)?;
        Ok(armor::encode(BlockType::Signature, &packets)?)
    }

    /// The fingerprints of the primary keys.
    pub fn key_ids(&self) -> Vec<String> {
        self.certificates().map(Certificate::fingerprint).collect()
    }

    pub fn certificates(&self) -> impl Iterator<Item = &Certificate> {
        let in_process = self.in_process.iter().map(|key| &key.certificate);
        in_process.chain(self.in_gpg.iter().map(|key| &key.certificate))
    }

    fn sign(&self, kind: SignatureType, data: &[u8], now: Timestamp) -> Result<Vec<u8>> {
        let mut packets = Vec::new();
        for key in &self.in_process {
            packets.extend(key.sign(kind, data, now)?);
        }
        if !self.in_gpg.is_empty() {
            packets.extend(self.gpg.sign(&self.in_gpg, kind, data)?);
        }
        Ok(packets)
    }
}
