//! Memory for the pieces of a download.
//!
//! It is mapped, since the allocator would keep all that a crowd of stalled clients once held.

use std::io;
use std::ops::{Deref, DerefMut};
use std::sync::LazyLock;

use bytes::Bytes;
use memmap2::MmapMut;
use parking_lot::Mutex;

/// A client that stops reading holds one or two buffers.
const SMALL: usize = 64 << 10;
const MOST_IDLE: usize = 128;
/// Large ones take fewer system calls. There are never more than so many, in use or idle.
const LARGE: usize = 512 << 10;
const MOST_LARGE: usize = 24;

static IDLE: Mutex<Vec<MmapMut>> = Mutex::new(Vec::new());
/// Those that are not in use; `None` stands for one that has not been mapped yet.
static FREE_LARGE: LazyLock<Mutex<Vec<Option<MmapMut>>>> =
    LazyLock::new(|| Mutex::new(Vec::from_iter((0..MOST_LARGE).map(|_| None))));

/// At first it may hold bytes of an earlier download.
pub(super) struct Buffer(Option<MmapMut>);

impl Buffer {
    /// It may be shorter than `wanted`, or longer.
    pub fn new(wanted: u64) -> io::Result<Self> {
        let large = (wanted > SMALL as u64).then(|| FREE_LARGE.lock().pop());
        let (idle, size) = match large.flatten() {
            Some(large) => (large, LARGE),
            None => (IDLE.lock().pop(), SMALL),
        };
        let memory = idle.map_or_else(|| MmapMut::map_anon(size), Ok)?;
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
        if self.len() == LARGE {
            return FREE_LARGE.lock().push(self.0.take());
        }
        let mut idle = IDLE.lock();
        if idle.len() < MOST_IDLE {
            idle.extend(self.0.take());
        }
    }
}
