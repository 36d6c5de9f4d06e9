use std::fs::{self, File};
use std::io::Read;

use jiff::{SignedDuration, Timestamp};
use serde_json::json;

use super::Mount;
use crate::support::*;

#[test]
fn every_mount_shows_a_publish_as_soon_as_it_returns() {
    let archive = Archive::with_hello();
    // Longer than a socket's address can be.
    let root = archive.path("long".repeat(40));
    fs::rename(archive.root(), &root).unwrap();
    archive.configure(json!({ "rootDir": root }));
    let mounts = ["one", "two"].map(|name| Mount::on(&archive, name, ""));
    for version in ["2.0", "3.0", "4.0"] {
        for mount in &mounts {
            assert!(!mount.has(pool_path("hello", version)));
            read_tree(mount.path(""));
        }
        archive.replace_all(&Deb::new("hello", version), "");
        for mount in &mounts {
            let packages = mount.text(PACKAGES);
            assert_contains(&packages, format!("Version: {version}"));
            assert_contains(mount.text(IN_RELEASE), sha256_hex(packages));
            assert!(mount.has(pool_path("hello", version)) && mount.has(pool_path("hello", "1.0")));
        }
    }
}

#[test]
fn withdrawn_overwritten_and_dropped_files_go_at_once() {
    let archive = Archive::with_hello();
    let mount = Mount::new(&archive, "");
    read_tree(mount.path(""));
    archive.replace_all(&Deb::new("other", "1.0"), "-no-grace");
    assert!(!mount.has(pool_path("hello", "1.0")) && !mount.has("pool/main/h"));

    let path = mount.path(pool_path("other", "1.0"));
    fs::read(&path).unwrap();
    let rebuilt = Deb::new("other", "1.0").file("usr/share/rebuilt", "yes");
    archive.replace_all(&rebuilt, "-force-overwrite");
    assert_eq!(fs::read(&path).unwrap(), rebuilt.bytes());

    archive.ok("publish drop stable");
    assert!(!path.exists() && !mount.has(IN_RELEASE) && !mount.has("dists"));
}

/// The pool is large enough for several chunks, most of which a refresh skips.
#[test]
fn a_large_cached_pool_stays_true_through_random_withdrawals() {
    use rand::seq::SliceRandom;

    let archive = Archive::with_hello();
    let mut names: Vec<String> = (0..900)
        .map(|index| format!("{}{index}", ["a", "b", "c"][index % 3]))
        .collect();
    for name in &names {
        Deb::new(name, "1.0")
            .packing(Packing::Plain, Packing::Plain)
            .write(archive.path("many"));
    }
    archive.ok("repo add main many");
    archive.ok("publish update -skip-contents stable");
    let mount = Mount::new(&archive, "");
    assert!(names.iter().all(|name| mount.has(pool_path(name, "1.0"))));

    names.shuffle(&mut seeded_rng(7));
    for gone in names[..12].chunks(2) {
        archive.ok(format!("repo remove main {}", gone.join(" ")));
        archive.ok("publish update -no-grace stable");
        for name in gone {
            assert!(!mount.has(pool_path(name, "1.0")), "{name}");
            assert!(
                !mount.has(format!("pool/main/{}/{name}", &name[..1])),
                "{name}"
            );
        }
    }
    assert!(
        names[12..]
            .iter()
            .all(|name| mount.has(pool_path(name, "1.0")))
    );
}

#[test]
fn open_files_keep_their_bytes_through_drop_and_cleanup() {
    let archive = Archive::with_hello();
    archive.replace_all(&large_package("large").0, "");
    archive.ok("export -link-method=copy copy");
    let mount = Mount::new(&archive, "");
    let paths = [
        IN_RELEASE.to_owned(),
        PACKAGES.to_owned(),
        pool_path("large", "1.0"),
    ];
    let unread = paths
        .each_ref()
        .map(|path| File::open(mount.path(path)).unwrap());

    archive.ok("publish drop stable");
    archive.ok("repo drop main");
    archive.ok("db cleanup");
    assert!(
        !read_tree(archive.root().join("pool"))
            .keys()
            .any(|path| path.ends_with(".deb"))
    );
    for (path, mut file) in paths.iter().zip(unread) {
        let mut bytes = Vec::new();
        file.read_to_end(&mut bytes).unwrap();
        assert!(
            bytes == fs::read(archive.path("copy").join(path)).unwrap(),
            "{path}"
        );
    }
}

#[test]
fn a_change_that_nobody_announces_shows_all_the_same() {
    let archive = Archive::with_hello();
    let mount = Mount::new(&archive, "");
    mount.text(PACKAGES);
    fs::remove_dir_all(archive.root().join("mounts")).unwrap();
    archive.replace_all(&Deb::new("hello", "2.0"), "");
    wait_until("the mount catches up", || {
        mount.text(PACKAGES).contains("Version: 2.0")
    });
}

#[test]
fn publishing_goes_on_beside_a_stopped_mount_and_a_dead_one() {
    let archive = Archive::with_hello();
    let (mut stopped, mut dead) = (
        Mount::on(&archive, "one", ""),
        Mount::on(&archive, "two", ""),
    );
    stopped.text(PACKAGES);
    stopped.process.signal(Signal::STOP);
    dead.process.kill();
    archive.add(&Deb::new("hello", "2.0"));
    let outcome = archive.run("publish update stable");
    stopped.process.signal(Signal::CONT);

    assert_eq!(outcome.code, 0);
    assert_contains(outcome.stderr, "a mount does not answer");
    assert_eq!(
        fs::read_dir(archive.root().join("mounts")).unwrap().count(),
        1
    );
    wait_until("the mount catches up", || {
        stopped.text(PACKAGES).contains("Version: 2.0")
    });
}

#[test]
fn a_cached_file_goes_when_its_grace_period_ends() {
    let archive = Archive::with_hello();
    archive.configure(json!({ "grace_period": "8s" }));
    let mount = Mount::new(&archive, "");
    archive.replace_all(&Deb::new("hello", "2.0"), "");
    assert!(mount.has(pool_path("hello", "1.0")));
    wait_until("the file goes", || !mount.has(pool_path("hello", "1.0")));
}

#[test]
fn history_resolves_for_any_time_through_the_mount_and_the_server() {
    let archive = Archive::with_hello();
    let hours = |count| Timestamp::now() + SignedDuration::from_hours(count);
    archive.set_now(hours(1));
    archive.ok("publish repo -distribution=stable -expose-history main past");
    archive.set_now(hours(3));
    archive.add(&Deb::new("hello", "2.0"));
    archive.ok("publish update stable past");
    let mount = Mount::new(&archive, "");
    let Serving { url, .. } = &archive.serve();

    let at = |count| format!("past/history/{}", hours(count).strftime("%Y%m%dT%H%M%SZ"));
    let between = format!("{}/{PACKAGES}", at(2));
    let packages = mount.text(&between);
    assert!(packages.contains("Version: 1.0") && !packages.contains("Version: 2.0"));
    assert_eq!(http_get(format!("{url}/{between}")).text(), packages);
    assert_eq!(fs::read_dir(mount.path("past/history")).unwrap().count(), 2);
    assert!(!mount.has(at(0)) && !mount.has(at(4)));
}
