//! Earlier generations, and the grace period of their files.

use jiff::{SignedDuration, Timestamp};
use serde_json::json;

use crate::support::*;

fn app(version: &str) -> String {
    format!("pool/main/a/app/app_{version}_amd64.deb")
}

/// Versions 1, 2 and 3 of `app`, published at 10:00, 11:00 and 12:00 on a day that has passed.
fn three_generations(flags: &str) -> Archive {
    let sandbox = Sandbox::new();
    sandbox.set_now("2026-03-01T10:00:00Z");
    let archive = Archive::in_sandbox(sandbox);
    archive.add(&Deb::new("app", "1"));
    archive.ok(format!("publish repo {flags} main"));
    for (version, hour) in [("2", 11), ("3", 12)] {
        archive.set_now(format!("2026-03-01T{hour}:00:00Z"));
        archive.replace_app(version);
        archive.ok("publish update stable");
    }
    archive
}

fn numbers(archive: &Archive) -> Vec<u64> {
    let history = archive.json("publish history -json stable");
    history
        .as_array()
        .unwrap()
        .iter()
        .map(|one| one["Number"].as_u64().unwrap())
        .collect()
}

#[test]
fn history_says_when_and_what() {
    let archive = three_generations("");
    assert_eq!(
        archive.lines("publish history -with-packages stable")[2..],
        [
            "    2  2026-03-01T11:00:00Z  update: +1 -1, 1 in all (main: main)",
            "         + app_2_amd64",
            "         - app_1_amd64",
            "*   3  2026-03-01T12:00:00Z  update: +1 -1, 1 in all (main: main)",
            "         + app_3_amd64",
            "         - app_2_amd64",
        ]
    );
}

#[test]
fn a_client_accepts_each_kind_of_rollback() {
    let archive = three_generations("");
    let server = archive.serve();
    let apt = archive.client(&server.url);
    apt.update();
    // A renewal shows nothing else, so "the previous one" looks past it.
    archive.ok("publish resign stable");
    archive.ok("db cleanup");
    for (minute, (to, version)) in [
        ("", "2"),
        ("-to=1", "1"),
        ("-to=2026-03-01T11:59:59Z", "2"),
        ("-to=20260301T120000Z", "3"),
    ]
    .into_iter()
    .enumerate()
    {
        archive.set_now(format!("2026-03-02T00:0{minute}:00Z"));
        archive.ok(format!("publish rollback {to} stable"));
        apt.update();
        apt.install(format!("app={version}"));
    }
    assert_contains(
        archive.text("dists/stable/Release"),
        "Date: Mon, 2 Mar 2026 00:03:00 UTC",
    );
    assert_contains(
        archive.fails("publish rollback -to=99 stable").stderr,
        "no kept generation 99",
    );
    assert_contains(
        archive
            .fails("publish rollback -to=2026-01-01 stable")
            .stderr,
        "no kept generation",
    );
    assert_eq!(archive.fails("publish rollback -to=soon stable").code, 2);
}

#[test]
fn a_rollback_outlives_its_snapshot() {
    let archive = Archive::new();
    for version in ["1", "2"] {
        archive.replace_app(version);
        archive.ok(format!("snapshot create v{version} from repo main"));
    }
    archive.ok("publish snapshot v1");
    archive.ok("publish switch stable v2");
    archive.ok("snapshot drop v1");
    archive.ok("db cleanup");
    archive.ok("publish rollback stable");
    archive.ok("publish update stable");
    assert_contains(archive.ok("publish show stable"), "main: v1 [snapshot]");
    assert_eq!(archive.tree()[&app("1")], Deb::new("app", "1").bytes());
}

#[test]
fn renewals_are_forgotten_before_changes() {
    let archive = three_generations("");
    archive.configure(json!({"history_keep": 4}));
    for _ in 0..3 {
        archive.ok("publish resign stable");
    }
    assert_eq!(numbers(&archive), [1, 2, 3, 6]);
    for version in ["4", "5"] {
        archive.replace_app(version);
        archive.ok("publish update stable");
    }
    assert_eq!(numbers(&archive), [2, 3, 7, 8]);
}

