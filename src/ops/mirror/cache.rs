//! A mirror's copies of upstream's Release and indexes. They are verified at every use, and
//! losing them costs only a download.

use std::collections::HashSet;
use std::fs::{self, File, OpenOptions};
use std::io;
use std::path::{Path, PathBuf};

use crate::error::{IoResultExt, Result};
use crate::ops::Shelf;
use crate::store::MirrorId;

const INDEXES: &str = "indexes";

pub(super) struct Cache {
    directory: PathBuf,
}

impl Cache {
    pub fn of(shelf: &Shelf, mirror: MirrorId) -> Self {
        let directory = shelf.root().join(format!("cache/mirrors/{mirror}"));
        Self { directory }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.directory.join(name)
    }

    pub fn index_path(&self, name: &str) -> PathBuf {
        self.directory.join(INDEXES).join(name)
    }

    /// Removes every index but these.
    pub fn keep_indexes(&self, names: &HashSet<String>) {
        let entries = fs::read_dir(self.directory.join(INDEXES));
        for entry in entries.into_iter().flatten().flatten() {
            if !names.contains(entry.file_name().to_string_lossy().as_ref()) {
                // What stays only takes up room, and is tried again after the next update.
                let _ = fs::remove_file(entry.path());
            }
        }
    }

    pub fn remove(&self) -> Result<()> {
        match fs::remove_dir_all(&self.directory) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
            removed => removed.on_file("remove", &self.directory),
        }
    }
}

/// Opens a file to read and write, keeping what it holds. Makes it and its directory if need be.
pub(super) fn open_or_create(path: &Path) -> Result<File> {
    let mut options = OpenOptions::new();
    options.read(true).write(true).create(true).truncate(false);
    let opened = options.open(path).or_else(|_| {
        fs::create_dir_all(path.parent().unwrap_or(path))?;
        options.open(path)
    });
    opened.on_file("write", path)
}
