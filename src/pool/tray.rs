//! A small pool inside the work directory, whose directories move into the real one whole.
//!
//! In a young pool most files need a directory of their own. Making it here, around the file,
//! leaves one rename for hundreds of files, where each would need a `mkdir` and a rename later.

use std::collections::HashSet;
use std::fs;
use std::path::Path;

use tempfile::TempDir;

use super::rename_into_pool;
use crate::error::{IoResultExt, Result};

/// Holds only whole files. It is removed when dropped, with all that is still in it.
pub(super) struct Tray {
    root: TempDir,
    directories: HashSet<String>,
    /// By the paths that they are to have in the pool.
    files: Vec<String>,
}

impl Tray {
    pub fn new(work: &Path) -> Result<Self> {
        Ok(Self {
            root: TempDir::with_prefix_in("tray-", work).on_file("write in", work)?,
            directories: HashSet::new(),
            files: Vec::new(),
        })
    }

    pub fn root(&self) -> &Path {
        self.root.path()
    }

    pub fn files(&self) -> &[String] {
        &self.files
    }

    /// A failure uses the tray up, so that half a file cannot enter the pool with its directory.
    pub fn with(mut self, relative_path: String, bytes: &[u8]) -> Result<Self> {
        for directory in directories(&relative_path) {
            if !self.directories.contains(directory) {
                let path = self.root().join(directory);
                fs::create_dir(&path).on_file("create", &path)?;
                self.directories.insert(directory.to_owned());
            }
        }
        let path = self.root().join(&relative_path);
        fs::write(&path, bytes).on_file("write", &path)?;
        self.files.push(relative_path);
        Ok(self)
    }

    /// Moves each file with the highest of its directories that `pool` lacks, or else alone.
    pub fn empty_into(self, pool: &Path) -> Result<()> {
        let rename = |path| rename_into_pool(&self.root().join(path), &pool.join(path));
        let (mut tried, mut moved) = (HashSet::new(), HashSet::new());
        for file in &self.files {
            // A directory cannot take the place of one that holds anything.
            let holder = directories(file).find(|&directory| {
                moved.contains(directory) || (tried.insert(directory) && rename(directory).is_ok())
            });
            match holder {
                Some(directory) => drop(moved.insert(directory)),
                None if tried.insert(file) => rename(file).on_file("write", pool.join(file))?,
                None => {}
            }
        }
        Ok(())
    }
}

/// Those above a file, from the top down.
pub(super) fn directories(relative_path: &str) -> impl Iterator<Item = &str> {
    let slashes = relative_path.match_indices('/');
    slashes.map(|(at, _)| &relative_path[..at])
}
