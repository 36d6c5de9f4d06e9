//! Secret keys that sign in this process.

use std::fmt;

use jiff::Timestamp;
use pgp::composed::{Deserializable, KeyType, SecretKeyParamsBuilder, SignedSecretKey};
use pgp::crypto::hash::HashAlgorithm;
use pgp::packet::{PacketTrait, SignatureConfig, SignatureType, Subpacket, SubpacketData};
use pgp::ser::Serialize;
use pgp::types::{KeyDetails, KeyVersion, Password, SigningKey};
use zeroize::Zeroizing;

use super::{Certificate, KeyName, Refusal, Result, SignError, armor, packets, policy};

/// Wiped when dropped, and never shown by `Debug`.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Passphrase(Zeroizing<String>);

impl Passphrase {
    pub(super) fn expose(&self) -> &str {
        &self.0
    }

    pub(super) fn password(passphrase: Option<&Self>) -> Password {
        Password::from(passphrase.map_or("", Self::expose))
    }
}

impl<T: Into<String>> From<T> for Passphrase {
    fn from(text: T) -> Self {
        Self(Zeroizing::new(text.into()))
    }
}

impl fmt::Debug for Passphrase {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("(hidden)")
    }
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Algorithm {
    #[default]
    Ed25519,
    Rsa {
        bits: u32,
    },
}

pub struct SecretKey {
    pub(super) key: SignedSecretKey,
    certificate: Certificate,
}

impl SecretKey {
    /// A version 4 key that never expires. Newer versions are unknown to the gpgv that apt runs.
    pub fn generate(
        algorithm: Algorithm,
        user_id: &str,
        passphrase: Option<&Passphrase>,
    ) -> Result<Self> {
        let parameters = SecretKeyParamsBuilder::default()
            .version(KeyVersion::V4)
            .key_type(match algorithm {
                Algorithm::Ed25519 => KeyType::Ed25519Legacy,
                Algorithm::Rsa { bits } => KeyType::Rsa(bits),
            })
            .can_certify(true)
            .can_sign(true)
            .preferred_hash_algorithms([HashAlgorithm::Sha512, HashAlgorithm::Sha256][..].into())
            .primary_user_id(user_id.to_owned())
            .passphrase(passphrase.map(|passphrase| passphrase.expose().to_owned()))
            .build()
            .map_err(|error| SignError::Library(error.to_string()))?;
        Self::new(parameters.generate(rand::thread_rng())?)
    }

    /// Reads exported secret keys or a `secring.gpg`, binary or armored.
    pub fn parse_all(bytes: &[u8]) -> Result<Vec<Self>> {
        let packets = packets::split(armor::to_binary(bytes)?)?;
        let keys = packets::keys(&packets)
            .filter(|key| key[0].tag == packets::SECRET_KEY)
            .map(|key| Self::new(SignedSecretKey::from_bytes(&packets::join(key)[..])?))
            .collect::<Result<Vec<_>>>()?;
        if keys.is_empty() {
            return Err(SignError::NoKeys("secret"));
        }
        Ok(keys)
    }

    fn new(key: SignedSecretKey) -> Result<Self> {
        let public = packets::split(key.to_public_key().to_bytes()?)?;
        let certificate =
            Certificate::from_packets(&public).ok_or(SignError::NoKeys("readable"))?;
        Ok(Self { key, certificate })
    }

    pub fn certificate(&self) -> &Certificate {
        &self.certificate
    }

    pub fn to_armored(&self) -> Result<Zeroizing<Vec<u8>>> {
        Ok(Zeroizing::new(
            self.key.to_armored_bytes(Default::default())?,
        ))
    }

    /// The same key with what another copy of its public half has, such as a revocation.
    pub fn merged(&self, other: Certificate) -> Result<Self> {
        let mut certificate = self.certificate.clone();
        certificate.merge(other);
        self.with_certificate(&certificate)
    }

    /// The same key with all that an earlier copy has and it lacks: gpg can export subkeys alone.
    pub fn completed_by(mut self, earlier: Self) -> Result<Self> {
        if !self.has_primary_secret() {
            self.key.primary_key = earlier.key.primary_key;
        }
        let subkeys = &mut self.key.secret_subkeys;
        subkeys.retain(|subkey| !is_stub(&subkey.key, subkey.key.public_key()));
        // Of two with one fingerprint, the first counts.
        subkeys.extend(earlier.key.secret_subkeys);
        self.merged(earlier.certificate)
    }

    pub(super) fn has_primary_secret(&self) -> bool {
        !is_stub(&self.key.primary_key, self.key.primary_key.public_key())
    }

