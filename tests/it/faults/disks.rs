//! Full disks, and a pool on a filesystem of its own.

use std::fs;
use std::io::Write;
use std::path::PathBuf;

use serde_json::json;

use super::{installable, names_in, pool_files};
use crate::support::*;

pub struct SmallDisk(pub PathBuf);

impl SmallDisk {
    pub fn mount(path: PathBuf) -> Self {
        fs::create_dir_all(&path).unwrap();
        tool("mount")
            .args(["-t", "tmpfs", "-o", "size=8m", "tmpfs"])
            .arg(&path)
            .ok();
        Self(path)
    }

    pub fn fill(&self) {
        let mut filler = fs::File::create(self.0.join("filler")).unwrap();
        while filler.write_all(&[1; 4096]).is_ok() {}
    }

    pub fn make_room(&self) {
        fs::remove_file(self.0.join("filler")).unwrap();
    }
}

impl Drop for SmallDisk {
    fn drop(&mut self) {
        tool("umount").arg("--lazy").arg(&self.0).run();
    }
}

/// Its index entry needs more pages than the store has spare.
fn wordy() -> Deb {
    Deb::new("wordy", "1").field("X-Long", &"word ".repeat(100_000))
}

#[test]
fn a_full_disk_is_named_and_changes_nothing() {
    let sandbox = Sandbox::new();
    let root = sandbox.root();
    let disk = SmallDisk::mount(root.clone());
    let archive = Archive::in_sandbox(sandbox);
    archive.add(&Deb::new("app", "1"));
    archive.ok("publish repo main");
    archive.add(&wordy());
    let server = archive.serve();
    let late = Deb::new("late", "1").write(archive.path("in"));

    disk.fill();
    for (command, place) in [
        ("repo add -remove-files main in/late_1_amd64.deb", "pool"),
        ("publish update stable", "store"),
    ] {
        let outcome = archive.fails(command);
        let said = outcome.stdout + &outcome.stderr;
        assert_contains(&said, "No space left on device");
        assert_contains(&said, root.join(place).to_str().unwrap());
    }
    assert!(late.exists());
    assert_eq!(
        Vec::from_iter(installable(&archive.client(&server.url))),
        ["app"]
    );
    archive.ok("db verify");

    disk.make_room();
    archive.ok("repo add main in");
    archive.ok("publish update stable");
    assert_eq!(
        installable(&archive.client(&server.url)),
        names_in(&archive, "repo show main")
    );
    // Before the sandbox, which cannot remove a mount point.
    drop(disk);
}

#[test]
fn an_export_to_a_full_disk_leaves_the_old_state() {
    let archive = Archive::published();
    let disk = SmallDisk::mount(archive.path("out"));
    let server = FileServer::serve(&disk.0);
    let export = "export -link-method=copy out";
    archive.ok(export);
    archive.add(&wordy());
    archive.ok("publish update stable");

    disk.fill();
    assert_contains(archive.fails(export).stderr, "No space left on device");
    assert_eq!(
        Vec::from_iter(installable(&archive.client(&server.url()))),
        ["app"]
    );
    disk.make_room();
    archive.ok(export);
    assert_eq!(installable(&archive.client(&server.url())).len(), 2);
}

#[test]
fn a_mirror_update_that_fills_the_pool_leaves_no_half_file() {
    let upstream = Archive::new();
    for number in 0..20 {
        let deb = Deb::new(&format!("p{number}"), "1").file("data", [0; 20_000]);
        deb.packing(Packing::Plain, Packing::Plain)
            .write(upstream.path("in"));
    }
    upstream.ok("repo add main in");
    upstream.ok("publish repo main");
    let server = upstream.serve();
    let mirror = Sandbox::new();
    let disk = SmallDisk::mount(mirror.path("small"));
    let pool = disk.0.join("pool");
    mirror.configure(json!({"packagePoolStorage": {"type": "local", "path": pool}}));
    mirror.ok(format!(
        "mirror create -ignore-signatures up {} stable",
        server.url
    ));
    let room = write_file(disk.0.join("room"), [1; 100_000]);
    disk.fill();
    fs::remove_file(room).unwrap();

    let update = "mirror update -ignore-signatures up";
    let said = mirror.fails(update).stderr;
    assert_contains(&said, "No space left on device");
    assert_contains(&said, pool.to_str().unwrap());
    let offered = Vec::from_iter(read_tree(upstream.path("in")).into_values());
    assert!(
        pool_files(&pool)
            .values()
            .all(|bytes| offered.contains(bytes))
    );
    assert!(names_in(&mirror, "mirror show up").is_empty());

    disk.make_room();
    mirror.ok(update);
    assert_eq!(pool_files(&pool).len(), 20);
    mirror.ok("db verify");
}

#[test]
fn the_pool_can_be_on_another_filesystem() {
    let archive = Archive::new();
    let disk = SmallDisk::mount(archive.path("elsewhere"));
    archive.configure(json!({"packagePoolStorage": {"type": "local", "path": disk.0}}));
    archive.add(&Deb::new("app", "1"));
    archive.ok("publish repo main");
    assert_eq!(pool_files(&disk.0).len(), 1);
    let server = archive.serve();
    assert_eq!(installable(&archive.client(&server.url)).len(), 1);

    // No hard link can reach from one filesystem to another.
    assert_contains(
        archive.run("export -link-method=hardlink out").stderr,
        "packages are copied",
    );
    assert_eq!(
        read_tree(archive.path("out"))["pool/main/a/app/app_1_amd64.deb"],
        Deb::new("app", "1").bytes()
    );
    archive.ok("db verify");
}
