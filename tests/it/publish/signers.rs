//! A publication keeps its signers, and names them.

use std::process::Command;

use serde_json::json;

use super::*;

fn with_repo(sandbox: Sandbox) -> Sandbox {
    Deb::new("app", "1").write(sandbox.path("debs"));
    sandbox.ok("repo create -distribution=stable main");
    sandbox.ok("repo add main debs");
    sandbox
}

/// Whether a new client that trusts this keyring alone accepts `stable`.
fn is_trusted_by(sandbox: &Sandbox, keyring: impl AsRef<std::path::Path>) -> bool {
    sandbox.ok("export out");
    let entry = format!("file:{} stable main", sandbox.path("out").display());
    Apt::new().signed(entry, keyring).run("update").code == 0
}

fn gpg(sandbox: &Sandbox, time: &str) -> Command {
    let mut gpg = sandbox.tool("gpg");
    gpg.args(["--batch", "--pinentry-mode=loopback", "--passphrase="])
        .arg(format!("--faked-system-time={time}T000000!"));
    gpg
}

fn in_days(days: i64) -> String {
    days_from_now(days).strftime("%Y-%m-%d").to_string()
}

#[test]
fn a_new_key_of_the_root_does_not_take_over() {
    let sandbox = with_repo(Sandbox::new());
    let key = GpgKey::generate(&sandbox, "archive");
    let named = format!("{} archive <archive@example.org>", key.fingerprint);
    assert_contains(
        sandbox.ok("publish repo main"),
        format!("Signed by {named}\n"),
    );
    let own = sandbox.generate_key();
    for command in [
        "update",
        "resign",
        "override add stable app Section=x",
        "rollback",
    ] {
        let location = if command.contains("stable") {
            ""
        } else {
            "stable"
        };
        let said = sandbox.ok(format!("publish {command} {location}"));
        assert_contains(said, &named);
    }
    assert!(is_trusted_by(&sandbox, &key.keyring));
    assert_contains(
        sandbox.ok("publish show stable"),
        format!("Signed by: {named}\n"),
    );
    let shown = sandbox.json("publish show -json stable");
    assert_eq!(shown["Signers"][0]["Fingerprint"], key.fingerprint);

    sandbox.ok("publish resign -gpg-key='Archive signing key' stable");
    sandbox.ok("publish update stable");
    assert!(is_trusted_by(&sandbox, own));
    assert!(!is_trusted_by(&sandbox, &key.keyring));
}

#[test]
fn the_config_counts_only_when_it_changes() {
    let sandbox = with_repo(Sandbox::new());
    let [usual, special, next] =
        ["usual", "special", "next"].map(|name| GpgKey::generate(&sandbox, name));
    sandbox.configure(json!({"gpgKeys": [usual.id()]}));
    sandbox.ok("publish repo -gpg-key=special main");
    sandbox.ok("publish resign stable");
    assert_eq!(remarks(&sandbox, "publish update stable"), "");
    assert!(is_trusted_by(&sandbox, &special.keyring));

    sandbox.configure(json!({"gpgKeys": [next.id()]}));
    let said = remarks(&sandbox, "publish update stable");
    assert_contains(said, format!("is now signed by {}", next.fingerprint));
    assert!(is_trusted_by(&sandbox, &next.keyring));
}

#[test]
fn a_signer_that_is_gone_is_not_replaced_unasked() {
    let sandbox = with_repo(Sandbox::new());
    sandbox.generate_key();
    let elsewhere = Sandbox::new();
    let [first, second] = ["first", "second"].map(|name| GpgKey::generate(&elsewhere, name));
    sandbox.write("first.asc", first.secret_armored());
    sandbox.write("second.asc", second.secret_armored());
    sandbox.ok("publish repo -secret-keyring=./first.asc main");
    let refusal = sandbox.fails("publish update stable").stderr;
    assert_contains(&refusal, &first.fingerprint);
    assert_contains(&refusal, "-gpg-key");

    sandbox.write(
        "both.asc",
        second.secret_armored() + &first.secret_armored(),
    );
    sandbox.ok("publish update -secret-keyring=./both.asc stable");
    assert!(is_trusted_by(&sandbox, &first.keyring));
    sandbox.ok("publish update -secret-keyring=./second.asc stable");
    assert!(is_trusted_by(&sandbox, &second.keyring));
}

