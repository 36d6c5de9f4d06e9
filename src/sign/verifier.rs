//! A public key that verifies what gpgv does, where the `pgp` crate alone is stricter.

use pgp::crypto::hash::HashAlgorithm;
use pgp::crypto::public_key::PublicKeyAlgorithm;
use pgp::ser::Serialize;
use pgp::types::{
    EcdsaPublicParams, EddsaLegacyPublicParams, Fingerprint, KeyDetails, KeyId, KeyVersion, Mpi,
    PublicParams, SignatureBytes, Timestamp, VerifyingKey,
};

use super::Refusal;

/// The order of secp256k1's group, in halves.
const SECP256K1_ORDER: (u128, u128) = (u128::MAX - 1, 0xbaae_dce6_af48_a03b_bfd2_5e8c_d036_4141);

/// Which hashes count is for [`policy`](super::policy) to say, not for this.
#[derive(Debug)]
pub struct Verifier<'k, K>(pub &'k K);

/// Refuses a key on a curve that the `pgp` crate has no mathematics for.
pub fn check_curve(key: &dyn KeyDetails) -> Result<(), Refusal> {
    match key.public_params() {
        PublicParams::ECDSA(EcdsaPublicParams::Unsupported { curve, .. })
        | PublicParams::EdDSALegacy(EddsaLegacyPublicParams::Unsupported { curve, .. }) => {
            Err(Refusal::UnsupportedCurve(curve.to_string()))
        }
        _ => Ok(()),
    }
}

impl<K: VerifyingKey> VerifyingKey for Verifier<'_, K> {
    fn verify(
        &self,
        hash: HashAlgorithm,
        digest: &[u8],
        signature: &SignatureBytes,
    ) -> pgp::errors::Result<()> {
        match self.public_params() {
            // Bitcoin's rule, which the crate applies, allows only the lower of the two values
            // of `s` that make a signature. gpg gives either.
            PublicParams::ECDSA(EcdsaPublicParams::Secp256k1 { .. }) => {
                self.0.verify(hash, digest, signature).or_else(|error| {
                    let twin = with_negated_s(signature).ok_or(error)?;
                    self.0.verify(hash, digest, &twin)
                })
            }
            // The digest is the message here, and the hash's name serves only to refuse short ones.
            PublicParams::EdDSALegacy(_) if hash == HashAlgorithm::Sha1 => {
                self.0.verify(HashAlgorithm::Sha256, digest, signature)
            }
            _ => self.0.verify(hash, digest, signature),
        }
    }
}

fn with_negated_s(signature: &SignatureBytes) -> Option<SignatureBytes> {
    let SignatureBytes::Mpis(values) = signature else {
        return None;
    };
    let [r, s] = values.as_slice() else {
        return None;
    };
    // A value of under 32 bytes is the lower one already.
    let (high, low) = s.as_ref().split_first_chunk()?;
    let low = u128::from_be_bytes(low.try_into().ok()?);
    let (low, borrow) = SECP256K1_ORDER.1.overflowing_sub(low);
    let high = (SECP256K1_ORDER.0.checked_sub(u128::from_be_bytes(*high))?)
        .checked_sub(u128::from(borrow))?;
    let negated = Mpi::from_slice(&[high.to_be_bytes(), low.to_be_bytes()].concat());
    Some(SignatureBytes::Mpis(vec![r.clone(), negated]))
}

impl<K: KeyDetails> KeyDetails for Verifier<'_, K> {
    fn version(&self) -> KeyVersion {
        self.0.version()
    }

    fn legacy_key_id(&self) -> KeyId {
        self.0.legacy_key_id()
    }

    fn fingerprint(&self) -> Fingerprint {
        self.0.fingerprint()
    }

    fn algorithm(&self) -> PublicKeyAlgorithm {
        self.0.algorithm()
    }

    fn created_at(&self) -> Timestamp {
        self.0.created_at()
    }

    fn legacy_v3_expiration_days(&self) -> Option<u16> {
        self.0.legacy_v3_expiration_days()
    }

    fn public_params(&self) -> &PublicParams {
        self.0.public_params()
    }
}

impl<K: Serialize> Serialize for Verifier<'_, K> {
    fn to_writer<W: std::io::Write>(&self, writer: &mut W) -> pgp::errors::Result<()> {
        self.0.to_writer(writer)
    }

    fn write_len(&self) -> usize {
        self.0.write_len()
    }
}
