//! Peers and packages that are unpacked for the tests, and not installed into the machine.

use std::env::{home_dir, var_os};
use std::path::PathBuf;

/// A minimal Debian 13, with apt 3, sqv and aptly 1.6.
pub fn debian_13() -> PathBuf {
    installed("trixie/root")
}

/// What `tests/install-tools` has put at `path` in the tests' cache.
pub fn installed(path: &str) -> PathBuf {
    let cache =
        var_os("XDG_CACHE_HOME").map_or_else(|| home_dir().unwrap().join(".cache"), PathBuf::from);
    let found = cache.join("debshelf-tests").join(path);
    assert!(found.exists(), "run tests/install-tools first");
    found
}
