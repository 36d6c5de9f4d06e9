//! Getting files into the pool durably, with one sync for many.

use std::collections::BTreeSet;
use std::fs::{File, Permissions};
use std::io::{self, Read, Write};
use std::mem;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use parking_lot::Mutex;
use tempfile::{NamedTempFile, TempPath};

use super::scratch::{ScratchPool, directories};
use super::{Pool, rename_into_pool};
use crate::error::{IoResultExt, Result};
use crate::format::PackageFile;

/// Up to this many files are synced one by one. Syncing the whole filesystem is cheaper for more,
/// but waits for everybody else's writes too.
const SYNC_EACH_UP_TO: usize = 32;
/// Files in memory are written this many at a time, while the processor has the filesystem's code
/// and directories at hand.
const WRITTEN_AT_ONCE: usize = 64;
/// While one thread writes, the others go on adding until this many wait.
const MOST_IN_MEMORY: usize = 256;

/// Files on their way into the pool. Threads can share it. What is not committed is removed.
pub struct Batch<'p> {
    pool: &'p Pool,
    work: PathBuf,
    in_memory: Mutex<Vec<Unwritten>>,
    scratch: Mutex<Option<ScratchPool>>,
    /// Files outside the scratch pool, with their paths in the pool.
    loose: Mutex<Vec<(TempPath, String)>>,
}

struct Unwritten {
    relative_path: String,
    bytes: Vec<u8>,
}

/// A file being written. It is removed unless it is given to [`Batch::add`].
pub struct Incoming(NamedTempFile);

impl Incoming {
    pub fn file(&self) -> &File {
        self.0.as_file()
    }

    pub fn path(&self) -> &Path {
        self.0.path()
    }

    /// Gives up the descriptor, for [`Batch::add_path`] later.
    pub fn close(self) -> TempPath {
        self.0.into_temp_path()
    }
}

impl Write for Incoming {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.as_file().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Pool {
    pub fn batch(&self) -> Result<Batch<'_>> {
        Ok(Batch {
            pool: self,
            work: self.work_directory()?,
            in_memory: Mutex::default(),
            scratch: Mutex::default(),
            loose: Mutex::default(),
        })
    }
}

