//! A store that is gone, cut short or another's is never taken for this root's.

use std::fs;

use debshelf::store::{Store, Table};

use super::*;

type Accident = fn(&Sandbox);

const ACCIDENTS: [(&str, Accident); 6] = [
    ("is missing", |root| {
        fs::remove_file(data_file(root)).unwrap()
    }),
    ("is missing", |root| {
        fs::remove_dir_all(root.root().join("store")).unwrap()
    }),
    ("is empty", |root| truncate(&data_file(root), 0)),
    ("is cut short", |root| truncate(&data_file(root), 5 * 4096)),
    ("does not hold a store", |root| {
        truncate(&data_file(root), 4096)
    }),
    ("does not hold a store", |root| {
        fs::write(data_file(root), [7; 50_000]).unwrap()
    }),
];

fn assert_refused(sandbox: &Sandbox, cause: &str) {
    let before = fs::read(data_file(sandbox)).ok();
    for command in [
        "repo list",
        "db cleanup",
        "db backup copy.mdb",
        "db recover",
        "db compact",
        "api serve -listen=127.0.0.1:0",
    ] {
        let said = sandbox.fails(command).stderr;
        assert_contains(&said, cause);
        assert_contains(&said, "db restore");
    }
    assert!(fs::read(data_file(sandbox)).ok() == before);
}

#[test]
fn every_command_refuses_a_lost_store_until_it_is_restored() {
    let archive = Archive::published();
    archive.ok("db backup copy.mdb");
    let backup = fs::read(archive.path("copy.mdb")).unwrap();
    for (cause, accident) in ACCIDENTS {
        accident(&archive);
        assert_refused(&archive, cause);
        assert!(fs::read(archive.path("copy.mdb")).unwrap() == backup);
        archive.ok("db restore copy.mdb");
        assert_eq!(archive.lines("repo search main"), ["app_1_amd64"]);
    }
    archive.ok("db verify");
}

#[test]
fn a_root_of_format_1_can_lose_its_store_before_its_pool_is_marked() {
    for (cause, accident) in ACCIDENTS {
        let sandbox = released_root();
        let files = own_pool(&sandbox);
        accident(&sandbox);
        assert_refused(&sandbox, cause);
        assert_eq!(own_pool(&sandbox), files);
    }
}

#[test]
fn a_pool_that_lies_elsewhere_outlives_its_root() {
    let pool = open_temp_dir();
    let archive = Archive::in_sandbox(with_pool(pool.path()));
    archive.add(&Deb::new("app", "1"));
    fs::remove_dir_all(archive.root()).unwrap();
    assert_refused(&archive, "the store is lost");
    fs::remove_dir_all(pool.path().join(".stores")).unwrap();
    fs::remove_dir_all(pool.path().join(".work")).unwrap();
    assert_refused(&archive, "the store is lost");
    assert!(!archive.root().exists());
}

#[test]
fn a_root_that_only_had_tokens_does_not_open_its_api() {
    let sandbox = Sandbox::new();
    sandbox.ok("token create -scope=admin operator");
    fs::remove_dir_all(sandbox.root().join("store")).unwrap();
    assert_refused(&sandbox, "the store is lost");
}

#[test]
fn starting_anew_is_explicit_and_keeps_the_files() {
    let archive = Archive::published();
    archive.add(&Deb::new("other", "1"));
    assert_contains(archive.fails("db init").stderr, "has a store already");
    truncate(&data_file(&archive), 5 * 4096);

    let said = archive.ok("db init");
    assert_contains(&said, "Keeping 2 pool files");
    assert_contains(&said, "The store that was there is now");
    assert_contains(archive.ok("db cleanup"), "0 files");
    archive.ok("db unknown -copy-to=found");
    archive.ok("task run repo create main, repo add main found/app_1_amd64.deb");
    let unknown = archive.lines("db unknown");
    assert!(unknown.len() == 1 && unknown[0].ends_with("_other_1_amd64.deb"));

    archive.ok("db cleanup -unknown -dry-run");
    assert_eq!(own_pool(&archive).len(), 2);
    archive.ok("db cleanup -unknown");
    assert_eq!(own_pool(&archive), ["app_1_amd64.deb"]);
    assert_eq!(archive.ok("db unknown"), "");
}

#[test]
fn another_roots_store_is_refused_with_or_without_a_mark() {
    let other = Archive::new();
    other.add(&Deb::new("stranger", "1"));
    let archive = Archive::published();
    archive.add(&Deb::new("own", "1"));
    let (unmarked, released) = (released_root(), released_root());
    let cases = [
        (data_file(&other), &*archive),
        (data_file(&released), &*archive),
        (data_file(&other), &unmarked),
    ];
    for (store, root) in cases {
        let files = own_pool(root);
        fs::copy(store, data_file(root)).unwrap();
        let said = root.fails("db cleanup").stderr;
        assert_contains(said, "belongs to another store");
        assert_eq!(own_pool(root), files);
    }
    assert_contains(archive.ok("db join-pool"), "Keeping 1 pool files");
    archive.ok("db cleanup");
    assert_eq!(own_pool(&archive), ["app_1_amd64.deb", "own_1_amd64.deb"]);
}

