//! `watch` when the machine is at fault, and what `status` then says of the folder.

use std::fs;

use serde_json::json;

use super::upload::Upload;
use super::{
    block_pool_directory, client, files, packages, published_shelf, rejection, shelf,
    wait_until_gone, watch,
};
use crate::support::{Deb, GpgKey, Sandbox, assert_contains, wait_for, wait_until};

/// Waits until `status` fails and says `part`. Gives all that it said.
#[track_caller]
fn complaint(sandbox: &Sandbox, part: &str) -> String {
    wait_for(part, || {
        let outcome = sandbox.run("status");
        let said = outcome.stdout + &outcome.stderr;
        (outcome.code == 1 && said.contains(part)).then_some(said)
    })
}

#[track_caller]
fn wait_until_all_is_well(sandbox: &Sandbox) {
    wait_until("status is content", || sandbox.run("status").code == 0);
}

#[test]
fn a_file_that_cannot_enter_the_pool_waits_alone() {
    let sandbox = published_shelf();
    let (blocked, upload) = (Deb::new("blocked", "1"), Upload::new("tool", "1"));
    let obstacles = [&blocked, &Deb::new("tool", "1")].map(|it| block_pool_directory(&sandbox, it));
    let waiting = [
        blocked.write(sandbox.path("in")),
        upload.write(sandbox.path("in"), None),
    ];
    let beside = Deb::new("beside", "1").write(sandbox.path("in"));
    let _watcher = watch(&sandbox, "-repo=stable");
    wait_until_gone(&sandbox, beside);
    wait_until_gone(
        &sandbox,
        Upload::new("later", "1").write(sandbox.path("in"), None),
    );
    client(&sandbox).install("beside later");
    let said = complaint(&sandbox, "blocked_1_amd64.deb: cannot write");
    assert_contains(said, "tool_1_amd64.changes: cannot write");

    obstacles
        .iter()
        .for_each(|path| fs::remove_file(path).unwrap());
    waiting
        .iter()
        .for_each(|file| wait_until_gone(&sandbox, file));
    client(&sandbox).install("blocked tool");
    assert_eq!(files(&sandbox, "in"), [""; 0]);
    wait_until_all_is_well(&sandbox);
}

#[test]
fn a_file_that_cannot_be_moved_away_waits_alone() {
    let sandbox = shelf();
    let obstacle = sandbox.write("in/rejected", "");
    sandbox.write("in/bad.deb", "not a package");
    let _watcher = watch(&sandbox, "-repo=stable");
    complaint(&sandbox, "cannot clear away");
    wait_until_gone(&sandbox, Deb::new("app", "1").write(sandbox.path("in")));

    fs::remove_file(obstacle).unwrap();
    assert_contains(rejection(&sandbox, "bad.deb"), "not a Debian package");
    complaint(&sandbox, "the newest is bad.deb: not a Debian package");
    fs::remove_file(sandbox.path("in/rejected/bad.deb")).unwrap();
    wait_until_all_is_well(&sandbox);
}

#[test]
fn a_lost_keyring_holds_up_only_the_uploads() {
    let sandbox = shelf();
    let key = GpgKey::generate(&sandbox, "builder");
    let flags = format!(
        "-repo=stable -accept-unsigned -keyring={}",
        key.keyring.display()
    );
    let _watcher = watch(&sandbox, &flags);
    fs::rename(&key.keyring, sandbox.path("away")).unwrap();
    let changes = Upload::new("tool", "1").write(sandbox.path("in"), Some(&key));
    complaint(&sandbox, "cannot take in");
    wait_until_gone(&sandbox, Deb::new("app", "1").write(sandbox.path("in")));
    fs::rename(sandbox.path("away"), &key.keyring).unwrap();
    wait_until_gone(&sandbox, changes);
    assert_eq!(packages(&sandbox, "stable").len(), 3);
}

#[test]
fn a_deleted_folder_is_reported_and_watched_again_once_it_is_back() {
    let sandbox = shelf();
    let _watcher = watch(&sandbox, "-repo=stable");
    fs::remove_dir(sandbox.path("in")).unwrap();
    complaint(&sandbox, "/in is gone");
    sandbox.mkdir("in");
    wait_until_gone(&sandbox, Deb::new("app", "1").write(sandbox.path("in")));
    wait_until_all_is_well(&sandbox);
    // Only an event can tell that half a file was closed, and so cut the wait short.
    sandbox.write("in/cut.deb", &Deb::new("cut", "1").bytes()[..200]);
    assert_contains(rejection(&sandbox, "cut.deb"), "cut short");
}

#[test]
fn a_failing_publish_is_reported_while_its_watcher_lives() {
    let sandbox = published_shelf();
    let folder =
        json!({"dir": "in", "repo": "stable", "skipSigning": false, "gpgKeys": ["absent"]});
    sandbox.configure(json!({"watch": [folder]}));
    Deb::new("app", "1").write(sandbox.path("in"));
    let mut watcher = sandbox.spawn("watch");
    complaint(&sandbox, "cannot publish repo stable");
    watcher.kill();
    let said = complaint(&sandbox, "where 1 file is waiting");
    assert!(!said.contains("cannot publish repo"), "{said}");
}
