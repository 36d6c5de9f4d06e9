//! `db import-aptly`, on databases that aptly 1.6 and 1.5 build.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use serde_json::json;

use super::comparison::{Times, compare_listings};
use super::fixture::Fixture;
use crate::support::*;

/// debshelf under aptly's name, on aptly's own root.
fn in_place(theirs: &Sandbox) -> Sandbox {
    Sandbox::as_aptly().with_config(json!({"rootDir": theirs.root()}))
}

fn import_from(ours: &Sandbox, theirs: &Sandbox) -> Outcome {
    ours.run(format!("db import-aptly {}", theirs.root().display()))
}

/// A repo `r` with `app`, its snapshot `s`, and the repo published as `stable`.
fn small_aptly() -> Sandbox {
    let theirs = Sandbox::real_aptly();
    Deb::new("app", "1.0").write(theirs.path("debs"));
    theirs.ok("repo create r");
    theirs.ok("repo add r debs");
    theirs.ok("snapshot create s from repo r");
    theirs.ok("publish repo -skip-signing -distribution=stable r");
    theirs
}

fn files_in(directory: &Path) -> Vec<PathBuf> {
    read_tree(directory)
        .keys()
        .filter(|path| !path.starts_with('.'))
        .map(|path| directory.join(path))
        .collect()
}

/// Each package's fields, by its key. Their order is not aptly's to keep.
fn fields(sandbox: &Sandbox) -> BTreeMap<String, BTreeSet<String>> {
    let keys = sandbox.lines("package search -format={{.Key}}");
    let of_key = |key: String| {
        let parts = Vec::from_iter(key[1..].split(' '));
        let query = format!("{}_{}_{}", parts[1], parts[2], parts[0]);
        let shown = sandbox.ok(["package", "show", &query]);
        let fields = shown.trim_end().replace("\n ", "\r ");
        (key, fields.lines().map(str::to_owned).collect())
    };
    keys.into_iter().map(of_key).collect()
}

fn oddly_spelled() -> [Deb; 2] {
    let fields = [
        ("Description-md5", "0123456789abcdef0123456789abcdef"),
        ("X-SHOUTED-field", "Value"),
        ("lower-case", "é"),
        ("Python-Version", "3.11"),
        ("Multi-Arch", "foreign"),
        ("Build-Ids", "00ff"),
        ("X-Lines", "first\n second\n .\n  third"),
        ("Description", "short\n long\n .\n  indented"),
        ("Depends", "a(>=1),b|c:any ,\n d"),
        ("Provides", "v (= 1),w"),
        ("Breaks", "x(<<2),y"),
        ("Built-Using", "gcc-12 (= 12.2.0-14)"),
        ("Source", "origin (1:0.9)"),
    ];
    let start = Deb::new("spelled", "1:1.0~rc1-1");
    let many = fields
        .iter()
        .fold(start, |deb, (name, value)| deb.field(name, value));
    let shouted = "PACKAGE: shouted\nversion: 1\nARCHITECTURE: all\nmaintainer: A <a@example.org>\n\
                   pre-depends: a\nDESCRIPTION: text\n";
    [many, Deb::new("shouted", "1").raw_control(shouted)]
}

#[test]
fn all_of_aptly_1_6_lists_as_it_did_and_its_files_are_untouched() {
    assert_imported_whole(&Sandbox::real_aptly());
}

#[test]
fn all_of_aptly_1_5_lists_as_it_does_in_aptly_1_6() {
    assert_imported_whole(&Sandbox::old_aptly());
}