#[test]
fn history_is_served_and_mounted_for_any_time_in_range() {
    let archive = three_generations("-expose-history");
    archive.set_now("2026-03-05T00:00:00Z");
    archive.ok("db cleanup");
    let server = archive.serve();
    let mount = archive.path("mount");
    let _guard = MountGuard::new(&mount);
    let mut mounted = archive.spawn("mount mount");
    mounted.wait_for_line("Mounted");

    for (time, version) in [
        ("20260301T100000Z", "1"),
        ("20260301T105959Z", "1"),
        ("20260301T111500Z", "2"),
        ("20260304T000000Z", "3"),
    ] {
        let apt = archive.client(&format!("{}/history/{time}", server.url));
        apt.update();
        apt.install(format!("app={version}"));
        let file = mount.join("history").join(time).join(app(version));
        assert_eq!(
            std::fs::read(file).unwrap(),
            Deb::new("app", version).bytes()
        );
    }
    for outside in ["20260301T095959Z", "20260305T000001Z", "yesterday"] {
        assert_eq!(
            server.status(&format!("history/{outside}/dists/stable/Release")),
            404
        );
    }
    assert_eq!(std::fs::read_dir(mount.join("history")).unwrap().count(), 3);
    assert_eq!(server.status(&app("1")), 404);
    assert!(
        archive
            .tree()
            .keys()
            .all(|path| !path.starts_with("history"))
    );

    archive.ok("publish update -expose-history=false stable");
    assert_eq!(
        server.status("history/20260301T100000Z/dists/stable/Release"),
        404
    );
}

#[test]
fn a_client_that_is_two_publishes_behind_finds_its_files() {
    let archive = Archive::published();
    archive.configure(json!({"history_keep": 1}));
    let old = archive.tree();
    for version in ["2", "3"] {
        archive.replace_app(version);
        archive.ok("publish update stable");
        archive.ok("db cleanup");
    }
    let is_named_by_hash = |path: &String| path.contains("by-hash") || path.starts_with("pool");
    let now = archive.tree();
    for (path, bytes) in old.iter().filter(|(path, _)| is_named_by_hash(path)) {
        assert_eq!(now.get(path), Some(bytes), "{path}");
    }

    archive.set_now(Timestamp::now() + SignedDuration::from_mins(361));
    let by_hash = format!(
        "dists/stable/main/binary-amd64/by-hash/SHA256/{}",
        sha256_hex(&old["dists/stable/main/binary-amd64/Packages"])
    );
    let later = archive.tree();
    assert!(
        now.contains_key(&by_hash)
            && !later.contains_key(&by_hash)
            && !later.contains_key(&app("1"))
    );
    assert_contains(archive.ok("db cleanup"), "Removed 2 packages, 2 files");
    archive.ok("db verify");
}

#[test]
fn no_grace_withdraws_from_the_tree_and_from_history() {
    let archive = Archive::new();
    archive.set_now("2027-03-01T10:00:00Z");
    archive.add(&Deb::new("app", "1"));
    archive.ok("publish repo -expose-history main");
    archive.set_now("2027-03-01T11:00:00Z");
    archive.add(&Deb::new("leak", "1"));
    archive.ok("publish update stable");
    archive.set_now("2027-03-01T12:00:00Z");
    archive.ok("repo remove main leak");
    archive.ok("publish update stable");

    let server = archive.serve();
    let leaks = [
        "pool/main/l/leak/leak_1_amd64.deb",
        "history/20270301T113000Z/pool/main/l/leak/leak_1_amd64.deb",
    ];
    assert_eq!(leaks.map(|path| server.status(path)), [200, 200]);
    archive.ok("publish update -no-grace stable");
    assert_eq!(leaks.map(|path| server.status(path)), [404, 404]);
    assert_eq!(
        server.status(&format!("history/20270301T103000Z/{}", app("1"))),
        200
    );
    assert_eq!(numbers(&archive), [1, 3, 4]);
    assert_contains(archive.ok("db cleanup -verbose"), "_leak_1_amd64.deb");
}

#[test]
fn without_a_grace_period_only_the_previous_hashes_stay() {
    let archive = Archive::published();
    archive.configure(json!({"grace_period": "0"}));
    let hashes = |archive: &Archive| {
        archive
            .tree()
            .keys()
            .filter(|path| path.contains("binary-amd64/by-hash"))
            .count()
    };
    for version in ["2", "3"] {
        archive.replace_app(version);
        archive.ok("publish update stable");
        // Packages and Packages.gz of two generations, and the Release beside them.
        assert_eq!(hashes(&archive), 5);
    }
    assert!(!archive.tree().contains_key(&app("2")));

    archive.replace_app("4");
    archive.ok("publish update -skip-cleanup stable");
    archive.ok("publish update -skip-cleanup stable");
    assert!(archive.tree().contains_key(&app("3")));
    archive.ok("publish update stable");
    assert!(!archive.tree().contains_key(&app("3")));
}
