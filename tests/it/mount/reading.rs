use std::fs::{self, File};
use std::io::ErrorKind;
use std::os::unix::fs::MetadataExt;

use rustix::io::Errno;

use super::Mount;
use crate::support::*;

#[test]
fn apt_installs_from_nginx_over_the_mount() {
    let archive = Archive::with_hello();
    let mount = Mount::new(&archive, "-allow-other");
    let nginx = Nginx::serve(mount.path(""));
    archive.assert_apt_can_use(&nginx.url());
}

#[test]
fn apt_installs_straight_from_the_mount() {
    let archive = Archive::with_hello();
    let mount = Mount::new(&archive, "-allow-other");
    archive.assert_apt_can_use(&format!("file:{}", mount.path("").display()));
}

#[test]
fn other_users_are_kept_out_unless_allowed() {
    let archive = Archive::with_hello();
    let mount = Mount::new(&archive, "");
    let nginx = Nginx::serve(mount.path(""));
    assert_eq!(
        http_get(format!("{}/{IN_RELEASE}", nginx.url())).status,
        403
    );
}

#[test]
fn the_mount_and_an_export_hold_the_same_bytes() {
    let archive = Archive::with_hello();
    archive.replace_all(&large_package("large").0, "");
    archive.ok("publish repo -distribution=next -compression=gz,xz main team/a");
    archive.ok("export copy");
    let mount = Mount::new(&archive, "");
    for directory in ["dists", "pool", "team"] {
        assert_same_tree(
            &read_tree(mount.path(directory)),
            &read_tree(archive.path("copy").join(directory)),
        );
    }
    let [mounted, copied] = [mount.path(""), archive.path("copy")].map(fs::read_dir);
    assert_eq!(mounted.unwrap().count(), copied.unwrap().count());
}

#[test]
fn attributes_last_across_publishes_and_mounts() {
    let archive = Archive::with_hello();
    let attributes = |mount: &Mount, path: &str| {
        let found = fs::metadata(mount.path(path)).unwrap();
        (found.ino(), found.mtime(), found.len(), found.mode())
    };
    let package = pool_path("hello", "1.0");
    let first = Mount::new(&archive, "");
    let before = [&package, PACKAGES].map(|path| attributes(&first, path));
    assert_eq!(
        (before[0].3, attributes(&first, "pool").3),
        (0o100644, 0o40755)
    );
    drop(first);

    archive.add(&Deb::new("other", "1.0"));
    archive.ok("publish update stable");
    let second = Mount::new(&archive, "");
    assert_eq!(attributes(&second, &package), before[0]);
    let index = attributes(&second, PACKAGES);
    assert!(index.0 != before[1].0 && index.1 > before[1].1);
}

#[test]
fn writes_are_refused() {
    let archive = Archive::with_hello();
    let mount = Mount::new(&archive, "");
    let file = mount.path(IN_RELEASE);
    for outcome in [
        fs::write(&file, ""),
        fs::remove_file(&file),
        fs::create_dir(mount.path("new")),
    ] {
        assert_eq!(outcome.unwrap_err().kind(), ErrorKind::ReadOnlyFilesystem);
    }
}

#[test]
fn a_file_that_has_been_read_is_served_by_the_kernel_alone() {
    let archive = Archive::with_hello();
    let mut mount = Mount::new(&archive, "");
    let package = mount.path(pool_path("hello", "1.0"));
    let read = || {
        archive
            .tool("timeout")
            .args(["20", "sha256sum"])
            .arg(&package)
            .ok()
    };
    let warm = read();
    mount.process.signal(Signal::STOP);
    let frozen = read();
    mount.process.signal(Signal::CONT);
    assert_eq!(frozen, warm);
}

#[test]
fn a_damaged_pool_file_is_an_io_error_that_the_log_explains() {
    let archive = Archive::with_hello();
    let stored = archive.damage_pool_file();
    let mut mount = Mount::new(&archive, "");
    let file = File::open(mount.path(pool_path("hello", "1.0"))).unwrap();
    let error = std::io::read_to_string(file).unwrap_err();
    assert_eq!(Errno::from_io_error(&error), Some(Errno::IO));
    mount.process.wait_for_line(stored.to_str().unwrap());
    assert_contains(mount.text(PACKAGES), "Package: hello");
}