fn assert_imported_whole(theirs: &Sandbox) {
    let fixture = Fixture::new();
    for deb in oddly_spelled() {
        deb.write(theirs.path("odd"));
    }
    let (url, old, new) = (
        fixture.upstream.url(),
        fixture.directory("old"),
        fixture.directory("next"),
    );
    theirs.write(
        "uploaders.json",
        r#"{"groups": {"g": ["AB"]}, "rules": [{"condition": "app", "allow": ["g"]}]}"#,
    );
    theirs.set_env("TZ", "Asia/Tokyo");
    for command in [
        &format!(
            "mirror create -ignore-signatures -with-sources -with-udebs -filter=Name m {url} stable"
        ),
        &format!("mirror create -ignore-signatures never {url} backports"),
        "mirror update -ignore-signatures m",
        "repo create -comment=café -distribution=sid -uploaders-file=uploaders.json r",
        "repo create empty",
        "repo create dropped",
        &format!("repo add r {old} odd"),
        &format!("repo add dropped {new}"),
        "snapshot create from-mirror from mirror m",
        "snapshot create from-repo from repo r",
        "snapshot create orphan from repo dropped",
        "repo drop -force dropped",
        "snapshot merge merged from-mirror from-repo",
        "snapshot filter merged filtered app",
        "publish repo -skip-signing -label=L -acquire-by-hash r",
        "publish snapshot -skip-signing -distribution=d -component=a,b merged orphan ppa/x",
        "publish repo -skip-signing -distribution=none -architectures=amd64 empty",
        "repo remove r zed",
    ] {
        theirs.ok(command);
    }
    theirs.set_env("TZ", "UTC");
    let before = read_tree(theirs.root());
    let ours = in_place(theirs);
    assert_contains(ours.fails("repo list").stderr, "db import-aptly");
    let summary = ours.ok("db import-aptly");
    assert_contains(
        summary,
        "Mirrors: 2\nRepos: 2\nSnapshots: 5\nPublications: 3\nFiles linked: 0\nFiles copied: 0\nFiles missing: 0\n",
    );
    let mut after = read_tree(theirs.root());
    after.retain(|path, _| before.contains_key(path) || path.starts_with("db/"));
    assert_same_tree(&before, &after);

    let theirs = Sandbox::real_aptly().with_config(json!({"rootDir": theirs.root()}));
    let (our_fields, their_fields) = (fields(&ours), fields(&theirs));
    assert!(our_fields.keys().eq(their_fields.keys()));
    for (key, fields) in our_fields {
        assert_eq!(fields, their_fields[&key], "{key}");
    }
    compare_listings(&ours, &theirs, Times::Same).unwrap();
    let ids = |sandbox: &Sandbox| {
        sandbox.ok("graph -output=g.dot");
        let uuid = regex::Regex::new("[0-9a-f-]{36}").unwrap();
        uuid.find_iter(&sandbox.read("g.dot"))
            .map(|id| id.as_str().to_owned())
            .collect::<BTreeSet<_>>()
    };
    assert_eq!((ids(&ours).len(), ids(&ours)), (12, ids(&theirs)));
    ours.ok("db verify");
}

#[test]
fn apt_installs_from_aptlys_signed_files_with_no_key_here() {
    let theirs = Sandbox::real_aptly().with_config(json!({"gpgProvider": "gpg2"}));
    let key = GpgKey::generate(&theirs, "archive");
    Deb::new("app", "1.0").write_as(theirs.path("debs/odd-name.deb"));
    theirs
        .ok("task run repo create r, repo add r debs, publish repo -batch -distribution=stable r");
    // The publication lags behind the repo.
    theirs.ok("repo remove r app");
    let published = read_tree(theirs.root().join("public"));

    let ours = Sandbox::new();
    assert_contains(
        import_from(&ours, &theirs).stdout,
        "Files linked: 1\nFiles copied: 0",
    );
    let inode = |sandbox: &Sandbox| {
        fs::metadata(&files_in(&sandbox.root().join("pool"))[0])
            .unwrap()
            .ino()
    };
    assert_eq!(inode(&ours), inode(&theirs));
    fs::remove_dir_all(theirs.root()).unwrap();

    ours.ok("db cleanup");
    ours.ok("export out");
    let mut exported = read_tree(ours.path("out"));
    exported.retain(|path, _| path.starts_with("dists/") || path.starts_with("pool/"));
    assert_same_tree(&exported, &published);
    let server = FileServer::serve(ours.path("out"));
    let apt = Apt::new().signed(format!("{} stable main", server.url()), &key.keyring);
    apt.update();
    apt.install("app");
    assert_eq!(apt.installed_version("app").as_deref(), Some("1.0"));
}