impl Batch<'_> {
    pub fn create(&self) -> Result<Incoming> {
        let mut builder = tempfile::Builder::new();
        builder
            .rand_bytes(12)
            .permissions(Permissions::from_mode(0o666));
        let created = builder.tempfile_in(&self.work);
        created.map(Incoming).on_file("write in", &self.work)
    }

    /// Queues `written` to become `file`, whose sums the caller has taken from those very bytes.
    pub fn add(&self, written: Incoming, file: &PackageFile) {
        self.add_path(written.close(), file);
    }

    /// [`Self::add`] for a file that the caller made in [`Pool::work_directory`].
    pub fn add_path(&self, written: TempPath, file: &PackageFile) {
        self.loose.lock().push((written, Pool::relative_path(file)));
    }

    /// Queues a copy of another pool's file, unless that is missing or damaged.
    pub fn add_copy(&self, from: &Pool, file: &PackageFile) -> Result<()> {
        let (mut original, copy) = (from.open(file)?, self.create()?);
        io::copy(&mut original, &mut copy.file()).on_file("copy a file to", &self.pool.root)?;
        from.check(file, copy.file())?;
        self.add(copy, file);
        Ok(())
    }

    /// [`Self::add`] for a small file. After an error, others that were queued may be gone too.
    pub fn add_bytes(&self, bytes: Vec<u8>, file: &PackageFile) -> Result<()> {
        let relative_path = Pool::relative_path(file);
        let unwritten = Unwritten {
            relative_path,
            bytes,
        };
        // Only a path that is made of a hash is sure to lie inside the scratch pool.
        if file.pool_path.is_some() {
            return self.write_loose(unwritten);
        }
        let mut in_memory = self.in_memory.lock();
        in_memory.push(unwritten);
        let waiting = in_memory.len();
        drop(in_memory);
        let scratch = match waiting {
            ..WRITTEN_AT_ONCE => None,
            WRITTEN_AT_ONCE..MOST_IN_MEMORY => self.scratch.try_lock(),
            MOST_IN_MEMORY.. => Some(self.scratch.lock()),
        };
        scratch.map_or(Ok(()), |mut scratch| self.write_out(&mut scratch))
    }

    /// Writes the files that are in memory.
    fn write_out(&self, slot: &mut Option<ScratchPool>) -> Result<()> {
        let files = mem::take(&mut *self.in_memory.lock());
        for file in files {
            let directory = directories(&file.relative_path).last().unwrap_or_default();
            if self.pool.root.join(directory).exists() {
                self.write_loose(file)?;
            } else {
                let scratch = slot
                    .take()
                    .map_or_else(|| ScratchPool::new(&self.work), Ok)?;
                *slot = Some(scratch.with(file.relative_path, &file.bytes)?);
            }
        }
        Ok(())
    }

    fn write_loose(&self, file: Unwritten) -> Result<()> {
        let mut incoming = self.create()?;
        let written = incoming.write_all(&file.bytes);
        written.on_file("write", incoming.path())?;
        let queued = (incoming.close(), file.relative_path);
        self.loose.lock().push(queued);
        Ok(())
    }

    /// Puts the queued files in place, durably. A file gets its name only after its bytes are on
    /// disk, so a name in the pool can be trusted after a power cut. A file that is already there
    /// is replaced, which mends a damaged one, unless it is sound and has hard links. The batch can
    /// go on being used.
    pub fn commit(&self) -> Result<()> {
        let mut slot = self.scratch.lock();
        self.write_out(&mut slot)?;
        let scratch = slot.take();
        drop(slot);
        let loose = mem::take(&mut *self.loose.lock());
        let laid_out = scratch.as_ref().map_or(0, |scratch| scratch.files().len());
        if loose.len() + laid_out > SYNC_EACH_UP_TO {
            self.sync_filesystem()?;
            self.put_in_place(scratch, loose)?;
            return self.sync_filesystem();
        }

        let mut changed = BTreeSet::new();
        let mut sync_file = |written: &Path, relative_path: &str| {
            let path = self.pool.root.join(relative_path);
            changed.extend(path.ancestors().skip(1).take(3).map(Path::to_owned));
            sync(written)
        };
        for (written, relative_path) in &loose {
            sync_file(written, relative_path)?;
        }
        if let Some(scratch) = &scratch {
            for relative_path in scratch.files() {
                sync_file(&scratch.root().join(relative_path), relative_path)?;
            }
        }
        self.put_in_place(scratch, loose)?;
        changed.iter().try_for_each(|directory| sync(directory))
    }

    fn put_in_place(
        &self,
        scratch: Option<ScratchPool>,
        loose: Vec<(TempPath, String)>,
    ) -> Result<()> {
        if let Some(scratch) = scratch {
            scratch.empty_into(&self.pool.root)?;
        }
        for (mut written, relative_path) in loose {
            let path = self.pool.root.join(relative_path);
            if is_linked_copy(&path, &written).unwrap_or(false) {
                continue;
            }
            rename_into_pool(&written, &path).on_file("write", &path)?;
            written.disable_cleanup(true);
        }
        Ok(())
    }

    fn sync_filesystem(&self) -> Result<()> {
        let directory = File::open(&self.work).on_file("open", &self.work)?;
        rustix::fs::syncfs(directory).on_file("sync", &self.pool.root)
    }
}

/// Whether `present` has the bytes of `new`, and other names. Replacing it would part it from the
/// exports that link to it, and so store it twice.
fn is_linked_copy(present: &Path, new: &Path) -> io::Result<bool> {
    const BLOCK: u64 = 1 << 16;
    let found = present.metadata()?;
    if found.nlink() < 2 || found.len() != new.metadata()?.len() {
        return Ok(false);
    }
    let files = [File::open(present)?, File::open(new)?];
    let mut blocks = [Vec::new(), Vec::new()];
    for _ in 0..found.len().div_ceil(BLOCK) {
        for (file, block) in files.iter().zip(&mut blocks) {
            block.clear();
            file.take(BLOCK).read_to_end(block)?;
        }
        if blocks[0] != blocks[1] {
            return Ok(false);
        }
    }
    Ok(true)
}

fn sync(path: &Path) -> Result<()> {
    File::open(path)
        .and_then(|opened| opened.sync_all())
        .on_file("sync", path)
}
