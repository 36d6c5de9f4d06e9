//! What should be published, worked out from nothing each time.

use std::collections::{BTreeMap, BTreeSet};

use debshelf::format::{
    Checksums, FileNaming, Package, PackageFile, PackageKey, PackageKind, Stanza,
};
use jiff::{SignedDuration, Timestamp};
use rand::Rng;
use rand::rngs::StdRng;
use rand::seq::SliceRandom;

use crate::support::Deb;

pub const COMPONENTS: [&str; 2] = ["a", "ab"];
pub const ARCHITECTURES: [&str; 2] = ["amd64", "arm64"];
const GRACE: SignedDuration = SignedDuration::from_hours(6);

/// The items in each component.
pub type State = [BTreeSet<usize>; 2];

#[derive(Clone)]
pub struct Item {
    pub key: PackageKey,
    pub package: Package,
    pub bytes: Vec<u8>,
    pub directory: String,
    name: String,
    version: u32,
    architecture: &'static str,
    paths: Vec<String>,
}

/// A word of two letters, so that names and paths are often equal, or the start of each other.
fn word(number: usize) -> String {
    format!("{:b}", number + 4)[1..]
        .replace('0', "a")
        .replace('1', "b")
}

pub fn items(rng: &mut StdRng, names: usize) -> Vec<Item> {
    let mut items = Vec::new();
    for name in (0..names).map(word) {
        for version in [9, 10] {
            let architecture = *["amd64", "amd64", "arm64", "all", "s390x"]
                .choose(rng)
                .unwrap();
            let source = word(rng.gen_range(0..names));
            let paths: Vec<String> = (0..12)
                .map(|_| format!("d/{}", word(rng.gen_range(0..names * 12))))
                .collect();
            let deb = Deb::new(&name, &version.to_string())
                .arch(architecture)
                .without_files();
            let deb = deb.field("Source", &source).field("Section", "s");
            let deb = paths.iter().fold(deb, |deb, path| deb.file(path, ""));
            let bytes = deb.bytes();
            let file = PackageFile::new(deb.file_name(), Checksums::of(&bytes));
            let package = Package::new(
                PackageKind::Binary,
                &Stanza::parse(&deb.control()).unwrap(),
                vec![file],
            )
            .unwrap();
            items.push(Item {
                key: package.key(),
                package,
                bytes,
                directory: format!("{}/{source}", &source[..1]),
                name: name.clone(),
                version,
                architecture,
                paths,
            });
        }
    }
    items
}

pub struct Published {
    pub generations: Vec<State>,
    /// Each superseded state, and when its grace ends.
    in_grace: Vec<(State, Timestamp)>,
}

impl Published {
    pub fn new(state: State) -> Self {
        Self {
            generations: vec![state],
            in_grace: Vec::new(),
        }
    }

    fn current(&self) -> &State {
        self.generations.last().unwrap()
    }

    pub fn supersede(&mut self, state: State, now: Timestamp, withdraw: bool) {
        self.in_grace.push((self.current().clone(), now + GRACE));
        if withdraw {
            self.in_grace.clear();
        }
        self.generations.push(state);
    }

    pub fn pool<'i>(
        &self,
        items: &'i [Item],
        now: Timestamp,
    ) -> impl Iterator<Item = (String, &'i Item)> {
        let in_grace = self.in_grace.iter().filter(move |(_, until)| now < *until);
        let states = in_grace.map(|(state, _)| state).chain([self.current()]);
        let held = states.flat_map(|state| COMPONENTS.iter().zip(state));
        let held = held
            .flat_map(move |(component, held)| held.iter().map(move |&at| (component, &items[at])));
        held.filter(|(_, item)| item.architecture != "s390x")
            .map(|(component, item)| {
                (
                    format!(
                        "pool/{component}/{}/{}",
                        item.directory, item.package.files[0].name
                    ),
                    item,
                )
            })
    }

    /// The text of each index, by path under `dists/DIST`.
    pub fn indexes(&self, items: &[Item]) -> Vec<(String, Vec<u8>)> {
        let mut indexes = Vec::new();
        for architecture in ARCHITECTURES {
            let mut of_all = Vec::new();
            for (component, held) in COMPONENTS.iter().zip(self.current()) {
                let mut listed: Vec<&Item> = held.iter().map(|&at| &items[at]).collect();
                listed.retain(|item| [architecture, "all"].contains(&item.architecture));
                listed.sort_by_key(|item| (&item.name, u32::MAX - item.version));
                let mut packages = Vec::new();
                for item in &listed {
                    let directory = format!("pool/{component}/{}", item.directory);
                    item.package.write_index_entry(
                        &mut packages,
                        &directory,
                        FileNaming::Canonical,
                    );
                }
                indexes.push((
                    format!("{component}/binary-{architecture}/Packages"),
                    packages,
                ));
                indexes.push((
                    format!("{component}/Contents-{architecture}"),
                    contents(&listed),
                ));
                of_all.extend(listed);
            }
            indexes.push((format!("Contents-{architecture}"), contents(&of_all)));
        }
        indexes
    }
}

fn contents(items: &[&Item]) -> Vec<u8> {
    let mut owners: BTreeMap<&str, BTreeSet<String>> = BTreeMap::new();
    for item in items {
        for path in &item.paths {
            owners
                .entry(path)
                .or_default()
                .insert(format!("s/{}", item.name));
        }
    }
    let header = if owners.is_empty() {
        ""
    } else {
        "FILE LOCATION\n"
    };
    let lines = owners
        .into_iter()
        .map(|(path, owners)| format!("{path} {}\n", Vec::from_iter(owners).join(",")));
    (header.to_owned() + &lines.collect::<String>()).into_bytes()
}
