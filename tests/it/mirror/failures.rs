//! An upstream that is down, stalls, truncates or lies. The mirror stays as it was.

use std::fs;

use super::archive::PACKAGES;
use super::server::Fault;
use super::*;

/// A mirror of `a`, whose upstream has since gained `big` and `c`.
fn behind(big_bytes: usize) -> Scene {
    let mut scene = Scene::with(&["a"]);
    scene.mirror("");
    scene.archive.add(&bulky("big", big_bytes));
    scene.archive.add(&Deb::new("c", "1.0"));
    scene.archive.set("Date", "Fri, 02 Jan 2026 00:00:00 UTC");
    scene.archive.publish();
    scene
}

/// Gives the complaint.
#[track_caller]
fn fails_without_a_trace(scene: &Scene, flags: &str) -> String {
    let state = || {
        (
            scene.shelf.ok("mirror show -json -with-packages m"),
            scene.shelf.ok("package search"),
        )
    };
    let before = state();
    let outcome = scene.shelf.fails(format!("mirror update {flags} m"));
    assert_eq!((outcome.code, state()), (1, before));
    outcome.stderr
}

#[track_caller]
fn catches_up(scene: &Scene, flags: &str) {
    scene.shelf.ok(format!("mirror update {flags} m"));
    assert_eq!(
        scene.packages(),
        ["a_1.0_amd64", "big_1.0_amd64", "c_1.0_amd64"]
    );
    scene.shelf.ok("db verify");
}

fn ranges(scene: &Scene, part: &str) -> Vec<String> {
    let requests = scene.server.take_requests().into_iter();
    let matching = requests.filter(|request| request.target.contains(part));
    matching
        .map(|request| request.header("range").unwrap_or("whole").to_owned())
        .collect()
}

#[test]
fn an_upstream_that_is_down() {
    let scene = behind(1000);
    scene.server.misbehave("", Fault::Status(503));
    assert_contains(fails_without_a_trace(&scene, ""), "503");

    let url = format!("http://127.0.0.1:{}", free_port());
    let refused = scene
        .shelf
        .fails(["mirror", "create", "other", &url, "stable"]);
    assert_contains(
        refused.stderr,
        format!("{url}/dists/stable/InRelease: Connection refused"),
    );
    assert_eq!(scene.shelf.lines("mirror list -raw"), ["m"]);
}

#[test]
fn passing_errors_are_retried_and_lasting_ones_are_not() {
    let scene = behind(1000);
    scene.server.misbehave("big", Fault::Status(404));
    assert_contains(
        fails_without_a_trace(&scene, "-max-tries=3"),
        "big_1.0_amd64.deb: the server answered 404",
    );
    assert_eq!(ranges(&scene, "big").len(), 1);

    scene.server.behave();
    scene.server.misbehave_times(4, "big", Fault::Status(503));
    fails_without_a_trace(&scene, "-max-tries=2");
    assert_eq!(ranges(&scene, "big").len(), 2);
    catches_up(&scene, "-max-tries=3");
    assert_eq!(scene.server.take_downloads(), ["big_1.0_amd64.deb"; 3]);
}

#[test]
fn a_broken_transfer_resumes_at_once() {
    let scene = behind(100_000);
    scene.server.misbehave_times(1, "big", Fault::CutAt(20_000));
    scene.server.misbehave_times(1, "big", Fault::CutAt(70_000));
    catches_up(&scene, "");
    assert_eq!(
        ranges(&scene, "big"),
        ["whole", "bytes=20000-", "bytes=70000-"]
    );
}

#[test]
fn the_next_update_resumes_a_file_and_keeps_the_others() {
    let scene = behind(100_000);
    scene.server.misbehave("big", Fault::CutAt(40_000));
    assert_contains(fails_without_a_trace(&scene, ""), "big_1.0_amd64.deb");
    scene.server.take_requests();
    scene.server.behave();
    catches_up(&scene, "");
    assert_eq!(
        ranges(&scene, ""),
        ["whole", "whole", "bytes=40000-"],
        "InRelease, Release, and the rest of the file"
    );
}

#[test]
fn a_server_that_cannot_resume_starts_again() {
    let scene = behind(100_000);
    scene.server.misbehave_times(1, "big", Fault::CutAt(40_000));
    scene.server.misbehave("big", Fault::IgnoreRange);
    catches_up(&scene, "");
    assert_eq!(ranges(&scene, "big"), ["whole", "bytes=40000-"]);
}

#[test]
fn a_wrong_start_is_thrown_away() {
    let scene = behind(100_000);
    scene.server.misbehave("big", Fault::Lie(vec![b'x'; 500]));
    assert_contains(fails_without_a_trace(&scene, ""), "size mismatch");
    scene.server.behave();
    scene.server.take_requests();
    catches_up(&scene, "");
    assert_eq!(ranges(&scene, "big"), ["bytes=500-", "whole"]);
}

#[test]
fn a_stalled_transfer_times_out() {
    let scene = behind(100_000);
    (scene.shelf)
        .configure_yaml("gpg_disable_verify: true\ndownload_retries: 0\ndownload_timeout: 2s\n");
    scene.server.misbehave("big", Fault::StallAt(0));
    assert_contains(fails_without_a_trace(&scene, ""), "nothing arrived for 2s");
}

