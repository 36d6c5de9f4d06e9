//! Cleanup, verification, backups, and roots that have met with an accident.

mod api;
mod backup;
mod cleanup;
mod damage;
mod hazards;
mod lost;
mod owner;
mod processes;
mod released;
mod restore;
mod sharing;

use std::fs::File;
use std::path::{Path, PathBuf};

use serde_json::json;

use crate::support::*;

fn data_file(sandbox: &Sandbox) -> PathBuf {
    sandbox.root().join("store/data.mdb")
}

/// The sorted names that the files of a pool came with.
fn names_in_pool(pool: impl AsRef<Path>) -> Vec<String> {
    let paths = read_tree(pool).into_keys();
    let paths = paths.filter(|path| !path.starts_with('.'));
    let mut names = Vec::from_iter(paths.filter_map(|path| Some(path.split_once('_')?.1.into())));
    names.sort();
    names
}

fn own_pool(sandbox: &Sandbox) -> Vec<String> {
    names_in_pool(sandbox.root().join("pool"))
}

fn with_pool(pool: &Path) -> Sandbox {
    Sandbox::new().with_config(json!({"packagePoolStorage": {"type": "local", "path": pool}}))
}

/// A root of format 1, whose pool has no mark. It has no secret key.
fn released_root() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.set_now("2026-12-01T11:00:00Z");
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/store-1.tar.gz");
    let packed = flate2::read::GzDecoder::new(File::open(path).unwrap());
    tar::Archive::new(packed).unpack(sandbox.root()).unwrap();
    sandbox
}

/// Changes the byte at `offset` in every copy of `text` in a file.
fn flip(path: &Path, text: &[u8], offset: usize) {
    use std::os::unix::fs::FileExt;
    let bytes = std::fs::read(path).unwrap();
    let file = File::options().write(true).open(path).unwrap();
    let found: Vec<usize> = memchr::memmem::find_iter(&bytes, text).collect();
    assert!(!found.is_empty());
    for at in found {
        file.write_all_at(&[bytes[at + offset] ^ 1], (at + offset) as u64)
            .unwrap();
    }
}

fn truncate(path: &Path, size: u64) {
    let file = File::options().write(true).open(path).unwrap();
    file.set_len(size).unwrap();
}
