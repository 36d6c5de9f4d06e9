//! Whether apt accepts what a key signs, and until when.
//!
//! apt 3 verifies with sqv, under `/usr/share/apt/default-sequoia.config`. Earlier releases verify
//! with gpgv, which knows fewer kinds of key and has no dates.

use std::fmt;

use jiff::Timestamp;
use pgp::crypto::hash::HashAlgorithm;
use pgp::packet::{PublicSubkey, Signature};
use pgp::types::{KeyDetails, KeyVersion};
use serde::Serialize;
use utoipa::ToSchema;

use super::certificate::Part;
use super::{Certificate, KeyName, Refusal, policy};

/// The days from which apt 3 refuses each weakness. They move between its releases.
const CUTOFFS: [(Weakness, &str); 4] = [
    (Weakness::Dsa, "2024-02-01T00:00:00Z"),
    (Weakness::SelfSignature("SHA-1"), "2026-02-01T00:00:00Z"),
    (Weakness::SelfSignature("SHA-224"), "2026-02-01T00:00:00Z"),
    (Weakness::RsaUnder(3072), "2030-02-01T00:00:00Z"),
];

/// Why apt refuses a key, or will.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Weakness {
    Revoked,
    Expiry,
    NotForSigning,
    Unbound,
    SelfSignature(&'static str),
    Dsa,
    RsaUnder(u16),
    /// The policy allows it until 2028, but sqv is built with Nettle, which lacks these curves.
    Brainpool,
    UnknownToSqv,
    UnknownToGpgv,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum Remedy {
    /// New self-signatures, which keep the fingerprint.
    Extend,
    /// Another key.
    Rotate,
}

/// The first thing that ends apt's trust in a key.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Objection {
    weakness: Weakness,
    /// `None` if it does not depend on the day.
    pub from: Option<Timestamp>,
}

impl Objection {
    fn new(weakness: Weakness) -> Self {
        let cutoff = CUTOFFS.iter().find(|(listed, _)| *listed == weakness);
        Self {
            weakness,
            from: cutoff.and_then(|(_, day)| day.parse().ok()),
        }
    }

    pub fn holds_at(&self, now: Timestamp) -> bool {
        self.from.is_none_or(|from| from <= now)
    }

    /// Whether the key's owner chose it, by an expiry or a revocation.
    pub fn is_by_owner(&self) -> bool {
        matches!(self.weakness, Weakness::Revoked | Weakness::Expiry)
    }

    pub fn remedy(&self) -> Remedy {
        match self.weakness {
            Weakness::Expiry | Weakness::SelfSignature(_) => Remedy::Extend,
            _ => Remedy::Rotate,
        }
    }

    /// The releases of apt that object.
    pub fn who(&self) -> &'static str {
        match self.weakness {
            Weakness::Revoked | Weakness::Expiry | Weakness::NotForSigning | Weakness::Unbound => {
                "apt"
            }
            Weakness::UnknownToGpgv => "apt 2",
            _ => "apt 3",
        }
    }
}

impl fmt::Display for Objection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.weakness {
            Weakness::Revoked => f.write_str("it is revoked"),
            Weakness::Expiry => f.write_str("that is its expiry"),
            Weakness::NotForSigning => f.write_str("it is not meant for signing"),
            Weakness::Unbound => f.write_str("it has no valid self-signature"),
            Weakness::SelfSignature(hash) => write!(f, "its self-signature uses {hash}"),
            Weakness::Dsa => f.write_str("it is a DSA key"),
            Weakness::RsaUnder(bits) => write!(f, "it is an RSA key of under {bits} bits"),
            Weakness::Brainpool => f.write_str("it is on a brainpool curve"),
            Weakness::UnknownToSqv => f.write_str("sqv does not know its kind of key"),
            Weakness::UnknownToGpgv => f.write_str("gpgv 2.2 does not know its kind of key"),
        }
    }
}

