//! Other commands beside a running update.

use super::server::Fault;
use super::*;

#[test]
fn cleanup_neither_waits_for_a_download_nor_harms_it() {
    let mut scene = Scene::with(&["a", "b"]);
    scene.mirror("");
    scene.shelf.ok("mirror drop m");
    // Nothing refers to `a` and `b` now, and the update below counts on the file of `a`.
    scene.archive.remove("b");
    scene.archive.add(&Deb::new("slow", "1.0"));
    scene.archive.publish();
    scene.create("");
    scene.server.misbehave("slow", Fault::StallAt(100));
    let mut update = scene.shelf.spawn("mirror update m");
    scene.server.wait_for_request("slow");

    scene.shelf.ok("db cleanup");
    assert_eq!(scene.pool(), ["a_1.0_amd64.deb"]);
    scene.server.behave();
    assert!(update.wait().success());
    assert_eq!(scene.server.take_downloads(), ["slow_1.0_amd64.deb"]);
    assert_eq!(scene.packages(), ["a_1.0_amd64", "slow_1.0_amd64"]);
    scene.shelf.ok("db verify");
}

#[test]
fn a_mirror_in_update_can_be_read_and_not_changed() {
    let mut scene = Scene::with(&["a"]);
    scene.mirror("");
    scene.archive.add(&Deb::new("slow", "1.0"));
    scene.archive.publish();
    scene.server.misbehave("slow", Fault::StallAt(100));
    let mut update = scene.shelf.spawn("mirror update m");
    scene.server.wait_for_request("slow");
    let mut forced = scene.shelf.spawn("mirror update -force m");

    let pid = update.pid();
    assert_contains(
        scene.shelf.ok("mirror show m"),
        format!("Status: In Update (PID {pid})\n"),
    );
    assert_eq!(scene.shelf.json("mirror list -json")[0]["WorkerPID"], pid);
    assert_eq!(scene.packages(), ["a_1.0_amd64"]);
    for command in [
        "update m",
        "edit -filter=a m",
        "rename m n",
        "drop -force m",
    ] {
        let refused = scene.shelf.fails(format!("mirror {command}"));
        assert_contains(refused.stderr, format!("being updated by process {pid}"));
    }
    scene.shelf.ok("repo create other");

    scene.server.behave();
    assert!(update.wait().success() && forced.wait().success());
    assert_eq!(scene.server.take_downloads(), ["slow_1.0_amd64.deb"]);
    assert_eq!(scene.shelf.json("mirror show -json m")["Status"], 0);
}
