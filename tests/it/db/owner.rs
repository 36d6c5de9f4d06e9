//! The superuser on another user's root.

use std::fs;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::process::Command;

use walkdir::WalkDir;

use super::*;

const NOBODY: u32 = 65534;

/// An archive that belongs to `nobody`, with a copy of the program that this user can reach.
fn users_archive() -> Archive {
    let archive = Archive::published();
    tool("chown")
        .args(["-R", "65534:65534"])
        .arg(archive.home())
        .ok();
    let program = archive.path("debshelf");
    if fs::hard_link(BINARY, &program).is_err() {
        fs::copy(BINARY, program).unwrap();
    }
    archive
}

fn setpriv(archive: &Archive, flags: &str, args: &str) -> Command {
    let mut command = archive.tool("setpriv");
    command
        .args(flags.words())
        .arg("./debshelf")
        .args(args.words());
    command
}

fn as_owner(archive: &Archive, args: &str) -> Command {
    setpriv(archive, "--reuid=65534 --regid=65534 --clear-groups", args)
}

fn assert_all_the_owners(archive: &Archive) {
    for entry in WalkDir::new(archive.root()).into_iter().map(Result::unwrap) {
        let found = entry.metadata().unwrap();
        assert_eq!((found.uid(), found.gid()), (NOBODY, NOBODY), "{entry:?}");
    }
}

#[test]
fn what_root_writes_in_a_users_root_is_that_users() {
    let (archive, upstream) = (users_archive(), Archive::with_hello());
    let server = upstream.serve();
    let private = archive.mkdir("private");
    fs::set_permissions(&private, fs::Permissions::from_mode(0o700)).unwrap();
    for number in 0..40 {
        Deb::new(&format!("new{number}"), "1").write(&private);
    }
    for command in [
        "repo add -remove-files main private",
        "key generate -add",
        "publish update stable",
        "export private/out",
        &format!("mirror create -ignore-signatures up {} stable", server.url),
        "mirror update -ignore-signatures up",
        "db backup -full private/all",
        "db compact",
        "db restore private/all",
    ] {
        archive.ok(command);
        assert_all_the_owners(&archive);
    }
    assert_eq!(private.join("all/data.mdb").metadata().unwrap().uid(), 0);

    let all = "task run publish drop stable, repo drop main, mirror drop up, db cleanup, db verify";
    as_owner(&archive, all).ok();
    assert!(own_pool(&archive).is_empty());

    fs::remove_dir_all(archive.root()).unwrap();
    std::os::unix::fs::chown(archive.mkdir(archive.root()), Some(NOBODY), Some(NOBODY)).unwrap();
    archive.ok("db restore private/all");
    assert_all_the_owners(&archive);
}

#[test]
fn a_daemon_that_root_runs_writes_as_the_owner_too() {
    let archive = users_archive();
    let port = free_port();
    let mut server = archive.spawn(format!("api serve -listen=127.0.0.1:{port}"));
    server.wait_for_port(port);
    let url = format!("http://127.0.0.1:{port}/api");
    let upload = format!(
        "file=@{}",
        Deb::new("new", "1").write(archive.path("in")).display()
    );
    tool("curl")
        .args(["-fsS", "-F", &upload, &format!("{url}/files/d")])
        .ok();
    let added = Reply::to(http_client().post(format!("{url}/repos/main/file/d")));
    assert_eq!((added.status, own_pool(&archive).len()), (200, 2));
    assert_all_the_owners(&archive);
}

#[test]
fn root_still_mounts_and_signs_with_its_own_gpg() {
    let archive = users_archive();
    tool("chown")
        .args(["-R", "0:0"])
        .arg(archive.gnupg_home())
        .ok();
    let key = GpgKey::generate(&archive, "operator");
    archive.ok(format!("publish resign -gpg-key={} stable", key.id()));
    let mount = MountGuard::new(archive.path("mount"));
    let _mounted = archive.spawn("mount mount");
    mount.wait_until_mounted();
    let entry = format!("file:{} stable main", mount.path().display());
    let apt = Apt::new().signed(entry, &key.keyring);
    apt.update();
    apt.install("app");
    assert_all_the_owners(&archive);
}

#[test]
fn root_that_cannot_act_as_the_owner_refuses() {
    let archive = users_archive();
    Deb::new("new", "1").write(archive.path("in"));
    let mut add = setpriv(
        &archive,
        "--bounding-set=-setuid,-setgid",
        "repo add main in",
    );
    assert_contains(add.fails().stderr, "belongs to user 65534");
    assert_all_the_owners(&archive);
}

#[test]
fn verify_names_what_root_left_there_earlier_with_a_command_that_mends_it() {
    let archive = users_archive();
    archive.mkdir(archive.root().join("pool/00/00"));
    let said = as_owner(&archive, "db verify").fails().stdout;
    tool("sh")
        .args(["-c", said.split('`').nth(1).unwrap()])
        .ok();
    as_owner(&archive, "db verify").ok();
}

#[test]
fn pins_that_cannot_be_read_stop_a_cleanup() {
    let archive = users_archive();
    archive.add(&Deb::new("unused", "1"));
    archive.ok("repo remove main unused");
    let pins = archive.write(archive.root().join("pool/.work/pins-1"), b"\xff\n");
    let held = File::open(&pins).unwrap();
    held.lock().unwrap();
    for mode in [0o600, 0o644] {
        fs::set_permissions(&pins, fs::Permissions::from_mode(mode)).unwrap();
        let said = as_owner(&archive, "db cleanup").fails().stderr;
        assert_contains(&said, "nothing was removed");
        assert_contains(&said, "pins-1");
    }
    held.unlock().unwrap();
    assert_contains(as_owner(&archive, "db cleanup").ok(), "1 packages, 1 files");
}
