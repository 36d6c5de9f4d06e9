//! Making backups.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;

use super::*;

#[test]
fn a_backup_replaces_only_an_earlier_one_of_the_same_store() {
    let (archive, other) = (Archive::published(), Archive::published());
    let theirs = other.path("copy.mdb");
    other.ok("task run db backup copy.mdb, db backup copy.mdb, db backup -full all");
    let released = released_root();
    let before = (read_tree(other.dir()), read_tree(released.root()));
    for (flags, target, cause) in [
        ("", theirs.clone(), "another store"),
        ("", data_file(&released), "another store"),
        ("", other.key.clone(), "no sound backup"),
        ("", other.path("all"), "-full"),
        ("", data_file(&archive), "inside the store"),
        ("-full", other.path("all"), "another store"),
        ("-full -force", other.root(), "neither an empty directory"),
        ("-full", theirs.clone(), "neither an empty directory"),
        ("-full", archive.root().join("keys/copy"), "is inside"),
    ] {
        let command = format!("db backup {flags} {}", target.display());
        assert_contains(archive.fails(command).stderr, cause);
    }
    assert_same_tree(&read_tree(other.dir()), &before.0);
    assert_same_tree(&read_tree(released.root()), &before.1);

    archive.ok(format!("db backup -force {}", theirs.display()));
    assert_contains(other.fails("db backup copy.mdb").stderr, "another store");
    archive.write("empty", "");
    archive.ok("db backup empty");
}

#[test]
fn a_nightly_backup_goes_on_after_an_upgrade() {
    let sandbox = released_root();
    fs::copy(data_file(&sandbox), sandbox.path("nightly.mdb")).unwrap();
    sandbox.ok("db backup nightly.mdb");
    sandbox.ok("db restore -dry-run nightly.mdb");
}

#[test]
fn a_damaged_store_or_file_never_replaces_a_sound_copy() {
    let archive = Archive::published();
    archive.ok("db backup -full all");
    let damaged = archive.damage_pool_file();
    archive.ok("db backup -full all");
    let outcome = archive.fails("db backup -full new");
    assert_contains(outcome.stdout, damaged.to_str().unwrap());

    archive.ok("repo edit -comment=a-comment main");
    flip(&data_file(&archive), b"a-comment", 3);
    assert_contains(archive.fails("db backup -full all").stderr, "damaged");
    archive.ok("task run db restore all, db verify");
}

#[test]
fn a_second_full_backup_copies_only_what_is_new() {
    let archive = Archive::published();
    archive.add(&Deb::new("passing", "1"));
    assert_contains(archive.ok("db backup -full all"), "copied 2 ");
    assert_eq!(archive.path("all").metadata().unwrap().mode() & 0o77, 0);
    let inode = || {
        let pool = archive.path("all/pool");
        let path = read_tree(&pool)
            .into_keys()
            .find(|path| path.contains("_app_"));
        pool.join(path.unwrap()).metadata().unwrap().ino()
    };
    let before = inode();

    archive.add(&Deb::new("new", "1"));
    archive.ok("task run repo remove main passing, db cleanup");
    let said = archive.ok("db backup -full all");
    assert_contains(&said, "copied 1 ");
    assert_contains(&said, "removed 1.");
    assert_eq!(inode(), before);
    assert_eq!(names_in_pool(archive.path("all/pool")), own_pool(&archive));
}

#[test]
fn full_backups_beside_uploads_and_cleanups_are_whole() {
    let archive = Archive::published();
    archive.configure(json!({"history_keep": 1, "grace_period": "0"}));
    let _server = archive.serve();
    let done = AtomicBool::new(false);
    thread::scope(|scope| {
        scope.spawn(|| {
            let rounds = (2..).take_while(|_| !done.load(Ordering::Relaxed));
            for version in rounds.take(200) {
                archive.replace_app(&version.to_string());
                archive.ok("task run publish update stable, db cleanup");
            }
        });
        let command = "task run db backup -full all, db restore -dry-run all";
        let outcomes = Vec::from_iter((0..8).map(|_| archive.run(command)));
        done.store(true, Ordering::Relaxed);
        assert!(outcomes.iter().all(|one| one.code == 0), "{outcomes:#?}");
    });
}
