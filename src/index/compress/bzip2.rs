//! One bzip2 stream of blocks that were compressed alone. Blocks do not end on a byte, so joining
//! them shifts bits; that is still some hundred times cheaper than compressing again.

use std::io::{self, Write};

use bzip2::write::BzEncoder;
use serde::{Deserialize, Serialize};

const HEADER: &[u8] = b"BZh9";
const END_MARK: u64 = 0x1772_4538_5090;
/// The end mark and the stream's CRC.
const TRAILER_BITS: usize = 80;
/// Fits one 900 KB block even if bzip2's first, run-length stage grows it by a quarter.
const BLOCK_INPUT: usize = 700_000;

#[derive(Serialize, Deserialize)]
struct Block {
    crc: u32,
    bits: usize,
    #[serde(with = "serde_bytes")]
    bytes: Vec<u8>,
}

/// The blocks that hold `text`, in the form that [`Stream::append`] takes.
pub fn blocks(text: &[u8]) -> io::Result<Vec<u8>> {
    let blocks = text.chunks(BLOCK_INPUT).map(|text| {
        let mut encoder = BzEncoder::new(Vec::new(), bzip2::Compression::best());
        encoder.write_all(text)?;
        only_block(&encoder.finish()?).ok_or_else(|| io::Error::other("bzip2 wrote no end mark"))
    });
    rmp_serde::to_vec(&blocks.collect::<io::Result<Vec<_>>>()?).map_err(io::Error::other)
}

fn only_block(stream: &[u8]) -> Option<Block> {
    let body = stream.strip_prefix(HEADER)?;
    // A block starts with a six-byte mark and its CRC. With one block, that is the stream's too.
    let crc = u32::from_be_bytes(*body.get(6..)?.first_chunk()?);
    let trailer = u128::from(END_MARK) << 32 | u128::from(crc);
    let tail = u128::from_be_bytes(*body.last_chunk()?);
    let padding =
        (0..8).find(|padding| (tail >> padding) & ((1 << TRAILER_BITS) - 1) == trailer)?;
    let bits = body.len() * 8 - padding - TRAILER_BITS;
    let bytes = body[..bits.div_ceil(8)].to_vec();
    Some(Block { crc, bits, bytes })
}

pub struct Stream {
    bytes: Vec<u8>,
    /// The low `spare_bits` bits do not fill a byte yet.
    spare: u32,
    spare_bits: u32,
    crc: u32,
}

impl Stream {
    pub fn new() -> Self {
        Self {
            bytes: HEADER.to_vec(),
            spare: 0,
            spare_bits: 0,
            crc: 0,
        }
    }

    pub fn append(&mut self, blocks: &[u8]) -> io::Result<()> {
        for block in rmp_serde::from_slice::<Vec<Block>>(blocks).map_err(io::Error::other)? {
            self.crc = self.crc.rotate_left(1) ^ block.crc;
            self.write(&block.bytes, block.bits);
        }
        Ok(())
    }

    fn write(&mut self, bytes: &[u8], bits: usize) {
        let (whole, rest) = bytes.split_at((bits / 8).min(bytes.len()));
        let (mut spare, shift) = (self.spare, self.spare_bits);
        self.bytes.extend(whole.iter().map(|&byte| {
            spare = spare << 8 | u32::from(byte);
            (spare >> shift) as u8
        }));
        self.spare = spare;
        if let Some(&last) = rest.first() {
            let count = (bits % 8) as u32;
            self.spare = self.spare << count | u32::from(last) >> (8 - count);
            self.spare_bits += count;
            if self.spare_bits >= 8 {
                self.spare_bits -= 8;
                self.bytes.push((self.spare >> self.spare_bits) as u8);
            }
        }
    }

    /// The bytes that are complete so far.
    pub fn take_bytes(&mut self) -> Vec<u8> {
        std::mem::take(&mut self.bytes)
    }

    pub fn finish(mut self) -> Vec<u8> {
        self.write(&END_MARK.to_be_bytes()[2..], 48);
        self.write(&self.crc.to_be_bytes(), 32);
        if self.spare_bits > 0 {
            self.bytes.push((self.spare << (8 - self.spare_bits)) as u8);
        }
        self.bytes
    }
}
