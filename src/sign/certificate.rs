//! A public key with its user ids, subkeys and signatures.

use jiff::Timestamp;
use pgp::armor::BlockType;
use pgp::packet::{Packet, PublicKey, PublicSubkey, Signature, SignatureType};
use pgp::types::{KeyDetails, PublicParams};
use serde::Serialize;

use super::packets::{self, RawPacket};
use super::verifier::Verifier;
use super::{Refusal, Result, armor, policy};

#[derive(Debug, Clone)]
pub struct Certificate {
    pub(super) primary: PublicKey,
    /// The primary key comes first.
    pub(super) parts: Vec<Part>,
}

/// A key or a user id, with the signatures that follow it. These are parsed only when the key
/// is used: in a large keyring most are never needed.
#[derive(Debug, Clone)]
pub(super) struct Part {
    pub packet: RawPacket,
    pub subkey: Option<PublicSubkey>,
    pub signatures: Vec<RawPacket>,
}

impl Part {
    pub fn signatures(&self) -> impl Iterator<Item = Signature> {
        self.signatures.iter().filter_map(RawPacket::signature)
    }
}

#[derive(Debug, Clone, Serialize)]
#[serde(rename_all = "PascalCase")]
pub struct KeyInfo {
    pub fingerprint: String,
    #[serde(rename = "KeyID")]
    pub key_id: String,
    pub algorithm: String,
    #[serde(rename = "UserIDs")]
    pub user_ids: Vec<String>,
    pub created_at: Timestamp,
    pub expires_at: Option<Timestamp>,
    pub revoked: bool,
}

impl Certificate {
    /// `None` unless the packets start with a public key of a version that we can read.
    pub(super) fn from_packets(packets: &[RawPacket]) -> Option<Self> {
        let Packet::PublicKey(primary) = packets.first()?.parse()? else {
            return None;
        };
        let parts = packets
            .chunk_by(|_, next| next.tag == packets::SIGNATURE)
            .filter(|group| group[0].tag != packets::SECRET_SUBKEY)
            .map(|group| Part {
                subkey: match (group[0].tag == packets::PUBLIC_SUBKEY).then(|| group[0].parse()) {
                    Some(Some(Packet::PublicSubkey(subkey))) => Some(subkey),
                    _ => None,
                },
                packet: group[0].clone(),
                signatures: group[1..].to_vec(),
            })
            .collect();
        Some(Self { primary, parts })
    }

    /// The primary key's fingerprint, in upper-case hex.
    pub fn fingerprint(&self) -> String {
        fingerprint(&self.primary)
    }

    /// Whether `name` is the id of the primary key or of a subkey that belongs to it, or part of
    /// a user id.
    pub fn is_named(&self, name: &KeyName) -> bool {
        match name {
            KeyName::Text(text) => self.user_ids().any(|id| id.to_lowercase().contains(text)),
            KeyName::Id { .. } => {
                name.is_id_of(&self.primary)
                    || self.subkeys().any(|(part, subkey)| {
                        name.is_id_of(subkey) && policy::binding(self, part, subkey).is_some()
                    })
            }
        }
    }

    pub fn user_ids(&self) -> impl Iterator<Item = String> {
        let ids = self
            .parts
            .iter()
            .filter(|part| part.packet.tag == packets::USER_ID);
        ids.map(|part| String::from_utf8_lossy(part.packet.body()).into_owned())
    }

    pub(super) fn subkeys(&self) -> impl Iterator<Item = (&Part, &PublicSubkey)> {
        self.parts
            .iter()
            .filter_map(|part| Some((part, part.subkey.as_ref()?)))
    }

    pub fn info(&self) -> KeyInfo {
        let standing = policy::primary_standing(self);
        KeyInfo {
            fingerprint: self.fingerprint(),
            key_id: key_id(&self.primary),
            algorithm: algorithm_name(&self.primary),
            user_ids: self.user_ids().collect(),
            created_at: policy::time(self.primary.created_at(), 0),
            expires_at: standing.as_ref().ok().and_then(|standing| standing.expires),
            revoked: matches!(standing, Err(Refusal::Revoked)),
        }
    }

