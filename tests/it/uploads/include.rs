use std::fs;

use super::upload::Upload;
use super::{files, packages, pool_files, shelf};
use crate::support::{Deb, GpgKey, Run, Sandbox, assert_contains};

const APP: [&str; 2] = ["app_1-1_amd64", "app_1-1_source"];

/// Runs `repo include FLAGS in`, which must fail and change nothing. Gives the message.
#[track_caller]
fn refused(sandbox: &Sandbox, flags: &str) -> String {
    let state = || {
        (
            files(sandbox, "in"),
            pool_files(sandbox),
            packages(sandbox, "stable"),
        )
    };
    let before = state();
    let outcome = sandbox.fails(format!("repo include {flags} in"));
    assert_eq!((outcome.code, state()), (1, before));
    outcome.stderr
}

#[test]
fn a_signed_upload_goes_to_its_distribution_and_leaves_the_directory() {
    let sandbox = shelf();
    let key = GpgKey::generate(&sandbox, "builder");
    Upload::new("app", "1-1").write(sandbox.path("in"), Some(&key));
    sandbox.write("in/unrelated.deb", "not listed");
    fs::copy(&key.keyring, sandbox.gnupg_home().join("trustedkeys.gpg")).unwrap();
    let output = sandbox.lines("repo include in/app_1-1_amd64.changes");
    assert_eq!(
        output,
        ["[+] app_1-1_source added", "[+] app_1-1_amd64 added"]
    );
    assert_eq!(packages(&sandbox, "stable"), APP);
    assert_eq!(
        (files(&sandbox, "in"), pool_files(&sandbox).len()),
        (vec!["unrelated.deb".into()], 4)
    );
}

#[test]
fn the_repo_comes_from_a_template() {
    let sandbox = shelf();
    Upload::new("app", "1-1").write(sandbox.path("in"), None);
    let flags = "-accept-unsigned -no-remove-files -repo={{.Source}}-{{.Distribution}}";
    assert_contains(refused(&sandbox, flags), "app-stable");
    assert_contains(refused(&sandbox, "-repo={{.Source"), "template");
    sandbox.ok("repo create app-stable");
    sandbox.ok(format!("repo include {flags} in"));
    assert_eq!(packages(&sandbox, "app-stable"), APP);
    assert_eq!(files(&sandbox, "in").len(), 6);
}

#[test]
fn a_signature_must_be_there_trusted_and_true() {
    let sandbox = shelf();
    let (trusted, stranger) = (
        GpgKey::generate(&sandbox, "builder"),
        GpgKey::generate(&sandbox, "stranger"),
    );
    let keyring = format!("-keyring={}", trusted.keyring.display());
    let upload = Upload::new("app", "1-1");

    upload.write(sandbox.path("in"), None);
    assert_contains(refused(&sandbox, &keyring), "it is not signed");
    assert_contains(refused(&sandbox, "-ignore-signatures"), "it is not signed");

    let changes = upload.write(sandbox.path("in"), Some(&trusted));
    fs::write(
        &changes,
        sandbox
            .read(&changes)
            .replace("urgency=low", "urgency=high"),
    )
    .unwrap();
    assert_contains(refused(&sandbox, &keyring), trusted.id());

    upload.write(sandbox.path("in"), Some(&stranger));
    assert_contains(
        refused(&sandbox, &format!("{keyring} -accept-unsigned")),
        stranger.id(),
    );
    sandbox.ok("repo include -ignore-signatures -no-remove-files in");
    sandbox.ok(format!(
        "repo include {keyring} -keyring={} in",
        stranger.keyring.display()
    ));
    assert_eq!(packages(&sandbox, "stable"), APP);
}

