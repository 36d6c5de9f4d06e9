//! `db import-aptly`, on databases of releases before and after Debian's, which the tests write.

use std::collections::BTreeMap;
use std::fs;

use debshelf::format::{Checksums, HashKind};
use rusty_leveldb::{DB, Options};
use serde::{Serialize, Serializer};
use serde_json::{Value, json};

use crate::support::*;

const REPO: &str = "00000000-0000-4000-8000-000000000001";
const SNAPSHOT: &str = "00000000-0000-4000-8000-000000000002";
const PUBLICATION: &str = "00000000-0000-4000-8000-000000000003";
const MIRROR: &str = "00000000-0000-4000-8000-000000000004";

/// 2014-03-01 12:00:00 UTC.
const CREATED: u64 = 1_393_675_200;

/// JSON as MessagePack, in which `{"hex": …}` stands for bytes that are not UTF-8.
struct Packed<'a>(&'a Value);

impl Serialize for Packed<'_> {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        match self.0 {
            Value::Object(map) => match map.get("hex").and_then(Value::as_str) {
                Some(bytes) => to.serialize_bytes(&hex::decode(bytes).unwrap()),
                None => to.collect_map(map.iter().map(|(key, value)| (key, Packed(value)))),
            },
            Value::Array(items) => to.collect_seq(items.iter().map(Packed)),
            plain => plain.serialize(to),
        }
    }
}

struct OldRoot {
    sandbox: Sandbox,
    entries: BTreeMap<String, Vec<u8>>,
}

impl OldRoot {
    fn new() -> Self {
        Self {
            sandbox: Sandbox::as_aptly(),
            entries: BTreeMap::new(),
        }
    }

    fn put(&mut self, key: impl Into<String>, value: Value) {
        self.entries
            .insert(key.into(), rmp_serde::to_vec(&Packed(&value)).unwrap());
    }

    /// A package in the MD5 pool. Gives its entry in a list of files.
    fn pool_file(&self, name: &str, directory: &str) -> Value {
        let deb = Deb::new(name, "1.0");
        let sums = Checksums::of(&deb.bytes());
        let [md5, sha1, sha256, _] = HashKind::ALL.map(|kind| sums.hex(kind).unwrap());
        deb.write(
            self.sandbox
                .root()
                .join("pool")
                .join(&md5[..2])
                .join(&md5[2..4]),
        );
        let sums = json!({"Size": sums.size, "MD5": md5, "SHA1": sha1, "SHA256": sha256});
        json!({"Filename": format!("{directory}{}", deb.file_name()), "Checksums": sums})
    }

    /// As aptly 0.4 and later store a package, under a key with no hash as before 0.6.
    fn split_package(&mut self, name: &str) -> String {
        let key = format!("Pamd64 {name} 1.0");
        self.put(
            &key,
            json!({"Name": name, "Version": "1.0", "Architecture": "amd64", "Provides": null}),
        );
        self.entries
            .get_mut(&key)
            .unwrap()
            .splice(..0, [0xc1, 0x01]);
        self.put(
            format!("xD{key}"),
            json!({"Depends": ["first (>= 1)"], "Suggests": null}),
        );
        self.put(
            format!("xE{key}"),
            json!({"Description": " short\n long\n", "Maintainer": {"hex": "4a6ff9"}}),
        );
        self.put(format!("xF{key}"), json!([self.pool_file(name, "")]));
        key
    }

    fn repo(&mut self, refs: &[&str]) {
        self.put(format!("L{REPO}"), json!({"UUID": REPO, "Name": "r"}));
        self.put(format!("E{REPO}"), json!({"Refs": refs}));
    }

    /// Tables get the name that early LevelDBs gave them.
    fn save(&self) -> &Sandbox {
        let directory = self.sandbox.mkdir(self.sandbox.root().join("db"));
        let options = Options {
            write_buffer_size: 16 << 10,
            compressor: 1,
            ..Options::default()
        };
        let mut database = DB::open(&directory, options).unwrap();
        for key in self.entries.keys() {
            database.put(key.as_bytes(), b"overwritten below").unwrap();
        }
        database.put(b"Ldeleted", b"deleted below").unwrap();
        database.compact_range(b"A", b"z").unwrap();
        database.delete(b"Ldeleted").unwrap();
        for (key, value) in &self.entries {
            database.put(key.as_bytes(), value).unwrap();
        }
        database.close().unwrap();
        for name in read_tree(&directory)
            .keys()
            .filter(|name| name.ends_with(".ldb"))
        {
            fs::rename(
                directory.join(name),
                directory.join(name).with_extension("sst"),
            )
            .unwrap();
        }
        &self.sandbox
    }
}