    /// [`Self::info`], with the expiry and revocation that count for what the key or subkey
    /// `issuer` signed.
    pub fn info_for(&self, issuer: &KeyName) -> KeyInfo {
        let mut info = self.info();
        if let Some((part, subkey)) = self.subkeys().find(|(_, key)| issuer.is_id_of(*key)) {
            let standing = policy::subkey_standing(self, part, subkey);
            info.revoked |= matches!(standing, Err(Refusal::Revoked));
            let expires = standing.ok().and_then(|standing| standing.expires);
            info.expires_at = info.expires_at.into_iter().chain(expires).min();
        }
        info
    }

    /// Takes in what another copy of the same key has, such as a revocation or a later expiry.
    /// Says whether anything was new.
    pub(super) fn merge(&mut self, other: Self) -> bool {
        let mut changed = false;
        for part in other.parts {
            let Some(known) = self
                .parts
                .iter_mut()
                .find(|known| known.packet == part.packet)
            else {
                self.parts.push(part);
                changed = true;
                continue;
            };
            for signature in part.signatures {
                if !known.signatures.contains(&signature) {
                    known.signatures.push(signature);
                    changed = true;
                }
            }
        }
        // User ids must come before subkeys.
        self.parts
            .sort_by_key(|part| part.packet.tag == packets::PUBLIC_SUBKEY);
        changed
    }

    /// The key as revoked, if `file` is a revocation certificate for it.
    pub fn revoked_by(&self, file: &[u8]) -> Option<Self> {
        let signatures = packets::split(armor::to_binary(file).ok()?).ok()?;
        let revocation = signatures.into_iter().find(|packet| {
            packet.signature().is_some_and(|signature| {
                signature.typ() == Some(SignatureType::KeyRevocation)
                    && signature.verify_key(&Verifier(&self.primary)).is_ok()
            })
        })?;
        let mut revoked = self.clone();
        revoked.parts[0].signatures.insert(0, revocation);
        Some(revoked)
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let parts = self.parts.iter();
        packets::join(parts.flat_map(|part| [&part.packet].into_iter().chain(&part.signatures)))
    }

    /// One armored block that holds all of `certificates`.
    pub fn armor(certificates: &[Self]) -> Result<Vec<u8>> {
        let packets: Vec<u8> = certificates.iter().flat_map(Self::to_bytes).collect();
        Self::armor_bytes(&packets)
    }

    /// The same for keys that are bytes already.
    pub fn armor_bytes(packets: &[u8]) -> Result<Vec<u8>> {
        armor::encode(BlockType::PublicKey, packets)
    }
}

/// A key as users name it to gpg.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum KeyName {
    /// A short id, long id or fingerprint. `exact` is a trailing `!`: this key and no subkey of it.
    Id { hex: String, exact: bool },
    /// Part of a user id, in lower case.
    Text(String),
}

impl KeyName {
    pub fn new(name: &str) -> Self {
        let name = name.trim();
        let digits = name.trim_end_matches('!').replace(' ', "").to_uppercase();
        let hex = digits.strip_prefix("0X").unwrap_or(&digits);
        if matches!(hex.len(), 8 | 16 | 40 | 64) && hex.bytes().all(|b| b.is_ascii_hexdigit()) {
            Self::Id {
                hex: hex.into(),
                exact: name.ends_with('!'),
            }
        } else {
            Self::Text(name.trim_start_matches('=').to_lowercase())
        }
    }

    pub(super) fn is_id_of(&self, key: &dyn KeyDetails) -> bool {
        self.is_id(&fingerprint(key), &key_id(key))
    }

    pub(super) fn is_id(&self, fingerprint: &str, key_id: &str) -> bool {
        matches!(self, Self::Id { hex, .. } if hex == fingerprint || key_id.ends_with(hex))
    }
}

pub(super) fn fingerprint(key: &dyn KeyDetails) -> String {
    hex::encode_upper(key.fingerprint().as_bytes())
}

pub(super) fn key_id(key: &dyn KeyDetails) -> String {
    hex::encode_upper(key.legacy_key_id())
}

fn algorithm_name(key: &PublicKey) -> String {
    match key.public_params() {
        PublicParams::RSA(_) => "rsa".into(),
        PublicParams::EdDSALegacy(_) | PublicParams::Ed25519(_) => "ed25519".into(),
        _ => format!("{:?}", key.algorithm()).to_lowercase(),
    }
}
