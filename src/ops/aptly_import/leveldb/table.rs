//! A sorted table: blocks of writes, and an index of the blocks.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::PathBuf;

use super::wire::{Cursor, Damage, check_sum, split_internal_key};
use super::{SortedWrites, Write};
use crate::error::{IoResultExt, Result};

const FOOTER: usize = 48;
const MAGIC: [u8; 8] = 0xdb47_7524_8b80_fb57_u64.to_le_bytes();
/// The kind of compression and the checksum, behind each block.
const TRAILER: u64 = 5;

pub struct Table {
    path: PathBuf,
    file: File,
    size: u64,
}

impl Table {
    pub fn open(path: PathBuf) -> Result<Self> {
        let file = File::open(&path).on_file("open", &path)?;
        let size = file.metadata().on_file("read", &path)?.len();
        Ok(Self { path, file, size })
    }

    /// The writes to `start` and all later keys. Blocks are read as they are reached.
    pub fn writes_from(self, start: &[u8]) -> Result<SortedWrites<'_>> {
        let footer = self.read(self.size.saturating_sub(FOOTER as u64), FOOTER as u64)?;
        if !footer.ends_with(&MAGIC) {
            return Err(Damage("it does not end as a table does").in_file(&self.path));
        }
        let mut footer = Cursor::new(&footer);
        let _filter_index = self.checked(place(&mut footer))?;
        let index = self.block(self.checked(place(&mut footer))?)?;
        // The key of an index entry is at or behind the last key of its block.
        let blocks = index.into_iter().skip_while(move |(bound, _)| {
            split_internal_key(bound).is_ok_and(|(key, ..)| key < start)
        });
        let writes = blocks.flat_map(move |(_, handle)| match self.writes(&handle) {
            Ok(writes) => writes.into_iter().map(Ok).collect(),
            Err(error) => vec![Err(error)],
        });
        Ok(Box::new(writes.skip_while(move |write| {
            write
                .as_ref()
                .is_ok_and(|write| write.key.as_slice() < start)
        })))
    }

    fn writes(&self, handle: &[u8]) -> Result<Vec<Write>> {
        let entries = self.block(self.checked(place(&mut Cursor::new(handle)))?)?;
        let writes = entries.into_iter().map(|(internal, value)| {
            let (key, sequence, is_put) = split_internal_key(&internal)?;
            Ok(Write {
                key: key.to_vec(),
                sequence,
                value: is_put.then_some(value),
            })
        });
        self.checked(writes.collect())
    }

    fn block(&self, (offset, length): (u64, u64)) -> Result<Vec<KeyValue>> {
        let stored = self.read(offset, length.saturating_add(TRAILER))?;
        self.checked(unpack(&stored))
    }

    fn read(&self, offset: u64, length: u64) -> Result<Vec<u8>> {
        if offset.saturating_add(length) > self.size {
            return Err(Damage::CUT_SHORT.in_file(&self.path));
        }
        let mut bytes = vec![0; length as usize];
        self.file
            .read_exact_at(&mut bytes, offset)
            .on_file("read", &self.path)?;
        Ok(bytes)
    }

    fn checked<T>(&self, outcome: Result<T, Damage>) -> Result<T> {
        outcome.map_err(|damage| damage.in_file(&self.path))
    }
}

type KeyValue = (Vec<u8>, Vec<u8>);

/// The offset and length of a block.
fn place(handle: &mut Cursor) -> Result<(u64, u64), Damage> {
    Ok((handle.varint()?, handle.varint()?))
}

fn unpack(stored: &[u8]) -> Result<Vec<KeyValue>, Damage> {
    let (summed, sum) = stored.split_last_chunk().ok_or(Damage::CUT_SHORT)?;
    check_sum(summed, *sum)?;
    match summed.split_last() {
        Some((0, plain)) => entries(plain),
        Some((1, packed)) => {
            let plain = snap::raw::Decoder::new().decompress_vec(packed);
            entries(&plain.map_err(|_| Damage("a block does not decompress"))?)
        }
        _ => Err(Damage("a block has an unknown compression")),
    }
}

fn entries(block: &[u8]) -> Result<Vec<KeyValue>, Damage> {
    // A block ends in offsets for seeking, and their count.
    let (rest, count) = block.split_last_chunk().ok_or(Damage::CUT_SHORT)?;
    let offsets = (u32::from_le_bytes(*count) as usize).saturating_mul(4);
    let mut body = Cursor::new(&rest[..rest.len().checked_sub(offsets).ok_or(Damage::CUT_SHORT)?]);
    let mut entries: Vec<KeyValue> = Vec::new();
    while !body.is_empty() {
        let (shared, own, value) = (body.varint()?, body.varint()?, body.varint()?);
        let previous = entries.last().map_or(&[][..], |(key, _)| key);
        let key = [Cursor::new(previous).take(shared)?, body.take(own)?].concat();
        entries.push((key, body.take(value)?.to_vec()));
    }
    Ok(entries)
}
