//! One xz stream of blocks that were compressed alone. A stream is a header, its blocks, an index
//! with a record for each block, and a footer.

use std::io::{self, Write};

use xz2::stream::{Check, Filters, LzmaOptions, Stream};
use xz2::write::XzEncoder;

use crate::format::xz_blocks;

const MAGIC: &[u8] = b"\xfd7zXZ\0";
/// Blocks are checked by CRC-32.
const FLAGS: [u8; 2] = [0, 1];
/// The length of the header, and of the footer.
const END_LEN: usize = 12;
/// A chunk is seldom larger, and the preset's own 8 MiB would cost 90 MB of memory a thread.
const DICTIONARY_SIZE: u32 = 1 << 19;

/// The block that holds `text`, which is not empty, and its index record.
pub fn block(text: &[u8]) -> io::Result<(Vec<u8>, Vec<u8>)> {
    let mut options = LzmaOptions::new_preset(6)?;
    options.dict_size(DICTIONARY_SIZE);
    let stream = Stream::new_stream_encoder(Filters::new().lzma2(&options), Check::Crc32)?;
    let mut encoder = XzEncoder::new_stream(Vec::new(), stream);
    encoder.write_all(text)?;
    split(&encoder.finish()?).ok_or_else(|| io::Error::other("liblzma wrote no single block"))
}

fn split(stream: &[u8]) -> Option<(Vec<u8>, Vec<u8>)> {
    let (body, footer) = stream.get(END_LEN..)?.split_last_chunk::<END_LEN>()?;
    let index_len = (u32::from_le_bytes(*footer[4..].first_chunk()?) as usize + 1) * 4;
    let (block, index) = body.split_at_checked(body.len().checked_sub(index_len)?)?;
    // After the index's mark and its count of 1 come the record's two numbers.
    let numbers = index.strip_prefix(&[0, 1])?;
    let (last, _) = numbers
        .iter()
        .enumerate()
        .filter(|(_, byte)| **byte < 0x80)
        .nth(1)?;
    Some((block.to_vec(), numbers[..=last].to_vec()))
}

pub fn header() -> Vec<u8> {
    [MAGIC, &FLAGS, &crc32fast::hash(&FLAGS).to_le_bytes()].concat()
}

/// The index and the footer.
pub fn trailer(records: &[Vec<u8>]) -> Vec<u8> {
    xz_blocks::tail_of_records(records.len(), &records.concat(), FLAGS)
}
