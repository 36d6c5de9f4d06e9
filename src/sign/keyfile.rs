//! One keyring file, in any of the three forms that users have.

use pgp::armor::BlockType;

use super::{Certificate, Result, SignError, armor, keybox, packets};

#[derive(Debug, Default)]
pub struct KeyFile {
    certificates: Vec<Certificate>,
    /// Keys that we cannot use. They are kept, so that rewriting the file loses none.
    unread: Vec<u8>,
    armored: bool,
    has_x509: bool,
}

impl KeyFile {
    /// Reads binary packets, armored text or a GnuPG keybox.
    pub fn parse(bytes: &[u8]) -> Result<Self> {
        let mut file = Self::default();
        let stream = if keybox::is_keybox(bytes) {
            let keybox = keybox::read(bytes)?;
            file.has_x509 = keybox.has_x509;
            keybox.keys.concat()
        } else {
            file.armored = armor::is_armored(bytes);
            armor::to_binary(bytes)?
        };
        for key in packets::keys(&packets::split(stream)?) {
            match Certificate::from_packets(key) {
                Some(certificate) => file.certificates.push(certificate),
                None => file.unread.extend(packets::join(key)),
            }
        }
        if file.certificates.is_empty() && !file.unread.is_empty() {
            return Err(SignError::NoKeys("readable public"));
        }
        Ok(file)
    }

    pub fn empty(armored: bool) -> Self {
        Self {
            armored,
            ..Self::default()
        }
    }

    pub fn is_blank(&self) -> bool {
        self.certificates.is_empty() && !self.has_x509
    }

    pub fn into_certificates(self) -> Vec<Certificate> {
        self.certificates
    }

    pub fn certificates(&self) -> &[Certificate] {
        &self.certificates
    }

    /// Adds a key, or updates the copy that is there. Says whether anything was new.
    pub fn add(&mut self, new: Certificate) -> bool {
        match self
            .certificates
            .iter_mut()
            .find(|known| known.parts[0].packet == new.parts[0].packet)
        {
            Some(known) => known.merge(new),
            None => {
                self.certificates.push(new);
                true
            }
        }
    }

    pub fn remove(&mut self, fingerprint: &str) {
        self.certificates
            .retain(|key| key.fingerprint() != fingerprint);
    }

    /// A keybox comes out as a binary keyring, which GnuPG reads under any file name.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        if self.has_x509 {
            return Err(SignError::MixedKeybox);
        }
        let mut packets: Vec<u8> = self
            .certificates
            .iter()
            .flat_map(Certificate::to_bytes)
            .collect();
        packets.extend(&self.unread);
        if self.armored && !packets.is_empty() {
            return armor::encode(BlockType::PublicKey, &packets);
        }
        Ok(packets)
    }
}
