use std::os::unix::fs::MetadataExt;
use std::time::{Duration, SystemTime};

use serde_json::json;

use super::own_pool as pool;
use crate::support::*;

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

/// The items under each heading, as Salt's aptly module finds them.
fn lists_in(output: &str) -> Vec<(String, Vec<String>)> {
    let mut lists = Vec::new();
    let mut lines = output.lines().peekable();
    while let Some(line) = lines.next() {
        if line.starts_with("List ") && line.ends_with(':') {
            let items = std::iter::from_fn(|| lines.next_if(|line| line.starts_with(" - ")));
            lists.push((line.to_owned(), items.map(str::to_owned).collect()));
        }
    }
    lists
}

#[test]
fn as_aptly_it_prints_aptlys_lists_and_counts() {
    let said = [Sandbox::as_aptly(), Sandbox::real_aptly()].map(|sandbox| {
        for name in ["kept", "unused", "zed"] {
            Deb::new(name, "1:1").write(sandbox.path("in"));
        }
        sandbox.ok("task run repo create r, repo add r in, repo remove r unused zed");
        ["-dry-run=true", "-dry-run=false", ""].map(|flag| {
            let output = sandbox.ok(format!("db cleanup {flag} -verbose=true"));
            let starts = ["Deleting", "Skipped deletion", "Skipped file", "Disk space"];
            let has_data = |line: &&str| starts.iter().any(|start| line.starts_with(start));
            let counts = Vec::from_iter(output.lines().filter(has_data).map(str::to_owned));
            (lists_in(&output), counts)
        })
    });
    assert_eq!(said[0], said[1]);
    assert!(said[0][1].0.len() == 2 && said[0][1].0.iter().all(|(_, items)| items.len() == 2));
}

#[test]
fn adding_a_file_again_keeps_its_hard_links_unless_it_is_damaged() {
    let archive = Archive::published();
    archive.ok("export -link-method=hardlink out");
    let exported = archive.path("out").join(pool_path("app", "1"));
    archive.add(&Deb::new("app", "1"));
    assert_eq!(exported.metadata().unwrap().nlink(), 2);

    archive.damage_pool_file();
    archive.add(&Deb::new("app", "1"));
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
    // Each has its record and its event. Buckets of its own would take ten times as much.
    assert!(size() - before < 10 * 12_000);
}