#[test]
fn publishing_afterwards_takes_over_the_public_directory() {
    let theirs = small_aptly();
    let public = theirs.root().join("public");
    write_file(public.join("key.asc"), "the operator's");
    let ours = in_place(&theirs);
    ours.ok("db import-aptly");
    Deb::new("app", "2.0").write(ours.path("debs"));
    ours.ok("task run repo remove r app, repo add r debs, publish update -skip-signing stable");
    let tree = read_tree(&public);
    assert!(tree.contains_key("pool/main/a/app/app_2.0_amd64.deb"));
    assert!(!tree.contains_key("pool/main/a/app/app_1.0_amd64.deb"));
    let server = FileServer::serve(&public);
    let apt = Apt::new().trusted(format!("{} stable main", server.url()));
    apt.update();
    assert_eq!(apt.candidate("app").as_deref(), Some("2.0"));
    ours.ok("publish drop stable");
    let left: Vec<_> = read_tree(&public)
        .into_keys()
        .filter(|path| !path.starts_with('.'))
        .collect();
    assert_eq!(left, ["key.asc"]);
}

#[test]
fn missing_files_are_counted_and_found_by_a_later_run() {
    let (theirs, ours) = (small_aptly(), Sandbox::new());
    let file = files_in(&theirs.root().join("pool")).remove(0);
    fs::rename(&file, theirs.path("aside")).unwrap();
    fs::remove_dir_all(theirs.root().join("public")).unwrap();
    let outcome = import_from(&ours, &theirs);
    assert_eq!(outcome.code, 0, "{}", outcome.stderr);
    assert_contains(outcome.stdout, "Files missing: 1");
    assert_contains(&outcome.stderr, "app_1.0_amd64.deb is missing");
    assert_contains(&outcome.stderr, "./stable has no indexes");
    assert_eq!(ours.lines("repo search r"), ["app_1.0_amd64"]);
    ours.fails("db verify");

    fs::rename(theirs.path("aside"), &file).unwrap();
    assert_contains(import_from(&ours, &theirs).stdout, "Files missing: 0");
    ours.ok("db verify");
}

#[test]
fn another_run_follows_aptly() {
    let (theirs, ours) = (small_aptly(), Sandbox::as_aptly());
    theirs.ok("publish snapshot -skip-signing -distribution=old s");
    assert_eq!(import_from(&ours, &theirs).code, 0);
    Deb::new("more", "1.0").write(theirs.path("debs"));
    theirs.ok("task run repo add r debs, publish drop old, snapshot drop s, snapshot create s from repo r");
    theirs.ok("task run repo rename r renamed, repo create r, publish update -skip-signing stable");
    for _ in 0..2 {
        let outcome = import_from(&ours, &theirs);
        assert_eq!((outcome.code, outcome.stderr.as_str()), (0, ""));
        compare_listings(&ours, &theirs, Times::Same).unwrap();
    }
    ours.ok("export out");
    assert_eq!(
        ours.read("out/dists/stable/Release"),
        theirs.read("home/.aptly/public/dists/stable/Release")
    );
}

#[test]
fn another_run_undoes_nothing_that_was_done_here() {
    let theirs = small_aptly();
    let ours = in_place(&theirs);
    ours.ok("db import-aptly");
    Deb::new("ours", "1.0").write(ours.path("debs"));
    ours.ok("task run repo add r debs, publish update -skip-signing stable, snapshot drop s");
    assert_eq!(ours.run("db import-aptly").stderr, "");

    theirs.ok("repo edit -comment=changed r");
    assert_contains(
        ours.run("db import-aptly").stderr,
        "\"r\" has changed both in aptly and here",
    );
    assert_eq!(ours.ok("repo search r").lines().count(), 2);
    assert_eq!(ours.ok("snapshot list -raw"), "");
    ours.ok("export out");
    assert_contains(
        ours.read("out/dists/stable/main/binary-amd64/Packages"),
        "Package: ours",
    );
}

