use std::fs::{self, File};

use super::Mount;
use crate::support::*;

#[test]
fn signals_unmount_cleanly_even_when_files_are_open() {
    let archive = Archive::with_hello();
    for signal in [Signal::TERM, Signal::INT] {
        let mut mount = Mount::new(&archive, "");
        let _open = File::open(mount.path(IN_RELEASE)).unwrap();
        mount.process.signal(signal);
        assert!(mount.process.wait().success());
        assert!(!is_mounted(archive.path("mnt")));
        assert_eq!(
            fs::read_dir(archive.root().join("mounts")).unwrap().count(),
            0
        );
    }
}

#[test]
fn an_unmount_from_outside_ends_the_command() {
    let sandbox = Sandbox::new();
    let mut mount = Mount::new(&sandbox, "");
    sandbox.tool("fusermount3").args(["-u", "mnt"]).ok();
    assert!(mount.process.wait().success());
}

#[test]
fn a_stale_mount_is_recovered_and_a_live_one_is_left_alone() {
    let archive = Archive::with_hello();
    let mut crashed = Mount::on(&archive, "my mount", "");
    assert_contains(
        archive.fails(["mount", "my mount"]).stderr,
        "already mounted",
    );
    crashed.text(IN_RELEASE);
    crashed.process.signal(Signal::STOP);
    assert_contains(
        archive.fails(["mount", "my mount"]).stderr,
        "does not answer",
    );
    crashed.process.kill();
    assert!(fs::read_dir(crashed.path("")).is_err());

    let mut mount = Mount::on(&archive, "my mount/", "");
    assert_contains(mount.text(PACKAGES), "Package: hello");
    assert!(mount.process.stop().success());
    assert!(!is_mounted(archive.path("my mount")));
}

#[test]
fn unfit_mount_points_are_refused() {
    let archive = Archive::with_hello();
    assert_contains(archive.fails("mount key.asc").stderr, "Not a directory");
    for directory in [archive.home(), archive.root(), archive.root().join("pool")] {
        assert_contains(
            archive.fails(["mount", directory.to_str().unwrap()]).stderr,
            "would hide",
        );
    }
}
