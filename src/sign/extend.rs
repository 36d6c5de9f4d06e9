//! New self-signatures for a key: another expiry, and a hash that apt accepts.

use jiff::Timestamp;
use pgp::packet::{
    Packet, PacketTrait, PublicSubkey, Signature, SignatureConfig, SignatureType, Subpacket,
    SubpacketData,
};
use pgp::types::{KeyDetails, KeyVersion, Password, Tag};

use super::certificate::Part;
use super::packets::{self, RawPacket};
use super::signer::HASH;
use super::{Certificate, Passphrase, Refusal, Result, SecretKey, SignError, policy};

impl SecretKey {
    /// The same key, valid until `expires` or for ever, and so are its signing subkeys. The new
    /// self-signatures take the place of the old ones.
    pub fn extended(
        &self,
        expires: Option<Timestamp>,
        passphrase: Option<&Passphrase>,
        now: Timestamp,
    ) -> Result<Self> {
        let old = self.certificate();
        let unusable = |refusal| SignError::Unusable {
            key: old.fingerprint(),
            refusal,
        };
        policy::primary_standing(old).map_err(unusable)?;
        if old.primary.version() != KeyVersion::V4 {
            return Err(unusable(Refusal::NotUnderstood));
        }
        if !self.has_primary_secret() {
            return Err(SignError::SubkeysOnly(old.fingerprint()));
        }
        let mut primary = self.key.primary_key.clone();
        primary
            .remove_password(&Passphrase::password(passphrase))
            .map_err(|_| self.locked(passphrase))?;
        let renewal = Renewal {
            secret: self,
            primary,
            passphrase,
            expires,
            now,
        };
        let mut new = old.clone();
        for part in &mut new.parts {
            if let Some(signature) = renewal.of(part)? {
                part.signatures.retain(|raw| !is_superseded(old, raw));
                let mut bytes = Vec::new();
                signature.to_writer_with_header(&mut bytes)?;
                part.signatures.extend(packets::split(bytes)?);
            }
        }
        self.with_certificate(&new)
    }
}

struct Renewal<'r> {
    secret: &'r SecretKey,
    primary: pgp::packet::SecretKey,
    passphrase: Option<&'r Passphrase>,
    expires: Option<Timestamp>,
    now: Timestamp,
}

impl Renewal<'_> {
    /// `None` for a part that is revoked, or that has no bearing on signatures.
    fn of(&self, part: &Part) -> Result<Option<Signature>> {
        let (certificate, none) = (self.secret.certificate(), Password::empty());
        let public = &certificate.primary;
        match part.packet.parse() {
            Some(Packet::UserId(id)) => {
                policy::user_id_signature(public, part)
                    .map(|old| {
                        let config = self.config(&old, public)?;
                        Ok(config.sign_certification(
                            &self.primary,
                            public,
                            &none,
                            Tag::UserId,
                            &id,
                        )?)
                    })
                    .transpose()
            }
            Some(Packet::PublicKey(_)) => policy::direct_signatures(certificate)
                .max_by_key(Signature::created)
                .map(|old| {
                    let config = self.config(&old, public)?;
                    Ok(config.sign_key(&self.primary, &none, public)?)
                })
                .transpose(),
            Some(Packet::PublicSubkey(subkey)) => self.binding(part, &subkey),
            _ => Ok(None),
        }
    }

    fn binding(&self, part: &Part, subkey: &PublicSubkey) -> Result<Option<Signature>> {
        let certificate = self.secret.certificate();
        let signs = policy::subkey_standing(certificate, part, subkey).is_ok_and(|it| it.signs);
        let mut secrets = self.secret.key.secret_subkeys.iter();
        let secret = secrets.find(|one| one.key.fingerprint() == subkey.fingerprint());
        let old = policy::binding(certificate, part, subkey).filter(|_| signs);
        let (Some(old), Some(secret)) = (old, secret) else {
            return Ok(None);
        };
        let mut consent = SignatureConfig::v4(SignatureType::KeyBinding, subkey.algorithm(), HASH);
        self.date_and_name(&mut consent, &old, subkey)?;
        let password = Passphrase::password(self.passphrase);
        let public = &certificate.primary;
        let consent = consent.sign_primary_key_binding(&secret.key, subkey, &password, public)?;

        let mut config = self.config(&old, subkey)?;
        let embedded = SubpacketData::EmbeddedSignature(Box::new(consent));
        config.hashed_subpackets.push(Subpacket::regular(embedded)?);
        let signed = config.sign_subkey_binding(&self.primary, public, &Password::empty(), subkey);
        Ok(Some(signed?))
    }

    /// Says of `subject` what `old` says, but for the times.
    fn config(&self, old: &Signature, subject: &dyn KeyDetails) -> Result<SignatureConfig> {
        let kind = old.typ().unwrap_or(SignatureType::CertPositive);
        let mut config = SignatureConfig::v4(kind, self.primary.algorithm(), HASH);
        self.date_and_name(&mut config, old, &self.primary)?;
        let stated = old.config().into_iter();
        let stated = stated.flat_map(|config| config.hashed_subpackets());
        let kept = stated.filter(|packet| !is_made_anew(&packet.data));
        config.hashed_subpackets.extend(kept.cloned());
        if let Some(expires) = self.expires {
            let life = expires.as_second() - i64::from(subject.created_at().as_secs());
            let life = u32::try_from(life).ok().filter(|life| *life > 0);
            let life = pgp::types::Duration::from_secs(life.ok_or(SignError::BadExpiry(expires))?);
            let packet = Subpacket::regular(SubpacketData::KeyExpirationTime(life))?;
            config.hashed_subpackets.push(packet);
        }
        Ok(config)
    }

    /// Dated after `old`, so that it wins in a keyring that holds both.
    fn date_and_name(
        &self,
        config: &mut SignatureConfig,
        old: &Signature,
        signer: &dyn KeyDetails,
    ) -> Result<()> {
        let after_old = old.created().map_or(0, |at| at.as_secs().saturating_add(1));
        let now = u32::try_from(self.now.as_second()).unwrap_or(0);
        let created = pgp::types::Timestamp::from_secs(now.max(after_old));
        config.hashed_subpackets = vec![
            Subpacket::regular(SubpacketData::IssuerFingerprint(signer.fingerprint()))?,
            Subpacket::regular(SubpacketData::SignatureCreationTime(created))?,
        ];
        let id = SubpacketData::IssuerKeyId(signer.legacy_key_id());
        config.unhashed_subpackets = vec![Subpacket::regular(id)?];
        Ok(())
    }
}

fn is_made_anew(data: &SubpacketData) -> bool {
    matches!(
        data,
        SubpacketData::SignatureCreationTime(_)
            | SubpacketData::SignatureExpirationTime(_)
            | SubpacketData::KeyExpirationTime(_)
            | SubpacketData::IssuerFingerprint(_)
            | SubpacketData::IssuerKeyId(_)
            | SubpacketData::EmbeddedSignature(_)
    )
}

/// A self-signature. Those that name a revoker stay, and so do revocations.
fn is_superseded(certificate: &Certificate, raw: &RawPacket) -> bool {
    raw.signature().is_some_and(|signature| {
        let revokes = matches!(
            signature.typ(),
            Some(
                SignatureType::KeyRevocation
                    | SignatureType::SubkeyRevocation
                    | SignatureType::CertRevocation
            )
        );
        super::keyring::is_issuer(&signature, &certificate.primary)
            && !revokes
            && signature.revocation_key().is_none()
    })
}