#[test]
fn changes_that_stage_a_source_which_is_gone_are_left_out() {
    let (theirs, ours) = (small_aptly(), Sandbox::new());
    theirs.ok("publish source add -component=extra stable nope");
    let outcome = import_from(&ours, &theirs);
    assert_eq!(outcome.code, 0, "{}", outcome.stderr);
    assert_contains(outcome.stderr, "staged changes are left out");
    ours.ok("publish update -skip-signing stable");
}

#[test]
fn a_build_for_a_variant_keeps_aptlys_key() {
    let (theirs, ours) = (Sandbox::real_aptly(), Sandbox::new());
    let deb = Deb::new("fast", "1").field("Architecture-Variant", "amd64v3");
    deb.write(theirs.path("debs"));
    theirs.ok("task run repo create r, repo add r debs");
    assert_eq!(import_from(&ours, &theirs).stderr, "");
    let keys = "repo search -format={{.Key}} r";
    assert_eq!(ours.ok(keys), theirs.ok(keys));
    assert_eq!(ours.lines("repo search r"), ["fast_1_amd64v3"]);
}

#[test]
fn a_name_that_is_taken_here_stops_the_whole_import() {
    let (theirs, ours) = (small_aptly(), Sandbox::new());
    ours.ok("snapshot create s empty");
    let outcome = import_from(&ours, &theirs);
    assert_eq!(outcome.code, 1);
    assert_contains(outcome.stderr, "already exists");
    assert_eq!(ours.ok("repo list -raw"), "");
    ours.ok("snapshot rename s mine");
    assert_eq!(import_from(&ours, &theirs).code, 0);
    assert_eq!(ours.lines("snapshot list -raw"), ["mine", "s"]);
}

#[test]
fn a_damaged_database_is_never_taken_for_a_smaller_one() {
    let theirs = small_aptly();
    const EVERYTHING: &str =
        "task run repo list, snapshot list, publish list, package show -with-references app";
    let reference = Sandbox::new();
    import_from(&reference, &theirs);
    let intact = reference.ok(EVERYTHING);
    let mut noticed = 0;
    for file in files_in(&theirs.root().join("db")) {
        let name = file.file_name().unwrap().to_str().unwrap();
        let whole = fs::read(&file).unwrap();
        if whole.is_empty() || !(name.starts_with("MANIFEST") || name.starts_with('0')) {
            continue;
        }
        let mut flipped = whole.clone();
        flipped[20] ^= 1;
        for damaged in [Some(flipped), None] {
            match damaged {
                Some(bytes) => fs::write(&file, bytes).unwrap(),
                None => fs::remove_file(&file).unwrap(),
            }
            let ours = Sandbox::new();
            let outcome = import_from(&ours, &theirs);
            if outcome.code == 0 {
                // The file was one that aptly had not got round to deleting.
                assert_eq!(ours.ok(EVERYTHING), intact, "{name}");
            } else {
                assert_contains(outcome.stderr, name);
                noticed += 1;
            }
        }
        fs::write(&file, whole).unwrap();
    }
    assert!(noticed >= 6, "a manifest, a table and a journal");
}

#[test]
fn a_database_that_is_absent_or_in_use_is_refused() {
    let (theirs, ours) = (small_aptly(), Sandbox::new());
    assert_contains(ours.fails("db import-aptly").stderr, "no aptly database");
    assert!(!ours.root().exists());
    let lock = File::open(theirs.root().join("db/LOCK")).unwrap();
    lock.lock().unwrap();
    assert_contains(import_from(&ours, &theirs).stderr, "in use");
}

#[test]
fn the_config_says_where_the_database_and_the_pool_are() {
    let theirs = small_aptly();
    let ours = Sandbox::as_aptly().with_config(json!({
        "databaseBackend": {"type": "leveldb", "dbPath": theirs.root().join("db")},
        "packagePoolStorage": {"type": "local", "path": theirs.root().join("pool")},
    }));
    assert_contains(ours.fails("repo list").stderr, "db import-aptly");
    assert_contains(
        ours.ok("db import-aptly"),
        "Files linked: 0\nFiles copied: 0\nFiles missing: 0",
    );
    ours.ok("db verify");
}
