//! Large pool files, which are checked a block at a time.

use std::fs::{self, File};
use std::io::Read;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use crate::support::*;

const DAMAGED_AT: usize = 900_000;

fn flip(stored: &Path, bytes: &[u8]) {
    let file = File::options().write(true).open(stored).unwrap();
    file.write_all_at(&[!bytes[DAMAGED_AT]], DAMAGED_AT as u64)
        .unwrap();
}

/// The archive, its large package's bytes, and their place in the pool.
fn published() -> (Archive, Vec<u8>, PathBuf) {
    let archive = Archive::new();
    let (deb, bytes) = large_package("big");
    archive.add(&deb);
    archive.ok("publish repo main");
    let pool = archive.root().join("pool");
    let stored = read_tree(&pool)
        .into_keys()
        .find(|path| path.ends_with(".deb"));
    (archive, bytes, pool.join(stored.unwrap()))
}

/// What arrives, and whether it ends without an error.
fn read(mut from: impl Read) -> (Vec<u8>, bool) {
    let mut bytes = Vec::new();
    let is_whole = from.read_to_end(&mut bytes).is_ok();
    (bytes, is_whole)
}

#[test]
fn a_download_ends_before_a_changed_block_and_works_again_once_the_file_is_mended() {
    let (archive, bytes, stored) = published();
    let mut server = archive.serve();
    let url = format!("{}/{}", server.url, pool_path("big", "1.0"));
    let download = || {
        let response = http_client().get(&url).send().unwrap();
        let status = response.status().as_u16();
        (status, read(response))
    };
    for _ in 0..3 {
        assert!(download() == (200, (bytes.clone(), true)));
    }

    flip(&stored, &bytes);
    let (status, (received, is_whole)) = download();
    // Without extended attributes the whole file is checked first.
    if status != 500 {
        assert!(!is_whole && received.len() <= DAMAGED_AT && bytes.starts_with(&received));
    }
    server.process.wait_for_line("is damaged");
    assert_eq!(download().0, 500);

    fs::write(&stored, &bytes).unwrap();
    assert!(download() == (200, (bytes.clone(), true)));
}

#[test]
fn a_mount_and_an_export_give_no_byte_of_a_changed_block() {
    let (archive, bytes, stored) = published();
    flip(&stored, &bytes);
    let point = MountGuard::new(archive.mkdir("mnt"));
    let _mount = archive.spawn("mount mnt");
    point.wait_until_mounted();
    let (received, is_whole) =
        read(File::open(point.path().join(pool_path("big", "1.0"))).unwrap());
    assert!(!is_whole && received.len() <= DAMAGED_AT && bytes.starts_with(&received));
    assert_contains(
        archive.fails("export -link-method=copy out").stderr,
        "is damaged",
    );
}

#[test]
fn a_file_that_was_copied_without_its_block_sums_is_checked_whole() {
    let (archive, bytes, stored) = published();
    fs::remove_file(&stored).unwrap();
    fs::write(&stored, &bytes).unwrap();
    flip(&stored, &bytes);
    let server = archive.serve();
    assert_eq!(server.status(&pool_path("big", "1.0")), 500);

    fs::write(&stored, &bytes).unwrap();
    for _ in 0..2 {
        assert!(http_get(format!("{}/{}", server.url, pool_path("big", "1.0"))).body == bytes);
    }
}
