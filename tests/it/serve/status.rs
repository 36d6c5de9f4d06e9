//! `status`: each thing that needs a person, and the way out that it names.

use jiff::{SignedDuration, Timestamp};

use super::*;

fn in_days(days: i64) -> Timestamp {
    Timestamp::now() + SignedDuration::from_hours(24 * days)
}

#[track_caller]
fn only(list: &Value) -> String {
    let mut findings = findings(list);
    assert_eq!(findings.len(), 1, "{findings:#?}");
    findings.remove(0)
}

/// Runs the command that a finding's advice begins with.
#[track_caller]
fn follow(sandbox: &Sandbox, finding: &str) {
    let (_, advice) = finding.split_once("run `").expect(finding);
    sandbox.ok(advice.split_once('`').unwrap().0);
}

#[test]
fn a_sound_archive_is_described_and_a_lagging_publication_only_warns() {
    assert_contains(Sandbox::new().ok("status"), "this root has no repo");
    let archive = Archive::published();
    let status = status_of(&archive);
    assert_eq!(status["Root"], json!(archive.root()));
    assert_eq!(status["Config"], json!(archive.config_path()));
    assert_eq!(
        (&status["Problems"], &status["Warnings"]),
        (&json!([]), &json!([]))
    );
    assert!(status["Disks"][0]["FreeBytes"].as_u64().unwrap() > 0);
    let signer = status["Publications"][0]["Signers"][0]["Fingerprint"]
        .as_str()
        .unwrap();
    assert_contains(archive.ok("key list"), signer);
    let text = archive.ok("status");
    for part in ["./stable: 1 package,", signer, "Nothing needs a person."] {
        assert_contains(&text, part);
    }

    archive.add(&Deb::new("later", "1"));
    let status = status_of(&archive);
    assert_eq!(status["Publications"][0]["BehindRepos"], json!(["main"]));
    assert_eq!(status["Healthy"], true);
    follow(&archive, &only(&status["Warnings"]));
    assert_eq!(status_of(&archive)["Warnings"], json!([]));
}

#[test]
fn a_key_warns_a_month_before_it_expires_and_is_a_problem_after() {
    let archive = Archive::published();
    let key = GpgKey::generate(&archive, "mortal");
    let expire = ["--batch", "--quick-set-expire", &key.fingerprint, "100d"];
    archive.tool("gpg").args(expire).ok();
    archive.ok(format!(
        "publish update -gpg-key={} stable",
        key.fingerprint
    ));
    let status = status_of(&archive);
    let expiry = status["Publications"][0]["Signers"][0]["ExpiresAt"]
        .as_str()
        .unwrap();
    assert!((in_days(99)..in_days(101)).contains(&expiry.parse().unwrap()));
    assert_eq!(status["Warnings"], json!([]));

    archive.set_now(in_days(75));
    let status = status_of(&archive);
    assert_contains(only(&status["Warnings"]), format!("expires at {expiry}"));
    assert_eq!(status["Healthy"], true);

    archive.set_now(in_days(101));
    let outcome = archive.run("status");
    assert_eq!(outcome.code, 1);
    assert_contains(
        &outcome.stdout,
        format!("{}, which signs ./stable, expired", key.fingerprint),
    );
    assert_contains(&outcome.stdout, "what to do: extend the key");
    assert_contains(outcome.stderr, "1 problem needs a person");
}

#[test]
fn a_release_that_runs_out_or_is_dated_ahead_is_a_problem_until_it_is_signed_again() {
    let archive = Archive::published();
    archive.ok("publish update -valid-for=8d stable");
    archive.set_now(in_days(5));
    assert_eq!(status_of(&archive)["Healthy"], true);
    for (days, words) in [(7, "runs out at"), (20, "ran out at"), (0, "not valid yet")] {
        archive.set_now(in_days(days));
        let problem = only(&status_of(&archive)["Problems"]);
        assert_contains(&problem, words);
        follow(&archive, &problem);
        assert_eq!(status_of(&archive)["Healthy"], true, "{words}");
    }
}

