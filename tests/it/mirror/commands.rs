//! list, show, edit, rename and drop.

use super::*;

#[test]
fn show_prints_the_settings_and_the_release() {
    let scene = Scene::with(&["b", "a"]);
    scene.shelf.set_env("TZ", "CET-1");
    scene.shelf.set_now("2026-02-03T04:05:06.5Z");
    scene.create("-filter='a | b'");
    assert_contains(scene.shelf.ok("mirror show m"), "Last update: never\n\n");
    scene.shelf.ok("mirror update m");
    let expected = format!(
        "Name: m\nArchive Root URL: {}/\nDistribution: stable\nComponents: main\n\
         Architectures: amd64\nDownload Sources: no\nDownload .udebs: no\nDownload AppStream: no\n\
         Filter: a | b\nFilter With Deps: no\nLast update: 2026-02-03 04:05:06 UTC\n\
         Number of packages: 2\n\nInformation from release file:\nArchitectures: amd64\n\
         Components: main\nDate: Thu, 01 Jan 2026 00:00:00 UTC\nOrigin: Upstream\nSuite: stable\n\
         Packages:\n  a_1.0_amd64\n  b_1.0_amd64\n",
        scene.server.url()
    );
    assert_eq!(scene.shelf.ok("mirror show -with-packages m"), expected);
    let shown = scene.shelf.json("mirror show -json m");
    assert_eq!(shown["LastDownloadDate"], "2026-02-03T04:05:06.5Z");
}

#[test]
fn upstreams_text_cannot_steer_the_terminal() {
    let mut scene = Scene::new();
    scene.archive.set("Label", "\x1b[2Jgone");
    scene.archive.publish();
    scene.create("");
    assert_contains(scene.shelf.ok("mirror show m"), "Label: \\u{1b}[2Jgone");
}

#[test]
fn edit_changes_only_what_is_named() {
    let scene = Scene::with(&["a"]);
    scene.create("-filter=a -with-udebs");
    scene.server.take_requests();
    let mut expected = scene.shelf.json("mirror show -json m");
    scene
        .shelf
        .ok("mirror edit -with-udebs=false -with-installer -on-demand m");
    expected["DownloadUdebs"] = json!(false);
    expected["DownloadInstaller"] = json!(true);
    expected["OnDemand"] = json!(true);
    assert_eq!(scene.shelf.json("mirror show -json m"), expected);
    assert!(scene.server.take_requests().is_empty());

    let absent = format!("-archive-url={}/absent", scene.server.url());
    for flag in [
        "-filter=a (",
        "-architectures=arm64",
        "-translations=../x",
        &absent,
    ] {
        scene
            .shelf
            .fails(["mirror", "edit", "-with-sources", flag, "m"]);
    }
    assert_eq!(scene.shelf.json("mirror show -json m"), expected);
}

#[test]
fn a_mirror_can_move_to_an_archive_with_an_older_date() {
    let scene = Scene::with(&["a"]);
    scene.mirror("");
    let mut other = Scene::with(&["a", "b"]);
    other.archive.set("Date", "Wed, 01 Jan 2025 00:00:00 UTC");
    other.archive.publish();
    scene
        .shelf
        .ok(format!("mirror edit -archive-url={} m", other.server.url()));
    scene.shelf.ok("mirror update m");
    assert_eq!(other.server.take_downloads(), ["b_1.0_amd64.deb"]);
    assert!(scene.server.take_requests().is_empty());
}

#[test]
fn the_configs_defaults_apply_to_a_new_mirror_and_not_to_an_edit() {
    let mut scene = Scene::new();
    scene.archive.set("Architectures", "amd64 arm64");
    scene.archive.publish();
    scene
        .shelf
        .configure(json!({"architectures": ["arm64"], "downloadSourcePackages": true}));
    scene.create("");
    scene.shelf.configure(json!({"architectures": ["amd64"]}));
    scene.shelf.ok("mirror edit -filter=a m");
    let shown = scene.shelf.json("mirror show -json m");
    assert_eq!(
        (&shown["Architectures"], &shown["DownloadSources"]),
        (&json!(["arm64"]), &json!(true))
    );
}

#[test]
fn a_mirror_with_snapshots_is_dropped_only_by_force() {
    let scene = Scene::with(&["a"]);
    scene.mirror("");
    scene.shelf.ok("snapshot create first from mirror m");
    scene.shelf.ok("mirror rename m new");
    assert_contains(
        scene.shelf.fails("mirror drop new").stderr,
        "these snapshots: first",
    );
    scene.shelf.ok("mirror drop -force new");
    scene.shelf.ok("db cleanup");
    assert_eq!(scene.pool(), ["a_1.0_amd64.deb"]);
}

#[test]
fn mistakes_are_named() {
    let scene = Scene::with(&["a"]);
    let url = scene.server.url();
    scene.create("");
    let cases = [
        (format!("create m {url} stable"), 1, "already exists"),
        (format!("create x {url}"), 2, "distribution is missing"),
        (
            format!("create x {url} sid"),
            1,
            "neither InRelease nor Release",
        ),
        (format!("create -filter='a (' x {url} stable"), 1, "filter"),
        (format!("create '' {url} stable"), 1, "empty"),
        (
            "create x /srv/archive stable".to_owned(),
            1,
            "not a usable URL",
        ),
        ("update x".to_owned(), 1, "mirror with name x not found"),
    ];
    for (command, code, complaint) in cases {
        let outcome = scene.shelf.fails(format!("mirror {command}"));
        assert_eq!(outcome.code, code, "{command}");
        assert_contains(outcome.stderr, complaint);
    }
    assert_eq!(scene.shelf.lines("mirror list -raw"), ["m"]);
}
