//! The directory of a full backup. It is laid out unlike a root, so that none is taken for the other.

use std::fs::{self, DirBuilder, File, TryLockError};
use std::io::{self, Write};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};

use walkdir::WalkDir;

use super::DbError;
use crate::error::{IoResultExt, Result};
use crate::ops::shelf::store_directory;
use crate::pool::Pool;
use crate::store::{Staged, data_file};

/// The directories of a root that are copied as they are.
pub(super) const STATE: [&str; 2] = ["keys", "exports"];

/// The first file of a backup, which shows that the directory is ours to change.
const LABEL: &str = "debshelf-backup";
const LABEL_TEXT: &str = "A backup of a debshelf root, with its secret keys. \
                          `debshelf db restore DIRECTORY` restores it.\n";

/// Locked until it is dropped.
pub(super) struct BackupDirectory {
    pub path: PathBuf,
    _lock: File,
}

impl BackupDirectory {
    pub fn to_write(path: &Path) -> Result<Self> {
        if path.is_file() {
            return Err(DbError::NotABackupDirectory(path.to_owned()).into());
        }
        let mut builder = DirBuilder::new();
        builder.recursive(true).mode(0o700);
        builder.create(path).on_file("create", path)?;
        let backup = Self::lock(path, File::try_lock)?;
        let label = path.join(LABEL);
        if !label.exists() {
            let mut entries = fs::read_dir(path).on_file("list", path)?.flatten();
            if entries.any(|entry| entry.file_name() != "lost+found") {
                return Err(DbError::NotABackupDirectory(path.to_owned()).into());
            }
            fs::write(&label, LABEL_TEXT).on_file("write", &label)?;
        }
        Staged::remove_leftovers(path)?;
        Ok(backup)
    }

    pub fn to_read(path: &Path) -> Result<Self> {
        let backup = Self::lock(path, File::try_lock_shared)?;
        if !backup.store_file().exists() {
            return Err(DbError::NoBackup(path.to_owned()).into());
        }
        Ok(backup)
    }

    fn lock(path: &Path, take: fn(&File) -> Result<(), TryLockError>) -> Result<Self> {
        let lock = File::open(path).on_file("open", path)?;
        let path = path.to_owned();
        match take(&lock) {
            Err(TryLockError::WouldBlock) => Err(DbError::BackupInUse(path).into()),
            // Some network filesystems have no locks.
            _ => Ok(Self { path, _lock: lock }),
        }
    }

    /// A root that was copied by hand has it one level down.
    pub fn store_file(&self) -> PathBuf {
        let in_root = data_file(&store_directory(&self.path));
        if in_root.exists() && !self.path.join(LABEL).exists() {
            return in_root;
        }
        data_file(&self.path)
    }

    pub fn pool(&self) -> Pool {
        Pool::new(&self.path.join("pool"))
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Existing {
    Keep,
    Replace,
}

/// Copies the files under `from`, each whole and with its mode, and removes none. Gives how many.
pub(super) fn copy_tree(from: &Path, to: &Path, existing: Existing) -> Result<usize> {
    let mut copied = 0;
    for entry in WalkDir::new(from).follow_links(true) {
        let outcome = entry.map_err(io::Error::from).and_then(|entry| {
            let relative = entry.path().strip_prefix(from).unwrap_or(entry.path());
            let copy = to.join(relative);
            let is_wanted = existing == Existing::Replace || !copy.exists();
            Ok(entry.file_type().is_file() && is_wanted && copy_file(entry.path(), &copy)?)
        });
        match outcome {
            // A root need not have the directory, and a daemon's unfinished files come and go.
            Err(error) if error.kind() == io::ErrorKind::NotFound => {}
            outcome => copied += usize::from(outcome.on_file("copy", from)?),
        }
    }
    Ok(copied)
}

/// Says whether the copy had to be written.
fn copy_file(from: &Path, to: &Path) -> io::Result<bool> {
    let bytes = zeroize::Zeroizing::new(fs::read(from)?);
    if fs::read(to).is_ok_and(|found| found == *bytes) {
        return Ok(false);
    }
    let directory = to.parent().unwrap_or(to);
    fs::create_dir_all(directory)?;
    let mut copy = tempfile::NamedTempFile::new_in(directory)?;
    copy.write_all(&bytes)?;
    let file = copy.as_file();
    file.set_permissions(fs::metadata(from)?.permissions())?;
    file.sync_all()?;
    copy.persist(to)?;
    File::open(directory)?.sync_all().map(|()| true)
}
