//! The peers that are newer than this machine's, where `tests/install-peers` puts them.

use std::env::{home_dir, var_os};
use std::path::PathBuf;

/// A minimal Debian 13, with apt 3, sqv and aptly 1.6.
pub fn debian_13() -> PathBuf {
    let cache =
        var_os("XDG_CACHE_HOME").map_or_else(|| home_dir().unwrap().join(".cache"), PathBuf::from);
    let root = cache.join("debshelf-tests/trixie/root");
    assert!(root.exists(), "run tests/install-peers first");
    root
}