#[test]
fn a_key_that_was_insisted_on_stays_although_it_has_a_newer_subkey() {
    let sandbox = with_repo(Sandbox::new());
    let key = GpgKey::generate(&sandbox, "archive");
    let add = [
        "--quick-add-key",
        &key.fingerprint,
        "ed25519",
        "sign",
        "never",
    ];
    gpg(&sandbox, "20210101").args(add).ok();
    sandbox.ok(format!("publish repo -gpg-key={}! main", key.id()));
    sandbox.ok("publish update stable");
    sandbox.ok("publish resign stable");
    // This keyring is from before the subkey.
    assert!(is_trusted_by(&sandbox, &key.keyring));
}

#[test]
fn an_imported_publication_keeps_the_key_that_aptly_used() {
    let sandbox = Sandbox::as_aptly();
    let [_default, key] = ["default", "archive"].map(|name| GpgKey::generate(&sandbox, name));
    Deb::new("app", "1").write(sandbox.path("debs"));
    for line in [
        "repo create -distribution=stable main",
        "repo add main debs",
        "publish repo -batch -gpg-key=archive@example.org main",
    ] {
        let aptly = debian_13().join("usr/bin/aptly");
        sandbox.tool(aptly).args(line.words()).ok();
    }
    sandbox.ok("db import-aptly");
    sandbox.generate_key();
    assert_contains(sandbox.ok("publish update stable"), &key.fingerprint);
    assert!(is_trusted_by(&sandbox, &key.keyring));
}

#[test]
fn signatures_that_were_asked_for_against_the_config_stay() {
    let sandbox = with_repo(Sandbox::new().with_config(json!({"gpgDisableSign": true})));
    let key = sandbox.generate_key();
    sandbox.ok("publish repo -skip-signing=false -valid-for=6s main");
    let mut daemon = sandbox.spawn("up -listen=127.0.0.1:0");
    daemon.wait_for_line("signed ./stable again");
    daemon.stop();
    for command in ["resign -valid-for=0", "update", "rollback -to=1"] {
        sandbox.ok(format!("publish {command} stable"));
        assert!(is_trusted_by(&sandbox, &key), "{command}");
    }
    sandbox.ok("publish update -skip-signing -force-lockout stable");
    sandbox.ok("publish resign stable");
    assert!(!is_trusted_by(&sandbox, &key));
}

#[test]
fn turning_signing_off_later_spares_renewals_and_is_said_at_an_update() {
    let archive = Archive::published();
    archive.configure(json!({"gpgDisableSign": true}));
    archive.fails("publish update stable");
    assert_contains(
        remarks(&archive, "publish update -force-lockout stable"),
        "is unsigned now",
    );
    archive.configure(json!({"gpgDisableSign": false}));
    archive.ok("publish update stable");
    archive.configure(json!({"gpgDisableSign": true}));
    archive.ok("publish resign stable");
    assert!(is_trusted_by(&archive, &archive.key));
}

#[test]
fn publishing_warns_30_days_before_a_key_or_its_subkey_expires() {
    let sandbox = with_repo(Sandbox::new());
    let key = GpgKey::generate(&sandbox, "archive");
    let expire = |time, days| {
        let args = ["--quick-set-expire", &key.fingerprint, &in_days(days)];
        gpg(&sandbox, time).args(args).ok();
    };
    expire("20210101", 32);
    assert_eq!(remarks(&sandbox, "publish repo main"), "");
    assert_contains(
        sandbox.ok("publish show stable"),
        format!("(until {}", in_days(32)),
    );
    expire("20210102", 29);
    let warning = |days| format!("{} expires at {}", key.fingerprint, in_days(days));
    assert_contains(remarks(&sandbox, "publish update stable"), warning(29));

    expire("20210103", 400);
    let add = [
        "--quick-add-key",
        &key.fingerprint,
        "ed25519",
        "sign",
        &in_days(10),
    ];
    gpg(&sandbox, "20210104").args(add).ok();
    assert_contains(remarks(&sandbox, "publish resign stable"), warning(10));
}
