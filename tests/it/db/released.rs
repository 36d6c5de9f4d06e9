//! Stores that releases wrote, which every later release must open whole.
//!
//! `tests/fixtures/store-N.tar.gz` is a root of format N with every kind of record, and a
//! transcript of what its release said about it. A fixture is never changed. The first run with a
//! new format writes that format's.

use std::fmt::Display;
use std::fs::{self, File};
use std::path::{Path, PathBuf};

use debshelf::index::Segment;
use debshelf::store::{
    FORMAT, Generation, Layout, Listing, Mirror, Publication, Reader, Repo, Snapshot, Store, Table,
    Token,
};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::json;

use crate::support::*;

const WRITTEN: &str = "2026-12-01T10:00:00Z";
const REPUBLISHED: &str = "2026-12-01T11:00:00Z";

const QUESTIONS: [&str; 14] = [
    "repo show -with-packages main",
    "repo list -json",
    "mirror show -with-packages full",
    "mirror list -json",
    "snapshot list -json",
    "snapshot show -with-packages merged",
    "snapshot search lazy",
    "package show -with-references Name",
    "publish list -json",
    "publish history -with-packages stable",
    "publish source list -prefix=frozen stable",
    "token list",
    "db verify",
    "db cleanup -dry-run -verbose",
];

/// Tables that format 2 gained after its fixture was written. Opening the fixture makes them.
const LATER_TABLES: &[Table] = &[
    Table::Arrivals,
    Table::CacheFetches,
    Table::CachedStates,
    Table::ChangelogTexts,
    Table::Changelogs,
    Table::EventPackages,
    Table::Events,
    Table::FileUses,
    Table::Hooks,
    Table::Publishers,
];

fn fixture(name: impl Display) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("tests/fixtures/store-{name}.tar.gz"))
}

fn open_store(sandbox: &Sandbox) -> Store {
    Store::open(&sandbox.root().join("store"), Default::default()).unwrap()
}

fn transcript(sandbox: &Sandbox, questions: &[&str]) -> String {
    let mut text: String = questions
        .iter()
        .map(|command| format!("$ {command}\n{}", sandbox.ok(*command)))
        .collect();
    sandbox.ok("export out");
    for (path, bytes) in read_tree(sandbox.path("out")) {
        // The rest is derived, and may differ from one release to the next.
        if path.split('/').any(|part| matches!(part, "dists" | "pool")) {
            text += &format!("{} {path}\n", sha256_hex(bytes));
        }
    }
    text
}

/// A migration may remove the index data that the release left for a cleanup.
#[track_caller]
fn assert_answers_as_released(sandbox: &Sandbox, questions: &[&str]) {
    let count = regex::Regex::new("[0-9]+ pieces of index data").unwrap();
    let [now, then] = [
        transcript(sandbox, questions),
        sandbox.read(sandbox.root().join("transcript")),
    ];
    assert_eq!(count.replace(&now, ""), count.replace(&then, ""));
}