#[test]
fn a_killed_update_leaves_no_lock_and_resumes() {
    let scene = behind(4_300_000);
    scene.server.misbehave("big", Fault::StallAt(1_000_000));
    let mut update = scene.shelf.spawn("mirror update m");
    let work = scene.shelf.root().join("pool/.work");
    wait_until("the first part is on disk", || {
        let mut files = fs::read_dir(&work).unwrap().flatten();
        files.any(|file| file.metadata().is_ok_and(|found| found.len() == 1_000_000))
    });
    let hash = sha256_hex(Deb::new("c", "1.0").bytes());
    let small = format!(
        "pool/{}/{}/{}_c_1.0_amd64.deb",
        &hash[..2],
        &hash[2..4],
        &hash[4..32]
    );
    wait_until("the small file is kept", || {
        scene.shelf.root().join(&small).exists()
    });
    update.kill();
    assert_eq!(scene.packages(), ["a_1.0_amd64"]);
    assert_lacks(scene.shelf.ok("mirror show m"), "In Update");

    scene.server.behave();
    scene.server.take_requests();
    catches_up(&scene, "");
    assert_eq!(ranges(&scene, "pool/"), ["bytes=1000000-"]);
}

#[test]
fn wrong_bytes_never_enter_the_pool() {
    let scene = behind(1000);
    let mut forged = fs::read(scene.archive.root.join("pool/big_1.0_amd64.deb")).unwrap();
    forged[900] ^= 1;
    for (fault, complaint) in [
        (Fault::Lie(forged), "SHA256 mismatch"),
        (Fault::Flood, "larger than"),
    ] {
        scene.server.behave();
        scene.server.misbehave("big", fault);
        assert_contains(fails_without_a_trace(&scene, ""), complaint);
        assert_eq!(scene.pool(), ["a_1.0_amd64.deb", "c_1.0_amd64.deb"]);
    }
}

#[test]
fn ignore_checksums_records_what_really_came() {
    let scene = behind(1000);
    let rebuilt = bulky("big", 2000).bytes();
    scene.server.misbehave("big", Fault::Lie(rebuilt.clone()));
    let outcome = scene.shelf.run("mirror update -ignore-checksums m");
    assert_contains(outcome.stderr, "big_1.0_amd64.deb is taken in spite of");
    let recorded = scene
        .shelf
        .lines(["mirror", "search", "-format={{.SHA256}}", "m", "big"]);
    assert_eq!(recorded, [sha256_hex(rebuilt)]);
    scene.shelf.ok("db verify");
}

#[test]
fn an_endless_release_is_cut_off() {
    let scene = behind(1000);
    scene.server.misbehave("Release", Fault::Flood);
    assert_contains(fails_without_a_trace(&scene, ""), "larger than");
}

#[test]
fn a_broken_upstream_is_not_asked_for_every_file() {
    let names: Vec<_> = (0..60).map(|number| format!("p{number}")).collect();
    let scene = Scene::with(&names.iter().map(String::as_str).collect::<Vec<_>>());
    scene.create("");
    scene.server.misbehave("pool/", Fault::Status(500));
    scene.shelf.fails("mirror update m");
    assert!((20..24).contains(&scene.server.take_downloads().len()));
}

#[test]
fn an_upstream_replaced_during_the_update() {
    let mut scene = behind(1000);
    let replace_indexes = |scene: &mut Scene| {
        let release = scene.archive.publish();
        scene.archive.add(&Deb::new("later", "1.0"));
        scene.archive.publish();
        scene.archive.remove("later");
        write_file(scene.archive.path("Release"), release);
    };
    replace_indexes(&mut scene);
    assert_contains(fails_without_a_trace(&scene, ""), "Packages.gz");

    scene.archive.set("Acquire-By-Hash", "yes");
    replace_indexes(&mut scene);
    catches_up(&scene, "");
}

#[test]
fn unusable_entries_are_named_and_can_be_skipped() {
    let sum = format!("SHA256: {}\n", "0".repeat(64));
    let cases = [
        ("bad", "1", "pool/../../outside.deb", sum.as_str(), "'..'"),
        ("../bad", "1", "pool/bad.deb", &sum, "package name"),
        ("bad", "1/2", "pool/bad.deb", &sum, "version"),
        ("bad", "1", "pool/bad.deb", "SHA256: xyz\n", "hex digits"),
        ("bad", "1", "pool/bad.deb", "", "no checksum"),
    ];
    let mut scene = behind(1000);
    let good = scene.archive.indexes[PACKAGES].clone();
    for (name, version, path, sum, complaint) in cases {
        let bad = format!(
            "Package: {name}\nVersion: {version}\nArchitecture: all\nFilename: {path}\nSize: 1\n{sum}"
        );
        scene.archive.edit(PACKAGES, |_| format!("{good}{bad}"));
        scene.archive.publish();
        let said = fails_without_a_trace(&scene, "");
        assert_contains(&said, format!("{PACKAGES}: entry {name:?}"));
        assert_contains(&said, complaint);
    }
    assert!(scene.server.take_downloads().is_empty());
    catches_up(&scene, "-skip-invalid");
}

#[test]
fn an_index_that_is_not_text_is_refused() {
    let mut scene = behind(1000);
    scene.archive.append(PACKAGES, "<html>\n");
    scene.archive.publish();
    assert_contains(
        fails_without_a_trace(&scene, ""),
        format!("cannot read {PACKAGES}: line"),
    );
}
