//! Which keys and signatures count.

use jiff::Timestamp;
use pgp::crypto::hash::HashAlgorithm;
use pgp::packet::{Packet, PublicKey, PublicSubkey, Signature, SignatureType, SubpacketData};
use pgp::types::{KeyDetails, Tag};

use super::Refusal;
use super::certificate::{Certificate, Part};
use super::verifier::{Verifier, check_curve};

/// Whether a signature over a document may be made with SHA-1.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Sha1Signatures {
    #[default]
    Refused,
    Accepted,
}

/// What the newest self-signatures say about a key that is not revoked.
pub struct Standing {
    pub expires: Option<Timestamp>,
    pub signs: bool,
}

impl Standing {
    fn check_alive(&self, now: Timestamp) -> Result<(), Refusal> {
        match self.expires {
            Some(at) if at <= now => Err(Refusal::Expired(at)),
            _ => Ok(()),
        }
    }
}

/// Whether the primary key, or else the subkey given, may sign documents at `now`.
pub fn check_signing_key(
    certificate: &Certificate,
    subkey: Option<(&Part, &PublicSubkey)>,
    now: Timestamp,
) -> Result<(), Refusal> {
    let mut standing = primary_standing(certificate)?;
    standing.check_alive(now)?;
    if let Some((part, subkey)) = subkey {
        standing = subkey_standing(certificate, part, subkey)?;
        standing.check_alive(now)?;
    }
    if standing.signs {
        Ok(())
    } else {
        Err(Refusal::NotForSigning)
    }
}

/// The rules for a signature over a document, apart from its mathematics.
pub fn check_document_signature(
    signature: &Signature,
    key: &dyn KeyDetails,
    sha1: Sha1Signatures,
    now: Timestamp,
) -> Result<(), Refusal> {
    let (Some(config), Some(created)) = (signature.config(), signature.created()) else {
        return Err(Refusal::NotUnderstood);
    };
    let critical_notation = config
        .hashed_subpackets()
        .any(|packet| packet.is_critical && matches!(packet.data, SubpacketData::Notation(_)));
    if critical_notation || !matches!(config.typ, SignatureType::Binary | SignatureType::Text) {
        return Err(Refusal::NotUnderstood);
    }
    let is_weak = match config.hash_alg {
        HashAlgorithm::Sha1 => sha1 == Sha1Signatures::Refused,
        other => matches!(other, HashAlgorithm::Md5 | HashAlgorithm::Ripemd160),
    };
    if is_weak {
        return Err(Refusal::WeakHash(config.hash_alg.to_string()));
    }
    if created < key.created_at() {
        return Err(Refusal::OlderThanKey);
    }
    match signature_expiry(signature) {
        Some(at) if at <= now => Err(Refusal::SignatureExpired(at)),
        _ => Ok(()),
    }
}

pub fn primary_standing(certificate: &Certificate) -> Result<Standing, Refusal> {
    let primary = &certificate.primary;
    check_curve(primary)?;
    if revocations(certificate).any(|revocation| revocation.verify_key(&Verifier(primary)).is_ok())
    {
        return Err(Refusal::Revoked);
    }
    let mut on_user_ids: Vec<Signature> = certificate
        .parts
        .iter()
        .filter_map(|part| user_id_signature(primary, part))
        .collect();
    on_user_ids.sort_by_key(|signature| std::cmp::Reverse(signature.created()));
    let direct = newest(direct_signatures(certificate));
    // Direct signatures often only name a revoker, so they override just what they state.
    let sources: Vec<&Signature> = direct.iter().chain(on_user_ids.first()).collect();
    if sources.is_empty() {
        return Err(Refusal::NoSelfSignature);
    }
    let mut flags = direct.iter().chain(&on_user_ids).filter_map(signing_flag);
    Ok(Standing {
        expires: sources
            .iter()
            .find_map(|signature| key_expiry(primary, signature)),
        signs: flags.next().unwrap_or(true),
    })
}

/// The self-signature that upholds the primary key: the newest on a user id, or else on the key.
pub fn self_signature(certificate: &Certificate) -> Option<Signature> {
    let parts = certificate.parts.iter();
    let on_user_ids = parts.filter_map(|part| user_id_signature(&certificate.primary, part));
    newest(on_user_ids).or_else(|| newest(direct_signatures(certificate)))
}

/// Whether one of `others`, named by the key as its revoker, has revoked it.
pub fn is_revoked_by_delegate(certificate: &Certificate, others: &[Certificate]) -> bool {
    revocations(certificate).any(|revocation| {
        others.iter().map(|other| &other.primary).any(|revoker| {
            revocation
                .verify_key_third_party(&certificate.primary, &Verifier(revoker))
                .is_ok()
                && direct_signatures(certificate).any(|direct| names_revoker(&direct, revoker))
        })
    })
}

