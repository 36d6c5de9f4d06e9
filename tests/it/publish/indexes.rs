//! Indexes, as their real readers see them.

use serde_json::json;

use crate::support::*;

/// Enough names for several chunks.
fn add_many(archive: &Archive, count: usize) {
    for number in 0..count {
        let paths = (0..8).map(|file| format!("usr/share/p{number}/{file}"));
        let deb = paths.fold(Deb::new(&format!("p{number}"), "1"), |deb, path| {
            deb.file(&path, "")
        });
        deb.write(archive.path("many"));
    }
    archive.ok("repo add main many");
}

fn contents(archive: &Archive, path: &str) -> String {
    let packed = archive.write("contents.gz", &archive.tree()[path]);
    tool("gzip").arg("-dc").arg(packed).ok()
}

#[test]
fn every_compression_is_one_file_to_apt_and_to_its_own_tool() {
    let archive = Archive::new();
    add_many(&archive, 900);
    // Longer than a bzip2 block, so that one chunk holds several.
    let long: String = (0..150_000).map(|number| format!("{number} ")).collect();
    archive.add(&Deb::new("wordy", "1").field("X-Long", long.trim()));
    archive.ok("publish repo -compression=gz,xz,zst,bz2 -architectures=amd64,arm64 main");
    archive.add(&Deb::new("p450x", "1"));
    archive.ok("publish update stable");

    let (tree, server) = (archive.tree(), archive.serve());
    for (extension, program) in [
        ("gz", "gzip"),
        ("xz", "xz"),
        ("zst", "zstd"),
        ("bz2", "bzip2"),
    ] {
        for index in [PACKAGES, "dists/stable/main/binary-arm64/Packages"] {
            let packed = archive.write(
                format!("index.{extension}"),
                &tree[&format!("{index}.{extension}")],
            );
            let unpacked = tool(program).arg("-dc").arg(packed).ok();
            assert!(unpacked.as_bytes() == tree[index], "{index}.{extension}");
        }
        let apt = archive
            .client(&server.url)
            .option("Acquire::CompressionTypes::Order::", extension);
        let log = apt
            .command("apt-get")
            .args(["update", "-o", "Debug::Acquire::http=1"])
            .run();
        assert_eq!(log.code, 0, "{log:?}");
        let sum = sha256_hex(&tree[&format!("{PACKAGES}.{extension}")]);
        assert_contains(&log.stderr, format!("by-hash/SHA256/{sum}"));
        for name in ["p0", "p450x", "wordy"] {
            assert_eq!(
                apt.candidate(name).as_deref(),
                Some("1"),
                "{name} in {extension}"
            );
        }
    }
}

#[test]
fn a_republish_stores_only_the_chunks_that_changed() {
    let archive = Archive::new().keeping(1);
    add_many(&archive, 2500);
    archive.ok("publish repo main");
    let first = archive.index_chunks();
    archive.ok("publish update stable");
    // Release and its two signatures.
    assert!(archive.index_chunks() - first <= 3);

    let before = archive.index_chunks();
    archive.add(&Deb::new("p1200x", "1"));
    archive.ok("publish update stable");
    // One chunk each of Packages and Contents, plain and packed, with a CRC and a trailer each; one of
    // the pool listing and of the superseded files; Release and its signatures.
    let added = archive.index_chunks() - before;
    assert!(added <= 15 && first > 60, "{added} chunks added to {first}");
}

impl Archive {
    fn keeping(self, generations: usize) -> Self {
        self.configure(json!({ "history_keep": generations }));
        self
    }

    pub(super) fn index_chunks(&self) -> u64 {
        use debshelf::store::{Store, Table};
        let store = Store::open(&self.root().join("store"), Default::default()).unwrap();
        store.read().unwrap().count(Table::Chunks).unwrap()
    }
}

