//! The compression formats of indexes and of the members of a .deb.

use std::io::{self, BufRead, Read};
use std::str::FromStr;

use bzip2::bufread::MultiBzDecoder;
use flate2::bufread::GzDecoder;
use serde::{Deserialize, Serialize};
use xz2::bufread::XzDecoder;
use xz2::stream::{CONCATENATED, Stream};

use super::{FormatError, limits};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Compression {
    #[serde(rename = "plain")]
    Plain,
    #[serde(rename = "gz")]
    Gzip,
    #[serde(rename = "xz")]
    Xz,
    #[serde(rename = "zst")]
    Zstd,
    #[serde(rename = "bz2")]
    Bzip2,
}

impl Compression {
    pub const ALL: [Self; 5] = [Self::Plain, Self::Gzip, Self::Xz, Self::Zstd, Self::Bzip2];

    /// With its dot; empty for [`Plain`](Self::Plain).
    pub fn extension(self) -> &'static str {
        match self {
            Self::Plain => "",
            Self::Gzip => ".gz",
            Self::Xz => ".xz",
            Self::Zstd => ".zst",
            Self::Bzip2 => ".bz2",
        }
    }

    /// Reads all the streams of `input` in bounded memory, and fails past `limit` bytes of output.
    pub fn decoder<R: BufRead>(self, input: R, limit: u64) -> io::Result<Decoder<R>> {
        let codec = match self {
            Self::Plain => Codec::Plain(input),
            Self::Gzip => Codec::Gzip(Some(Box::new(GzDecoder::new(input)))),
            Self::Xz => {
                let stream =
                    Stream::new_stream_decoder(limits::DECODER_MEMORY_BYTES, CONCATENATED)?;
                Codec::Xz(XzDecoder::new_stream(input, stream))
            }
            Self::Zstd => {
                let mut decoder = zstd::Decoder::with_buffer(input)?;
                decoder.window_log_max(limits::DECODER_MEMORY_BYTES.ilog2())?;
                Codec::Zstd(decoder)
            }
            Self::Bzip2 => Codec::Bzip2(MultiBzDecoder::new(input)),
        };
        Ok(Decoder::new(codec, limit))
    }
}

impl FromStr for Compression {
    type Err = FormatError;

    fn from_str(text: &str) -> Result<Self, FormatError> {
        match text {
            "plain" | "none" => Ok(Self::Plain),
            "gz" | "gzip" => Ok(Self::Gzip),
            "xz" => Ok(Self::Xz),
            "zst" | "zstd" => Ok(Self::Zstd),
            "bz2" | "bzip2" => Ok(Self::Bzip2),
            _ => Err(FormatError::invalid(
                "compression",
                text,
                "choose plain, gz, xz, zst or bz2",
            )),
        }
    }
}

pub struct Decoder<R: BufRead> {
    codec: Codec<R>,
    produced: u64,
    limit: u64,
}

enum Codec<R: BufRead> {
    Plain(R),
    /// The member being read; none after the last.
    Gzip(Option<Box<GzDecoder<R>>>),
    Xz(XzDecoder<R>),
    Zstd(zstd::Decoder<'static, R>),
    Bzip2(MultiBzDecoder<R>),
}

impl<R: BufRead> Decoder<R> {
    fn new(codec: Codec<R>, limit: u64) -> Self {
        Self {
            codec,
            produced: 0,
            limit,
        }
    }

    /// The format before xz, which only old packages use.
    pub(super) fn lzma(input: R, limit: u64) -> io::Result<Self> {
        let stream = Stream::new_lzma_decoder(limits::DECODER_MEMORY_BYTES)?;
        Ok(Self::new(
            Codec::Xz(XzDecoder::new_stream(input, stream)),
            limit,
        ))
    }
}

impl<R: BufRead> Read for Decoder<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if buffer.is_empty() {
            return Ok(0);
        }
        let count = match &mut self.codec {
            Codec::Plain(input) => input.read(buffer),
            Codec::Gzip(member) => read_gzip(member, buffer),
            Codec::Xz(decoder) => decoder.read(buffer),
            Codec::Zstd(decoder) => decoder.read(buffer),
            Codec::Bzip2(decoder) => decoder.read(buffer),
        }?;
        self.produced += count as u64;
        if self.produced > self.limit {
            return Err(io::Error::other(FormatError::TooLarge {
                what: "the decompressed size",
                limit: self.limit,
            }));
        }
        Ok(count)
    }
}

/// Goes from member to member and, as zlib does, ignores padding after the last.
fn read_gzip<R: BufRead>(
    member: &mut Option<Box<GzDecoder<R>>>,
    buffer: &mut [u8],
) -> io::Result<usize> {
    const FIRST_MAGIC_BYTE: u8 = 0x1f;
    while let Some(decoder) = member {
        let count = decoder.read(buffer)?;
        if count > 0 {
            return Ok(count);
        }
        let another = decoder.get_mut().fill_buf()?.first() == Some(&FIRST_MAGIC_BYTE);
        let ended = member.take().filter(|_| another);
        *member = ended.map(|ended| Box::new(GzDecoder::new(ended.into_inner())));
    }
    Ok(0)
}