#[test]
fn the_earliest_records_and_the_md5_pool() {
    let mut root = OldRoot::new();
    let inline = "Pamd64 first 1.0";
    root.put(inline, json!({
        "Name": "first", "Version": "1.0", "Architecture": "amd64", "PreDepends": ["a", "b | c"],
        "Files": [root.pool_file("first", "pool/main/f/first/")], "Extra": {"Section": "misc"},
    }));
    let split = root.split_package("second");
    root.repo(&[inline, &split]);
    let go_time = format!("01{:016x}0000000000b4", CREATED + 62_135_596_800);
    root.put(format!("S{SNAPSHOT}"), json!({
        "UUID": SNAPSHOT, "Name": "s", "CreatedAt": {"hex": go_time}, "SourceKind": "local", "SourceIDs": [REPO],
    }));
    root.put(format!("E{SNAPSHOT}"), json!({"Refs": [inline]}));
    root.put(format!("R{MIRROR}"), json!({
        "UUID": MIRROR, "Name": "m", "ArchiveRoot": "http://example.org/debian", "Distribution": "wheezy",
        "LastDownloadDate": {"hex": "01000000000000000000000000ffff"},
    }));
    root.put(
        "U.>>old",
        json!({
            "UUID": PUBLICATION, "Prefix": ".", "Distribution": "old", "Architectures": ["amd64"],
            "SourceKind": "local", "Component": "main", "SnapshotUUID": REPO,
        }),
    );
    root.put(format!("E{PUBLICATION}"), json!({"Refs": [split]}));
    let in_place = root.save();

    let elsewhere = Sandbox::as_aptly();
    assert_contains(
        elsewhere.ok(["db", "import-aptly", in_place.root().to_str().unwrap()]),
        "Files linked: 2",
    );
    assert_contains(
        in_place.ok("db import-aptly"),
        "Files linked: 0\nFiles copied: 0\nFiles missing: 0",
    );
    for sandbox in [in_place, &elsewhere] {
        assert_eq!(sandbox.lines("repo list -raw"), ["r"]);
        let mut keys = sandbox.lines("repo search -format={{.Key}} r");
        keys.sort();
        assert_eq!(keys, [inline, &split]);
        assert_contains(
            sandbox.ok("package show first"),
            "Pre-Depends: a, b | c\nFilename: first_1.0_amd64.deb\n",
        );
        assert_contains(
            sandbox.ok("snapshot show s"),
            "Created At: 2014-03-01 12:00:00 UTC",
        );
        assert_contains(sandbox.ok("mirror show m"), "Last update: never");
        assert_contains(
            sandbox.ok("publish list"),
            "./old [amd64] publishes {main: [r]}",
        );
        sandbox.ok("task run db cleanup, db verify, publish update -skip-signing old");
        let public = read_tree(sandbox.root().join("public"));
        assert_eq!(
            public["pool/main/f/first/first_1.0_amd64.deb"],
            Deb::new("first", "1.0").bytes()
        );
        let index = &public["dists/old/main/binary-amd64/Packages"];
        assert!(
            index
                .windows(16)
                .any(|part| part == b"Maintainer: Jo\xf9\n")
        );
        assert_contains(
            String::from_utf8_lossy(index),
            "Description: short\n long\n",
        );
    }
}

