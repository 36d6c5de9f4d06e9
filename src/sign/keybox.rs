//! GnuPG's keybox: a row of blobs, of which the OpenPGP ones each wrap one key.
//!
//! Every blob starts with its length (4 bytes) and type (1 byte). In an OpenPGP blob, bytes 8 to
//! 16 give the offset and the length of the key's packets.

use super::{Result, SignError};

const OPENPGP_BLOB: u8 = 2;
const X509_BLOB: u8 = 3;

#[derive(Debug, Default, PartialEq, Eq)]
pub struct Keybox<'a> {
    pub keys: Vec<&'a [u8]>,
    pub has_x509: bool,
}

pub fn is_keybox(bytes: &[u8]) -> bool {
    bytes.get(4) == Some(&1) && bytes.get(8..12) == Some(b"KBXf")
}

pub fn read(mut rest: &[u8]) -> Result<Keybox<'_>> {
    let mut keybox = Keybox::default();
    while !rest.is_empty() {
        let (blob, after) = number_at(rest, 0)
            .filter(|&len| len > 4)
            .and_then(|len| rest.split_at_checked(len))
            .ok_or(SignError::DamagedKeybox(
                "a blob's length does not fit the file",
            ))?;
        match blob[4] {
            OPENPGP_BLOB => keybox
                .keys
                .push(key_in(blob).ok_or(SignError::DamagedKeybox("a key lies outside its blob"))?),
            X509_BLOB => keybox.has_x509 = true,
            // The file's header, or a key that was deleted and is still there in full.
            _ => {}
        }
        rest = after;
    }
    Ok(keybox)
}

fn key_in(blob: &[u8]) -> Option<&[u8]> {
    blob.get(number_at(blob, 8)?..)?.get(..number_at(blob, 12)?)
}

fn number_at(bytes: &[u8], offset: usize) -> Option<usize> {
    let digits = bytes.get(offset..)?.first_chunk()?;
    usize::try_from(u32::from_be_bytes(*digits)).ok()
}
