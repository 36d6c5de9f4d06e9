//! Mount points that are left clean, whatever became of the process behind them.

use std::fs;
use std::path::{Path, PathBuf};

use super::{tool, wait_until};

/// Asks the kernel's table, so a mount whose process has died counts too.
pub fn is_mounted(path: impl AsRef<Path>) -> bool {
    let wanted = path.as_ref().to_string_lossy().replace(' ', "\\040");
    let table = fs::read_to_string("/proc/self/mounts").unwrap();
    table
        .lines()
        .any(|line| line.split(' ').nth(1) == Some(&wanted))
}

/// Unmounts on drop. Declare it after the sandbox that holds the mount point.
pub struct MountGuard {
    path: PathBuf,
}

impl MountGuard {
    /// Makes the directory, if it is missing. Mounting is the caller's job.
    pub fn new(path: impl Into<PathBuf>) -> Self {
        let path = path.into();
        if !is_mounted(&path) {
            fs::create_dir_all(&path).unwrap();
        }
        Self { path }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    #[track_caller]
    pub fn wait_until_mounted(&self) {
        wait_until("the mount appears", || is_mounted(&self.path));
    }
}

impl Drop for MountGuard {
    fn drop(&mut self) {
        if is_mounted(&self.path) {
            tool("fusermount3").arg("-uz").arg(&self.path).output().ok();
        }
    }
}