#[test]
fn contents_merges_owners_and_outlives_one_of_two_versions() {
    let archive = Archive::new();
    let shared = |name, version| {
        Deb::new(name, version)
            .without_files()
            .field("Section", "misc")
            .file("etc/shared file", "")
    };
    archive.add(&shared("b", "1").file("old", ""));
    archive.add(&shared("b", "2"));
    archive.add(&shared("a", "1").arch("all").field("Section", "x y,z"));
    archive.add(&shared("d-i", "1").udeb());
    archive.ok("publish repo main");
    let path = "dists/stable/main/Contents-amd64.gz";
    assert_eq!(
        contents(&archive, path),
        "FILE LOCATION\netc/shared file misc/b,x-y-z/a\nold misc/b\n"
    );
    assert_eq!(
        contents(&archive, "dists/stable/main/Contents-udeb-amd64.gz"),
        "FILE LOCATION\netc/shared file debian-installer/d-i\n"
    );
    assert_contains(
        archive.text("dists/stable/main/debian-installer/binary-amd64/Packages"),
        "Package: d-i\n",
    );
    assert_lacks(archive.text(PACKAGES), "d-i");

    archive.ok("repo remove main 'b (= 1)' a");
    archive.ok("publish update stable");
    assert_eq!(
        contents(&archive, path),
        "FILE LOCATION\netc/shared file misc/b\n"
    );

    archive.ok("publish update -skip-contents stable");
    assert!(!archive.tree().contains_key(path));
    assert_lacks(archive.text("dists/stable/Release"), "Contents");
}

#[test]
fn a_file_list_is_read_once() {
    let archive = Archive::new();
    let big = (0..30_000).fold(Deb::new("big", "1"), |deb, number| {
        deb.file(&format!("f/{number}"), "")
    });
    archive.add(&big);
    archive.ok("publish repo main");
    // Were the package read again, its spoilt bytes would show.
    let (path, bytes) = read_tree(archive.root().join("pool")).pop_last().unwrap();
    let pool_file = archive.write(archive.root().join("pool").join(path), vec![0; bytes.len()]);
    archive.add(&Deb::new("small", "1"));
    archive.ok("publish repo main elsewhere");
    archive.write(pool_file, bytes);
    assert_contains(
        contents(&archive, "elsewhere/dists/stable/main/Contents-amd64.gz"),
        "\nf/29999 ",
    );
}

#[test]
fn an_empty_repo_publishes_and_gains_architectures_with_its_packages() {
    let archive = Archive::new();
    archive.ok("publish repo main");
    let server = archive.serve();
    let apt = Apt::new().signed(format!("{} stable main", server.url), &archive.key);
    apt.update();

    archive.add(&Deb::new("doc", "1").arch("all"));
    archive.add(&Deb::new("app", "1").arch("s390x"));
    SourcePackage::new("app", "1-1").write(archive.path("source"));
    archive.ok("repo add main source");
    archive.ok("publish update stable");
    let apt = Apt::new().signed_with_sources(format!("{} stable main", server.url), &archive.key);
    apt.update();
    apt.install("doc");
    assert!(apt.source("app").join("app-1").is_dir());
    let foreign = archive.text("dists/stable/main/binary-s390x/Packages");
    assert_contains(&foreign, "Package: app\n");
    assert_contains(&foreign, "Package: doc\n");
}

#[test]
fn chosen_architectures_stay_until_they_are_changed() {
    let archive = Archive::new();
    archive.ok("publish repo -architectures=amd64 main");
    archive.add(&Deb::new("app", "1").arch("arm64"));
    assert_contains(
        archive.run("publish update stable").stderr,
        "arm64 are left out",
    );
    assert!(archive.tree().keys().all(|path| !path.contains("arm64")));

    archive.ok("publish update -architectures=arm64,amd64 stable");
    assert_contains(
        archive.text("dists/stable/Release"),
        "Architectures: amd64 arm64\n",
    );
    assert!(
        archive
            .tree()
            .contains_key("pool/main/a/app/app_1_arm64.deb")
    );
}

#[test]
fn versions_uploaded_under_one_name_are_both_published() {
    let archive = Archive::new();
    let debs = ["1.0", "1:2.0"].map(|version| Deb::new("app", version));
    for deb in &debs {
        deb.write_as(archive.path("app.deb"));
        archive.ok("repo add main app.deb");
    }
    archive.ok("publish repo -multi-dist main");
    let tree = archive.tree();
    assert_eq!(
        tree["pool/stable/main/a/app/app_1.0_amd64.deb"],
        debs[0].bytes()
    );
    assert_eq!(
        tree["pool/stable/main/a/app/app_2.0_amd64.deb"],
        debs[1].bytes()
    );
}