#[test]
fn what_the_latest_releases_add() {
    let mut root = OldRoot::new();
    let key = root.split_package("app");
    root.repo(&[&key]);
    root.sandbox.write(
        "home/.aptly/pool/ab/cd/ef_Components-amd64.yml",
        "appstream",
    );
    for (index, time) in [
        format!("{CREATED:08x}"),
        format!("{:016x}", 5 << 34 | CREATED),
        format!("00000005{CREATED:016x}"),
    ]
    .iter()
    .enumerate()
    {
        let uuid = format!("{}{index}", &SNAPSHOT[..34]) + "f";
        root.put(format!("S{uuid}"), json!({
            "UUID": uuid, "Name": format!("s{index}"), "CreatedAt": {"hex": time}, "SourceKind": "snapshot",
            "AppStreamFiles": {"main/dep11/Components-amd64.yml": "ab/cd/ef_Components-amd64.yml"},
        }));
        root.put(format!("E{uuid}"), json!({"Refs": [key]}));
    }
    root.put("Uppa>>new", json!({
        "UUID": PUBLICATION, "Prefix": "ppa", "Distribution": "new", "Architectures": ["amd64"],
        "SourceKind": "local", "Sources": {"main": REPO}, "Codename": "code", "Version": "13", "MultiDist": true,
        "Revision": {"Sources": {"main": "r", "staged": "r"}}, "AFieldOfTheFuture": [1],
    }));
    root.put(format!("E{PUBLICATION}main"), json!({"Refs": null}));
    let sandbox = root.save();
    sandbox.ok("db import-aptly");
    for name in ["s0", "s1", "s2"] {
        assert_contains(
            sandbox.ok(["snapshot", "show", name]),
            "Created At: 2014-03-01 12:00:00 UTC",
        );
    }
    sandbox.ok("task run db cleanup, publish update -skip-signing new ppa, publish snapshot -skip-signing -distribution=d s0");
    let public = read_tree(sandbox.root().join("public"));
    assert!(public.contains_key("ppa/pool/new/staged/a/app/app_1.0_amd64.deb"));
    assert_eq!(
        public["dists/d/main/dep11/Components-amd64.yml"],
        b"appstream"
    );
    let release = String::from_utf8_lossy(&public["ppa/dists/new/Release"]);
    assert_contains(&release, "Codename: code\n");
    assert_contains(&release, "Version: 13\n");
}

#[test]
fn many_tables_on_several_levels() {
    let mut root = OldRoot::new();
    let keys: Vec<_> = (0..400)
        .map(|number| root.split_package(&format!("p{number}")))
        .collect();
    root.repo(&keys.iter().map(String::as_str).collect::<Vec<_>>());
    let sandbox = root.save();
    assert_contains(sandbox.ok("db import-aptly"), "Packages: 400\n");
    assert_eq!(
        sandbox.lines("repo search r 'Depends (% first*)'").len(),
        400
    );
}

#[test]
fn a_reference_that_does_not_resolve_is_an_error() {
    type Breakage = fn(&mut OldRoot);
    let breakages: [(&str, Breakage); 4] = [
        ("repo \"r\" refers to package \"Pamd64 gone 1.0\"", |root| {
            root.repo(&["Pamd64 app 1.0", "Pamd64 gone 1.0"])
        }),
        ("a part of it is missing", |root| {
            let key = root.split_package("torn");
            root.entries.remove(&format!("xF{key}"));
            root.repo(&["Pamd64 app 1.0", &key]);
        }),
        ("snapshot \"s\" refers to its list", |root| {
            root.put(
                format!("S{SNAPSHOT}"),
                json!({"UUID": SNAPSHOT, "Name": "s"}),
            )
        }),
        ("publication ./d refers to the source", |root| {
            root.put("U.>>d", json!({"UUID": PUBLICATION, "Prefix": ".", "Distribution": "d", "Sources": {"main": SNAPSHOT}}));
        }),
    ];
    for (message, breakage) in breakages {
        let mut root = OldRoot::new();
        let key = root.split_package("app");
        root.repo(&[&key]);
        breakage(&mut root);
        let sandbox = root.save();
        assert_contains(sandbox.fails("db import-aptly").stderr, message);
        // Half an import must not pass for a root that cleanup may empty.
        assert_contains(sandbox.fails("db cleanup").stderr, "db import-aptly");
        assert_contains(
            sandbox.ok("db import-aptly -skip-unresolved"),
            "References left out: 1",
        );
        assert_eq!(sandbox.lines("repo search r"), ["app_1.0_amd64"]);
    }
}

#[test]
fn a_change_that_aptly_never_finished_is_left_out() {
    let mut root = OldRoot::new();
    root.repo(&[]);
    root.put("zzz", json!("written last, and cut short"));
    let sandbox = root.save();
    let directory = sandbox.root().join("db");
    let (name, journal) = read_tree(&directory)
        .into_iter()
        .rfind(|(name, _)| name.ends_with(".log"))
        .unwrap();
    fs::write(directory.join(name), &journal[..journal.len() - 3]).unwrap();
    assert_contains(sandbox.run("db import-aptly").stderr, "unfinished change");
    assert_eq!(sandbox.lines("repo list -raw"), ["r"]);
}
