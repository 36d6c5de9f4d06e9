use std::time::{Duration, SystemTime};

use serde_json::json;

use crate::support::*;

fn pool(archive: &Archive) -> Vec<String> {
    let names = read_tree(archive.root().join("pool")).into_keys();
    let mut names: Vec<_> = names
        .map(|path| {
            path.split_once('_')
                .map_or(path.clone(), |(_, name)| name.to_owned())
        })
        .collect();
    names.sort();
    names
}

#[test]
fn cleanup_removes_only_what_nothing_names() {
    let archive = Archive::published();
    archive.add(&Deb::new("snapped", "1"));
    archive.ok("snapshot create kept from repo main");
    archive.add(&Deb::new("unused", "1"));
    archive.ok("repo remove main 'Name (% *)'");
    let (published, files) = (archive.tree(), pool(&archive));

    let planned = archive.ok("db cleanup -dry-run -verbose");
    assert_contains(&planned, "package Pamd64 unused 1 ");
    assert_contains(&planned, "Would remove 1 packages, 1 files");
    assert_eq!(pool(&archive), files);

    assert_contains(archive.ok("db cleanup"), "Removed 1 packages, 1 files");
    assert_eq!(pool(&archive), ["app_1_amd64.deb", "snapped_1_amd64.deb"]);
    assert_same_tree(&archive.tree(), &published);
    archive.ok("db verify");

    archive.ok("publish drop stable");
    archive.ok("snapshot drop kept");
    archive.ok("db cleanup");
    assert!(pool(&archive).is_empty());
    assert_contains(
        archive.ok("db cleanup"),
        "0 packages, 0 files (0 B), 0 generations and 0 pieces",
    );
}

#[test]
fn history_keeps_its_packages_unless_the_config_gives_it_up() {
    let archive = Archive::published();
    archive.configure(json!({"grace_period": "0"}));
    archive.replace_app("2");
    archive.ok("publish update stable");
    archive.add(&Deb::new("more", "1"));
    archive.ok("publish update stable");
    assert_contains(archive.ok("db cleanup"), "Removed 0 packages");

    archive.configure(json!({"cleanup_keeps_history": false}));
    assert_contains(
        archive.ok("db cleanup -verbose"),
        "generation 1 of ./stable\npackage Pamd64 app 1 ",
    );
    archive.ok("publish rollback stable");
    archive.ok("db verify");
}

#[test]
fn leftovers_of_a_crash_go_after_a_day_and_strangers_stay() {
    let archive = Archive::published();
    let pool = archive.root().join("pool");
    let [old, fresh, stranger] =
        [".work/old", ".work/fresh", "notes/own"].map(|path| archive.write(pool.join(path), "x"));
    let two_days_ago = SystemTime::now() - Duration::from_secs(2 * 24 * 60 * 60);
    std::fs::File::open(&old)
        .unwrap()
        .set_modified(two_days_ago)
        .unwrap();
    archive.ok("db cleanup");
    assert_eq!(
        [old, fresh, stranger].map(|path| path.exists()),
        [false, true, true]
    );
}

#[test]
fn a_backup_restores_the_store_as_it_was() {
    let archive = Archive::published();
    let (server, published) = (archive.serve(), archive.tree());
    archive.ok("db backup copy.mdb");
    assert_contains(
        archive
            .fails(format!(
                "db backup {}/store/data.mdb",
                archive.root().display()
            ))
            .stderr,
        "inside the store",
    );
    drop(server);
    archive.ok("publish drop stable");
    archive.ok("repo drop main");

    std::fs::copy(
        archive.path("copy.mdb"),
        archive.root().join("store/data.mdb"),
    )
    .unwrap();
    assert_same_tree(&archive.tree(), &published);
    assert_eq!(archive.lines("repo search main"), ["app_1_amd64"]);
    archive.ok("db verify");
}

#[test]
fn a_snapshot_of_unchanged_packages_shares_their_buckets() {
    let archive = Archive::new();
    for number in 0..1500_u32 {
        Deb::new(&format!("{:08x}", number.wrapping_mul(2_654_435_761)), "1")
            .write(archive.path("many"));
    }
    archive.ok("repo add main many");
    let size = || {
        archive.ok("db backup copy.mdb");
        archive.path("copy.mdb").metadata().unwrap().len()
    };
    let before = size();
    for number in 0..10 {
        archive.ok(format!("snapshot create s{number} from repo main"));
    }
    assert!(size() - before < 10 * 10_000);
}
