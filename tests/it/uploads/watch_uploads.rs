//! `watch` with .changes uploads.

use std::fs::{self, File};
use std::io::Write;
use std::os::unix::fs::symlink;
use std::path::Path;

use serde_json::{Value, json};

use super::upload::Upload;
use super::{
    files, let_the_watcher_look, packages, packages_index, published_shelf, rejection, shelf,
    wait_until_gone, watch,
};
use crate::support::{Deb, GpgKey, Run, Sandbox, assert_contains, assert_lacks};

const APP: [&str; 2] = ["app_1-1_amd64", "app_1-1_source"];

fn keyring_flag(key: &GpgKey) -> String {
    format!("-keyring={}", key.keyring.display())
}

fn dput(sandbox: &Sandbox, changes: &Path) {
    let incoming = sandbox.path("in");
    let config = format!(
        "[shelf]\nmethod = local\nincoming = {}\nrun_dinstall = 0\n",
        incoming.display()
    );
    sandbox.write("home/.dput.cf", config);
    sandbox
        .tool("dput")
        .args(["--unchecked", "shelf"])
        .arg(changes)
        .env("USER", "builder")
        .ok();
}

#[test]
fn a_real_build_goes_through_dput() {
    let sandbox = published_shelf();
    let key = GpgKey::generate(&sandbox, "builder");
    let maintainer = "Builder <builder@example.org>";
    sandbox.write(
        "build/app/debian/changelog",
        format!("app (1) stable; urgency=low\n\n  * Release.\n\n -- {maintainer}  Mon, 01 Jan 2024 00:00:00 +0000\n"),
    );
    sandbox.write(
        "build/app/debian/control",
        format!("Source: app\nSection: utils\nPriority: optional\nMaintainer: {maintainer}\n\nPackage: app\nArchitecture: all\nDescription: an app\n"),
    );
    sandbox.write("build/app/debian/source/format", "3.0 (native)\n");
    let script = "dpkg-source -b . && mkdir -p debian/tmp/DEBIAN && dpkg-gencontrol &&
        dpkg-deb --build debian/tmp .. >&2 && dpkg-genbuildinfo && dpkg-genchanges -O../unsigned";
    sandbox
        .tool("sh")
        .args(["-c", script])
        .current_dir(sandbox.path("build/app"))
        .ok();
    let changes = sandbox.write(
        "build/app_1_amd64.changes",
        key.clearsign(sandbox.read("build/unsigned")),
    );

    let mut watcher = watch(&sandbox, &keyring_flag(&key));
    dput(&sandbox, &changes);
    assert_contains(watcher.wait_for_line("accepted"), &key.fingerprint);
    wait_until_gone(&sandbox, "in/app_1_amd64.changes");
    assert_eq!(packages(&sandbox, "stable"), ["app_1_all", "app_1_source"]);
    assert_contains(packages_index(&sandbox), "Package: app\n");
    assert_eq!(files(&sandbox, "in"), [""; 0]);
}

#[test]
fn the_files_of_a_bad_upload_are_not_taken_as_loose_packages() {
    let sandbox = published_shelf();
    let _watcher = watch(&sandbox, "-repo=stable");
    let upload = Upload::new("app", "1-1").with(&Deb::new("sudo", "9"));
    upload.write(sandbox.path("in"), None);
    assert_contains(rejection(&sandbox, &upload.name), "does not list sudo");
    assert_eq!(files(&sandbox, "in/rejected").len(), upload.files.len() + 2);
    assert_eq!(packages(&sandbox, "stable"), [""; 0]);
}

#[test]
fn packages_wait_while_more_of_their_build_is_arriving() {
    let sandbox = published_shelf();
    let watcher = watch(&sandbox, "-repo=stable");
    let large = Deb::new("app-data", "1-1").field("Source", "app");
    let upload = Upload::new("app", "1-1").edit("Binary: app", "Binary: app app-data");
    let upload = upload.without("app_1-1_amd64.buildinfo");
    let mut arriving = File::create(sandbox.path("in").join(large.file_name())).unwrap();
    arriving.write_all(&large.bytes()[..100]).unwrap();
    upload.write_files(sandbox.path("in"));
    let_the_watcher_look(&sandbox);
    assert_eq!(packages(&sandbox, "stable"), [""; 0]);

    let upload = upload.with(&large);
    let changes = sandbox.write(format!("in/{}", upload.name), upload.changes());
    arriving.write_all(&large.bytes()[100..]).unwrap();
    drop(arriving);
    wait_until_gone(&sandbox, changes);
    assert_eq!(packages(&sandbox, "stable").len(), 3);
    assert_eq!(watcher.log().matches("accepted").count(), 1);
}

