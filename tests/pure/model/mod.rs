//! The store and the view against a naive model, under seeded random operations.

mod naive;

use std::collections::{BTreeMap, BTreeSet};
use std::io::{Read, Write};
use std::sync::Arc;

use debshelf::clock::Clock;
use debshelf::config::{Config, Flavor};
use debshelf::format::{PackageKey, Sha256};
use debshelf::ops::publish::{
    self, NewPublication, OptionChanges, RollbackTo, RunOptions, SourceChange, Superseded,
};
use debshelf::ops::snapshot::{self, Contents, NewSnapshot};
use debshelf::ops::{Shelf, db};
use debshelf::report::LogReporter;
use debshelf::store::{Repo, SourceKind, Storage};
use debshelf::view::{Node, View};
use jiff::{SignedDuration, Timestamp};
use rand::Rng;
use rand::rngs::StdRng;
use rand::seq::{IteratorRandom, SliceRandom};

use self::naive::{ARCHITECTURES, COMPONENTS, Item, Published, State};
use crate::support::*;

/// Two share a pool directory, and one lies inside the others' prefix.
const LOCATIONS: [(&str, &str); 3] = [(".", "a"), (".", "b"), ("a/b", "a")];

struct World {
    shelf: Shelf,
    items: Vec<Item>,
    now: Timestamp,
    /// One repo for each component, named after it.
    repos: State,
    published: BTreeMap<(&'static str, &'static str), Published>,
    /// What the repos held when the snapshots `COMPONENT-INDEX` were taken of them.
    snapshots: Vec<State>,
    _root: tempfile::TempDir,
}

impl World {
    fn new(items: Vec<Item>) -> Self {
        let root = tempfile::tempdir().unwrap();
        let mut config = Config::defaults(Flavor::Debshelf, root.path());
        config.gpg_disable_sign = true;
        config.legacy_contents = true;
        config.history_keep = 3;
        // The model knows nothing of derived files.
        (config.site, config.changelogs, config.client_files) = (false, false, false);
        config.architectures = ARCHITECTURES.map(str::to_owned).into();
        let shelf = Shelf::open(config, Arc::new(LogReporter)).unwrap();
        for name in COMPONENTS {
            shelf.store.write(|txn| txn.save(&Repo::new(name))).unwrap();
        }
        let mut world = Self {
            shelf,
            items,
            now: "2027-01-01T00:00:00Z".parse().unwrap(),
            repos: State::default(),
            published: BTreeMap::new(),
            snapshots: Vec::new(),
            _root: root,
        };
        world.wait(0);
        world
    }

    fn wait(&mut self, hours: i64) {
        self.now += SignedDuration::from_hours(hours);
        self.shelf = self
            .shelf
            .with_config(|config| config.environment.clock = Clock::Fixed(self.now));
    }

    fn edit(&mut self, component: usize, add: &[usize], remove: &[usize]) {
        let batch = self.shelf.pool.batch().unwrap();
        for item in add.iter().map(|&at| &self.items[at]) {
            if !self.shelf.pool.contains(&item.package.files[0]) {
                let mut incoming = batch.create().unwrap();
                incoming.write_all(&item.bytes).unwrap();
                batch.add(incoming, &item.package.files[0]);
            }
        }
        batch.commit().unwrap();
        let key = |&at: &usize| &self.items[at].key;
        let written = self.shelf.store.write(|txn| {
            add.iter()
                .try_for_each(|at| txn.put_package(key(at), &self.items[*at].package))?;
            let mut repo: Repo = txn.get(COMPONENTS[component])?;
            repo.refs = txn.edit_refs(&repo.refs, add.iter().map(key), remove.iter().map(key))?;
            txn.save(&repo)?;
            txn.keys(&repo.refs)
        });
        let held = &mut self.repos[component];
        held.retain(|at| !remove.contains(at));
        for &new in add {
            held.retain(|&at| !self.items[at].has_the_file_of(&self.items[new]));
            held.insert(new);
        }
        let expected: BTreeSet<&PackageKey> = held.iter().map(key).collect();
        assert!(written.unwrap().iter().eq(expected));
    }

