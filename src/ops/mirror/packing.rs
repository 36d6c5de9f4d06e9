//! The forms in which apt reads an index: those that we publish, and two more.

use std::io::{self, BufRead, BufReader, Read};

use serde::Serialize;
use xz2::bufread::XzDecoder;
use xz2::stream::Stream;

use crate::format::{Checksums, Compression, FormatError, Hasher, limits};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
pub enum IndexPacking {
    Usual(Compression),
    Lzma,
    Lz4,
}

impl IndexPacking {
    pub const PLAIN: Self = Self::Usual(Compression::Plain);

    /// Small and quick to unpack first.
    pub const PREFERRED: [Self; 7] = [
        Self::Usual(Compression::Zstd),
        Self::Usual(Compression::Xz),
        Self::Usual(Compression::Gzip),
        Self::Usual(Compression::Bzip2),
        Self::Lzma,
        Self::Lz4,
        Self::PLAIN,
    ];

    /// The path of this form of the index at `plain`.
    pub fn path_of(self, plain: &str) -> String {
        let extension = match self {
            Self::Usual(compression) => compression.extension(),
            Self::Lzma => ".lzma",
            Self::Lz4 => ".lz4",
        };
        [plain, extension].concat()
    }

    /// The text, which fails at its end unless it has the `expected` sums.
    pub fn unpack(
        self,
        packed: impl BufRead + Send + 'static,
        expected: Option<Checksums>,
    ) -> io::Result<impl Read + Send> {
        let (compression, input): (_, Box<dyn BufRead + Send>) = match self {
            Self::Usual(compression) => (compression, Box::new(packed)),
            Self::Lzma => {
                let stream = Stream::new_lzma_decoder(limits::DECODER_MEMORY_BYTES)?;
                let text = XzDecoder::new_stream(packed, stream);
                (Compression::Plain, Box::new(BufReader::new(text)))
            }
            Self::Lz4 => {
                let text = lz4_flex::frame::FrameDecoder::new(packed);
                (Compression::Plain, Box::new(text))
            }
        };
        let strongest = expected.and_then(|sums| sums.kinds().next_back());
        Ok(CheckedText {
            text: compression.decoder(input, limits::INDEX_BYTES)?,
            hasher: Hasher::new(strongest.as_slice()),
            expected,
        })
    }
}

struct CheckedText<R> {
    text: R,
    hasher: Hasher,
    expected: Option<Checksums>,
}

impl<R: Read> Read for CheckedText<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.text.read(buffer)?;
        self.hasher.update(&buffer[..count]);
        if let Some(expected) = self.expected.take_if(|_| count == 0 && !buffer.is_empty()) {
            let unpacked =
                |error: FormatError| io::Error::other(format!("unpacked, it has a {error}"));
            (expected.verify(&self.hasher.clone().finish())).map_err(unpacked)?;
        }
        Ok(count)
    }
}