#[test]
fn text_around_the_signed_part_is_never_used() {
    let sandbox = shelf();
    sandbox.ok("repo create other");
    let key = GpgKey::generate(&sandbox, "builder");
    let forged = Upload::new("evil", "1-1").edit("Distribution: stable", "Distribution: other");
    forged.write_files(sandbox.path("in"));
    let changes = Upload::new("app", "1-1").write(sandbox.path("in"), Some(&key));
    fs::write(
        &changes,
        format!("{0}\n{1}\n{0}", forged.changes(), sandbox.read(&changes)),
    )
    .unwrap();
    for flag in [
        format!("-keyring={}", key.keyring.display()),
        "-ignore-signatures".into(),
    ] {
        sandbox.ok(format!("repo include -no-remove-files {flag} in"));
        assert_eq!(packages(&sandbox, "stable"), APP);
        assert_eq!(packages(&sandbox, "other"), [""; 0]);
    }
}

#[test]
fn a_signature_over_md5_sums_alone_is_not_enough() {
    let sandbox = shelf();
    let key = GpgKey::generate(&sandbox, "builder");
    let upload = Upload::new("app", "1-1");
    let (path, text) = (upload.write(sandbox.path("in"), None), upload.changes());
    let weak = [
        &text[..text.find("Checksums-Sha1").unwrap()],
        &text[text.find("Files:").unwrap()..],
    ];
    fs::write(path, key.clearsign(weak.concat())).unwrap();
    assert_contains(
        refused(&sandbox, &format!("-keyring={}", key.keyring.display())),
        "no SHA256 sum",
    );
}

#[test]
fn every_file_and_every_sum_is_checked() {
    let sandbox = shelf();
    let upload = Upload::new("app", "1-1");
    let text = upload.changes();
    for (field, sum) in [
        ("Checksums-Sha1:\n ", "SHA1"),
        ("Checksums-Sha256:\n ", "SHA256"),
        ("Files:\n ", "MD5"),
    ] {
        let mut wrong = text.clone();
        let at = text.find(field).unwrap() + field.len();
        wrong.replace_range(at..at + 8, "00000000");
        fs::write(upload.write(sandbox.path("in"), None), wrong).unwrap();
        assert_contains(
            refused(&sandbox, "-accept-unsigned"),
            format!("debian.tar.gz: {sum} mismatch"),
        );
    }
    upload.write(sandbox.path("in"), None);
    let buildinfo = sandbox.write("in/app_1-1_amd64.buildinfo", "longer than it was signed");
    assert_contains(
        refused(&sandbox, "-accept-unsigned"),
        "buildinfo: size mismatch",
    );
    fs::remove_file(buildinfo).unwrap();
    assert_contains(
        refused(&sandbox, "-accept-unsigned"),
        "buildinfo, which is not there",
    );
}

#[test]
fn an_undeclared_package_keeps_the_whole_upload_out() {
    let upload = || Upload::new("app", "1-1");
    for (upload, message) in [
        (
            upload().with(&Deb::new("sudo", "9")),
            "Binary field does not list sudo",
        ),
        (
            upload().with(&Deb::new("app", "1-1").arch("i386")),
            "Architecture field does not list i386",
        ),
        (
            upload().with(&Deb::new("app-dbgsym", "1-1").field("Source", "other")),
            "app-dbgsym",
        ),
        (
            upload()
                .edit("Binary: app\n", "")
                .with(&Deb::new("sudo", "9")),
            "sudo",
        ),
        (
            upload().edit("Source: app", "Source: other"),
            "its Source field is other",
        ),
    ] {
        let sandbox = shelf();
        upload.write(sandbox.path("in"), None);
        assert_contains(refused(&sandbox, "-accept-unsigned"), message);
    }
}

#[test]
fn what_real_builds_leave_out_is_accepted() {
    let sandbox = shelf();
    let mut with_symbols = Upload::new("app", "1-1");
    let symbols = Deb::new("app-dbgsym", "1-1").field("Source", "app (1-1)");
    with_symbols
        .files
        .insert("app-dbgsym_1-1_amd64.ddeb".into(), symbols.bytes());
    with_symbols.write(sandbox.path("in"), None);
    let no_binary_field = Upload::new("tool", "1").edit("Binary: tool\n", "");
    no_binary_field
        .edit("Source: tool", "Source: tool (1)")
        .write(sandbox.path("in"), None);
    sandbox.ok("repo include -accept-unsigned in");

    Upload::new("app", "1-2")
        .without("app_1.orig.tar.gz")
        .write(sandbox.path("in"), None);
    sandbox.ok("repo include -accept-unsigned in");
    let expected = "app-dbgsym_1-1_amd64 app_1-1_amd64 app_1-1_source app_1-2_amd64 app_1-2_source \
                    tool_1_amd64 tool_1_source";
    assert_eq!(packages(&sandbox, "stable").join(" "), expected);
    assert_eq!(files(&sandbox, "in"), [""; 0]);
}

