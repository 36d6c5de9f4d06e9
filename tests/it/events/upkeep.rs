//! The log's size, its retention, and its way through damage and restores.

use debshelf::store::{Store, Table};

use super::*;

fn open_store(sandbox: &Sandbox) -> Store {
    Store::open(&sandbox.root().join("store"), Default::default()).unwrap()
}

fn bytes_in(sandbox: &Sandbox, table: Table) -> usize {
    let store = open_store(sandbox);
    let txn = store.read().unwrap();
    let keys = txn.table_keys(table).unwrap().into_iter();
    keys.map(|key| txn.bytes(table, key).unwrap().unwrap().len())
        .sum()
}

#[test]
fn large_events_share_their_lists_which_outlive_the_packages_and_go_with_the_last_event() {
    let archive = Archive::new();
    add_many(&archive, 1100);
    let sizes = || [Table::Events, Table::EventPackages].map(|table| bytes_in(&archive, table));
    let [events, lists] = sizes();
    let snapshots = (0..10).map(|number| format!("snapshot create s{number} from repo main"));
    archive.ok(format!("task run {}", Vec::from_iter(snapshots).join(", ")));
    archive.ok("publish snapshot -skip-contents s9");
    assert!(sizes()[0] - events < 11 * 1600, "{:?}", sizes());
    assert!(sizes()[1] - lists < 200, "{:?}", sizes());

    let published = last_event(&archive);
    assert_eq!(published["Added"], 1100);
    assert_eq!(published["PackagesOmitted"], true);
    assert!(
        published["Paths"]
            .as_array()
            .unwrap()
            .contains(&json!("pool/*"))
    );
    assert_eq!(log(&archive, "-package=777pkg").len(), 12);

    archive.ok("task run publish drop stable, repo drop -force main");
    let snapshots = (0..10).map(|number| format!("snapshot drop s{number}"));
    archive.ok(format!("task run {}", Vec::from_iter(snapshots).join(", ")));
    archive.configure(json!({"events": {"keepCount": 15}}));
    assert_contains(archive.ok("db cleanup"), "Removed 1100 packages");
    let whole = log(&archive, "-with-packages -type=publication.created").remove(0);
    assert_eq!(whole["AddedPackages"].as_array().unwrap().len(), 1100);
    assert_eq!(whole["PackagesOmitted"], false);
    assert_contains(
        text(&last_event(&archive)["Details"][0]),
        "cleanup removed 1100 packages",
    );
    archive.ok("db verify");

    archive.configure(json!({"events": {"keepCount": 1}}));
    archive.ok("db cleanup");
    assert_eq!(bytes_in(&archive, Table::EventPackages), 0);
    assert_eq!(bytes_in(&archive, Table::Publishers), 0);
}

#[test]
fn events_expire_as_others_are_written_and_ids_are_not_used_again() {
    let sandbox = Sandbox::new().with_config(json!({"events": {"keepFor": "30d"}}));
    for (day, repo) in [("01-01", "a"), ("01-20", "b"), ("02-10", "c")] {
        sandbox.set_now(format!("2026-{day}T00:00:00Z"));
        sandbox.ok(format!("repo create {repo}"));
    }
    assert_eq!(ids(&log(&sandbox, "")), [2, 3]);
    sandbox.set_now("2036-01-01T00:00:00Z");
    let dry = sandbox.run("db cleanup -dry-run");
    assert_contains(dry.stderr, "2 events are past their retention");
    assert_eq!(ids(&log(&sandbox, "")), [2, 3]);
    sandbox.ok("db cleanup");
    assert!(log(&sandbox, "").is_empty());
    sandbox.configure(json!({"events": {"keepFor": 0}}));
    sandbox.ok("repo create d");
    sandbox.set_now("2096-01-01T00:00:00Z");
    sandbox.ok("db cleanup");
    assert_eq!(ids(&log(&sandbox, "")), [4]);
}

#[test]
fn a_restore_keeps_the_later_events_and_records_what_it_undid() {
    let archive = Archive::published();
    archive.ok("db backup backup.mdb");
    archive.replace_app("2");
    archive.ok("publish update stable");
    archive.ok("repo create later");
    let before = log(&archive, "");
    archive.ok("db restore backup.mdb");
    archive.ok("db compact");
    let after = log(&archive, "");
    assert_eq!(after[..before.len()], before);
    let mut undone = outline(&after[before.len()..]);
    undone[..2].sort();
    assert_eq!(
        undone,
        [
            "repo.dropped later",
            "repo.updated main +app=1 -app=2",
            "publication.updated ./stable +app=1 -app=2",
            "store.updated",
            "publication.updated ./stable",
        ]
    );
    let stays = archive.json("package history -json app=2");
    assert!(stays[0]["Until"].is_string(), "{stays}");

    // With the store gone, the ids must still pass all that were given.
    std::fs::remove_dir_all(archive.root().join("store")).unwrap();
    archive.ok("db restore -keep-dates backup.mdb");
    let new = log(&archive, &format!("-after={}", after.last().unwrap()["ID"]));
    assert_eq!(outline(&new), ["store.updated"]);
    assert_contains(
        text(&new[0]["Details"][0]),
        "events since that backup are lost",
    );
}

#[test]
fn damage_to_the_log_is_found_stops_nothing_and_can_be_given_up() {
    use std::os::unix::fs::FileExt;
    let archive = Archive::new();
    add_many(&archive, 20);
    archive.ok("repo edit -comment=x main");
    {
        let store = open_store(&archive);
        let lose_a_list = store.write(|txn| {
            let list = txn
                .table_keys(Table::EventPackages)?
                .last()
                .unwrap()
                .to_vec();
            txn.remove(Table::EventPackages, &list)
        });
        assert!(lose_a_list.unwrap());
    }
    let path = archive.root().join("store/data.mdb");
    let file = std::fs::File::options().write(true).open(&path).unwrap();
    for at in memchr::memmem::find_iter(&std::fs::read(&path).unwrap(), b"repo edit") {
        file.write_all_at(b"R", at as u64).unwrap();
    }

    let found = archive.fails("db verify").stdout;
    assert_contains(&found, "list of an event's packages");
    assert_eq!(
        found.lines().filter(|line| line.contains("event")).count(),
        2,
        "{found}"
    );
    archive.ok("publish repo main");
    let shown = archive.run("log -json -type=repo");
    assert_eq!(shown.code, 0);
    assert_contains(&shown.stderr, "damaged");
    assert_eq!(parse_lines(&shown.stdout).len(), 2);

    archive.fails("db recover");
    archive.ok("db recover -discard");
    archive.ok("db verify");
    assert_eq!(last_event(&archive)["Type"], "store.updated");
}

/// The fixture has events of several doors, lists of packages, publishers and a failing hook.
#[test]
fn a_stored_log_reads_as_it_did() {
    let fixture = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/events.tar.gz");
    let sandbox = Sandbox::new();
    let packed = flate2::read::GzDecoder::new(std::fs::File::open(fixture).unwrap());
    tar::Archive::new(packed).unpack(sandbox.root()).unwrap();
    let stored = |name: &str| sandbox.read(sandbox.root().join(name));
    assert_eq!(sandbox.ok("log -json"), stored("log.json"));
    assert_eq!(sandbox.ok("hook list -json"), stored("hooks.json"));
    assert_eq!(
        sandbox.ok("publish history -with-actors stable"),
        stored("history")
    );
}
