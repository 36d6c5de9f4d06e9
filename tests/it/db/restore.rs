//! Restoring backups, and compacting.

use std::fs;
use std::os::unix::fs::{MetadataExt, PermissionsExt};

use super::*;

fn serve_on(sandbox: &Sandbox, port: u16) -> Background {
    let mut server = sandbox.spawn(format!("serve -listen=127.0.0.1:{port}"));
    server.served_url();
    server
}

#[test]
fn apt_follows_a_restored_archive_and_later_uploads_can_be_added_again() {
    for is_lost in [false, true] {
        let archive = Archive::published();
        archive.ok("db backup copy.mdb");
        // More publishes than seconds, which puts Release's mtime ahead of the clock.
        archive.add(&Deb::new("app", "2"));
        archive.ok("publish update stable");
        archive.ok(format!(
            "task run {}",
            ["publish resign stable"; 5].join(", ")
        ));
        let port = free_port();
        let apt = archive.client(&format!("http://127.0.0.1:{port}"));
        let mut server = serve_on(&archive, port);
        apt.update();
        assert_eq!(apt.candidate("app").as_deref(), Some("2"));

        let refusal = archive.fails("db restore copy.mdb").stderr;
        assert_contains(refusal, format!("in use by process {}", server.pid()));
        server.stop();
        if is_lost {
            fs::remove_dir_all(archive.root().join("store")).unwrap();
        }
        let said = archive.ok("db restore copy.mdb");
        assert_contains(&said, "Gave ./stable a new date.");
        assert_contains(&said, "_app_2_amd64.deb");
        let _server = serve_on(&archive, port);
        apt.update();
        assert_eq!(apt.candidate("app").as_deref(), Some("1"));

        archive.ok("task run db cleanup, db unknown -copy-to=found, repo add main found");
        archive.ok("publish update stable");
        apt.update();
        apt.install("app=2");
    }
}

#[test]
fn a_full_backup_serves_the_same_bytes_on_a_new_machine() {
    let archive = Archive::with_hello();
    archive.ok("db backup -full all");
    let (published, backup) = (archive.tree(), archive.path("all"));
    let before = read_tree(&backup);
    fs::remove_dir_all(archive.root()).unwrap();

    let moved = Sandbox::new();
    moved.ok(format!("db restore -keep-dates {}", backup.display()));
    moved.ok("export out");
    let mut exported = read_tree(moved.path("out"));
    exported.retain(|path, _| !path.starts_with('.'));
    assert_same_tree(&exported, &published);

    archive.ok("db restore all");
    let mut redated = archive.tree();
    redated.retain(|path, bytes| published.get(path) != Some(bytes));
    assert!(redated.keys().all(|path| path.contains("Release")));
    archive.assert_apt_can_use(&archive.serve().url);
    assert_same_tree(&read_tree(&backup), &before);
}

#[test]
fn an_export_that_moved_on_since_the_backup_is_brought_back_whole() {
    let sandbox = Sandbox::new();
    let endpoint = json!({"web": {"rootDir": sandbox.path("web"), "linkMethod": "copy"}});
    sandbox.configure(json!({"FileSystemPublishEndpoints": endpoint}));
    let archive = Archive::in_sandbox(sandbox);
    archive.add(&Deb::new("app", "1"));
    archive.ok("publish repo -acquire-by-hash=false main filesystem:web:.");
    archive.ok("db backup -full all");
    archive.replace_app("2");
    archive.ok("publish update stable filesystem:web:.");

    fs::remove_dir_all(archive.root()).unwrap();
    archive.ok("db restore all");
    let server = FileServer::serve(archive.path("web"));
    let apt = archive.client(&server.url());
    apt.update();
    apt.install("app=1");
}

#[test]
fn tokens_stay_revoked_where_that_is_known_and_are_named_otherwise() {
    let archive = Archive::new();
    archive.ok("token create -scope=admin leaked");
    archive.ok("db backup copy.mdb");
    archive.ok("task run token revoke leaked, token create -scope=read later");
    let said = archive.ok("db restore copy.mdb");
    assert_contains(&said, "later (read)");
    assert_lacks(&said, "leaked");

    fs::remove_file(data_file(&archive)).unwrap();
    assert_contains(archive.ok("db restore copy.mdb"), "leaked (admin)");
}

