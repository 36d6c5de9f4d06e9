//! Getting files into the pool durably, with one sync for many.

use std::collections::BTreeSet;
use std::fs::{self, File, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use parking_lot::Mutex;
use tempfile::{NamedTempFile, TempPath};

use super::Pool;
use crate::error::{IoResultExt, Result};
use crate::format::PackageFile;

/// Up to this many files are synced one by one. Syncing the whole filesystem is cheaper for more,
/// but waits for everybody else's writes too.
const SYNC_EACH_UP_TO: usize = 32;

/// Files on their way into the pool. Threads can share it. What is not committed is removed.
pub struct Batch<'p> {
    pool: &'p Pool,
    work: PathBuf,
    pending: Mutex<Vec<(TempPath, PathBuf)>>,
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
            pending: Mutex::default(),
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
        self.pending.lock().push((written, self.pool.path(file)));
    }

    /// How many files wait for a commit.
    pub fn pending(&self) -> usize {
        self.pending.lock().len()
    }

    /// Puts the queued files in place, durably. A file gets its name only after its bytes are on
    /// disk, so a name in the pool can be trusted after a power cut. A file that is already there
    /// is replaced, which mends a damaged one. The batch can go on being used.
    pub fn commit(&self) -> Result<()> {
        let pending = std::mem::take(&mut *self.pending.lock());
        let sync_each = pending.len() <= SYNC_EACH_UP_TO;
        if sync_each {
            pending.iter().try_for_each(|(written, _)| sync(written))?;
        } else {
            self.sync_filesystem()?;
        }
        let mut directories = BTreeSet::new();
        for (written, path) in pending {
            move_into_place(written, &path)?;
            if sync_each {
                directories.extend(path.ancestors().skip(1).take(3).map(Path::to_owned));
            }
        }
        if sync_each {
            directories.iter().try_for_each(|directory| sync(directory))
        } else {
            self.sync_filesystem()
        }
    }

    fn sync_filesystem(&self) -> Result<()> {
        let directory = File::open(&self.work).on_file("open", &self.work)?;
        rustix::fs::syncfs(directory).on_file("sync", &self.pool.root)
    }
}

fn sync(path: &Path) -> Result<()> {
    File::open(path)
        .and_then(|opened| opened.sync_all())
        .on_file("sync", path)
}

fn move_into_place(mut written: TempPath, path: &Path) -> Result<()> {
    let directory = path.parent().unwrap_or(path);
    // Cleanup may remove the directory, empty as it is, between the two steps.
    let mut attempts = 3;
    loop {
        let moved = fs::create_dir_all(directory).and_then(|()| fs::rename(&written, path));
        attempts -= 1;
        match moved {
            Ok(()) => break,
            Err(error) if error.kind() == io::ErrorKind::NotFound && attempts > 0 => {}
            Err(error) => return Err(error).on_file("write", path),
        }
    }
    written.disable_cleanup(true);
    Ok(())
}
