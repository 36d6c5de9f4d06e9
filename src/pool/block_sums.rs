//! A sum for each block of a large file, so that a part can be checked without reading the rest.
//!
//! The sums are an extended attribute of the file, and so come and go with it. They are taken only
//! from bytes that match the file's own sum, which is their seed: those of another file fit nothing.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;

use rustix::fs::{XattrFlags, fgetxattr, fremovexattr, fsetxattr};
use xxhash_rust::xxh3::{Xxh3, xxh3_64, xxh3_64_with_seed};

use super::best_sum;
use crate::format::PackageFile;

const ATTRIBUTE: &str = "user.debshelf.blocks";
/// What the kernel asks a mount for at once. Every block is a multiple of it.
const SMALLEST_BLOCK: u64 = 128 << 10;
/// ext4 has 4 KiB for all attributes of a file.
pub(super) const MOST_BLOCKS: usize = 448;
const SUM_BYTES: usize = size_of::<u64>();

/// How a file is cut, and how its blocks are summed.
#[derive(Clone, Copy)]
pub(super) struct BlockScheme {
    size: u64,
    block_bytes: u64,
    seed: u64,
}

impl BlockScheme {
    /// `None` for a file of one block, which its own sum checks as quickly.
    pub fn of(file: &PackageFile) -> Option<Self> {
        let size = Some(file.sums.size).filter(|size| *size > SMALLEST_BLOCK)?;
        Some(Self {
            size,
            block_bytes: size
                .div_ceil(MOST_BLOCKS as u64)
                .next_multiple_of(SMALLEST_BLOCK),
            seed: xxh3_64(best_sum(file)?.1.as_bytes()),
        })
    }

    /// The numbers of the blocks that have some of these bytes.
    pub fn covering(&self, bytes: Range<u64>) -> Range<usize> {
        let end = bytes.end.min(self.size).div_ceil(self.block_bytes);
        (bytes.start / self.block_bytes) as usize..end as usize
    }

    pub fn all(&self) -> Range<usize> {
        self.covering(0..self.size)
    }

    pub fn bytes_of(&self, block: usize) -> Range<u64> {
        let start = block as u64 * self.block_bytes;
        start..self.size.min(start + self.block_bytes)
    }

    pub fn sum(&self, block: &[u8]) -> u64 {
        xxh3_64_with_seed(block, self.seed)
    }

    /// [`Self::sum`] of a block of the file. `also` sees its bytes.
    pub fn read_sum(
        &self,
        file: &File,
        block: usize,
        mut also: impl FnMut(&[u8]),
    ) -> io::Result<u64> {
        let (mut sum, bytes) = (Xxh3::with_seed(self.seed), self.bytes_of(block));
        let mut buffer = vec![0; SMALLEST_BLOCK as usize];
        for start in bytes.clone().step_by(buffer.len()) {
            let part = &mut buffer[..(bytes.end - start).min(SMALLEST_BLOCK) as usize];
            file.read_exact_at(part, start)?;
            sum.update(part);
            also(part);
        }
        Ok(sum.digest())
    }

    /// `None` if the file has lost its sums, or never had any.
    pub fn load(&self, file: &File) -> Option<Vec<u64>> {
        let mut stored = [0; MOST_BLOCKS * SUM_BYTES];
        let length = fgetxattr(file, ATTRIBUTE, &mut stored[..]).ok()?;
        let (sums, _) = stored[..length].as_chunks();
        (length == self.all().len() * SUM_BYTES)
            .then(|| sums.iter().copied().map(u64::from_le_bytes).collect())
    }
}

/// Not every filesystem has attributes, and not every reader may write them.
pub(super) fn store(file: &File, sums: &[u64]) {
    let bytes = Vec::from_iter(sums.iter().flat_map(|sum| sum.to_le_bytes()));
    let _ = fsetxattr(file, ATTRIBUTE, &bytes, XattrFlags::empty());
}

/// After a mismatch. The next reader checks the file's own sum, which tells if the fault was in these.
pub(super) fn forget(file: &File) {
    let _ = fremovexattr(file, ATTRIBUTE);
}

/// Call it once `written` has all of `file`, whose sums were taken from those very bytes. It keeps the
/// sums of the blocks, and starts the writing to disk, so that the sync at the end has little left to do.
pub fn finish_writing(written: &File, file: &PackageFile) {
    let Some(scheme) = BlockScheme::of(file) else {
        return;
    };
    let sums = scheme
        .all()
        .map(|block| scheme.read_sum(written, block, |_| {}));
    if let Ok(sums) = sums.collect::<io::Result<Vec<_>>>() {
        store(written, &sums);
    }
    // Pages that are still to be written stay in memory.
    let _ = rustix::fs::fadvise(written, 0, None, rustix::fs::Advice::DontNeed);
}
