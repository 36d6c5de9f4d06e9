//! The commands that check uploads.

use super::*;

/// A package in which lintian finds no error.
fn clean(name: &str) -> Deb {
    let changelog = format!(
        "{name} (1) main; urgency=low\n\n  * Release.\n\n \
         -- Mia Example <mia@example.org>  Thu, 01 Jan 2026 00:00:00 +0000\n"
    );
    let changelog = Packing::Gzip.compress(changelog.as_bytes());
    Deb::new(name, "1")
        .arch("all")
        .field("Maintainer", "Mia Example <mia@example.org>")
        .field("Description", "an example\n It shows nothing much.")
        .file(&format!("usr/share/doc/{name}/changelog.gz"), changelog)
        .file(
            &format!("usr/share/doc/{name}/copyright"),
            "Copyright 2026 Mia Example\n",
        )
}

#[test]
fn lintian_rejects_an_upload_in_a_watched_folder_with_its_findings() {
    let archive = Archive::published();
    let (key, keyring) = uploader(&archive);
    let incoming = archive.mkdir("incoming");
    // Only two families of checks, since all of them take many seconds.
    let lintian = [
        "lintian",
        "--fail-on=error",
        "--check-part=debian/copyright,files/hierarchy/standard",
    ];
    archive.configure(json!({
        "watch": [{"dir": incoming, "repo": "main", "keyrings": [keyring]}],
        "uploadChecks": [{"command": lintian}],
    }));
    write_upload(&archive, "incoming", &clean("good"), Some(&key));
    write_upload(
        &archive,
        "incoming",
        &clean("bad").file("usr/local/bin/bad", ""),
        Some(&key),
    );
    let _watcher = archive.spawn("watch");

    let refused = wait_for_event(&archive, "-type=upload.refused");
    let reason = archive.read("incoming/rejected/bad_1_all.changes.reason");
    assert_contains(&reason, "lintian refuses it (exit status: 2)");
    assert_contains(&reason, "E: bad: file-in-usr-local");
    assert_contains(text(&refused["Details"][0]), "E: bad: file-in-usr-local");
    assert_eq!(refused["Actor"]["Keys"], json!([key.fingerprint]));
    wait_for_event(&archive, "-package=good -publication=stable");
    assert_eq!(
        archive.lines("repo search main"),
        ["app_1_amd64", "good_1_all"]
    );
}

/// Refuses files with `bad` in their names, and says what it was given.
fn picky(archive: &Archive) {
    let body = r#"case "${1##*/}" in *bad*) echo "no: $1 for $DEBSHELF_REPO$CLOUD_SECRET"; ls "${1%/*}" >&2; exit 1;; esac"#;
    let check = script(archive, "check", body);
    archive.configure(json!({"uploadChecks": [{"command": [check], "repos": ["main"]}]}));
    archive.set_env("CLOUD_SECRET", " leaked");
}

#[test]
fn commands_and_the_api_run_the_check_on_all_the_files_of_an_upload() {
    let archive = Archive::new();
    picky(&archive);
    let (bad, good) = (Deb::new("bad", "1"), Deb::new("good", "1"));
    bad.write(archive.path("loose"));
    good.write(archive.path("loose"));
    let source = SourcePackage::new("badsource", "1-1");
    source.write(archive.path("loose"));
    let said = archive.fails("repo add main loose").stderr;
    assert_contains(&said, "no: bad_1_amd64.deb for main\n");
    assert_contains(&said, "no: badsource_1-1.dsc for main\n");
    source
        .tarballs()
        .keys()
        .for_each(|name| assert_contains(&said, name));

    let changes = write_upload(&archive, "upload", &bad, None);
    let said = archive.fails("repo include -accept-unsigned upload").stderr;
    let listing = "  bad_1_amd64.buildinfo\n  bad_1_amd64.changes\n  bad_1_amd64.deb";
    assert_contains(
        &said,
        format!("no: bad_1_amd64.changes for main\n{listing}"),
    );
    assert!(changes.exists());

    let api = Api::start(&archive, "upload:main");
    for (name, bytes) in read_tree(archive.path("upload")) {
        api.put(&name, bytes);
    }
    for route in ["include/in?acceptUnsigned=1", "file/in"] {
        let answer = api.ok(&format!("POST /api/repos/main/{route}"));
        assert_contains(text(&answer["Report"]["Warnings"][0]), "no: bad_1_amd64.");
    }
    assert_eq!(archive.lines("repo search main"), ["good_1_amd64"]);
    assert_eq!(log(&archive, "-type=upload.refused").len(), 5);
    assert!(
        read_tree(archive.root().join("pool"))
            .keys()
            .all(|path| !path.contains("bad"))
    );

    archive.ok("repo create unchecked");
    archive.ok("repo add unchecked loose");
    archive.ok("repo add -skip-checks main loose/bad_1_amd64.deb");
    let forced = last_event(&archive);
    assert_eq!(forced["Type"], "repo.forced");
    assert_eq!(
        forced["Details"],
        json!(["the checks were skipped for bad_1_amd64"])
    );
}

#[test]
fn a_check_that_writes_hangs_or_floods_does_no_harm() {
    let archive = Archive::new();
    let check_with = |body: &str, timeout: &str| {
        let check = script(&archive, "check", body);
        archive.configure(json!({"uploadChecks": [{"command": [check], "timeout": timeout}]}));
    };
    check_with(r#"echo junk >>"$1""#, "1m");
    archive.add(&Deb::new("app", "1"));
    archive.ok("db verify");

    Deb::new("app", "2").write(archive.path("new"));
    check_with("sleep 600 & wait", "1s");
    assert_contains(archive.fails("repo add main new").stderr, "it took over 1s");
    check_with("yes | head -c 5000000; exit 1", "1m");
    let said = archive.fails("repo add main new").stderr;
    assert!(said.len() < 40_000);
    assert_contains(said, "the rest is left out");
}

#[test]
fn a_check_that_cannot_run_lets_nothing_in_and_rejects_nothing() {
    let archive = Archive::published();
    let (incoming, check) = (archive.mkdir("incoming"), archive.path("check"));
    archive.configure(json!({
        "watch": [{"dir": incoming, "repo": "main"}],
        "uploadChecks": [{"command": [check]}],
    }));
    let dropped = Deb::new("app", "2").write(&incoming);
    let mut watcher = archive.spawn("watch");
    watcher.wait_for_line("it could not be checked");
    assert_contains(
        archive.fails("status").stdout,
        "is no program, so its uploads fail",
    );
    assert!(dropped.exists());
    assert!(log(&archive, "-package=app=2").is_empty());

    std::fs::rename(script(&archive, "mended", "true"), check).unwrap();
    wait_for_event(&archive, "-package=app=2 -publication=stable");
}
