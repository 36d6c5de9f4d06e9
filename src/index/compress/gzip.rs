//! One gzip member (RFC 1952) of deflate pieces that each end on a byte and refer to no other.

use std::io::{self, Write};

use flate2::write::DeflateEncoder;

/// Deflate, no name, no time, made on Unix.
pub const HEADER: [u8; 10] = [0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 3];

/// An empty block that is marked as the last.
const LAST_BLOCK: [u8; 2] = [3, 0];

pub fn deflate(text: &[u8]) -> io::Result<Vec<u8>> {
    let output = Vec::with_capacity(text.len() / 3);
    let mut encoder = DeflateEncoder::new(output, flate2::Compression::new(6));
    encoder.write_all(text)?;
    // A sync flush: the stream is left open, and padded to a byte.
    encoder.flush()?;
    Ok(std::mem::take(encoder.get_mut()))
}

#[derive(Default)]
pub struct Trailer {
    crc: crc32fast::Hasher,
    len: u32,
}

impl Trailer {
    pub fn update(&mut self, text: &[u8]) {
        self.crc.update(text);
        self.len = self.len.wrapping_add(text.len() as u32);
    }

    pub fn finish(self) -> Vec<u8> {
        let (crc, len) = (self.crc.finalize().to_le_bytes(), self.len.to_le_bytes());
        [&LAST_BLOCK[..], &crc, &len].concat()
    }
}