#[test]
fn a_restore_can_be_undone_from_the_store_that_it_replaced() {
    let archive = Archive::new();
    archive.ok("db backup copy.mdb");
    archive.add(&Deb::new("later", "1"));
    let said = archive.ok("db restore copy.mdb");
    archive.ok("task run db restore copy.mdb, db cleanup");

    let replaced = said.split_once(" is now ").unwrap().1;
    archive.ok(["db", "restore", replaced.split_once(';').unwrap().0]);
    assert_eq!(archive.lines("repo search main"), ["later_1_amd64"]);
    assert_eq!(archive.ok("db unknown"), "");
}

#[test]
fn a_bad_or_foreign_backup_changes_nothing() {
    let (archive, other) = (Archive::published(), Archive::published());
    other.ok(format!("db backup {}", archive.path("foreign").display()));
    archive.add(&Deb::new("gone", "1"));
    archive.ok("task run db backup outdated, repo remove main gone, db cleanup");
    archive.ok("repo edit -comment=a-comment main");
    archive.ok("task run db backup short, db backup flipped");
    truncate(&archive.path("short"), 5 * 4096);
    flip(&archive.path("flipped"), b"a-comment", 3);
    archive.mkdir("empty");

    let before = fs::read(data_file(&archive)).unwrap();
    for (backup, cause) in [
        ("foreign", "another store"),
        ("outdated", "gone_1_amd64.deb is missing"),
        ("short", "cut short"),
        ("flipped", "is damaged"),
        ("key.asc", "does not hold a store"),
        ("empty", "no backup"),
        ("absent", "No such file"),
    ] {
        assert_contains(archive.fails(["db", "restore", backup]).stderr, cause);
    }
    assert_contains(
        archive.fails("db restore -dry-run flipped").stdout,
        "damaged",
    );
    assert!(fs::read(data_file(&archive)).unwrap() == before);

    // With no store to lose, a backup that lacks a file is better than none.
    fs::remove_file(data_file(&archive)).unwrap();
    assert_contains(archive.fails("db restore foreign").stderr, "another store");
    assert_contains(archive.fails("db restore outdated").stdout, "is missing");
    assert_eq!(archive.lines("repo search main").len(), 2);
    archive.ok("db restore -force -keep-dates foreign");
}

#[test]
fn backups_of_format_1_are_restored() {
    let released = released_root();
    let (files, sandbox) = (own_pool(&released), Sandbox::new());
    sandbox.set_now("2026-12-01T12:00:00Z");
    let said = sandbox.fails(format!("db restore {}", released.root().display()));
    assert_contains(said.stderr, "publish resign");
    assert_contains(said.stdout, "ci (read, upload:main)");
    assert_eq!(own_pool(&sandbox), files);

    sandbox.ok("repo create later");
    let backup = data_file(&released);
    sandbox.ok(format!("db restore -keep-dates {}", backup.display()));
    assert_eq!(sandbox.lines("repo list -raw"), ["main"]);
    let server = sandbox.serve();
    let key = released.root().join("key.asc");
    let apt = Apt::new().signed(format!("{} stable main", server.url), key);
    apt.update();
    apt.install("app=2-1");
}

#[test]
fn a_migration_gives_space_back() {
    let sandbox = released_root();
    let size = || data_file(&sandbox).metadata().unwrap().len();
    let before = size();
    // The fixture has no free pages; a tail that LMDB has not used stands in for them.
    truncate(&data_file(&sandbox), before * 10);
    assert_eq!(sandbox.run("db verify").stderr, "");
    assert!(size() <= before, "{} of {before}", size());
}

#[test]
fn compaction_gives_space_back_and_changes_nothing_else() {
    let archive = Archive::published();
    for number in 0..8 {
        let text = format!("{number}").repeat(400_000);
        archive.add(&Deb::new(&format!("wordy{number}"), "1").field("X-Long", &text));
    }
    archive.ok("task run repo remove main 'Name (% wordy*)', db cleanup");
    let (published, path) = (archive.tree(), data_file(&archive));
    fs::set_permissions(&path, fs::Permissions::from_mode(0o604)).unwrap();
    let before = path.metadata().unwrap().len();

    let server = archive.serve();
    assert_contains(archive.fails("db compact").stderr, "in use");
    drop(server);
    archive.ok("db compact");
    let after = path.metadata().unwrap();
    assert!(after.len() < before / 10, "{} of {before}", after.len());
    assert_eq!(after.mode() & 0o777, 0o604);
    assert_eq!(archive.run("db verify").stderr, "");
    assert_same_tree(&archive.tree(), &published);
}
