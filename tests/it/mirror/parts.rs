//! Updates that are too large to be held in memory at once.

use super::server::Fault;
use super::*;

const ARCHITECTURES: [&str; 3] = ["amd64", "arm64", "i386"];

/// Packages for all architectures make each index 24 MB long.
fn large_scene() -> Scene {
    let mut scene = Scene::new();
    scene.archive.forms = vec![Packing::Plain];
    scene.archive.set("Architectures", &ARCHITECTURES.join(" "));
    let filler = "x".repeat(800_000);
    for architecture in ARCHITECTURES {
        let index = format!("main/binary-{architecture}/Packages");
        scene
            .archive
            .add_to(&index, &Deb::new("app", "1").arch(architecture));
        for number in 0..30 {
            scene
                .archive
                .add_to(&index, &Deb::new(&format!("data{number}"), "1").arch("all"));
            let text = scene.archive.indexes.get_mut(&index).unwrap();
            text.insert_str(text.len() - 1, &format!("X-Filler: {filler}\n"));
        }
    }
    scene.archive.publish();
    scene
}

#[test]
fn every_package_comes_once_even_if_a_cleanup_runs_between_two_architectures() {
    let scene = large_scene();
    scene.create("");
    scene.server.misbehave("app_1_i386", Fault::Status(404));
    assert_contains(scene.shelf.fails("mirror update m").stderr, "app_1_i386");
    assert_eq!(scene.packages(), [""; 0]);
    assert_eq!(scene.server.take_downloads().len(), 33);

    scene.server.behave();
    scene.server.misbehave("app_1_i386", Fault::StallAt(10));
    let mut update = scene.shelf.spawn("mirror update m");
    scene.server.wait_for_request("app_1_i386");
    scene.shelf.ok("db cleanup");
    scene.server.behave();
    assert!(update.wait().success());

    let mut expected = Vec::from_iter(ARCHITECTURES.map(|name| format!("app_1_{name}")));
    expected.extend((0..30).map(|number| format!("data{number}_1_all")));
    expected.sort();
    assert_eq!(scene.packages(), expected);
    scene.shelf.ok("db verify");
}
