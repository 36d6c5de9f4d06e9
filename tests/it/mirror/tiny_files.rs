//! Tiny downloads wait in memory, and enter the pool with their directories where those are new.

use std::collections::HashMap;
use std::fs;

use super::server::Fault;
use super::*;

fn tiny(number: usize) -> Deb {
    Deb::new(&format!("p{number}"), "1.0").packing(Packing::Plain, Packing::Plain)
}

/// Two packages that share a directory of the pool, and one that shares only the one above.
fn neighbours() -> [Deb; 3] {
    let mut candidates = (0..).map(|number| (sha256_hex(tiny(number).bytes()), tiny(number)));
    let mut seen = HashMap::new();
    let found = candidates.find_map(|(hash, deb)| {
        let twin = seen.insert(hash[..4].to_owned(), deb.clone())?;
        Some((hash, deb, twin))
    });
    let (hash, first, twin) = found.unwrap();
    let is_cousin = |other: &str| other[..2] == hash[..2] && other[..4] != hash[..4];
    let (_, cousin) = candidates.find(|(other, _)| is_cousin(other)).unwrap();
    [first, twin, cousin]
}

fn mirror_of(debs: &[Deb]) -> Scene {
    let mut scene = Scene::new();
    for deb in debs {
        scene.archive.add(deb);
    }
    scene.archive.publish();
    scene.create("");
    scene
}

#[track_caller]
fn assert_whole_and_tidy(scene: &Scene, files: usize) {
    assert_eq!(scene.pool().len(), files);
    scene.shelf.ok("db verify");
    let work = scene.shelf.root().join("pool/.work");
    assert_eq!(fs::read_dir(work).unwrap().count(), 0);
}

#[test]
fn a_broken_one_stays_out_and_joins_its_neighbours_later() {
    let debs = neighbours();
    for broken in &debs[1..] {
        let scene = mirror_of(&debs);
        let name = broken.file_name();
        scene.server.misbehave(&name, Fault::CutAt(100));
        scene.shelf.fails("mirror update m");
        let pool = scene.pool();
        assert!(pool.len() == 2 && !pool.contains(&name), "{pool:?}");

        scene.server.behave();
        scene.server.take_requests();
        scene.shelf.ok("mirror update m");
        assert_eq!(scene.server.take_downloads(), [name]);
        assert_whole_and_tidy(&scene, 3);
    }
}

#[test]
fn hundreds_are_kept_while_one_stalls() {
    let debs = Vec::from_iter((0..300).map(tiny));
    let scene = mirror_of(&debs);
    (scene.server).misbehave(&debs[0].file_name(), Fault::StallAt(100));
    let mut update = scene.shelf.spawn("mirror update m");
    let entered = || {
        let pool = walkdir::WalkDir::new(scene.shelf.root().join("pool"));
        let files = pool.min_depth(3).max_depth(3).into_iter().flatten();
        files.filter(|file| file.file_type().is_file()).count()
    };
    wait_until("the others are in the pool", || entered() == 299);

    scene.server.behave();
    assert!(update.wait().success());
    assert_whole_and_tidy(&scene, 300);
}
