//! ASCII armor, read leniently: files hold several blocks, comments and any line ending.

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use bstr::ByteSlice;
use pgp::armor::BlockType;
use pgp::ser::Serialize;

use super::{Result, SignError};

const BOM: &[u8] = b"\xef\xbb\xbf";

pub fn without_bom(bytes: &[u8]) -> &[u8] {
    bytes.strip_prefix(BOM).unwrap_or(bytes)
}

/// Whether the bytes are text. Every packet starts with a set high bit, but so do byte order marks.
pub fn is_armored(bytes: &[u8]) -> bool {
    let marked = [BOM, b"\xff\xfe", b"\xfe\xff"]
        .iter()
        .any(|mark| bytes.starts_with(mark));
    marked || bytes.first().is_some_and(u8::is_ascii)
}

/// The packets in `bytes`, which are binary already or any number of armored blocks.
pub fn to_binary(bytes: &[u8]) -> Result<Vec<u8>> {
    if !is_armored(bytes) {
        return Ok(bytes.to_vec());
    }
    // Armor is ASCII, so dropping every other byte also undoes UTF-16 and byte order marks.
    let text: Vec<u8> = bytes
        .iter()
        .copied()
        .filter(|byte| (1..128).contains(byte))
        .collect();
    let mut lines = text.lines().map(<[u8]>::trim_ascii);
    let mut packets = Vec::new();
    while lines.any(|line| line.starts_with(b"-----BEGIN PGP ")) {
        packets.extend(read_block(&mut lines)?);
    }
    if packets.is_empty() && !text.trim_ascii().is_empty() {
        return Err(SignError::Malformed(
            "there is no armored block in the text".into(),
        ));
    }
    Ok(packets)
}

/// Decodes the lines after a BEGIN line, up to and including the END line.
pub fn read_block<'a>(lines: &mut impl Iterator<Item = &'a [u8]>) -> Result<Vec<u8>> {
    let mut encoded = Vec::new();
    for line in lines.map(<[u8]>::trim_ascii) {
        if line.starts_with(b"-----END PGP ") {
            return STANDARD_NO_PAD
                .decode(encoded)
                .map_err(|error| SignError::Malformed(format!("bad armor: {error}")));
        }
        // RFC 9580 has readers ignore the checksum line.
        if !line.contains(&b':') && !line.starts_with(b"=") {
            encoded.extend(line.iter().filter(|&&byte| byte != b'='));
        }
    }
    Err(SignError::Malformed(
        "the armored block is cut short".into(),
    ))
}

pub fn encode(kind: BlockType, packets: &[u8]) -> Result<Vec<u8>> {
    let mut text = Vec::new();
    // GnuPG 2.2 misreads some blocks that have no checksum.
    pgp::armor::write(&Raw(packets), kind, &mut text, None, true)?;
    Ok(text)
}

struct Raw<'a>(&'a [u8]);

impl Serialize for Raw<'_> {
    fn to_writer<W: std::io::Write>(&self, writer: &mut W) -> pgp::errors::Result<()> {
        Ok(writer.write_all(self.0)?)
    }

    fn write_len(&self) -> usize {
        self.0.len()
    }
}
