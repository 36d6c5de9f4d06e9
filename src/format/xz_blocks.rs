//! An xz stream as its index describes it, and unpacking its blocks on several cores.
//!
//! dpkg-deb cuts large data into blocks that refer to no other. Each is made into a stream of its
//! own here, so that liblzma still checks every byte.

use std::collections::VecDeque;
use std::io::{self, Cursor, Read};
use std::panic::resume_unwind;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{self, JoinHandle};

use super::{Compression, varint};

/// A stream's header has the same length.
pub(super) const FOOTER_BYTES: u64 = 12;
const LARGEST_INDEX: u64 = 1 << 20;
/// Of unpacked blocks that wait for the reader. dpkg-deb's are 24 MiB.
const MEMORY_BYTES: u64 = 80 << 20;

/// With one such reader at work, the cores are busy, and a second would only take memory.
static IS_IN_USE: AtomicBool = AtomicBool::new(false);

#[derive(Clone, Copy)]
struct Block {
    /// Without its padding.
    packed: u64,
    unpacked: u64,
}

impl Block {
    fn stored(self) -> u64 {
        self.packed.next_multiple_of(4)
    }
}

pub(super) struct Blocks {
    blocks: Vec<Block>,
    flags: [u8; 2],
}

/// How many bytes the index and the footer take, if `footer` is one.
pub(super) fn tail_length(footer: &[u8]) -> Option<u64> {
    let index = (u64::from(u32::from_le_bytes(*footer.get(4..)?.first_chunk()?)) + 1) * 4;
    (footer.ends_with(b"YZ") && index <= LARGEST_INDEX).then_some(index + FOOTER_BYTES)
}

impl Blocks {
    /// `None` unless `tail` is the end of one sound stream of `length` bytes.
    pub fn parse(tail: &[u8], length: u64) -> Option<Self> {
        let mut rest = tail.get(1..)?;
        let count = varint::read(&mut rest)?;
        let mut block = || {
            let (packed, unpacked) = (varint::read(&mut rest)?, varint::read(&mut rest)?);
            Some(Block { packed, unpacked })
        };
        let blocks = (0..count).map(|_| block()).collect::<Option<Vec<_>>>()?;
        let flags = *tail.last_chunk::<4>()?.first_chunk()?;
        let around = FOOTER_BYTES + tail.len() as u64;
        let total = blocks
            .iter()
            .try_fold(around, |sum, block| sum.checked_add(block.stored()))?;
        (total == length && write_tail(&blocks, flags) == tail).then_some(Self { blocks, flags })
    }

    pub fn unpacked_size(&self) -> u64 {
        self.blocks
            .iter()
            .fold(0, |sum, block| sum.saturating_add(block.unpacked))
    }

    /// Gives `stream` back if unpacking it on one core is as good.
    pub fn in_parallel<R: Read>(self, stream: R) -> Result<ParallelDecoder<R>, R> {
        let largest = self
            .blocks
            .iter()
            .map(|block| block.unpacked.max(block.stored()))
            .max();
        let cores = rayon::current_num_threads();
        let room = (MEMORY_BYTES / largest.unwrap_or(1).max(1)) as usize;
        if self.blocks.len().min(cores).min(room) < 2 || IS_IN_USE.swap(true, Ordering::Acquire) {
            return Err(stream);
        }
        Ok(ParallelDecoder {
            stream,
            header: None,
            flags: self.flags,
            waiting: self.blocks.into(),
            running: VecDeque::new(),
            // One more than the cores, since blocks that take unequally long are read in order.
            at_once: room.min(cores + 1),
            current: Cursor::default(),
        })
    }
}

pub(super) struct ParallelDecoder<R> {
    stream: R,
    header: Option<[u8; FOOTER_BYTES as usize]>,
    flags: [u8; 2],
    waiting: VecDeque<Block>,
    running: VecDeque<JoinHandle<io::Result<Vec<u8>>>>,
    at_once: usize,
    current: Cursor<Vec<u8>>,
}

impl<R: Read> ParallelDecoder<R> {
    fn start(&mut self, block: Block) -> io::Result<()> {
        let mut header = self.header.unwrap_or_default();
        if self.header.is_none() {
            self.stream.read_exact(&mut header)?;
        }
        let mut alone = self.header.insert(header).to_vec();
        self.stream
            .by_ref()
            .take(block.stored())
            .read_to_end(&mut alone)?;
        alone.extend(write_tail(&[block], self.flags));
        self.running
            .push_back(thread::Builder::new().spawn(move || {
                let mut unpacked = Vec::with_capacity(block.unpacked as usize);
                Compression::Xz
                    .decoder(&alone[..], block.unpacked)?
                    .read_to_end(&mut unpacked)?;
                Ok(unpacked)
            })?);
        Ok(())
    }
}

impl<R: Read> Read for ParallelDecoder<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let count = self.current.read(buffer)?;
            if count > 0 || buffer.is_empty() {
                return Ok(count);
            }
            self.current = Cursor::default();
            while self.running.len() < self.at_once
                && let Some(block) = self.waiting.pop_front()
            {
                self.start(block)?;
            }
            let Some(first) = self.running.pop_front() else {
                return Ok(0);
            };
            self.current = Cursor::new(first.join().unwrap_or_else(|panic| resume_unwind(panic))?);
        }
    }
}

impl<R> Drop for ParallelDecoder<R> {
    fn drop(&mut self) {
        self.running
            .drain(..)
            .for_each(|thread| drop(thread.join()));
        IS_IN_USE.store(false, Ordering::Release);
    }
}

/// The index and the footer of a stream of these blocks.
fn write_tail(blocks: &[Block], flags: [u8; 2]) -> Vec<u8> {
    let mut records = Vec::new();
    for block in blocks {
        varint::write(&mut records, block.packed);
        varint::write(&mut records, block.unpacked);
    }
    tail_of_records(blocks.len(), &records, flags)
}

/// The index and the footer of a stream, from the index's `count` records.
pub fn tail_of_records(count: usize, records: &[u8], flags: [u8; 2]) -> Vec<u8> {
    let mut index = vec![0];
    varint::write(&mut index, count as u64);
    index.extend(records);
    index.resize(index.len().next_multiple_of(4), 0);
    let footer = [&(index.len() as u32 / 4).to_le_bytes()[..], &flags].concat();
    let crc = |bytes: &[u8]| crc32fast::hash(bytes).to_le_bytes();
    [&index[..], &crc(&index), &crc(&footer), &footer, b"YZ"].concat()
}