fn fill(archive: &Archive) {
    let upstream = Archive::new();
    upstream.set_now(WRITTEN);
    upstream.add(&Deb::new("app", "1"));
    upstream.ok("publish repo main");
    upstream.add(&Deb::new("remote", "1:2").arch("all"));
    upstream.ok("publish update stable");
    let server = upstream.serve();
    archive.ok(format!(
        "mirror create -ignore-signatures -on-demand lazy {} stable",
        server.url
    ));
    archive.ok(format!(
        "mirror create -ignore-signatures -filter=remote full {} stable",
        server.url
    ));
    for mirror in ["lazy", "full"] {
        archive.ok(format!("mirror update -ignore-signatures {mirror}"));
        archive.ok(format!("snapshot create {mirror} from mirror {mirror}"));
    }
    archive.ok("mirror drop -force lazy");
    // The same file with other fields.
    upstream.ok("publish override add stable remote Priority=important");
    archive.ok("mirror update -ignore-signatures full");

    archive.write(
        "uploaders.json",
        r#"{"rules": [{"condition": "Source", "allow": ["*"]}]}"#,
    );
    archive.ok(
        "repo edit -comment=Fixture -uploaders-file=uploaders.json -keep=3 -older-than=30d main",
    );
    archive.add(&Deb::new("app", "0.9"));
    archive.add(&Deb::new("fast", "1").field("Architecture-Variant", "amd64v3"));
    archive.add(&Deb::new("installer-part", "1").udeb());
    SourcePackage::new("app", "2-1").write(archive.path("source"));
    archive.ok("repo add main source");
    archive.ok("publish repo -expose-history -valid-for=100y -compression=gz,xz,zst,bz2 -origin=Fixture main");
    archive.ok("snapshot create local from repo main");
    archive.ok("snapshot merge merged local full");
    archive.ok("publish snapshot merged frozen");
    archive.ok("publish source add -prefix=frozen -component=staged stable local");
    archive.ok("publish snapshot local dropped");
    archive.ok("publish drop stable dropped");
    archive.ok("publish snapshot -split-contents -override='app => Priority=extra' local special");
    archive.ok("token create -scope=read,upload:main -valid-for=100y ci");

    archive.set_now(REPUBLISHED);
    archive.add(&Deb::new("app", "2-1"));
    archive.ok("repo remove main 'app (= 0.9)'");
    archive.ok("publish update stable");
}

fn pack(archive: &Archive, to: &Path) {
    archive.write("transcript", transcript(archive, &QUESTIONS));
    archive.ok("db backup data.mdb");
    fs::create_dir_all(to.parent().unwrap()).unwrap();
    let packed =
        flate2::write::GzEncoder::new(File::create(to).unwrap(), flate2::Compression::best());
    let mut tar = tar::Builder::new(packed);
    tar.append_path_with_name(archive.path("data.mdb"), "store/data.mdb")
        .unwrap();
    tar.append_path_with_name(archive.path("transcript"), "transcript")
        .unwrap();
    tar.append_path_with_name(&archive.key, "key.asc").unwrap();
    // No secret key: serving needs none.
    for directory in ["pool", "keys/public"] {
        tar.append_dir_all(directory, archive.root().join(directory))
            .unwrap();
    }
    tar.into_inner().unwrap().finish().unwrap();
}

fn unpack(name: impl Display) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.set_now(REPUBLISHED);
    let packed = flate2::read::GzDecoder::new(File::open(fixture(name)).unwrap());
    tar::Archive::new(packed).unpack(sandbox.root()).unwrap();
    sandbox
}

#[test]
fn this_format_has_a_fixture_with_every_kind_of_record() {
    if !fixture(FORMAT).exists() {
        let sandbox = Sandbox::new().with_config(json!({"release_sums": ["md5", "sha256"]}));
        sandbox.set_now(WRITTEN);
        let archive = Archive::in_sandbox(sandbox);
        fill(&archive);
        pack(&archive, &fixture(FORMAT));
        panic!("wrote {}: commit it", fixture(FORMAT).display());
    }
    let sandbox = unpack(FORMAT);
    let store = open_store(&sandbox);
    for table in Table::ALL
        .into_iter()
        .filter(|table| *table != Table::Revisions && !LATER_TABLES.contains(table))
    {
        assert!(
            store.read().unwrap().count(table).unwrap() > 0,
            "no {}",
            table.holds()
        );
    }
}

fn assert_encoding<R: Serialize + DeserializeOwned>(txn: &Reader, table: Table) {
    for key in txn.table_keys(table).unwrap() {
        let record: R = txn.record(table, key).unwrap().unwrap();
        let stored = txn.bytes(table, key).unwrap().unwrap();
        assert!(
            rmp_serde::to_vec_named(&record).unwrap() == stored,
            "{} {}",
            table.holds(),
            table.describe(key)
        );
    }
}

