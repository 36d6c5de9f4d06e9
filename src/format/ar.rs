//! The ar archive that a .deb is.

use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};

use super::FormatError;

const MAGIC: &[u8; 8] = b"!<arch>\n";
const HEADER_BYTES: u64 = 60;

pub(super) struct Archive<R> {
    input: BufReader<Tracked<R>>,
    length: u64,
    next_header: u64,
}

pub(super) struct Member {
    pub name: String,
    start: u64,
    pub size: u64,
}

impl Member {
    pub fn is_first(&self) -> bool {
        self.start == MAGIC.len() as u64 + HEADER_BYTES
    }
}

impl<R: Read + Seek> Archive<R> {
    pub fn open(mut input: R) -> Result<Self, FormatError> {
        let length = input.seek(SeekFrom::End(0))?;
        input.rewind()?;
        // One read takes in a tiny package whole, and a large one is read in large steps.
        let capacity = length.clamp(1, 32 << 10) as usize;
        let mut input = BufReader::with_capacity(capacity, Tracked { input, position: 0 });
        let mut magic = [0; MAGIC.len()];
        let magic = &mut magic[..length.min(MAGIC.len() as u64) as usize];
        input.read_exact(magic)?;
        if magic.is_empty() {
            return Err(FormatError::NotADeb("the file is empty".into()));
        }
        if !MAGIC.starts_with(magic) {
            return Err(FormatError::NotADeb("it is not an ar archive".into()));
        }
        Ok(Self {
            input,
            length,
            next_header: MAGIC.len() as u64,
        })
    }

    /// Whether there is room for another member's header.
    pub fn has_header(&self) -> bool {
        self.next_header + HEADER_BYTES <= self.length
    }

    /// The next member, which is there in full.
    pub fn next_member(&mut self) -> Result<Member, FormatError> {
        let start = self.next_header + HEADER_BYTES;
        self.require_length(start)?;
        let mut header = [0; HEADER_BYTES as usize];
        self.seek(self.next_header)?;
        self.input.read_exact(&mut header)?;
        let size: u64 = str::from_utf8(header[48..58].trim_ascii())
            .ok()
            .and_then(|size| size.parse().ok())
            .filter(|_| header.ends_with(b"`\n"))
            .ok_or_else(|| {
                let at = self.next_header;
                FormatError::NotADeb(format!("the ar header at byte {at} is damaged"))
            })?;
        self.require_length(start + size)?;
        self.next_header = start + size + size % 2;
        let name = header[..16].trim_ascii_end();
        // GNU ar ends names with a slash.
        let name = name.strip_suffix(b"/").unwrap_or(name);
        Ok(Member {
            name: name.escape_ascii().to_string(),
            start,
            size,
        })
    }

    pub fn read(&mut self, member: &Member) -> Result<impl BufRead + use<'_, R>, FormatError> {
        self.seek(member.start)?;
        Ok(self.input.by_ref().take(member.size))
    }

    /// The last `length` bytes of a member, or all of a shorter one.
    pub fn tail(&mut self, member: &Member, length: u64) -> Result<Vec<u8>, FormatError> {
        let mut tail = vec![0; length.min(member.size) as usize];
        self.seek(member.start + member.size - tail.len() as u64)?;
        self.input.read_exact(&mut tail)?;
        Ok(tail)
    }

    /// Seeks without throwing the buffer away.
    fn seek(&mut self, position: u64) -> Result<(), FormatError> {
        let current = self.input.stream_position()?;
        Ok(self.input.seek_relative(position as i64 - current as i64)?)
    }

    fn require_length(&self, expected: u64) -> Result<(), FormatError> {
        if expected > self.length {
            let actual = self.length;
            return Err(FormatError::Truncated { expected, actual });
        }
        Ok(())
    }
}

/// Knows its position without asking the kernel.
struct Tracked<R> {
    input: R,
    position: u64,
}

impl<R: Read> Read for Tracked<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.input.read(buffer)?;
        self.position += count as u64;
        Ok(count)
    }
}

impl<R: Seek> Seek for Tracked<R> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.position = self.input.seek(to)?;
        Ok(self.position)
    }

    fn stream_position(&mut self) -> io::Result<u64> {
        Ok(self.position)
    }
}
