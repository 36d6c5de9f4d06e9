//! `mount`: the statements of `docs/mount.md`. The FUSE crate has tests of its own.

mod changes;
mod lifecycle;
mod on_demand;
mod reading;
pub mod unprivileged;

use std::fs;
use std::path::PathBuf;

use crate::support::*;

/// A running `mount` on the sandbox's `mnt`.
pub struct Mount {
    pub process: Background,
    guard: MountGuard,
}

impl Mount {
    pub fn new(sandbox: &Sandbox, flags: &str) -> Self {
        Self::on(sandbox, "mnt", flags)
    }

    pub fn on(sandbox: &Sandbox, directory: &str, flags: &str) -> Self {
        let guard = MountGuard::new(sandbox.path(directory));
        let mut process = sandbox.spawn(format!("mount {flags} '{directory}'"));
        process.wait_for_line("Mounted on");
        Self { process, guard }
    }

    pub fn path(&self, relative: impl AsRef<str>) -> PathBuf {
        self.guard.path().join(relative.as_ref())
    }

    pub fn has(&self, relative: impl AsRef<str>) -> bool {
        self.path(relative).try_exists().unwrap()
    }

    #[track_caller]
    pub fn text(&self, relative: &str) -> String {
        fs::read_to_string(self.path(relative)).unwrap()
    }
}
