//! One gzip member (RFC 1952) of deflate pieces that each end on a byte and refer to no other.

use std::io::{self, Write};

use flate2::write::DeflateEncoder;

/// Deflate, no name, no time, made on Unix.
pub const HEADER: [u8; 10] = [0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 3];

/// With zlib-rs, indexes come out no larger than gzip makes them at its usual level 6.
const LEVEL: u32 = 5;

/// An empty block that is marked as the last.
const LAST_BLOCK: [u8; 2] = [3, 0];

/// The piece that holds `text`, and its record: the CRC of `text`.
pub fn deflate(text: &[u8]) -> io::Result<(Vec<u8>, Vec<u8>)> {
    let output = Vec::with_capacity(text.len() / 3);
    let mut encoder = DeflateEncoder::new(output, flate2::Compression::new(LEVEL));
    encoder.write_all(text)?;
    // A sync flush: the stream is left open, and padded to a byte.
    encoder.flush()?;
    let crc = crc32fast::hash(text).to_le_bytes();
    Ok((std::mem::take(encoder.get_mut()), crc.to_vec()))
}

/// The text of a piece, if it is `len` bytes long. Hashing Contents waits for this, and libdeflate
/// is the fastest at it. It cannot leave a stream open, and so does not do the deflating.
pub fn inflate(piece: &[u8], len: usize) -> Option<Vec<u8>> {
    let (closed, mut text) = ([piece, &LAST_BLOCK].concat(), vec![0; len]);
    let inflated = libdeflater::Decompressor::new().deflate_decompress(&closed, &mut text);
    (inflated == Ok(len)).then_some(text)
}

/// The end of the member, from each piece's record and plain length.
pub fn trailer<'r>(pieces: impl Iterator<Item = (&'r Vec<u8>, u32)>) -> Vec<u8> {
    let (mut crc, mut total) = (crc32fast::Hasher::new(), 0_u32);
    for (record, len) in pieces {
        let part = u32::from_le_bytes(record.first_chunk().copied().unwrap_or_default());
        crc.combine(&crc32fast::Hasher::new_with_initial_len(part, len.into()));
        total = total.wrapping_add(len);
    }
    [
        &LAST_BLOCK[..],
        &crc.finalize().to_le_bytes(),
        &total.to_le_bytes(),
    ]
    .concat()
}