#[test]
fn a_backup_that_is_copied_back_by_hand_costs_no_later_upload() {
    let archive = Archive::published();
    archive.ok("db backup compacted.mdb");
    fs::copy(data_file(&archive), archive.path("plain.mdb")).unwrap();
    for (copy, later) in [("plain.mdb", "late"), ("compacted.mdb", "later")] {
        archive.add(&Deb::new(later, "1"));
        let files = own_pool(&archive);
        fs::copy(archive.path(copy), data_file(&archive)).unwrap();
        assert_contains(archive.run("db cleanup").stderr, "older than its pool");
        assert_lacks(archive.run("db cleanup").stderr, "older than its pool");
        assert_eq!(own_pool(&archive), files);
    }
}

#[test]
fn aptlys_old_database_is_no_substitute_for_a_lost_store() {
    let theirs = Sandbox::real_aptly();
    Deb::new("app", "1").write(theirs.path("debs"));
    theirs.ok("task run repo create r, repo add r debs");
    let ours = Sandbox::as_aptly().with_config(json!({"rootDir": theirs.root()}));
    assert_contains(ours.fails("db init").stderr, "db import-aptly");
    ours.ok("db import-aptly");
    Deb::new("later", "1").write(ours.path("debs"));
    ours.ok("repo add r debs");

    fs::remove_dir_all(theirs.root().join("store")).unwrap();
    for command in ["repo list", "db import-aptly"] {
        assert_contains(ours.fails(command).stderr, "the store is lost");
    }
    ours.ok("task run db init, db import-aptly, db cleanup");
    assert_eq!(own_pool(&theirs), ["app_1_amd64.deb", "later_1_amd64.deb"]);
    assert_eq!(ours.lines("db unknown").len(), 1);
}

#[test]
fn a_root_can_be_moved_or_copied_whole_and_served_from_a_pool_it_cannot_mark() {
    let archive = Archive::published();
    let copy = Sandbox::new();
    copy.mkdir(copy.root().parent().unwrap());
    tool("cp")
        .arg("-a")
        .args([archive.root(), copy.root()])
        .ok();
    let outcome = copy.run("task run publish drop stable, repo drop main, db cleanup");
    assert_eq!((outcome.code, outcome.stderr.as_str()), (0, ""));
    assert!(own_pool(&copy).is_empty());

    let sandbox = released_root();
    let script = r#"mount --bind -o ro "$1" "$1" && exec "$0" repo list -raw"#;
    let mut listing = sandbox.tool("unshare");
    listing.args(["-m", "sh", "-c", script, BINARY]);
    assert_eq!(listing.arg(sandbox.root().join("pool")).ok(), "main\n");
}

#[test]
fn first_commands_that_start_together_make_one_store() {
    let sandbox = Sandbox::new();
    let commands = (0..6).map(|number| sandbox.spawn(format!("repo create r{number}")));
    for mut command in Vec::from_iter(commands) {
        assert!(command.wait().success(), "{}", command.log());
    }
    assert_eq!(sandbox.lines("repo list -raw").len(), 6);
    assert_eq!(read_tree(sandbox.root().join("pool")).len(), 1);
}

/// LMDB leaves free pages at the end unwritten, so a short file is not always a truncated one.
#[test]
fn a_file_that_lacks_only_free_pages_is_whole() {
    let directory = open_temp_dir();
    let open = || Store::open(directory.path(), Default::default());
    let store = open().unwrap();
    let put = |key: &[u8], size| {
        let written = store.write(|txn| txn.put_bytes(Table::Chunks, key, &vec![7; size]));
        written.unwrap();
    };
    put(b"room", 3_000_000);
    put(b"kept", 10_000);
    put(b"tail", 3_000_000);
    put(b"room", 1);
    (0..3).for_each(|_| put(b"room", 1));
    // An old reader makes the list of free pages a tree of several levels.
    let reader = store.read().unwrap();
    put(b"tail", 1);
    (0..60).for_each(|_| put(b"room", 1));
    drop(reader);
    drop(store);

    let path = directory.path().join("data.mdb");
    let pages = path.metadata().unwrap().len() / 4096;
    let mut opened = 0;
    for kept in (2..pages).rev().step_by(7) {
        truncate(&path, kept * 4096);
        match open() {
            Ok(store) => {
                let txn = store.read().unwrap();
                let value = txn.bytes(Table::Chunks, b"kept").unwrap();
                assert_eq!(value.unwrap().len(), 10_000);
                opened += 1;
            }
            Err(error) => assert_contains(error.to_string(), "cut short"),
        }
    }
    assert!(opened > 50 && open().is_err(), "{opened} of {pages} pages");
}
