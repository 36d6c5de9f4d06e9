//! Copies of a live store.

use std::fs::File;
use std::path::Path;

use heed::CompactionOption;

use super::{Store, StoreError};
use crate::error::{IoResultExt, Result, ResultExt};

impl Store {
    /// Writes a consistent, compacted copy to `path`. It appears whole or not at all.
    pub fn back_up(&self, path: &Path) -> Result<()> {
        let path = std::path::absolute(path).on_file("resolve", path)?;
        let directory = path.parent().unwrap_or(&path);
        if directory
            .canonicalize()
            .is_ok_and(|resolved| resolved == self.env.path())
        {
            return Err(StoreError::BackupInside { path }.into());
        }
        let mut copy = tempfile::NamedTempFile::new_in(directory).on_file("write in", directory)?;
        self.env
            .copy_to_file(copy.as_file_mut(), CompactionOption::Enabled)
            .context(path.display())?;
        copy.as_file().sync_all().on_file("write", &path)?;
        copy.persist(&path).on_file("write", &path)?;
        File::open(directory)
            .and_then(|opened| opened.sync_all())
            .on_file("sync", directory)
    }
}