#[test]
fn one_clash_keeps_the_whole_upload_out_until_it_is_forced() {
    let sandbox = shelf();
    Deb::new("app", "1-1")
        .file("other", "build")
        .write(sandbox.path("old"));
    sandbox.ok("repo add stable old");
    Upload::new("app", "1-1").write(sandbox.path("in"), None);
    assert_contains(refused(&sandbox, "-accept-unsigned"), "other bytes");
    assert_contains(
        sandbox.ok("repo include -accept-unsigned -force-replace in"),
        "[-] app_1-1_amd64",
    );
    assert_eq!(packages(&sandbox, "stable"), APP);

    let mut twice = Upload::new("tool", "1");
    twice.files.insert(
        "again.deb".into(),
        Deb::new("tool", "1").file("other", "").bytes(),
    );
    twice.write(sandbox.path("in"), None);
    assert_contains(
        refused(&sandbox, "-accept-unsigned -force-replace"),
        "it holds both",
    );
}

#[test]
fn a_bad_upload_keeps_its_files_and_holds_up_no_other() {
    let sandbox = shelf();
    let bad = Upload::new("app", "1-2").edit("Distribution: stable", "Distribution: nowhere");
    bad.write(sandbox.path("in"), None);
    let with_bad_one = files(&sandbox, "in");
    Upload::new("app", "1-1").write(sandbox.path("in"), None);
    assert_contains(
        sandbox.fails("repo include -accept-unsigned in").stderr,
        "app_1-2_amd64.changes: ",
    );
    assert_eq!(packages(&sandbox, "stable"), APP);
    assert_eq!(files(&sandbox, "in"), with_bad_one);
}

#[test]
fn a_sha1_signature_counts_only_where_the_config_says_so() {
    let write_upload = |sandbox: &Sandbox| {
        let key = GpgKey::generate(sandbox, "builder");
        sandbox
            .tool("gpg")
            .args(["--batch", "--passphrase=", "--pinentry-mode=loopback"])
            .args(["--quick-add-key", &key.fingerprint, "rsa2048", "sign"])
            .ok();
        let changes = Upload::new("app", "1-1").write(sandbox.path("in"), None);
        let signed = sandbox
            .tool("gpg")
            .args(["--digest-algo=SHA1", "--output=-", "--clearsign"])
            .arg(&changes)
            .ok();
        sandbox.write(changes, signed);
        sandbox.write("builder.asc", key.public_armored());
    };
    let sandbox = shelf();
    write_upload(&sandbox);
    assert_contains(
        refused(&sandbox, "-keyring=./builder.asc"),
        "allow_sha1_uploads",
    );
    sandbox.configure(serde_json::json!({"allowSha1Uploads": true}));

    let aptly = Sandbox::as_aptly();
    aptly.ok("repo create stable");
    write_upload(&aptly);
    for sandbox in [sandbox, aptly] {
        let outcome = sandbox.run("repo include -keyring=./builder.asc in");
        assert_contains(outcome.stderr, "with SHA-1");
        assert_eq!(outcome.code, 0);
        assert_eq!(packages(&sandbox, "stable"), APP);
    }
}

#[test]
fn the_extensions_in_an_upload_match_in_any_case() {
    let sandbox = shelf();
    let mut upload = Upload::new("app", "1-1").without("app_1-1_amd64.deb");
    upload
        .files
        .insert("APP.DEB".into(), Deb::new("app", "1-1").bytes());
    upload.name = "APP.CHANGES".into();
    upload.write(sandbox.path("in"), None);
    sandbox.ok("repo include -accept-unsigned in");
    assert_eq!(packages(&sandbox, "stable"), APP);
}
