//! Copies of a live store.

use std::fs::File;
use std::path::Path;

use heed::CompactionOption;

use super::{Staged, Store, StoreError};
use crate::error::{IoResultExt, Result};

impl Store {
    /// Refuses a backup at `path` if that is in the store's own directory.
    pub fn check_backup_path(&self, path: &Path) -> Result<()> {
        let path = std::path::absolute(path).on_file("resolve", path)?;
        let mut above = path.ancestors().filter_map(|one| one.canonicalize().ok());
        if above.any(|resolved| resolved == self.env.path()) {
            return Err(StoreError::BackupInside { path }.into());
        }
        Ok(())
    }

    /// Writes a consistent, compacted copy to `path`. It appears whole or not at all.
    pub fn back_up(&self, path: &Path) -> Result<()> {
        let path = std::path::absolute(path).on_file("resolve", path)?;
        Staged::copy_of_store(self, path.parent().unwrap_or(&path))?.move_to_backup(&path)
    }

    /// Such a copy in a file without a name, on the filesystem of `directory`.
    pub fn unnamed_copy(&self, directory: &Path) -> Result<File> {
        let mut copy = tempfile::tempfile_in(directory).on_file("write in", directory)?;
        self.copy_into(&mut copy, directory)?;
        Ok(copy)
    }

    /// `directory` is where `file` lies, for messages.
    pub(super) fn copy_into(&self, file: &mut File, directory: &Path) -> Result<()> {
        let copied = self.env.copy_to_file(file, CompactionOption::Enabled);
        let path = directory.to_owned();
        Ok(copied.map_err(|source| StoreError::Write { path, source })?)
    }

    /// Removes the copies that a killed restore or compaction left.
    pub fn remove_leftovers(&self) -> Result<()> {
        Staged::remove_leftovers(self.env.path())
    }
}