#[test]
fn a_folder_for_uploads_only_waits_for_the_changes_however_late() {
    let sandbox = shelf();
    let _watcher = watch(&sandbox, "-repo=stable -uploads-only");
    let upload = Upload::new("app", "1-1").without("app_1-1_amd64.buildinfo");
    upload.write_files(sandbox.path("in"));
    let_the_watcher_look(&sandbox);
    assert_eq!(packages(&sandbox, "stable"), [""; 0]);
    let changes = sandbox.write(format!("in/{}", upload.name), upload.changes());
    wait_until_gone(&sandbox, changes);
    assert_eq!(packages(&sandbox, "stable"), APP);
}

#[test]
fn a_changes_that_comes_after_its_package_was_taken_finds_it_in_the_pool() {
    let sandbox = published_shelf();
    let _watcher = watch(&sandbox, "-repo=stable");
    wait_until_gone(&sandbox, Deb::new("app", "1-1").write(sandbox.path("in")));
    let upload = Upload::new("app", "1-1");
    let changes = sandbox.write(format!("in/{}", upload.name), upload.changes());
    upload
        .without("app_1-1_amd64.deb")
        .write_files(sandbox.path("in"));
    wait_until_gone(&sandbox, changes);
    assert_eq!(packages(&sandbox, "stable"), APP);
    assert_eq!(files(&sandbox, "in"), [""; 0]);
}

#[test]
fn a_changes_waits_for_the_rest_of_itself_and_for_its_files() {
    let sandbox = published_shelf();
    let key = GpgKey::generate(&sandbox, "builder");
    let upload = Upload::new("app", "1-1");
    let (path, signed) = (
        format!("in/{}", upload.name),
        key.clearsign(upload.changes()),
    );
    sandbox.write(&path, &signed[..signed.len() - 50]);
    let watcher = watch(&sandbox, &keyring_flag(&key));
    let_the_watcher_look(&sandbox);

    sandbox.write(&path, &signed);
    upload
        .clone()
        .without("app_1-1_amd64.deb")
        .write_files(sandbox.path("in"));
    let_the_watcher_look(&sandbox);
    sandbox.write(
        "in/app_1-1_amd64.deb",
        &upload.files["app_1-1_amd64.deb"][..100],
    );
    let_the_watcher_look(&sandbox);
    assert_lacks(watcher.log(), "app_1-1");

    Deb::new("app", "1-1").write(sandbox.path("in"));
    wait_until_gone(&sandbox, path);
    assert_eq!(packages(&sandbox, "stable"), APP);
}

#[test]
fn an_upload_that_stays_incomplete_is_rejected() {
    let sandbox = shelf();
    let upload = Upload::new("app", "1-1");
    upload.write(sandbox.path("in"), None);
    fs::remove_file(sandbox.path("in/app_1.orig.tar.gz")).unwrap();
    sandbox.write("in/lost_1.tar.gz", "of no upload");
    let _watcher = watch(&sandbox, "-repo=stable -incomplete-after=1s");
    let reason = rejection(&sandbox, &upload.name);
    assert_contains(&reason, "still incomplete after");
    assert_contains(&reason, "app_1.orig.tar.gz");
    assert_contains(rejection(&sandbox, "lost_1.tar.gz"), "no .changes or .dsc");
    assert_eq!(packages(&sandbox, "stable"), [""; 0]);
}

#[test]
fn a_folder_that_demands_signatures_takes_nothing_else_and_follows_no_link() {
    let sandbox = shelf();
    let [key, stranger] = ["builder", "stranger"].map(|name| GpgKey::generate(&sandbox, name));
    Deb::new("loose", "1").write(sandbox.path("in"));
    Upload::new("unsigned", "1").write(sandbox.path("in"), None);
    Upload::new("untrusted", "1").write(sandbox.path("in"), Some(&stranger));
    Upload::new("linked", "1").write(sandbox.path("in"), Some(&key));
    let (link, target) = (
        sandbox.path("in/linked_1_amd64.deb"),
        sandbox.path("outside.deb"),
    );
    fs::rename(&link, &target).unwrap();
    symlink(&target, &link).unwrap();
    let outside = Upload::new("outside", "1").write(sandbox.path("build"), Some(&key));
    symlink(outside, sandbox.path("in/link.changes")).unwrap();

    let _watcher = watch(
        &sandbox,
        &format!("-repo=stable -incomplete-after=1s {}", keyring_flag(&key)),
    );
    for (name, reason) in [
        ("loose_1_amd64.deb", "takes only signed uploads"),
        ("unsigned_1_amd64.changes", "it is not signed"),
        ("untrusted_1_amd64.changes", stranger.id()),
        ("linked_1_amd64.changes", "symbolic link"),
        ("link.changes", "symbolic link"),
    ] {
        assert_contains(rejection(&sandbox, name), reason);
    }
    assert_eq!(packages(&sandbox, "stable"), [""; 0]);
    assert!(target.exists());
}