#[test]
fn skeleton_files_are_published_and_listed() {
    let archive = Archive::published();
    let file = archive
        .root()
        .join("skel/dists/stable/main/dep11/notes.yml");
    for text in ["first", "and second"] {
        archive.write(&file, text);
        archive.ok("publish update stable");
        assert_eq!(archive.text("dists/stable/main/dep11/notes.yml"), text);
        assert_contains(archive.text("dists/stable/Release"), sha256_hex(text));
    }
}

/// The packages that apt-file finds a path in, for a client of `url`.
fn apt_file(archive: &Archive, url: &str, path: &str) -> String {
    let unpacked = installed("apt-file");
    let apt = archive.client(url);
    let settings = "etc/apt/apt.conf.d/50apt-file.conf";
    std::fs::copy(unpacked.join(settings), apt.path(settings)).unwrap();
    apt.update();
    let mut command = apt.command("perl");
    command
        .arg(unpacked.join("usr/bin/apt-file"))
        .args(["search", "--package-only", path])
        .ok()
}

#[test]
fn a_split_contents_lists_shared_packages_once_and_apt_file_reads_both_parts() {
    let archive = Archive::new();
    let with_path = |name| {
        Deb::new(name, "1")
            .without_files()
            .file(&format!("usr/bin/{name}"), "")
    };
    archive.add(&with_path("native"));
    archive.add(&with_path("foreign").arch("arm64"));
    archive.add(&with_path("shared").arch("all"));
    archive.ok("publish repo -split-contents main");
    let part = |name| contents(&archive, &format!("dists/stable/main/Contents-{name}.gz"));
    assert_eq!(
        part("amd64"),
        "FILE LOCATION\nusr/bin/native utils/native\n"
    );
    assert_eq!(part("all"), "FILE LOCATION\nusr/bin/shared utils/shared\n");

    archive.add(&with_path("later").arch("all"));
    archive.ok("publish update stable");
    let server = archive.serve();
    assert_eq!(
        apt_file(&archive, &server.url, "usr/bin/"),
        "later\nnative\nshared\n"
    );
    for apt in [Apt::new(), Apt::three()] {
        let apt = apt.signed(format!("{} stable main", server.url), &archive.key);
        apt.update();
        apt.install("shared native");
    }

    archive.ok("publish update -split-contents=false stable");
    assert_contains(part("amd64"), "usr/bin/shared");
    assert!(
        !archive
            .tree()
            .contains_key("dists/stable/main/Contents-all.gz")
    );
    assert_eq!(
        apt_file(&archive, &server.url, "usr/bin/"),
        "later\nnative\nshared\n"
    );
}

#[test]
fn sums_that_go_on_from_a_checkpoint_are_those_of_the_whole_file() {
    let archive = Archive::in_sandbox(
        Sandbox::new().with_config(json!({"release_sums": ["md5", "sha1", "sha256", "sha512"]})),
    );
    // Several chunks, and several megabytes before the last of them.
    for number in 0..1500 {
        let deb = Deb::new(&format!("p{number}"), "1").field("X-Long", &"word ".repeat(1000));
        deb.write(archive.path("many"));
    }
    archive.ok("repo add main many");
    archive.ok("publish repo -skip-contents main");
    for name in ["z", "p7x", "a", "zz"] {
        archive.add(&Deb::new(name, "1"));
        archive.ok("publish update stable");
        let tree = archive.tree();
        let index = archive.write("Packages", &tree[PACKAGES]);
        for program in ["md5sum", "sha1sum", "sha256sum", "sha512sum"] {
            let sum = tool(program).arg(&index).ok();
            let line = format!(
                " {} {:8} main/binary-amd64/Packages\n",
                sum.split(' ').next().unwrap(),
                tree[PACKAGES].len()
            );
            assert_contains(String::from_utf8_lossy(&tree["dists/stable/Release"]), line);
        }
    }
}

#[test]
fn an_earlier_index_is_served_whole_after_only_its_gzip_form_is_left() {
    let archive = Archive::published();
    let first = archive.text(PACKAGES);
    archive.add(&Deb::new("other", "1"));
    archive.ok("publish update stable");
    let before = archive.index_chunks();
    archive.ok("db cleanup");
    assert!(archive.index_chunks() < before);

    let by_hash = format!(
        "dists/stable/main/binary-amd64/by-hash/SHA256/{}",
        sha256_hex(&first)
    );
    assert_eq!(archive.text(&by_hash), first);
    archive.ok("publish rollback stable");
    assert_eq!(archive.text(PACKAGES), first);
    archive.ok("db verify");
}