    /// These secrets with the user ids and signatures of `certificate`.
    pub(super) fn with_certificate(&self, certificate: &Certificate) -> Result<Self> {
        let mut bytes = Zeroizing::new(Vec::new());
        for part in &certificate.parts {
            let mut secrets = self.key.secret_subkeys.iter().map(|subkey| &subkey.key);
            let subkey = part.subkey.as_ref().map(|key| key.fingerprint());
            match secrets.find(|key| Some(key.fingerprint()) == subkey) {
                Some(secret) => secret.to_writer_with_header(&mut *bytes)?,
                None if part.packet.tag == packets::PUBLIC_KEY => {
                    self.key.primary_key.to_writer_with_header(&mut *bytes)?;
                }
                None => bytes.extend_from_slice(&part.packet.bytes),
            }
            bytes.extend(packets::join(&part.signatures));
        }
        Self::new(SignedSecretKey::from_bytes(&bytes[..])?)
    }

    pub(super) fn locked(&self, passphrase: Option<&Passphrase>) -> SignError {
        let id = self.certificate.fingerprint();
        match passphrase {
            Some(_) => SignError::WrongPassphrase(id),
            None => SignError::PassphraseNeeded(id),
        }
    }

    /// Picks the key that signs as gpg does: the one that `name` insists on, else the newest
    /// usable subkey, else the primary key.
    pub fn unlock(
        &self,
        name: Option<&KeyName>,
        passphrase: Option<&Passphrase>,
        now: Timestamp,
    ) -> Result<UnlockedKey> {
        let allowed = |key: &dyn KeyDetails| match name {
            Some(name @ KeyName::Id { exact: true, .. }) => name.is_id_of(key),
            _ => true,
        };
        let usable = |key: &dyn KeyDetails| {
            let mut subkeys = self.certificate.subkeys();
            let subkey = subkeys.find(|(_, public)| public.fingerprint() == key.fingerprint());
            policy::check_signing_key(&self.certificate, subkey, now)
        };
        let id = self.certificate.fingerprint();
        let password = Passphrase::password(passphrase);
        let locked = |_| self.locked(passphrase);
        let subkeys = self.key.secret_subkeys.iter().map(|subkey| &subkey.key);
        let subkey = subkeys
            .filter(|key| allowed(key) && usable(key).is_ok())
            .max_by_key(|key| key.created_at());
        let key: Box<dyn SigningKey + Send + Sync> = if let Some(subkey) = subkey {
            let mut key = subkey.clone();
            key.remove_password(&password).map_err(locked)?;
            Box::new(key)
        } else {
            let mut key = self.key.primary_key.clone();
            let verdict = if allowed(&key) {
                usable(&key)
            } else {
                Err(Refusal::NotForSigning)
            };
            verdict.map_err(|refusal| SignError::Unusable {
                key: id.clone(),
                refusal,
            })?;
            key.remove_password(&password).map_err(locked)?;
            Box::new(key)
        };
        Ok(UnlockedKey {
            key,
            certificate: self.certificate.clone(),
        })
    }
}

/// Whether the secret is only gpg's note that it is offline or on a card.
fn is_stub(secret: &impl Serialize, public: &impl Serialize) -> bool {
    const GNU_EXTENSION: u8 = 101;
    let packet = Zeroizing::new(secret.to_bytes().unwrap_or_default());
    let protection = packet.get(public.write_len()..);
    matches!(protection, Some([254 | 255, _, GNU_EXTENSION, ..]))
}

pub struct UnlockedKey {
    key: Box<dyn SigningKey + Send + Sync>,
    pub(super) certificate: Certificate,
}

impl UnlockedKey {
    /// One signature packet.
    pub(super) fn sign(
        &self,
        kind: SignatureType,
        hash: HashAlgorithm,
        data: &[u8],
        now: Timestamp,
    ) -> Result<Vec<u8>> {
        let key: Box<&dyn SigningKey> = Box::new(self.key.as_ref());
        // Verifiers refuse a signature older than its key, which SOURCE_DATE_EPOCH may ask for.
        let seconds = u32::try_from(now.as_second().max(0)).unwrap_or(u32::MAX);
        let created = pgp::types::Timestamp::from_secs(seconds.max(key.created_at().as_secs()));
        let mut config = match key.version() {
            KeyVersion::V6 => SignatureConfig::v6(rand::thread_rng(), kind, key.algorithm(), hash)?,
            _ => SignatureConfig::v4(kind, key.algorithm(), hash),
        };
        config.hashed_subpackets = vec![
            Subpacket::regular(SubpacketData::IssuerFingerprint(key.fingerprint()))?,
            Subpacket::regular(SubpacketData::SignatureCreationTime(created))?,
        ];
        if key.version() != KeyVersion::V6 {
            config.unhashed_subpackets = vec![Subpacket::regular(SubpacketData::IssuerKeyId(
                key.legacy_key_id(),
            ))?];
        }
        let mut packet = Vec::new();
        config
            .sign(&key, &Password::empty(), data)?
            .to_writer_with_header(&mut packet)?;
        Ok(packet)
    }
}
