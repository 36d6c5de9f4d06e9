//! Damage is named, never served, and repaired where it can be.

use std::fs;

use debshelf::store::{FORMAT, Store, Table};

use super::{data_file, flip};
use crate::support::*;

const APP: &str = "pool/main/a/app/app_1_amd64.deb";

fn remove(archive: &Archive, table: Table, prefix: &str) {
    let store = Store::open(&archive.root().join("store"), Default::default()).unwrap();
    let removed = store.write(|txn| {
        let keys = txn.table_keys(table)?;
        let key = keys
            .into_iter()
            .find(|key| key.starts_with(prefix.as_bytes()))
            .unwrap()
            .to_vec();
        txn.remove(table, &key)
    });
    assert!(removed.unwrap());
}

fn pool_file(archive: &Archive) -> std::path::PathBuf {
    let pool = archive.root().join("pool");
    pool.join(
        read_tree(&pool)
            .into_keys()
            .find(|path| path.ends_with("app_1_amd64.deb") && !path.starts_with('.'))
            .unwrap(),
    )
}

/// Damages the stored chunk that holds the end of a published gzip file's text.
fn flip_gzip_form(archive: &Archive, file: &[u8]) {
    // The last ten bytes are the trailer's own chunk.
    flip(
        &data_file(archive),
        &file[file.len() - 40..file.len() - 10],
        3,
    );
}

/// With two more packages in the same bucket as `app`.
fn archive() -> Archive {
    let archive = Archive::new();
    ["app", "app2", "app3"]
        .iter()
        .for_each(|name| archive.add(&Deb::new(name, "1")));
    archive.ok("publish repo main");
    archive
}

#[test]
fn a_damaged_or_missing_pool_file_is_named_and_not_served() {
    let archive = archive();
    let server = archive.serve();
    let mount = archive.path("mount");
    let _guard = MountGuard::new(&mount);
    let mut mounted = archive.spawn("mount mount");
    mounted.wait_for_line("Mounted");
    assert_eq!(server.status(APP), 200);

    let path = pool_file(&archive);
    let name = path.to_str().unwrap();
    let mut bytes = fs::read(&path).unwrap();
    bytes[100] ^= 1;
    fs::write(&path, bytes).unwrap();
    assert_contains(
        archive.fails("db verify").stdout,
        format!("{name} in the pool is damaged"),
    );
    assert_eq!(server.status(APP), 500);
    assert_eq!(
        fs::read(mount.join(APP)).unwrap_err().raw_os_error(),
        Some(5)
    );
    assert_contains(server.process.log(), name);
    assert_contains(mounted.log(), name);

    let recovery = archive.fails("db recover").stdout;
    assert_contains(&recovery, "moved a damaged pool file");
    assert_contains(&recovery, format!("{name} is missing"));
    assert_eq!(server.status(APP), 500);

    archive.add(&Deb::new("app", "1"));
    archive.ok("db verify");
    assert_eq!(
        fs::read(mount.join(APP)).unwrap(),
        Deb::new("app", "1").bytes()
    );
}

#[test]
fn a_damaged_bucket_stops_cleanup_and_is_restored() {
    let archive = archive();
    let published = archive.tree();
    flip(&data_file(&archive), b"\nPamd64 app2 1 ", 9);
    for command in ["repo search main", "db cleanup"] {
        let error = archive.fails(command).stderr;
        assert_contains(&error, "bucket");
        assert_contains(&error, "damaged");
    }
    assert_contains(archive.fails("db verify").stdout, "local repo main: bucket");
    // The site is made from the bucket. What apt reads is not.
    let [now, before] = [archive.tree(), published.clone()].map(|mut tree| {
        tree.retain(|path, _| path.starts_with("dists/") || path.starts_with("pool/"));
        tree
    });
    assert_same_tree(&now, &before);

    assert_contains(archive.ok("db recover"), "restored bucket");
    assert_same_tree(&archive.tree(), &published);
    assert_eq!(archive.lines("repo search main").len(), 3);
}

#[test]
fn a_damaged_index_is_not_served_and_is_rebuilt_to_the_signed_bytes() {
    let archive = archive();
    let published = archive.tree();
    flip_gzip_form(&archive, &published[&format!("{PACKAGES}.gz")]);
    assert_eq!(archive.serve().status(PACKAGES), 500);
    assert_contains(
        archive.fails("db verify").stdout,
        "generation 1 of ./stable: main/binary-amd64/Packages: index chunk",
    );

    assert_contains(
        archive.ok("db recover"),
        "rebuilt the indexes of generation 1",
    );
    assert_same_tree(&archive.tree(), &published);
}

#[test]
fn a_publish_builds_afresh_rather_than_sign_damage() {
    let archive = archive();
    flip_gzip_form(
        &archive,
        &archive.tree()["dists/stable/main/Contents-amd64.gz"],
    );
    archive.add(&Deb::new("new", "1"));
    assert_contains(archive.run("publish update stable").stderr, "built afresh");
    let packed = archive.write(
        "contents.gz",
        &archive.tree()["dists/stable/main/Contents-amd64.gz"],
    );
    assert_contains(
        tool("gzip").arg("-dc").arg(packed).ok(),
        "usr/share/app2/version ",
    );
}

#[test]
fn a_lost_record_or_name_is_made_again() {
    let archive = archive();
    let published = archive.tree();
    remove(&archive, Table::Packages, "Pamd64 app2");
    remove(&archive, Table::Names, "repos/main");
    assert_contains(archive.fails("db cleanup").stderr, "Pamd64 app2 1");
    let problems = archive.fails("db verify").stdout;
    assert_contains(&problems, "local repo main: package Pamd64 app2 1 ");
    assert_contains(&problems, "index of names");

    assert_contains(
        archive.ok("db recover"),
        "restored the record of app2_1_amd64",
    );
    assert_same_tree(&archive.tree(), &published);
    assert_eq!(archive.lines("repo search main").len(), 3);
}

#[test]
fn what_is_beyond_repair_is_given_up_only_on_request() {
    let archive = archive();
    fs::remove_file(pool_file(&archive)).unwrap();
    remove(&archive, Table::Packages, "Pamd64 app 1");
    assert_contains(archive.fails("db recover").stderr, "-discard");

    assert_contains(
        archive.fails("db recover -discard").stdout,
        "gave up 1 packages of local repo main",
    );
    archive.ok("publish update -no-grace stable");
    archive.ok("db verify");
    assert_lacks(archive.text(PACKAGES), "Package: app\n");
}

#[test]
fn a_newer_format_is_refused_untouched() {
    let archive = archive();
    let path = archive.root().join("store/data.mdb");
    let mut bytes = fs::read(&path).unwrap();
    let current = format!("format{FORMAT}");
    for at in Vec::from_iter(memchr::memmem::find_iter(&bytes, current.as_bytes())) {
        bytes[at + 6] = b'9';
    }
    fs::write(&path, &bytes).unwrap();
    assert_contains(archive.fails("repo create other").stderr, "format 9");
    assert!(fs::read(path).unwrap() == bytes);
}