    fn publish(&mut self, at: (&'static str, &'static str), superseded: Superseded) {
        let run = RunOptions {
            superseded,
            ..RunOptions::default()
        };
        match self.published.get_mut(&at) {
            Some(published) => {
                let location = publish::location(at.0, at.1).unwrap();
                let sources = SourceChange::Refresh(Vec::new());
                publish::update(
                    &self.shelf,
                    &location,
                    &sources,
                    &OptionChanges::default(),
                    &run,
                )
                .unwrap();
                published.supersede(
                    self.repos.clone(),
                    self.now,
                    superseded == Superseded::Withdraw,
                );
            }
            None => {
                let new = NewPublication {
                    kind: SourceKind::Repo,
                    sources: COMPONENTS
                        .map(|name| publish::ComponentSource {
                            component: name.to_owned(),
                            name: name.to_owned(),
                        })
                        .into(),
                    prefix: at.0.to_owned(),
                    distribution: at.1.to_owned(),
                    options: OptionChanges::default(),
                };
                publish::create(&self.shelf, &new, &run).unwrap();
                self.published
                    .insert(at, Published::new(self.repos.clone()));
            }
        }
    }

    fn take_snapshots(&mut self) {
        for repo in COMPONENTS {
            let new = NewSnapshot {
                name: &format!("{repo}-{}", self.snapshots.len()),
                contents: Contents::Repo(repo),
                description: None,
            };
            snapshot::create(&self.shelf, &new).unwrap();
        }
        self.snapshots.push(self.repos.clone());
    }

    /// Whatever has happened since, snapshots render what the repos held.
    fn check_snapshots(&self, index: usize) {
        let source = |name: &str| publish::ComponentSource {
            component: name.to_owned(),
            name: format!("{name}-{index}"),
        };
        let new = NewPublication {
            kind: SourceKind::Snapshot,
            sources: COMPONENTS.map(source).into(),
            prefix: "frozen".to_owned(),
            distribution: "a".to_owned(),
            options: OptionChanges::default(),
        };
        publish::create(&self.shelf, &new, &RunOptions::default()).unwrap();
        let expected = Published::new(self.snapshots[index].clone());
        self.check_indexes(
            &self.shelf.view(&Storage::Root),
            "frozen/dists/a",
            &expected,
        );
        let location = publish::location("frozen", "a").unwrap();
        publish::drop(&self.shelf, &location, Default::default()).unwrap();
    }

    fn check_indexes(&self, view: &View, directory: &str, expected: &Published) {
        for (path, text) in expected.indexes(&self.items) {
            let path = format!("{directory}/{path}.gz");
            let mut unpacked = Vec::new();
            if view.lookup(&path).unwrap().is_some() {
                flate2::read::GzDecoder::new(&read(view, &path)[..])
                    .read_to_end(&mut unpacked)
                    .unwrap();
            }
            assert!(unpacked == text, "{path}");
        }
    }

    fn step(&mut self, rng: &mut StdRng) {
        let at = *LOCATIONS.choose(rng).unwrap();
        let location = publish::location(at.0, at.1).unwrap();
        let component = rng.gen_range(0..COMPONENTS.len());
        let many = *[1, 1, 2, 10, 400].choose(rng).unwrap();
        match rng.gen_range(0..23) {
            0..5 => self.edit(
                component,
                &(0..self.items.len()).choose_multiple(rng, many),
                &[],
            ),
            5..8 => self.edit(
                component,
                &[],
                &self.repos[component]
                    .iter()
                    .copied()
                    .choose_multiple(rng, many),
            ),
            8..14 => self.publish(at, Superseded::KeepForGrace),
            14 => self.publish(at, Superseded::Withdraw),
            15 if self.published.contains_key(&at) => {
                let kept = publish::history(&self.shelf, &location, false).unwrap();
                let number = kept.choose(rng).unwrap().number;
                publish::rollback(
                    &self.shelf,
                    &location,
                    RollbackTo::Number(number),
                    &RunOptions::default(),
                )
                .unwrap();
                let published = self.published.get_mut(&at).unwrap();
                published.supersede(
                    published.generations[number as usize - 1].clone(),
                    self.now,
                    false,
                );
            }
            16 => {
                let dropped = publish::drop(&self.shelf, &location, Default::default());
                assert_eq!(dropped.is_ok(), self.published.remove(&at).is_some());
            }
            17 => self.wait(rng.gen_range(1..6)),
            18 => self.take_snapshots(),
            19..21 if !self.snapshots.is_empty() => {
                self.check_snapshots(rng.gen_range(0..self.snapshots.len()))
            }
            _ => drop(db::cleanup(&self.shelf, Default::default()).unwrap()),
        }
    }