impl Certificate {
    /// What apt holds against signatures by `issuer`, or else by the key or subkey that would sign
    /// at `now`. `None` if it accepts them with no end in sight.
    pub fn apt_objection(&self, issuer: Option<&KeyName>, now: Timestamp) -> Option<Objection> {
        let subkey = match issuer {
            Some(issuer) => self.subkeys().find(|(_, key)| issuer.is_id_of(*key)),
            None => self.signing_subkey(now),
        };
        let mut all = Vec::from_iter(of_kind(&self.primary, &self.parts[0]));
        let mut standing = policy::primary_standing(self);
        all.extend(of_standing(&standing));
        all.extend(policy::self_signature(self).as_ref().and_then(of_hash));
        if let Some((part, key)) = subkey {
            standing = policy::subkey_standing(self, part, key);
            all.extend(of_kind(key, part));
            all.extend(of_standing(&standing));
            if let Some(binding) = policy::binding(self, part, key) {
                all.extend(of_hash(&binding));
                all.extend(binding.embedded_signature().and_then(of_hash));
            }
        }
        if standing.is_ok_and(|standing| !standing.signs) {
            all.push(Objection::new(Weakness::NotForSigning));
        }
        // Of those that hold now, one that extending the key would not mend comes first.
        all.into_iter().min_by_key(|one| {
            let is_final = one.holds_at(now) && one.remedy() == Remedy::Rotate;
            (!is_final, one.from)
        })
    }

    /// The newest subkey that can sign. Failing that and the primary key, the newest that could.
    fn signing_subkey(&self, now: Timestamp) -> Option<(&Part, &PublicSubkey)> {
        let newest_at = |time| {
            self.subkeys()
                .filter(|subkey| policy::check_signing_key(self, Some(*subkey), time).is_ok())
                .max_by_key(|(_, key)| key.created_at())
        };
        newest_at(now).or_else(|| {
            let primary = policy::check_signing_key(self, None, Timestamp::UNIX_EPOCH);
            newest_at(Timestamp::UNIX_EPOCH).filter(|_| primary.is_err())
        })
    }
}

fn of_standing(standing: &Result<policy::Standing, Refusal>) -> Option<Objection> {
    match standing {
        Ok(standing) => standing.expires.map(|at| Objection {
            weakness: Weakness::Expiry,
            from: Some(at),
        }),
        Err(Refusal::Revoked) => Some(Objection::new(Weakness::Revoked)),
        // We cannot check its self-signatures, so the curve alone is judged.
        Err(Refusal::UnsupportedCurve(_)) => None,
        Err(_) => Some(Objection::new(Weakness::Unbound)),
    }
}

fn of_hash(signature: &Signature) -> Option<Objection> {
    let name = match signature.hash_alg()? {
        HashAlgorithm::Sha1 => "SHA-1",
        HashAlgorithm::Sha224 => "SHA-224",
        HashAlgorithm::Ripemd160 => "RIPEMD-160",
        _ => return None,
    };
    Some(Objection::new(Weakness::SelfSignature(name)))
}

/// Reads the packet itself, since the `pgp` crate does not know every curve that gpg does.
fn of_kind(key: &dyn KeyDetails, part: &Part) -> Option<Objection> {
    const BRAINPOOL: &[u8] = b"\x2b\x24\x03\x03\x02\x08\x01\x01";
    const SECP256K1: &[u8] = b"\x2b\x81\x04\x00\x0a";
    // After the version and the time of creation: the algorithm's number, and then the length of
    // an RSA modulus in bits, or the length and object id of a curve.
    let material = part.packet.body().get(5..).unwrap_or_default();
    let weakness = match (key.version(), material) {
        (KeyVersion::V4, [1..=3, high, low, ..]) => {
            let bits = u16::from_be_bytes([*high, *low]);
            Weakness::RsaUnder([2048, 3072].into_iter().find(|size| bits < *size)?)
        }
        (KeyVersion::V4, [17, ..]) => Weakness::Dsa,
        (KeyVersion::V4, [19, _, id @ ..]) if id.starts_with(BRAINPOOL) => Weakness::Brainpool,
        (KeyVersion::V4, [19, _, id @ ..]) if id.starts_with(SECP256K1) => Weakness::UnknownToSqv,
        (KeyVersion::V4, [19 | 22, ..]) => return None,
        (KeyVersion::V4 | KeyVersion::V6, _) => Weakness::UnknownToGpgv,
        _ => Weakness::UnknownToSqv,
    };
    Some(Objection::new(weakness))
}