fn names_revoker(signature: &Signature, revoker: &PublicKey) -> bool {
    signature
        .revocation_key()
        .is_some_and(|named| named.fingerprint[..] == *revoker.fingerprint().as_bytes())
}

/// The newest signature by which the primary key claims the subkey.
pub fn binding(certificate: &Certificate, part: &Part, subkey: &PublicSubkey) -> Option<Signature> {
    newest(part.signatures().filter(|signature| {
        signature.typ() == Some(SignatureType::SubkeyBinding)
            && can_bind(signature)
            && signature
                .verify_subkey_binding(&Verifier(&certificate.primary), subkey)
                .is_ok()
    }))
}

pub fn subkey_standing(
    certificate: &Certificate,
    part: &Part,
    subkey: &PublicSubkey,
) -> Result<Standing, Refusal> {
    let primary = &certificate.primary;
    check_curve(subkey)?;
    if part.signatures().any(|signature| {
        signature.typ() == Some(SignatureType::SubkeyRevocation)
            && signature
                .verify_subkey_binding(&Verifier(primary), subkey)
                .is_ok()
    }) {
        return Err(Refusal::Revoked);
    }
    let binding = binding(certificate, part, subkey).ok_or(Refusal::Unbound)?;
    let signs = signing_flag(&binding).unwrap_or(true);
    // Without the subkey's own consent, anyone could claim another's subkey and its signatures.
    let consents = binding.embedded_signature().is_some_and(|back| {
        can_bind(back)
            && back
                .verify_primary_key_binding(&Verifier(subkey), primary)
                .is_ok()
    });
    if signs && !consents {
        return Err(Refusal::Unbound);
    }
    Ok(Standing {
        expires: key_expiry(subkey, &binding),
        signs,
    })
}

/// Looks everywhere, because a revocation certificate may have been appended to the key's file.
fn revocations(certificate: &Certificate) -> impl Iterator<Item = Signature> {
    let signatures = certificate.parts.iter().flat_map(Part::signatures);
    signatures.filter(|signature| signature.typ() == Some(SignatureType::KeyRevocation))
}

pub fn direct_signatures(certificate: &Certificate) -> impl Iterator<Item = Signature> {
    certificate.parts[0].signatures().filter(|signature| {
        signature.typ() == Some(SignatureType::Key)
            && can_bind(signature)
            && signature
                .verify_key(&Verifier(&certificate.primary))
                .is_ok()
    })
}

/// The newest self-signature on a user id, unless that one revokes it.
pub fn user_id_signature(primary: &PublicKey, part: &Part) -> Option<Signature> {
    let Packet::UserId(id) = part.packet.parse()? else {
        return None;
    };
    let own = part.signatures().filter(|signature| {
        can_bind(signature)
            && signature
                .verify_certification(&Verifier(primary), Tag::UserId, &id)
                .is_ok()
    });
    newest(own).filter(|signature| signature.typ() != Some(SignatureType::CertRevocation))
}

/// SHA-1 passes here, as in gpgv: many archives' keys still have it, and nobody but the key's
/// owner chooses what a self-signature covers.
fn can_bind(signature: &Signature) -> bool {
    signature.hash_alg() != Some(HashAlgorithm::Md5)
}

fn newest(signatures: impl Iterator<Item = Signature>) -> Option<Signature> {
    signatures.max_by_key(Signature::created)
}

/// `None` for old keys, which state no flags and may do anything.
fn signing_flag(signature: &Signature) -> Option<bool> {
    signature
        .config()?
        .hashed_subpackets()
        .find_map(|packet| match &packet.data {
            SubpacketData::KeyFlags(flags) => Some(flags.sign()),
            _ => None,
        })
}

/// A key ends at its stated expiry, or when the signature that upholds it does.
fn key_expiry(key: &dyn KeyDetails, self_signature: &Signature) -> Option<Timestamp> {
    let stated = expiry(key.created_at(), self_signature.key_expiration_time());
    stated
        .into_iter()
        .chain(signature_expiry(self_signature))
        .min()
}

fn signature_expiry(signature: &Signature) -> Option<Timestamp> {
    expiry(signature.created()?, signature.signature_expiration_time())
}

fn expiry(start: pgp::types::Timestamp, life: Option<pgp::types::Duration>) -> Option<Timestamp> {
    let seconds = life?.as_secs();
    (seconds != 0).then(|| time(start, seconds))
}

pub fn time(start: pgp::types::Timestamp, later_by: u32) -> Timestamp {
    Timestamp::from_second(i64::from(start.as_secs()) + i64::from(later_by))
        .unwrap_or(Timestamp::MAX)
}