#[test]
fn a_repos_uploaders_cannot_be_got_round_with_a_loose_package() {
    let sandbox = shelf();
    let _watcher = watch(&sandbox, "-repo=stable -incomplete-after=1s");
    sandbox.write(
        "u.json",
        r#"{"rules": [{"condition": "", "allow": ["*"]}]}"#,
    );
    sandbox.ok("repo edit -uploaders-file=u.json stable");
    Deb::new("app", "1").write(sandbox.path("in"));
    assert_contains(
        rejection(&sandbox, "app_1_amd64.deb"),
        "only signed uploads",
    );
}

#[test]
fn a_publish_that_a_crash_cut_off_is_made_up_for() {
    let sandbox = published_shelf();
    let changes = Upload::new("app", "1-1").write(sandbox.path("in"), None);
    let mut watcher = watch(
        &sandbox,
        "-accept-unsigned -skip-signing=false -gpg-key=absent",
    );
    watcher.wait_for_line("publishing failed");
    watcher.kill();
    assert_eq!(
        (packages(&sandbox, "stable").len(), packages_index(&sandbox)),
        (2, String::new())
    );

    let _watcher = watch(&sandbox, "-accept-unsigned");
    wait_until_gone(&sandbox, changes);
    assert_contains(packages_index(&sandbox), "Package: app\n");
}

#[test]
fn uploads_may_share_a_file() {
    let sandbox = published_shelf();
    let _watcher = watch(&sandbox, "-accept-unsigned");
    let waiting = Upload::new("app", "1-2");
    let second = sandbox.write(format!("in/{}", waiting.name), waiting.changes());
    wait_until_gone(
        &sandbox,
        Upload::new("app", "1-1").write(sandbox.path("in"), None),
    );
    assert!(sandbox.path("in/app_1.orig.tar.gz").exists());
    waiting
        .without("app_1.orig.tar.gz")
        .write_files(sandbox.path("in"));
    wait_until_gone(&sandbox, second);
    wait_until_gone(&sandbox, "in/app_1.orig.tar.gz");
    assert_eq!(
        (packages(&sandbox, "stable").len(), files(&sandbox, "in")),
        (4, vec![])
    );
}

#[test]
fn the_config_names_many_folders_each_with_its_own_rules() {
    let sandbox = published_shelf();
    let [builder, archive] = ["builder", "archive"].map(|name| GpgKey::generate(&sandbox, name));
    sandbox.ok("repo create -distribution=nightly nightly");
    sandbox.ok("publish repo nightly");
    let rules = sandbox.write(
        "u.json",
        r#"{"rules": [{"condition": "Source (app)", "allow": ["*"]}]}"#,
    );
    sandbox.configure(json!({
        "logFormat": "json",
        "watch": [
            {"dir": "in", "keyrings": [builder.keyring], "uploadersFile": rules},
            {"dir": "builds", "repo": "nightly", "keep": 1, "skipSigning": false, "gpgKeys": [archive.id()]},
        ],
    }));
    let dropped = [
        Upload::new("app", "1-1").write(sandbox.path("in"), Some(&builder)),
        Upload::new("tool", "1").write(sandbox.path("in"), Some(&builder)),
        Deb::new("app", "1").write(sandbox.path("builds")),
        Deb::new("app", "2").write(sandbox.path("builds")),
    ];
    let mut watcher = sandbox.spawn("watch");
    dropped
        .iter()
        .for_each(|file| wait_until_gone(&sandbox, file));
    assert!(watcher.stop().success());

    assert_eq!(packages(&sandbox, "stable"), APP);
    assert_eq!(packages(&sandbox, "nightly"), ["app_2_amd64"]);
    let dists = sandbox.root().join("public/dists");
    assert!(!dists.join("stable/InRelease").exists());
    sandbox
        .tool("gpgv")
        .arg("--keyring")
        .arg(&archive.keyring)
        .arg(dists.join("nightly/InRelease"))
        .ok();

    let log: Vec<Value> = watcher
        .log()
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect();
    let events = |message: &str| {
        log.iter()
            .filter(|event| event["message"] == message)
            .collect::<Vec<_>>()
    };
    assert_eq!((events("accepted").len(), events("rejected").len()), (3, 1));
    assert_contains(events("rejected")[0]["reason"].as_str().unwrap(), "no rule");
}
