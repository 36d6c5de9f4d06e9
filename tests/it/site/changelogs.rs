//! `apt-get changelog`.

use debshelf::store::{Store, Table};
use serde_json::json;

use super::{CHANGELOG, with_changelog};
use crate::support::*;

fn changelogs(archive: &Archive) -> Vec<String> {
    let paths = archive.tree().into_keys();
    paths
        .filter(|path| path.starts_with("changelogs/"))
        .collect()
}

fn field(release: &str) -> Option<&str> {
    release
        .lines()
        .find_map(|line| line.strip_prefix("Changelogs: "))
}

#[test]
fn apt_reads_the_changelogs_of_our_own_packages() {
    let archive = Archive::new();
    let nginx = Nginx::serve(archive.mkdir("www"));
    archive.configure(json!({ "base_url": nginx.url() }));
    let source = "libapp (2:1.1~rc1+git)";
    let upstreams = Packing::Gzip.compress(b"upstream's\n");
    // Its data is xz, which `repo add` may leave to the publish.
    let app = Deb::new("app", "5+b1").packing(Packing::Xz, Packing::Xz);
    let app = app
        .field("Source", source)
        .file("usr/share/doc/app/changelog.gz", &upstreams);
    archive.add(&with_changelog(app, "app", CHANGELOG));
    archive.add(
        &Deb::new("app-data", "5")
            .arch("all")
            .field("Source", source),
    );
    archive.add(&Deb::new("native", "1").file("usr/share/doc/native/changelog.gz", &upstreams));
    let broken =
        Deb::new("broken", "1").file("usr/share/doc/broken/changelog.gz", &upstreams[..14]);
    archive.add(&with_changelog(broken, "bundled", "another package's"));
    archive.ok("publish repo main team/a");
    archive.ok("export www");

    for apt in [Apt::new(), Apt::three()] {
        let apt = apt.signed(format!("{}/team/a stable main", nginx.url()), &archive.key);
        apt.update();
        let read = |name: &str| {
            apt.command("apt-get")
                .args(["changelog", name])
                .output()
                .unwrap()
        };
        for (name, text) in [
            ("app", CHANGELOG),
            ("app-data", CHANGELOG),
            ("native", "upstream's"),
        ] {
            let outcome = Outcome::from(read(name));
            assert_contains(outcome.stdout + &outcome.stderr, text);
        }
        assert!(!read("broken").status.success());
    }
}

#[test]
fn a_changelog_stays_as_long_as_its_package() {
    let archive = Archive::new();
    let stored = |table| {
        let store = Store::open(&archive.root().join("store"), Default::default()).unwrap();
        store.read().unwrap().count(table).unwrap()
    };
    for name in ["one", "two"] {
        archive.add(&with_changelog(Deb::new(name, "1"), name, CHANGELOG));
    }
    archive.ok("publish repo main");
    assert_eq!(field(&archive.text("dists/stable/Release")), None);
    assert_eq!(stored(Table::ChangelogTexts), 1);

    archive.ok("repo remove main one");
    archive.ok("publish update -no-grace stable");
    archive.ok("db cleanup");
    assert_eq!(
        changelogs(&archive),
        ["changelogs/main/t/two/two_1_changelog"]
    );
    assert_eq!(
        archive.text("changelogs/main/t/two/two_1_changelog"),
        CHANGELOG
    );

    archive.ok("publish drop stable");
    archive.ok("repo drop main");
    archive.ok("db cleanup");
    assert_eq!(stored(Table::Changelogs), 0);
    assert_eq!(stored(Table::ChangelogTexts), 0);
}

#[test]
fn a_republished_mirror_points_at_upstreams() {
    let upstream = Archive::new();
    let nginx = Nginx::serve(upstream.mkdir("www"));
    upstream.configure(json!({ "base_url": nginx.url() }));
    upstream.add(&with_changelog(Deb::new("app", "1"), "app", CHANGELOG));
    upstream.ok("publish repo main");
    upstream.ok("export www");

    let archive = Archive::new();
    archive.configure(json!({ "base_url": "https://apt.example.org" }));
    archive.ok(format!(
        "mirror create -ignore-signatures up {} stable",
        nginx.url()
    ));
    archive.ok("mirror update -ignore-signatures up");
    archive.ok("snapshot create whole from mirror up");
    archive.ok("snapshot filter whole part app");
    archive.ok("publish snapshot part");
    archive.ok("mirror drop -force up");
    archive.ok("publish resign stable");
    assert_eq!(changelogs(&archive), [""; 0]);
    let serving = archive.serve();
    let apt = archive.client(&serving.url);
    apt.update();
    assert_contains(
        apt.command("apt-get").args(["changelog", "app"]).ok(),
        CHANGELOG,
    );

    archive.ok("snapshot create own from repo main");
    archive.ok("snapshot merge both part own");
    archive.ok("publish switch stable both");
    let own = "https://apt.example.org/changelogs/@CHANGEPATH@_changelog";
    assert_eq!(field(&archive.text("dists/stable/Release")), Some(own));
}
