//! A small pool inside the work directory, whose directories move into the real one whole.
//!
//! In a young pool most files need a directory of their own. Making it here, around the file,
//! leaves one rename for hundreds of files, where each would need a `mkdir` and a rename later.

use std::collections::HashSet;
use std::fs::File;
use std::io::{self, Write};
use std::path::Path;

use rustix::fs::{Mode, OFlags, mkdirat, openat};
use tempfile::TempDir;

use super::rename_into_pool;
use crate::error::{IoResultExt, Result};

/// Holds only whole files. It is removed when dropped, with all that is still in it.
pub(super) struct ScratchPool {
    root: TempDir,
    /// Paths are resolved from here, which spares the kernel most of each.
    opened: File,
    directories: HashSet<String>,
    /// By the paths that they are to have in the pool.
    files: Vec<String>,
}

impl ScratchPool {
    pub fn new(work: &Path) -> Result<Self> {
        let root = TempDir::with_prefix_in("scratch-", work).on_file("write in", work)?;
        Ok(Self {
            opened: File::open(&root).on_file("open", root.path())?,
            root,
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

    /// A failure uses the scratch pool up, so that half a file cannot enter the pool with its directory.
    pub fn with(mut self, relative_path: String, bytes: &[u8]) -> Result<Self> {
        for directory in directories(&relative_path) {
            if !self.directories.contains(directory) {
                let made = mkdirat(&self.opened, directory, Mode::from(0o777));
                made.on_file("create", self.root().join(directory))?;
                self.directories.insert(directory.to_owned());
            }
        }
        let written = self.write(&relative_path, bytes);
        written.on_file("write", self.root().join(&relative_path))?;
        self.files.push(relative_path);
        Ok(self)
    }

    fn write(&self, relative_path: &str, bytes: &[u8]) -> io::Result<()> {
        let flags = OFlags::WRONLY | OFlags::CREATE | OFlags::TRUNC | OFlags::CLOEXEC;
        let file = openat(&self.opened, relative_path, flags, Mode::from(0o666))?;
        File::from(file).write_all(bytes)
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
