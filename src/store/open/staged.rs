//! A store's file that is being made, and that takes its place whole or not at all.

use std::fs::{self, File, Permissions};
use std::io;
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown};
use std::path::{Path, PathBuf};

use rustix::fs::{CWD, RenameFlags, renameat_with};
use rustix::io::Errno;
use tempfile::TempDir;

use super::files::{create_file, create_lock_file, data_file};
use super::{Store, environment, tables};
use crate::clock::Clock;
use crate::error::{IoResultExt, Result};

const PREFIX: &str = ".staged-";

/// Lies in a directory of its own, which is removed when this is dropped.
pub struct Staged(TempDir);

fn sync(path: &Path) -> Result<()> {
    let synced = File::open(path).and_then(|opened| opened.sync_all());
    synced.on_file("sync", path)
}

impl Staged {
    fn new(parent: &Path) -> Result<(Self, File)> {
        let mut builder = tempfile::Builder::new();
        builder.prefix(PREFIX);
        builder.permissions(Permissions::from_mode(0o770));
        let staged = Self(builder.tempdir_in(parent).on_file("write in", parent)?);
        let file = create_file(&staged.file()).on_file("write in", parent)?;
        Ok((staged, file))
    }

    pub fn empty(parent: &Path) -> Result<Self> {
        let (staged, _) = Self::new(parent)?;
        create_lock_file(staged.0.path())?;
        tables::create(&environment::create(staged.0.path())?)?;
        Ok(staged)
    }

    /// Consistent, and without free pages.
    pub fn copy_of_store(store: &Store, parent: &Path) -> Result<Self> {
        let (staged, mut file) = Self::new(parent)?;
        store.copy_into(&mut file, parent)?;
        Ok(staged)
    }

    pub fn copy_of_file(path: &Path, parent: &Path) -> Result<Self> {
        let mut original = File::open(path).on_file("read", path)?;
        let (staged, mut file) = Self::new(parent)?;
        io::copy(&mut original, &mut file).on_file("copy the backup to", parent)?;
        Ok(staged)
    }

    /// Removes what killed processes staged in `parent`. The caller knows that nobody stages there.
    pub fn remove_leftovers(parent: &Path) -> Result<()> {
        for entry in fs::read_dir(parent).on_file("list", parent)? {
            let entry = entry.on_file("list", parent)?;
            if entry.file_name().to_string_lossy().starts_with(PREFIX) {
                fs::remove_dir_all(entry.path()).on_file("remove", entry.path())?;
            }
        }
        Ok(())
    }

    /// Drop the result before the file is moved.
    pub fn open(&self, clock: Clock) -> Result<Store> {
        Store::open_with(self.0.path(), None, clock)
    }

    fn file(&self) -> PathBuf {
        data_file(self.0.path())
    }

    /// Gives it the mode of the file at `model`, and as much of its ownership as is allowed.
    pub(super) fn imitate(&self, model: &Path) -> Result<()> {
        let (Ok(model), file) = (fs::metadata(model), self.file()) else {
            return Ok(());
        };
        let _ = chown(&file, Some(model.uid()), Some(model.gid()))
            .or_else(|_| chown(&file, None, Some(model.gid())));
        fs::set_permissions(&file, model.permissions()).on_file("write", &file)
    }

    /// For its owner's eyes only, since mirrors' addresses can hold passwords.
    pub fn move_to_backup(self, path: &Path) -> Result<()> {
        fs::set_permissions(self.file(), Permissions::from_mode(0o600)).on_file("write", path)?;
        self.move_to(path)
    }

    pub(super) fn move_to(self, path: &Path) -> Result<()> {
        self.move_by(path, |from| fs::rename(from, path))
    }

    /// Makes it the store of `directory`, and fails if there is one.
    pub(super) fn move_if_absent(self, directory: &Path) -> Result<()> {
        let path = data_file(directory);
        self.move_by(&path, |from| {
            match renameat_with(CWD, from, CWD, &path, RenameFlags::NOREPLACE) {
                Err(Errno::INVAL | Errno::NOSYS) => fs::hard_link(from, &path),
                renamed => Ok(renamed?),
            }
        })
    }

    fn move_by(self, path: &Path, rename: impl FnOnce(&Path) -> io::Result<()>) -> Result<()> {
        sync(&self.file())?;
        rename(&self.file()).on_file("write", path)?;
        sync(self.0.path().parent().unwrap_or(path))
    }
}