#[test]
fn a_renewal_that_fails_is_a_problem_until_a_reload_brings_the_passphrase() {
    let archive = Sandbox::new();
    let passphrase = archive.write("passphrase", "secret\n");
    archive.ok("key generate -passphrase-file=passphrase");
    archive.ok("repo create -distribution=stable main");
    archive.ok("publish repo -valid-for=8d -passphrase-file=passphrase main");
    archive.set_now(in_days(5));
    archive.configure(json!({ "daemon": { "listen": ["127.0.0.1:0"] } }));
    let mut up = archive.spawn("up");
    assert_contains(
        wait_for_problem(&archive, "cannot renew"),
        "passphrase_file",
    );
    archive.configure(
        json!({ "daemon": { "listen": ["127.0.0.1:0"], "passphrase_file": passphrase } }),
    );
    hang_up(&mut up);
    up.wait_for_line("signed ./stable again");
    wait_until_healthy(&archive);
}

#[test]
fn a_failed_export_is_a_problem_until_it_is_in_sync() {
    let archive = Archive::published();
    let site = Site::configure(&archive);
    archive.ok("publish repo main filesystem:site:");
    archive.add(&Deb::new("later", "1"));
    site.go_down();
    archive.fails("publish update stable filesystem:site:");
    let status = status_of(&archive);
    assert_contains(only(&status["Problems"]), "Read-only file system");
    assert_eq!(status["Exports"][0]["Storage"], "filesystem:site");
    let behind = [0, 1].map(|at| status["Publications"][at]["ExportBehind"] == true);
    assert_eq!(behind, [false, true]);
    site.come_back();
    archive.ok("publish update stable filesystem:site:");
    assert_eq!(status_of(&archive)["Exports"], json!([]));
}

#[test]
fn a_mirror_is_too_old_only_if_the_config_says_what_that_is() {
    let (origin, archive) = (Archive::published(), Sandbox::new());
    let server = origin.serve();
    archive.configure(json!({ "gpgDisableVerify": true }));
    archive.ok(format!("mirror create far {} stable main", server.url));
    follow(&archive, &only(&status_of(&archive)["Warnings"]));
    archive.set_now(in_days(3));
    let status = status_of(&archive);
    assert_eq!(
        status["Mirrors"][0]["AgeSeconds"].as_u64().unwrap() / 86_400,
        3
    );
    assert_eq!(status["Healthy"], true);
    archive.configure(json!({ "status": { "max_mirror_age": "2d" } }));
    follow(&archive, &only(&status_of(&archive)["Problems"]));
    assert_eq!(status_of(&archive)["Healthy"], true);
}

#[test]
fn the_starters_folder_is_known_with_and_without_up() {
    let sandbox = Sandbox::unconfigured();
    let _guard = MountGuard::new(sandbox.root().join("mount"));
    let mut up = sandbox.spawn("up -listen=127.0.0.1:0");
    let folder = PathBuf::from(up.wait_for_rest("Drop packages in "));
    write_file(folder.join("bad\x1b[2J.deb"), "no package");
    wait_for_problem(&sandbox, "rejected");
    assert_eq!(status_of(&sandbox)["Folders"][0]["Rejected"], 1);
    assert_lacks(sandbox.run("status").stdout, "\x1b");
    fs::remove_dir_all(folder.join("rejected")).unwrap();
    wait_until_healthy(&sandbox);

    up.kill();
    Deb::new("late", "1").write(&folder);
    let status = status_of(&sandbox);
    assert_contains(only(&status["Problems"]), "nothing watches");
    assert_eq!(status["Folders"][0]["Waiting"], 1);
}

#[test]
fn uploads_that_a_restore_left_out_are_a_warning_until_they_are_settled() {
    let archive = Archive::published();
    archive.ok("db backup backup.mdb");
    archive.add(&Deb::new("later", "1"));
    archive.ok("db restore backup.mdb");
    assert_contains(only(&status_of(&archive)["Warnings"]), "later_1_amd64.deb");
    archive.ok("db cleanup -unknown");
    assert_eq!(status_of(&archive)["Warnings"], json!([]));
}
