//! The encodings that all of LevelDB's files share.

use std::path::Path;

use crate::error::Error;
use crate::ops::aptly_import::ImportError;

/// What is wrong with some bytes.
#[derive(Debug)]
pub struct Damage(pub &'static str);

impl Damage {
    pub const CUT_SHORT: Self = Self("an entry is cut short");

    pub fn in_file(self, path: &Path) -> Error {
        ImportError::DamagedFile {
            path: path.to_owned(),
            reason: self.0,
        }
        .into()
    }
}

pub struct Cursor<'a>(&'a [u8]);

impl<'a> Cursor<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self(bytes)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn take(&mut self, length: u64) -> Result<&'a [u8], Damage> {
        let length = usize::try_from(length).map_err(|_| Damage::CUT_SHORT)?;
        self.0.split_off(..length).ok_or(Damage::CUT_SHORT)
    }

    pub fn array<const N: usize>(&mut self) -> Result<[u8; N], Damage> {
        let (array, rest) = self.0.split_first_chunk().ok_or(Damage::CUT_SHORT)?;
        self.0 = rest;
        Ok(*array)
    }

    pub fn varint(&mut self) -> Result<u64, Damage> {
        let mut value = 0;
        for shift in (0..64).step_by(7) {
            let [byte] = self.array()?;
            value |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Ok(value);
            }
        }
        Err(Damage("a number is too long"))
    }

    /// Bytes behind their length.
    pub fn counted(&mut self) -> Result<&'a [u8], Damage> {
        let length = self.varint()?;
        self.take(length)
    }
}

/// The user's key, the sequence number, and whether the write is a put.
pub fn split_internal_key(internal: &[u8]) -> Result<(&[u8], u64, bool), Damage> {
    let (key, tag) = internal.split_last_chunk().ok_or(Damage::CUT_SHORT)?;
    Ok((key, u64::from_le_bytes(*tag) >> 8, tag[0] != 0))
}

pub fn check_sum(bytes: &[u8], stored: [u8; 4]) -> Result<(), Damage> {
    let masked = crc32c::crc32c(bytes)
        .rotate_right(15)
        .wrapping_add(0xa282_ead8);
    if masked == u32::from_le_bytes(stored) {
        Ok(())
    } else {
        Err(Damage("a checksum does not match"))
    }
}