    fn check(&self, rng: &mut StdRng) {
        let view = self.shelf.view(&Storage::Root);
        let files: BTreeMap<_, _> = view.walk().unwrap().into_iter().collect();
        let mut pool = BTreeMap::new();
        for ((prefix, distribution), published) in &self.published {
            let base = if *prefix == "." {
                String::new()
            } else {
                format!("{prefix}/")
            };
            pool.extend(
                published
                    .pool(&self.items, self.now)
                    .map(|(path, item)| (format!("{base}{path}"), item)),
            );
            self.check_indexes(&view, &format!("{base}dists/{distribution}"), published);
        }
        let shown = files.keys().filter(|path| path.contains("pool/"));
        assert!(shown.eq(pool.keys()), "the pool directories differ");
        for (path, item) in pool.iter().choose_multiple(rng, 20) {
            assert_eq!(read(&view, path), item.bytes, "{path}");
        }

        // Lookups and listings must tell the same story as the walk.
        for (path, file) in files.iter().choose_multiple(rng, 8) {
            assert_eq!(Sha256::of(&read(&view, path)), file.id, "{path}");
            assert_eq!(view.lookup(&format!("{path}x")).unwrap(), None);
            assert_eq!(view.list(path).unwrap(), None);
            let directory = &path[..=path.match_indices('/').choose(rng).unwrap().0];
            let inside = files.iter().filter_map(|(path, file)| {
                let rest = path.strip_prefix(directory)?;
                let name = rest.split('/').next()?.to_owned();
                Some((
                    name,
                    if rest.contains('/') {
                        Node::Directory
                    } else {
                        Node::File(file.clone())
                    },
                ))
            });
            assert_eq!(
                view.list(directory.trim_end_matches('/')).unwrap(),
                Some(inside.collect())
            );
        }
        let item = self.items.choose(rng).unwrap();
        let directory = format!("pool/{}/{}", COMPONENTS[0], item.directory);
        let exists = files
            .keys()
            .any(|path| path.starts_with(&format!("{directory}/")));
        assert_eq!(
            view.lookup(&directory).unwrap(),
            exists.then_some(Node::Directory)
        );
    }
}

fn read(view: &View, path: &str) -> Vec<u8> {
    let Some(Node::File(file)) = view.lookup(path).unwrap() else {
        panic!("{path} is no file");
    };
    let opened = view.open(&file).unwrap();
    let mut bytes = Vec::new();
    opened.reader().read_to_end(&mut bytes).unwrap();
    assert_eq!(bytes.len() as u64, file.size);
    bytes
}

fn run(seed: u64, names: usize, steps: usize) {
    let mut rng = seeded_rng(seed);
    let mut world = World::new(naive::items(&mut rng, names));
    for _ in 0..steps {
        world.step(&mut rng);
        world.check(&mut rng);
    }
    (0..world.snapshots.len()).for_each(|index| world.check_snapshots(index));
    assert_eq!(db::verify(&world.shelf).unwrap().problems, BTreeSet::new());

    // The same packages give the same bytes, whatever came before.
    world.publish(LOCATIONS[0], Superseded::KeepForGrace);
    let mut fresh = World::new(world.items.clone());
    fresh.now = world.now;
    fresh.wait(0);
    for (component, held) in world.repos.iter().enumerate() {
        fresh.edit(component, &Vec::from_iter(held.iter().copied()), &[]);
    }
    fresh.publish(LOCATIONS[0], Superseded::KeepForGrace);
    let [lived, fresh] =
        [&world, &fresh].map(|world| read(&world.shelf.view(&Storage::Root), "dists/a/Release"));
    assert_eq!(String::from_utf8(lived), String::from_utf8(fresh));
}

#[test]
fn few_names_that_collide() {
    for seed in 0..3 {
        run(seed, 6, 150);
    }
}

#[test]
fn enough_names_for_many_chunks() {
    run(10, 600, 50);
}
