//! Contents for packages that were never downloaded.

use std::io::Read;

use super::server::Fault;
use super::*;

/// The published lines, with one space between the columns.
fn published(scene: &Scene) -> Vec<String> {
    let Serving { url, .. } = &scene.shelf.serve();
    let reply = http_get(format!("{url}/dists/stable/main/Contents-amd64.gz"));
    assert_eq!(reply.status, 200);
    let mut text = String::new();
    flate2::read::MultiGzDecoder::new(&reply.body[..])
        .read_to_string(&mut text)
        .unwrap();
    let lines = text
        .lines()
        .map(|line| line.split_whitespace().collect::<Vec<_>>().join(" "));
    lines.filter(|line| line != "FILE LOCATION").collect()
}

fn deb(name: &str, version: &str) -> Deb {
    Deb::new(name, version).field("Section", "utils")
}

#[test]
fn upstreams_contents_is_cut_down_to_what_is_published() {
    let mut scene = Scene::new();
    for deb in [
        deb("a", "1.0"),
        deb("b", "1.0"),
        deb("left-out", "1.0"),
        deb("data", "1.0").arch("all"),
    ] {
        scene.archive.add(&deb);
    }
    let lines = "usr/bin/a      utils/a\r\n\
                 usr/bin/other\tutils/left-out\n\
                 usr/share/a file   contrib/utils/b,utils/left-out,utils/a\n";
    scene.archive.append("main/Contents-amd64", lines);
    scene
        .archive
        .append("main/Contents-all", "usr/share/data utils/data");
    scene.archive.publish();
    scene.mirror("-on-demand -filter='!left-out'");
    scene.publish();
    let expected = [
        "usr/bin/a utils/a",
        "usr/share/a file utils/a,utils/b",
        "usr/share/data utils/data",
    ];
    assert_eq!(published(&scene), expected);
    assert!(scene.server.take_requests().is_empty());
}

#[test]
fn an_old_contents_at_the_top_serves_every_version_and_may_omit_a_package() {
    let mut scene = Scene::new();
    for deb in [
        deb("a", "1.0"),
        deb("b", "1.0"),
        deb("b", "2.0"),
        deb("empty", "1.0").without_files(),
    ] {
        scene.archive.add(&deb);
    }
    let lines =
        "This preamble ends in a\n\nFILE     LOCATION\nusr/bin/a utils/a\nusr/bin/b2 utils/b\n";
    scene.archive.append("Contents-amd64", lines);
    scene.archive.publish();
    scene.mirror("-on-demand -filter='a | b (= 1.0) | empty'");
    scene.publish();
    assert_eq!(
        published(&scene),
        ["usr/bin/a utils/a", "usr/bin/b2 utils/b"]
    );
}

#[test]
fn without_upstreams_contents_there_is_a_notice_and_no_download() {
    let scene = Scene::with(&["a"]);
    scene.mirror("-on-demand");
    assert_contains(scene.publish().stderr, "Contents-amd64 is left out");
    assert!(scene.server.take_requests().is_empty());

    scene.shelf.ok("snapshot fetch s");
    scene.shelf.ok("publish switch stable s");
    assert_contains(&published(&scene)[0], "usr/share/a/version");
}

#[test]
fn a_component_without_contents_is_not_taken_to_be_empty() {
    let mut scene = Scene::with(&["a"]);
    scene.archive.set("Components", "main contrib");
    scene
        .archive
        .add_to("contrib/binary-amd64/Packages", &deb("b", "1.0"));
    scene
        .archive
        .append("main/Contents-amd64", "usr/bin/a utils/a\n");
    scene.archive.publish();
    scene.mirror("-on-demand");
    assert_contains(scene.publish().stderr, "b_1.0_amd64 has not been fetched");
}

#[test]
fn a_full_mirror_reads_its_packages_if_upstreams_contents_cannot_be_had() {
    let mut scene = Scene::new();
    scene.archive.add(&deb("a", "1.0"));
    scene
        .archive
        .append("main/Contents-amd64", "usr/bin/wrong utils/a\n");
    scene.archive.publish();
    scene.server.misbehave("Contents", Fault::Status(403));
    scene.mirror("");
    scene.publish();
    assert_eq!(published(&scene), ["usr/share/a/version utils/a"]);
}

#[test]
fn a_full_mirror_takes_upstreams_paths_only_where_they_are_certain() {
    let mut scene = Scene::new();
    for deb in [
        deb("alone", "1.0"),
        deb("twice", "1.0"),
        deb("twice", "2.0"),
        deb("omitted", "1.0"),
    ] {
        scene.archive.add(&deb);
    }
    // Paths that no package holds, so that the result shows where each line is from.
    scene.archive.append(
        "main/Contents-amd64",
        "said/alone utils/alone\nsaid/twice utils/twice\n",
    );
    scene.archive.publish();
    scene.mirror("-filter='!twice (= 1.0)'");
    scene.publish();
    let expected = [
        "said/alone utils/alone",
        "usr/share/omitted/version utils/omitted",
        "usr/share/twice/version utils/twice",
    ];
    assert_eq!(published(&scene), expected);
}
