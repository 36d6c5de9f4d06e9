//! Memory for the pieces of a download.
//!
//! It is mapped, since the allocator would keep all that a crowd of stalled clients once held.

use std::io;
use std::ops::{Deref, DerefMut};

use bytes::Bytes;
use memmap2::MmapMut;
use parking_lot::Mutex;

/// A client that stops reading holds one or two buffers.
pub(super) const SIZE: usize = 64 << 10;
const MOST_IDLE: usize = 128;

static IDLE: Mutex<Vec<MmapMut>> = Mutex::new(Vec::new());

/// At first it may hold bytes of an earlier download.
pub(super) struct Buffer(Option<MmapMut>);

impl Buffer {
    pub fn new() -> io::Result<Self> {
        let idle = IDLE.lock().pop();
        let memory = idle.map_or_else(|| MmapMut::map_anon(SIZE), Ok)?;
        Ok(Self(Some(memory)))
    }

    /// The first `length` bytes, which must have been written.
    pub fn into_bytes(self, length: usize) -> Bytes {
        Bytes::from_owner(self).slice(..length)
    }
}

impl Deref for Buffer {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        self.0.as_deref().unwrap_or_default()
    }
}

impl DerefMut for Buffer {
    fn deref_mut(&mut self) -> &mut [u8] {
        self.0.as_deref_mut().unwrap_or_default()
    }
}

impl AsRef<[u8]> for Buffer {
    fn as_ref(&self) -> &[u8] {
        self
    }
}

impl Drop for Buffer {
    fn drop(&mut self) {
        let mut idle = IDLE.lock();
        if idle.len() < MOST_IDLE {
            idle.extend(self.0.take());
        }
    }
}
