//! A small pool inside the work directory, whose directories move into the real one whole.
//!
//! In a young pool most files need a directory of their own. Making it here, around the file,
//! leaves one rename for hundreds of files, where each would need a `mkdir` and a rename later.

use std::collections::HashSet;
use std::fs::{self, File};
use std::io;
use std::path::Path;

use tempfile::{NamedTempFile, TempDir, TempPath};

use super::rename_into_pool;

/// It is removed when dropped, with all that is still in it.
pub(super) struct Tray(TempDir);

impl Tray {
    pub fn new(work: &Path) -> io::Result<Self> {
        TempDir::with_prefix_in("tray-", work).map(Self)
    }

    /// A new file, at the path that it is to have in the pool.
    pub fn create(&self, relative_path: &str) -> io::Result<NamedTempFile> {
        let path = self.0.path().join(relative_path);
        fs::create_dir_all(path.parent().unwrap_or(&path))?;
        let file = File::create_new(&path)?;
        Ok(NamedTempFile::from_parts(
            file,
            TempPath::try_from_path(path)?,
        ))
    }

    /// Moves the directories that `pool` lacks, and that hold `finished` files and no `others`.
    /// Between them, the two must name every file that is in the tray or may yet be made in it.
    pub fn empty_into<'p>(
        &self,
        pool: &Path,
        finished: impl Iterator<Item = &'p str>,
        others: &HashSet<String>,
    ) -> Moved {
        let mut passed: HashSet<&str> = others.iter().flat_map(|path| directories(path)).collect();
        let mut moved = Moved::default();
        for path in finished {
            for directory in directories(path) {
                if moved.0.contains(directory) {
                    break;
                }
                // If this fails, the files go one by one, and report what is wrong.
                if passed.insert(directory)
                    && rename_into_pool(&self.0.path().join(directory), &pool.join(directory))
                        .is_ok()
                {
                    moved.0.insert(directory.to_owned());
                    break;
                }
            }
        }
        moved
    }
}

/// The directories that have left a tray.
#[derive(Default)]
pub(super) struct Moved(HashSet<String>);

impl Moved {
    pub fn includes(&self, relative_path: &str) -> bool {
        directories(relative_path).any(|directory| self.0.contains(directory))
    }
}

/// Those above a file, from the top down.
fn directories(relative_path: &str) -> impl Iterator<Item = &str> {
    let slashes = relative_path.match_indices('/');
    slashes.map(|(at, _)| &relative_path[..at])
}
