//! Keys and signatures, put together packet by packet so that each can be wrong in one way.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use pgp::composed::{KeyType, SecretKeyParamsBuilder, SubkeyParamsBuilder};
use pgp::crypto::hash::HashAlgorithm;
use pgp::packet::{
    KeyFlags, PacketTrait, SecretKey, SecretSubkey, Signature, SignatureConfig, SignatureType,
    Subpacket, SubpacketData, UserId,
};
use pgp::types::{Duration, KeyDetails, Password, SigningKey, Tag, Timestamp};

pub const YEAR: u32 = 365 * 24 * 60 * 60;

/// A few days before the start of `year`.
pub fn time_in(year: u32) -> Timestamp {
    Timestamp::from_secs((year - 1970) * YEAR)
}

pub fn years(count: u32) -> Duration {
    Duration::from_secs(count * YEAR)
}

pub fn bytes_of(packet: &impl PacketTrait) -> Vec<u8> {
    let mut bytes = Vec::new();
    packet.to_writer_with_header(&mut bytes).unwrap();
    bytes
}

pub fn may_sign(signs: bool) -> SubpacketData {
    let mut flags = KeyFlags::default();
    flags.set_certify(true);
    flags.set_sign(signs);
    SubpacketData::KeyFlags(flags)
}

/// A signature that `key` is about to make in `year`.
pub fn draft(
    key: &impl KeyDetails,
    kind: SignatureType,
    year: u32,
    more: impl IntoIterator<Item = SubpacketData>,
) -> SignatureConfig {
    let mut config = SignatureConfig::v4(kind, key.algorithm(), HashAlgorithm::Sha256);
    let usual = [
        SubpacketData::SignatureCreationTime(time_in(year)),
        SubpacketData::IssuerFingerprint(key.fingerprint()),
    ];
    let all = usual.into_iter().chain(more);
    config.hashed_subpackets = all.map(|data| Subpacket::regular(data).unwrap()).collect();
    config
}

pub fn finish(draft: SignatureConfig, key: &impl SigningKey, data: &[u8]) -> Vec<u8> {
    bytes_of(&draft.sign(key, &Password::empty(), data).unwrap())
}

/// A detached signature, made in 2022.
pub fn sign(key: &impl SigningKey, data: &[u8]) -> Vec<u8> {
    finish(draft(key, SignatureType::Binary, 2022, []), key, data)
}

/// `text` ends with a newline, and has no blanks at the ends of its lines.
pub fn clearsign(key: &impl SigningKey, text: &[u8]) -> Vec<u8> {
    let lines: Vec<_> = text[..text.len() - 1]
        .split(|&byte| byte == b'\n')
        .collect();
    let draft = draft(key, SignatureType::Text, 2022, []);
    let signature = BASE64_STANDARD.encode(finish(draft, key, &lines.join(&b"\r\n"[..])));
    let mut file = b"-----BEGIN PGP SIGNED MESSAGE-----\nHash: SHA256\n\n".to_vec();
    for line in lines {
        let escape: &[u8] = if line.starts_with(b"-") { b"- " } else { b"" };
        file.extend([escape, line, b"\n"].concat());
    }
    file.extend(
        format!("-----BEGIN PGP SIGNATURE-----\n\n{signature}\n-----END PGP SIGNATURE-----\n")
            .bytes(),
    );
    file
}

/// A key and a subkey of 2020. Each method gives packets of its public form.
pub struct Key {
    pub primary: SecretKey,
    pub subkey: SecretSubkey,
}

impl Key {
    pub fn new() -> Self {
        Self::of_type(KeyType::Ed25519Legacy)
    }

    pub fn of_type(kind: KeyType) -> Self {
        let subkey = SubkeyParamsBuilder::default()
            .key_type(KeyType::Ed25519Legacy)
            .created_at(time_in(2020))
            .can_sign(true)
            .build();
        let parameters = SecretKeyParamsBuilder::default()
            .key_type(kind)
            .created_at(time_in(2020))
            .can_certify(true)
            .primary_user_id("unused".into())
            .subkey(subkey.unwrap())
            .build();
        let mut made = parameters.unwrap().generate(rand::thread_rng()).unwrap();
        Self {
            subkey: made.secret_subkeys.remove(0).key,
            primary: made.primary_key,
        }
    }

    pub fn fingerprint(&self) -> String {
        hex::encode_upper(self.primary.fingerprint().as_bytes())
    }

    /// The primary key, which may sign and never expires.
    pub fn public(&self) -> Vec<u8> {
        self.certified(2020, [may_sign(true)])
    }

    /// The primary key and a user id, with a self-signature of `year` that says this.
    pub fn certified(&self, year: u32, says: impl IntoIterator<Item = SubpacketData>) -> Vec<u8> {
        let (key, id) = (
            &self.primary,
            UserId::from_str(Default::default(), "archive").unwrap(),
        );
        let signature = draft(key, SignatureType::CertPositive, year, says).sign_certification(
            key,
            key.public_key(),
            &Password::empty(),
            Tag::UserId,
            &id,
        );
        [self.bare(), bytes_of(&id), bytes_of(&signature.unwrap())].concat()
    }

    pub fn bare(&self) -> Vec<u8> {
        bytes_of(self.primary.public_key())
    }

    /// A signature on the primary key of `other`, which may be this key.
    pub fn on_key(
        &self,
        other: &Self,
        kind: SignatureType,
        says: Option<SubpacketData>,
    ) -> Vec<u8> {
        let draft = draft(&self.primary, kind, 2023, says);
        let signature = draft.sign_key(
            &self.primary,
            &Password::empty(),
            other.primary.public_key(),
        );
        bytes_of(&signature.unwrap())
    }

    /// The subkey of `owner`, which may be this key, and a signature on it.
    pub fn on_subkey(
        &self,
        owner: &Self,
        kind: SignatureType,
        says: impl IntoIterator<Item = SubpacketData>,
    ) -> Vec<u8> {
        let (key, subkey) = (&self.primary, owner.subkey.public_key());
        let signature = draft(key, kind, 2021, says).sign_subkey_binding(
            key,
            key.public_key(),
            &Password::empty(),
            subkey,
        );
        [bytes_of(subkey), bytes_of(&signature.unwrap())].concat()
    }

    /// The subkey's word that it belongs to the primary key.
    pub fn consent(&self) -> SubpacketData {
        let (subkey, primary) = (&self.subkey, self.primary.public_key());
        let signature: Signature = draft(subkey, SignatureType::KeyBinding, 2021, [])
            .sign_primary_key_binding(subkey, subkey.public_key(), &Password::empty(), primary)
            .unwrap();
        SubpacketData::EmbeddedSignature(Box::new(signature))
    }
}
