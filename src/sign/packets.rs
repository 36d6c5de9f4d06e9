//! Cuts a stream into packets without parsing them, so that one we cannot read spoils no other
//! and a keyring can be written back as it was.

use bytes::Bytes;
use pgp::packet::{Packet, PacketParser, Signature};

use super::{Result, SignError};

pub const SIGNATURE: u8 = 2;
pub const SECRET_KEY: u8 = 5;
pub const PUBLIC_KEY: u8 = 6;
pub const SECRET_SUBKEY: u8 = 7;
const MARKER: u8 = 10;
const TRUST: u8 = 12;
pub const USER_ID: u8 = 13;
pub const PUBLIC_SUBKEY: u8 = 14;
const PADDING: u8 = 21;

#[derive(Debug, Clone)]
pub struct RawPacket {
    pub tag: u8,
    /// The header and the body.
    pub bytes: Bytes,
    header_len: usize,
}

/// One packet can be written under several forms of header.
impl PartialEq for RawPacket {
    fn eq(&self, other: &Self) -> bool {
        self.tag == other.tag && self.body() == other.body()
    }
}

impl RawPacket {
    pub fn body(&self) -> &[u8] {
        &self.bytes[self.header_len..]
    }

    pub fn parse(&self) -> Option<Packet> {
        PacketParser::new(&self.bytes[..]).next()?.ok()
    }

    pub fn signature(&self) -> Option<Signature> {
        match self.parse()? {
            Packet::Signature(signature) => Some(signature),
            _ => None,
        }
    }
}

/// Every packet but GnuPG's trust packets and those that carry nothing.
pub fn split(stream: Vec<u8>) -> Result<Vec<RawPacket>> {
    let mut rest = Bytes::from(stream);
    let mut packets = Vec::new();
    while !rest.is_empty() {
        let (tag, header_len, body_len) = header(&rest)
            .ok_or_else(|| SignError::Malformed("a packet header is not readable".into()))?;
        if body_len > rest.len() - header_len {
            return Err(SignError::Malformed("a packet is cut short".into()));
        }
        let bytes = rest.split_to(header_len + body_len);
        if !matches!(tag, MARKER | TRUST | PADDING) {
            packets.push(RawPacket {
                tag,
                bytes,
                header_len,
            });
        }
    }
    Ok(packets)
}

pub fn join<'a>(packets: impl IntoIterator<Item = &'a RawPacket>) -> Vec<u8> {
    let parts: Vec<&[u8]> = packets
        .into_iter()
        .map(|packet| &packet.bytes[..])
        .collect();
    parts.concat()
}

/// Groups packets into transferable keys: each starts at a primary key.
pub fn keys(packets: &[RawPacket]) -> impl Iterator<Item = &[RawPacket]> {
    packets.chunk_by(|_, next| !matches!(next.tag, PUBLIC_KEY | SECRET_KEY))
}

/// The tag, header length and body length. Keys and signatures never have open-ended lengths.
fn header(bytes: &[u8]) -> Option<(u8, usize, usize)> {
    let number = |start: usize, len: usize| {
        let digits = bytes.get(start..start + len)?;
        Some(
            digits
                .iter()
                .fold(0, |sum, &byte| sum << 8 | usize::from(byte)),
        )
    };
    let first = *bytes.first()?;
    match first >> 6 {
        0b11 => {
            let (header_len, body_len) = match number(1, 1)? {
                short @ 0..192 => (2, short),
                192..224 => (3, number(1, 2)? - (192 << 8) + 192),
                255 => (6, number(2, 4)?),
                _ => return None,
            };
            Some((first & 0x3f, header_len, body_len))
        }
        0b10 if first & 3 != 3 => {
            let width = 1 << (first & 3);
            Some((first >> 2 & 0xf, 1 + width, number(1, width)?))
        }
        _ => None,
    }
}
