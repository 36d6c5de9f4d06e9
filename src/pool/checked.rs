//! Reading a pool file so that no byte is given out before it has been checked.

use std::fs::{File, Metadata};
use std::io::{self, IoSliceMut};
use std::ops::Range;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use quick_cache::sync::Cache;
use rustix::fs::{Advice, fadvise};
use rustix::io::{ReadWriteFlags, preadv2};

use super::block_sums::{self, BlockScheme, MOST_BLOCKS};
use super::{Pool, PoolError, best_sum};
use crate::error::{IoResultExt, Result};
use crate::format::{Hasher, PackageFile, Sha256};

const REMEMBERED_FILES: usize = 1 << 17;

/// A file's inode and ctime, which any write changes.
type Incarnation = (u64, i64, i64);

fn incarnation(found: &Metadata) -> Incarnation {
    (found.ino(), found.ctime(), found.ctime_nsec())
}

/// A bit for each block of a file that has been found sound.
#[derive(Default)]
struct SoundBlocks([AtomicU64; MOST_BLOCKS.div_ceil(64)]);

impl SoundBlocks {
    fn has(&self, block: usize) -> bool {
        self.0[block / 64].load(Ordering::Relaxed) >> (block % 64) & 1 == 1
    }

    fn insert(&self, block: usize) {
        self.0[block / 64].fetch_or(1 << (block % 64), Ordering::Relaxed);
    }
}

/// What has been checked of the files that were opened lately. `None` stands for all of a file.
pub struct Checks(Cache<(Sha256, Incarnation), Option<Arc<SoundBlocks>>>);

impl Default for Checks {
    fn default() -> Self {
        Self(Cache::new(REMEMBERED_FILES))
    }
}

pub struct CheckedFile {
    file: File,
    place: SoundPlace,
    /// `None` if all of it is known to be sound.
    blocks: Option<Blocks>,
}

struct Blocks {
    scheme: BlockScheme,
    sums: Vec<u64>,
    sound: Arc<SoundBlocks>,
}

/// Where a file was found sound, and how to tell that it is still the same.
#[derive(Clone)]
pub struct SoundPlace {
    path: Arc<PathBuf>,
    incarnation: Incarnation,
}

impl Checks {
    /// For a file that was hashed as it was written.
    pub fn note_sound(&self, id: Sha256, found: &Metadata) {
        self.0.insert((id, incarnation(found)), None);
    }

    /// Takes a file from [`Pool::open`], and its id. One without block sums is read whole, once.
    pub fn begin(
        &self,
        pool: &Pool,
        file: &PackageFile,
        id: Sha256,
        opened: File,
    ) -> Result<CheckedFile> {
        let path = pool.path(file);
        let incarnation = incarnation(&opened.metadata().on_file("read", &path)?);
        let (key, scheme) = ((id, incarnation), BlockScheme::of(file));
        let sums = scheme.and_then(|scheme| scheme.load(&opened));
        let mut blocks = None;
        if let Some((scheme, sums)) = scheme.zip(sums) {
            let first_time = || -> Result<_> { Ok(Some(Arc::default())) };
            let sound = self.0.get_or_insert_with(&key, first_time)?;
            let sound = sound.filter(|sound| !scheme.all().all(|block| sound.has(block)));
            blocks = sound.map(|sound| Blocks {
                scheme,
                sums,
                sound,
            });
        } else if self
            .0
            .get_or_insert_with(&key, || check_whole(pool, file, &opened).map(|()| None))?
            .is_some()
        {
            // Its block sums could be read a moment ago.
            check_whole(pool, file, &opened)?;
        }
        if blocks.is_some() {
            let _ = fadvise(&opened, 0, None, Advice::Sequential);
        }
        let path = Arc::new(path);
        Ok(CheckedFile {
            file: opened,
            place: SoundPlace { path, incarnation },
            blocks,
        })
    }
}

/// Leaves block sums for the next time, if the file may be given any.
fn check_whole(pool: &Pool, file: &PackageFile, opened: &File) -> Result<()> {
    let Some((scheme, (kind, expected))) = BlockScheme::of(file).zip(best_sum(file)) else {
        return pool.check(file, opened);
    };
    let mut hasher = Hasher::new(&[kind]);
    let sums =
        (scheme.all()).map(|block| scheme.read_sum(opened, block, |part| hasher.update(part)));
    let sums = sums
        .collect::<io::Result<Vec<_>>>()
        .on_file("read", pool.path(file))?;
    if hasher.finish().hex(kind) != Some(expected) {
        return Err(PoolError::mismatch(pool.path(file), kind).into());
    }
    block_sums::store(opened, &sums);
    Ok(())
}

impl CheckedFile {
    /// Checks these bytes ahead of reading them. The range may reach past the end.
    pub fn check(&self, bytes: Range<u64>) -> Result<()> {
        self.check_blocks(bytes, (0, &[]))
    }

    /// `at_hand` is an offset and bytes that were just read there, which are not read again.
    fn check_blocks(&self, bytes: Range<u64>, at_hand: (u64, &[u8])) -> Result<()> {
        let Some(Blocks {
            scheme,
            sums,
            sound,
        }) = &self.blocks
        else {
            return Ok(());
        };
        let path = &*self.place.path;
        for block in scheme.covering(bytes).filter(|block| !sound.has(*block)) {
            let (wanted, (offset, held)) = (scheme.bytes_of(block), at_hand);
            let start = wanted.start.checked_sub(offset);
            let sum = match start
                .and_then(|start| held.get(start as usize..(wanted.end - offset) as usize))
            {
                Some(bytes) => scheme.sum(bytes),
                None => scheme
                    .read_sum(&self.file, block, |_| {})
                    .on_file("read", path)?,
            };
            if sum != sums[block] {
                block_sums::forget(&self.file);
                let reason = format!("bytes {} to {} have changed", wanted.start, wanted.end - 1);
                return Err(PoolError::Damaged {
                    path: path.clone(),
                    reason,
                }
                .into());
            }
            sound.insert(block);
        }
        Ok(())
    }

    fn is_checked(&self, bytes: Range<u64>) -> bool {
        (self.blocks.as_ref())
            .is_none_or(|it| it.scheme.covering(bytes).all(|block| it.sound.has(block)))
    }

    pub fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        let count = self.file.read_at(buffer, offset)?;
        self.check_blocks(offset..offset + count as u64, (offset, &buffer[..count]))
            .map_err(io::Error::other)?;
        Ok(count)
    }

    /// Reads as much as is in memory and checked, which may be nothing. It does not wait for the disk.
    pub fn read_cached(&self, buffer: &mut [u8], offset: u64) -> usize {
        if !self.is_checked(offset..offset + buffer.len() as u64) {
            return 0;
        }
        let buffers = &mut [IoSliceMut::new(buffer)];
        preadv2(&self.file, buffers, offset, ReadWriteFlags::NOWAIT).unwrap_or(0)
    }

    /// Checks all that is left.
    pub fn into_file(self) -> Result<File> {
        self.check(0..u64::MAX).map(|()| self.file)
    }

    /// `None` until all of it has been checked.
    pub fn place(&self) -> Option<SoundPlace> {
        self.is_checked(0..u64::MAX).then(|| self.place.clone())
    }
}

impl SoundPlace {
    /// `None` if the file has changed or gone.
    pub fn open(&self) -> Option<CheckedFile> {
        let file = File::open(&*self.path).ok()?;
        (incarnation(&file.metadata().ok()?) == self.incarnation).then(|| CheckedFile {
            file,
            place: self.clone(),
            blocks: None,
        })
    }
}
