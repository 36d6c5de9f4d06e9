//! Downloads that share a new directory of the pool. One must not carry another in with it.

use std::collections::HashMap;
use std::fs;

use super::server::Fault;
use super::*;

/// An upstream of three packages whose hashes start alike.
struct Neighbours {
    scene: Scene,
    /// The one that goes wrong.
    odd: Deb,
    /// The file names of the others: one in its directory, one in the directory above that.
    others: Vec<String>,
}

impl Neighbours {
    fn new() -> Self {
        let candidates = (0..).map(|number| {
            let deb = Deb::new(&format!("p{number}"), "1.0");
            let deb = deb.packing(Packing::Plain, Packing::Plain);
            (sha256_hex(deb.bytes()), deb)
        });
        let mut seen = HashMap::new();
        let found = candidates.clone().find_map(|(hash, deb)| {
            let twin = seen.insert(hash[..4].to_owned(), deb.clone())?;
            Some((hash, deb, twin))
        });
        let (hash, odd, twin) = found.unwrap();
        let is_cousin = |other: &str| other[..2] == hash[..2] && other[..4] != hash[..4];
        let (_, cousin) = candidates
            .clone()
            .find(|(other, _)| is_cousin(other))
            .unwrap();

        let mut scene = Scene::new();
        for deb in [&odd, &twin, &cousin] {
            scene.archive.add(deb);
        }
        scene.archive.publish();
        scene.create("");
        let mut others = vec![twin.file_name(), cousin.file_name()];
        others.sort();
        Self { scene, odd, others }
    }

    fn misbehave(&self, fault: Fault) {
        self.scene.server.misbehave(&self.odd.file_name(), fault);
    }

    #[track_caller]
    fn assert_whole_and_tidy(&self) {
        assert_eq!(self.scene.pool().len(), 3);
        self.scene.shelf.ok("db verify");
        let work = self.scene.shelf.root().join("pool/.work");
        assert_eq!(fs::read_dir(work).unwrap().count(), 0);
    }
}

#[test]
fn half_a_file_stays_out_while_its_neighbours_enter() {
    let neighbours = Neighbours::new();
    let Neighbours { scene, others, .. } = &neighbours;
    neighbours.misbehave(Fault::StallAt(100));
    let mut update = scene.shelf.spawn("mirror update m");
    let pool = scene.shelf.root().join("pool");
    let has_entered = |name: &String| {
        let files = walkdir::WalkDir::new(&pool).min_depth(3).max_depth(3);
        (files.into_iter().flatten()).any(|file| file.path().to_string_lossy().ends_with(name))
    };
    wait_until("the others are kept", || others.iter().all(has_entered));
    assert!(!has_entered(&neighbours.odd.file_name()));

    scene.server.behave();
    assert!(update.wait().success());
    neighbours.assert_whole_and_tidy();
}

#[test]
fn a_broken_file_stays_out_and_is_resumed() {
    let neighbours = Neighbours::new();
    let Neighbours { scene, others, .. } = &neighbours;
    neighbours.misbehave(Fault::CutAt(100));
    scene.shelf.fails("mirror update m");
    assert_eq!(scene.pool(), *others);

    scene.server.behave();
    scene.shelf.ok("mirror update m");
    neighbours.assert_whole_and_tidy();
}

#[test]
fn other_bytes_than_expected_go_under_their_own_hash() {
    let neighbours = Neighbours::new();
    let rebuilt = neighbours.odd.clone().field("Section", "other").bytes();
    neighbours.misbehave(Fault::Lie(rebuilt));
    let shelf = &neighbours.scene.shelf;
    shelf.ok("mirror update -ignore-checksums m");
    neighbours.assert_whole_and_tidy();
}
