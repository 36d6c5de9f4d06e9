//! The store's directory and its two files, and the locks that we take on them.

use std::fs::{self, DirBuilder, File, Metadata, OpenOptions, TryLockError};
use std::io;
use std::os::unix::fs::{DirBuilderExt, MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use parking_lot::{Mutex, MutexGuard};
use rustix::fs::{FallocateFlags, fallocate};
use rustix::process::{Flock, FlockType, fcntl_getlk};

use super::environment::MAX_READERS;
use super::reader_id::FIRST_ID;
use crate::error::{Error, IoResultExt, Result};
use crate::store::StoreError;
use crate::store::error::{Flaw, Holder};
use crate::store::locks::uninterrupted;

/// A cache line for each reader, and room for the header.
const LOCK_FILE_LEN: u64 = MAX_READERS as u64 * 64 + 4096;

pub fn data_file(directory: &Path) -> PathBuf {
    directory.join("data.mdb")
}

pub(super) fn lock_file(directory: &Path) -> PathBuf {
    directory.join("lock.mdb")
}

/// What cannot be looked at may well be there.
pub(super) fn exists(path: &Path) -> bool {
    !fs::symlink_metadata(path).is_err_and(|error| is_absence(&error))
}

fn is_absence(error: &io::Error) -> bool {
    use io::ErrorKind::{NotADirectory, NotFound};
    matches!(error.kind(), NotFound | NotADirectory)
}

pub(super) fn lost(directory: &Path, flaw: Flaw) -> Error {
    let path = data_file(directory);
    StoreError::Lost { path, flaw }.into()
}

pub(super) fn create_directory(directory: &Path) -> Result<()> {
    if let Some(root) = directory.parent() {
        fs::create_dir_all(root).on_file("create", root)?;
    }
    let mut builder = DirBuilder::new();
    builder.recursive(true).mode(0o770);
    builder.create(directory).on_file("create", directory)
}

/// LMDB would make its files 0600. Making them first lets the umask admit a group.
pub(super) fn create_file(path: &Path) -> io::Result<File> {
    let mut options = OpenOptions::new();
    options.write(true).create_new(true).mode(0o660).open(path)
}

/// Never opens one that exists: closing it would give up the locks that LMDB has on it.
pub(super) fn create_lock_file(directory: &Path) -> Result<()> {
    let path = lock_file(directory);
    match create_file(&path) {
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists => Ok(()),
        created => {
            let file = created.on_file("create", &path)?;
            // It is mapped, so on a full disk a reader that touched a hole in it would get SIGBUS.
            // Not every filesystem can allocate ahead.
            let _ = fallocate(file, FallocateFlags::KEEP_SIZE, 0, LOCK_FILE_LEN);
            Ok(())
        }
    }
}

fn open_part(directory: &Path, path: &Path) -> Result<File> {
    match File::open(path) {
        Err(error) if is_absence(&error) => Err(lost(directory, Flaw::Missing)),
        opened => opened.on_file("open", path),
    }
}

/// A shared lock on the directory, which every process that has the store open holds.
pub(super) struct Presence {
    _directory: File,
}

impl Presence {
    pub fn wait(directory: &Path) -> Result<Self> {
        let opened = open_part(directory, directory)?;
        uninterrupted(|| opened.lock_shared()).on_file("lock", directory)?;
        Ok(Self { _directory: opened })
    }

    pub fn attempt(directory: &Path) -> Result<Self> {
        let opened = open_part(directory, directory)?;
        match opened.try_lock_shared() {
            Ok(()) => Ok(Self { _directory: opened }),
            Err(TryLockError::WouldBlock) => Err(StoreError::InUse {
                path: directory.to_owned(),
                user: Holder(None),
            }
            .into()),
            Err(TryLockError::Error(error)) => Err(error).on_file("lock", directory),
        }
    }
}

pub(super) struct Files {
    pub directory: PathBuf,
    data: Mutex<File>,
    /// Each file's path, and the device and inode that it had.
    opened: [(PathBuf, (u64, u64)); 2],
    /// Once it is opened, it stays so: see [`create_lock_file`].
    lock: OnceLock<File>,
    _presence: Option<Presence>,
}

pub(super) struct WriterLock<'f>(MutexGuard<'f, File>);

impl Drop for WriterLock<'_> {
    fn drop(&mut self) {
        let _ = self.0.unlock();
    }
}

fn inode(found: &Metadata) -> (u64, u64) {
    (found.dev(), found.ino())
}

impl Files {
    pub fn open(directory: &Path, presence: Option<Presence>) -> Result<Self> {
        let directory = std::path::absolute(directory).on_file("resolve", directory)?;
        let (data_path, lock_path) = (data_file(&directory), lock_file(&directory));
        let data = open_part(&directory, &data_path)?;
        let found = data.metadata().on_file("read", &data_path)?;
        // LMDB would make a new store of it.
        if found.len() == 0 {
            return Err(lost(&directory, Flaw::Empty));
        }
        create_lock_file(&directory)?;
        let lock = fs::metadata(&lock_path).on_file("read", &lock_path)?;
        Ok(Self {
            directory,
            data: Mutex::new(data),
            opened: [(data_path, inode(&found)), (lock_path, inode(&lock))],
            lock: OnceLock::new(),
            _presence: presence,
        })
    }

    pub fn check_in_place(&self) -> Result<()> {
        for (path, opened) in &self.opened {
            match fs::metadata(path) {
                Ok(found) if inode(&found) == *opened => {}
                Err(error) if !is_absence(&error) => return Err(error).on_file("read", path),
                _ => return Err(StoreError::Displaced { path: path.clone() }.into()),
            }
        }
        Ok(())
    }

    /// Fails if a process that is known to LMDB by its process id has the store open.
    pub fn refuse_earlier_releases(&self) -> Result<()> {
        let path = lock_file(&self.directory);
        let opened = File::open(&path).on_file("open", &path)?;
        let process_ids = Flock {
            start: 1,
            length: FIRST_ID as u64 - 1,
            ..FlockType::WriteLock.into()
        };
        let held = fcntl_getlk(self.lock.get_or_init(|| opened), &process_ids);
        match held.on_file("examine the locks on", &path)? {
            None => Ok(()),
            Some(held) => Err(Error::from(StoreError::InUseByEarlierRelease {
                path: self.directory.clone(),
                user: Holder(held.pid),
            })),
        }
    }

    /// Writers queue here, and not at LMDB's mutex, which knows its holder by a thread id. Those
    /// repeat between containers, so a waiter that is killed could free another's lock.
    pub fn lock_for_writing(&self) -> Result<WriterLock<'_>> {
        let data = self.data.lock();
        uninterrupted(|| data.lock()).on_file("lock", &self.directory)?;
        let lock = WriterLock(data);
        // What is written to a deleted file is lost when the process ends.
        self.check_in_place()?;
        Ok(lock)
    }
}