/// A new field passes if it has a default and is left out while it has that value.
#[test]
fn records_are_written_as_the_fixture_has_them() {
    let sandbox = unpack(FORMAT);
    let store = open_store(&sandbox);
    let txn = store.read().unwrap();
    assert_encoding::<Repo>(&txn, Table::Repos);
    assert_encoding::<Mirror>(&txn, Table::Mirrors);
    assert_encoding::<Snapshot>(&txn, Table::Snapshots);
    assert_encoding::<(i64, debshelf::format::Package)>(&txn, Table::Packages);
    assert_encoding::<Publication>(&txn, Table::Publications);
    assert_encoding::<Generation>(&txn, Table::History);
    assert_encoding::<Segment>(&txn, Table::Segments);
    assert_encoding::<Listing>(&txn, Table::Listings);
    assert_encoding::<Layout>(&txn, Table::Layouts);
    assert_encoding::<Token>(&txn, Table::Tokens);
}

#[test]
fn every_released_store_opens_whole_and_can_be_worked_on() {
    for format in 1..=FORMAT {
        let sandbox = unpack(format);
        assert_answers_as_released(&sandbox, &QUESTIONS);
        let server = FileServer::serve(sandbox.path("out"));
        let old = Apt::new().signed(
            format!("{} stable main", server.url()),
            sandbox.root().join("key.asc"),
        );
        old.update();
        old.install("app=2-1");

        // The fixture has no secret key, and a publication keeps its signer until it is told.
        sandbox.ok("key generate");
        let own = sandbox.lines("key list -raw");
        sandbox.configure(json!({"gpgKeys": &own[..1]}));
        let key = sandbox.write("new.asc", sandbox.ok("key export"));
        Deb::new("new", "1").write(sandbox.path("in"));
        for command in [
            "repo add main in",
            "publish update stable",
            "publish rollback -to=1 stable",
            "publish update stable frozen",
            "db cleanup",
            "db verify",
            "export out",
        ] {
            sandbox.ok(command);
        }
        let new = Apt::new().signed(format!("{} stable main", server.url()), key);
        new.update();
        new.install("app=0.9");
    }
}

const VARIANT_QUESTIONS: [&str; 1] = ["repo search -format={{.Key}} main"];

/// In `store-1-variants`, format 1 has published `fast`, which is built for amd64v3, as plain amd64.
#[test]
fn builds_for_a_variant_are_set_apart_by_the_next_publish_after_the_migration() {
    let sandbox = unpack("1-variants");
    assert_answers_as_released(&sandbox, &VARIANT_QUESTIONS);
    for list in ["repo search main", "snapshot search old"] {
        assert_eq!(sandbox.lines(list), ["fast_1_amd64v3", "plain_1_amd64"]);
    }
    for command in [
        "key generate",
        "publish update -skip-signing -force-lockout stable",
        "db cleanup",
        "db verify",
        "export out",
    ] {
        sandbox.ok(command);
    }
    assert_lacks(sandbox.read(format!("out/{PACKAGES}")), "fast");
    let variant = sandbox.read("out/dists/stable/main/binary-amd64v3/Packages");
    assert_contains(&variant, "Filename: pool/main/f/fast/fast_1_amd64v3.deb\n");
    assert_contains(&variant, "Filename: pool/main/p/plain/plain_1_amd64.deb\n");
}

#[test]
fn a_migration_that_is_killed_at_any_write_is_finished_by_the_next_command() {
    let mut kills = 0;
    for call in [
        "pwrite64",
        "writev",
        "fdatasync",
        "fsync",
        "rename,renameat,renameat2",
    ] {
        for nth in 1.. {
            let sandbox = unpack("1-variants");
            let mut strace = sandbox.tool("strace");
            strace.args(format!("-f -o trace -e inject={call}:signal=KILL:when={nth}").words());
            if strace
                .arg(sandbox.program())
                .args(["repo", "list"])
                .output()
                .unwrap()
                .status
                .success()
            {
                break;
            }
            kills += 1;
            assert_answers_as_released(&sandbox, &VARIANT_QUESTIONS);
            assert_eq!(
                sandbox.lines("snapshot search old fast"),
                ["fast_1_amd64v3"],
                "{call} {nth}"
            );
            sandbox.ok("db verify");
        }
    }
    assert!(kills >= 3, "only {kills} kills");
}
