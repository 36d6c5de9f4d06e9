//! Signing a document with one or several keys, wherever each is kept.

use jiff::Timestamp;
use pgp::armor::BlockType;
use pgp::crypto::hash::HashAlgorithm;
use pgp::packet::SignatureType;

use super::cleartext::Cleartext;
use super::external::Packets;
use super::gpg::GpgKey;
use super::{Certificate, ExternalKey, Gpg, SignError, UnlockedKey, armor};
use crate::error::Result;

/// gpgv checks only the first of several signatures unless all use one hash, and this one is
/// long enough for every kind of key.
pub(super) const HASH: HashAlgorithm = HashAlgorithm::Sha512;

pub struct Signer {
    keys: SigningKeys,
    gpg: Gpg,
}

/// By where each is kept.
#[derive(Default)]
pub struct SigningKeys {
    pub in_process: Vec<UnlockedKey>,
    pub in_gpg: Vec<GpgKey>,
    pub external: Vec<ExternalKey>,
}

impl SigningKeys {
    pub fn certificates(&self) -> impl Iterator<Item = &Certificate> {
        let in_process = self.in_process.iter().map(|key| &key.certificate);
        let in_gpg = self.in_gpg.iter().map(|key| &key.certificate);
        let external = self.external.iter().map(|key| &key.certificate);
        in_process.chain(in_gpg).chain(external)
    }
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
    pub fn new(mut keys: SigningKeys, gpg: Gpg) -> Option<Self> {
        let mut seen = std::collections::HashSet::new();
        (keys.in_process).retain(|key| seen.insert(key.certificate.fingerprint()));
        (keys.external).retain(|key| seen.insert(key.certificate.fingerprint()));
        keys.in_gpg.retain(|key| seen.insert(key.selector.clone()));
        (!seen.is_empty()).then_some(Self { keys, gpg })
    }

    pub fn sign_release(&self, release: &[u8], now: Timestamp) -> Result<Signatures> {
        let text = Cleartext::new(release);
        let (external, hash) = self.sign_externally(release, now)?;
        let inline = self.sign(SignatureType::Text, hash, &text.signed_bytes(), now)?;
        Ok(Signatures {
            inline: text.with_signatures(&hash.to_string(), &[inline, external.inline].concat())?,
            detached: self.detached_with(external.detached, hash, release, now)?,
        })
    }

    /// An armored signature over exactly these bytes.
    pub fn detached(&self, data: &[u8], now: Timestamp) -> Result<Vec<u8>> {
        let (external, hash) = self.sign_externally(data, now)?;
        self.detached_with(external.detached, hash, data, now)
    }

    /// The fingerprints of the primary keys.
    pub fn key_ids(&self) -> Vec<String> {
        self.certificates().map(Certificate::fingerprint).collect()
    }

    pub fn certificates(&self) -> impl Iterator<Item = &Certificate> {
        self.keys.certificates()
    }

    fn detached_with(
        &self,
        others: Vec<u8>,
        hash: HashAlgorithm,
        data: &[u8],
        now: Timestamp,
    ) -> Result<Vec<u8>> {
        let packets = [self.sign(SignatureType::Binary, hash, data, now)?, others].concat();
        Ok(armor::encode(BlockType::Signature, &packets)?)
    }

    /// Commands choose their own hash, so they go first and the other keys follow it.
    fn sign_externally(&self, data: &[u8], now: Timestamp) -> Result<(Packets, HashAlgorithm)> {
        let (mut all, mut common) = (Packets::default(), None);
        for key in &self.keys.external {
            let (packets, hash) = key.sign(data, now)?;
            if *common.get_or_insert(hash) != hash {
                return Err(SignError::MixedHashes.into());
            }
            all.inline.extend(packets.inline);
            all.detached.extend(packets.detached);
        }
        Ok((all, common.unwrap_or(HASH)))
    }

    fn sign(
        &self,
        kind: SignatureType,
        hash: HashAlgorithm,
        data: &[u8],
        now: Timestamp,
    ) -> Result<Vec<u8>> {
        let mut packets = Vec::new();
        for key in &self.keys.in_process {
            packets.extend(key.sign(kind, hash, data, now)?);
        }
        if !self.keys.in_gpg.is_empty() {
            packets.extend(self.gpg.sign(&self.keys.in_gpg, kind, hash, data)?);
        }
        Ok(packets)
    }
}
