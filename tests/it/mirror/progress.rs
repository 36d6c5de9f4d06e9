//! What a front end is told, to draw its progress bar from.

use std::sync::Arc;

use debshelf::config::{Config, Flavor};
use debshelf::ops::Shelf;
use debshelf::ops::mirror::{self, UpdateOptions};
use debshelf::report::{Progress, Reporter, Unit};
use parking_lot::Mutex;

use super::server::Fault;
use super::*;

/// For each bar its label, its total, and how far it got.
#[derive(Clone, Default)]
struct Bars(Arc<Mutex<Vec<(String, u64, u64)>>>);

struct Bar(Bars, usize);

impl Reporter for Bars {
    fn notice(&self, _message: &str) {}

    fn warning(&self, _message: &str) {}

    fn progress(&self, label: &str, total: u64, _unit: Unit) -> Box<dyn Progress> {
        let mut bars = self.0.lock();
        bars.push((label.to_owned(), total, 0));
        Box::new(Bar(self.clone(), bars.len() - 1))
    }
}

impl Progress for Bar {
    fn advance(&self, amount: u64) {
        self.0.0.lock()[self.1].2 += amount;
    }
}

#[test]
fn bars_end_full_even_if_a_file_starts_again() {
    let mut scene = Scene::new();
    let debs = [bulky("big", 100_000), Deb::new("small", "1.0")];
    for deb in &debs {
        scene.archive.add(deb);
    }
    scene.archive.forms = vec![Packing::Plain];
    scene.archive.publish();
    scene.create("");
    scene.server.misbehave_times(1, "big", Fault::CutAt(40_000));
    scene.server.misbehave("big", Fault::IgnoreRange);

    let bars = Bars::default();
    let mut config = Config::defaults(Flavor::Debshelf, scene.shelf.root());
    config.gpg_disable_verify = true;
    let shelf = Shelf::open(config, Arc::new(bars.clone())).unwrap();
    mirror::update(&shelf, "m", &UpdateOptions::default()).unwrap();

    let index = scene.archive.indexes[archive::PACKAGES].len() as u64;
    let files = debs.iter().map(|deb| deb.bytes().len() as u64).sum();
    let expected = [
        (archive::PACKAGES.to_owned(), index, index),
        ("Downloading".to_owned(), files, files),
    ];
    assert_eq!(*bars.0.lock(), expected);
}
