//! The paths that a package installs, packed to a tenth of their size.
//!
//! Each path is written as how much it shares with the one before, and the rest. These entries fill
//! blocks that are compressed alone, so that the lists of a whole archive can be read side by side
//! with one block of each in memory. Format 1 wrote a path a line, which is still read.

use std::borrow::Cow;
use std::cell::RefCell;

use zstd::bulk::{Compressor, Decompressor};

use crate::format::varint;

/// No line of format 1 is empty, so none of its lists starts with this.
const PACKED: u8 = b'\n';
const BLOCK_BYTES: usize = 8 * 1024;
/// A smaller block gains too little, and can be read where it lies.
const SMALLEST_COMPRESSED: usize = 256;
const ZSTD_LEVEL: i32 = 1;

thread_local! {
    // Making one costs more than a block's worth of work.
    static COMPRESSOR: RefCell<Option<Compressor<'static>>> = RefCell::new(Compressor::new(ZSTD_LEVEL).ok());
    static DECOMPRESSOR: RefCell<Option<Decompressor<'static>>> = RefCell::new(Decompressor::new().ok());
}

/// Sorted paths, as they are stored.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct FileList(Vec<u8>);

impl FileList {
    /// Drops repeats, and paths that cannot stand on one line of Contents.
    pub fn new(paths: impl IntoIterator<Item = impl AsRef<[u8]>>) -> Self {
        let mut paths: Vec<_> = paths.into_iter().collect();
        paths.retain(|path| {
            !path.as_ref().is_empty() && memchr::memchr(b'\n', path.as_ref()).is_none()
        });
        paths.sort_unstable_by(|a, b| a.as_ref().cmp(b.as_ref()));
        paths.dedup_by(|a, b| a.as_ref() == b.as_ref());

        let (mut list, mut block, mut before) = (Self(vec![PACKED]), Vec::new(), &[][..]);
        for path in paths.iter().map(AsRef::as_ref) {
            let shared = Paths::shared_length(before, path);
            write_number(&mut block, shared);
            write_counted(&mut block, &path[shared..]);
            if block.len() >= BLOCK_BYTES {
                list.add_block(&mut block);
            }
            before = path;
        }
        list.add_block(&mut block);
        list.0.shrink_to_fit();
        list
    }

    /// A list of format 1, packed. `None` if it is packed already, or empty.
    pub(super) fn from_text(stored: &[u8]) -> Option<Self> {
        let is_text = stored.first().is_some_and(|first| *first != PACKED);
        is_text.then(|| Self::new(stored.split(|byte| *byte == b'\n')))
    }

    /// A block is its length and the bytes that are stored, which are fewer if it is compressed.
    fn add_block(&mut self, block: &mut Vec<u8>) {
        if block.is_empty() {
            return;
        }
        let compress =
            || COMPRESSOR.with_borrow_mut(|compressor| compressor.as_mut()?.compress(block).ok());
        let compressed = (block.len() >= SMALLEST_COMPRESSED)
            .then(compress)
            .flatten();
        let compressed = compressed.filter(|compressed| compressed.len() < block.len());
        write_number(&mut self.0, block.len());
        write_counted(&mut self.0, compressed.as_ref().unwrap_or(block));
        block.clear();
    }

    pub fn into_bytes(self) -> Vec<u8> {
        self.0
    }

    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }
}

/// Steps through a stored [`FileList`].
pub struct Paths<'t> {
    path: Vec<u8>,
    block: Cow<'t, [u8]>,
    /// How much of `block` has been read.
    at: usize,
    /// The blocks that are still to come, or the lines of format 1.
    rest: &'t [u8],
    is_packed: bool,
}

impl<'t> Paths<'t> {
    /// Stands before the first path.
    pub fn new(stored: &'t [u8]) -> Self {
        let blocks = stored.strip_prefix(&[PACKED]);
        Self {
            path: Vec::new(),
            block: Cow::default(),
            at: 0,
            rest: blocks.unwrap_or(stored),
            is_packed: blocks.is_some(),
        }
    }

    pub fn path(&self) -> &[u8] {
        &self.path
    }

    /// Moves to the next path, and gives how many bytes it shares with the one before. `None` at the
    /// end, or where the list cannot be read: [`Self::is_finished`] tells which.
    pub fn advance(&mut self) -> Option<usize> {
        if !self.is_packed {
            return self.next_line();
        }
        if self.at == self.block.len() {
            self.next_block()?;
        }
        let mut entries = &self.block[self.at..];
        let (shared, own) = (read_number(&mut entries)?, read_counted(&mut entries)?);
        self.path.truncate(shared);
        self.path.extend_from_slice(own);
        self.at = self.block.len() - entries.len();
        Some(shared)
    }

    pub fn is_finished(&self) -> bool {
        self.rest.is_empty() && self.at == self.block.len()
    }

    fn next_line(&mut self) -> Option<usize> {
        let (line, rest) = self.rest.split_at(memchr::memchr(b'\n', self.rest)?);
        let shared = Self::shared_length(&self.path, line);
        line.clone_into(&mut self.path);
        self.rest = &rest[1..];
        Some(shared)
    }

    fn next_block(&mut self) -> Option<()> {
        (self.block, self.at) = (Cow::default(), 0);
        let mut rest = self.rest;
        let (len, stored) = (read_number(&mut rest)?, read_counted(&mut rest)?);
        self.block = if stored.len() == len {
            Cow::Borrowed(stored)
        } else {
            DECOMPRESSOR
                .with_borrow_mut(|decompressor| {
                    decompressor.as_mut()?.decompress(stored, len).ok()
                })?
                .into()
        };
        self.rest = rest;
        Some(())
    }

    /// The length of the longest beginning that the two have in common.
    pub fn shared_length(a: &[u8], b: &[u8]) -> usize {
        let words = a.as_chunks::<8>().0.iter().zip(b.as_chunks::<8>().0);
        let whole = 8 * words.take_while(|(a, b)| a == b).count();
        let bytes = a[whole..].iter().zip(&b[whole..]);
        whole + bytes.take_while(|(a, b)| a == b).count()
    }
}

/// Seven bits a byte, the lowest first. The top bit says that more follow.
fn write_number(out: &mut Vec<u8>, number: usize) {
    varint::write(out, number as u64);
}

fn read_number(bytes: &mut &[u8]) -> Option<usize> {
    Some(u32::try_from(varint::read(bytes)?).ok()? as usize)
}

fn write_counted(out: &mut Vec<u8>, bytes: &[u8]) {
    write_number(out, bytes.len());
    out.extend_from_slice(bytes);
}

fn read_counted<'b>(bytes: &mut &'b [u8]) -> Option<&'b [u8]> {
    let len = read_number(bytes)?;
    bytes.split_off(..len)
}
