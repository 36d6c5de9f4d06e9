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
pub const ARCHITECTURES: [&str; 3] = ["amd64", "amd64v3", "arm64"];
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
    /// Its variant, if it has one.
    architecture: &'static str,
    section: &'static str,
    paths: Vec<String>,
}

/// A word of two letters, so that names and paths are often equal, or the start of each other.
fn word(number: usize) -> String {
    format!("{:b}", number + 4)[1..]
        .replace('0', "a")
        .replace('1', "b")
}

/// Some files are there twice, as archives list them: with another Section.
pub fn items(rng: &mut StdRng, names: usize) -> Vec<Item> {
    let mut items = Vec::new();
    for name in (0..names).map(word) {
        for version in [9, 10] {
            let builds: [&[&str]; 7] = [
                &["amd64"],
                &["amd64", "amd64v3"],
                &["amd64", "amd64v3"],
                &["amd64v3"],
                &["arm64"],
                &["all"],
                &["s390x"],
            ];
            for architecture in *builds.choose(rng).unwrap() {
                let item = item(rng, names, &name, version, architecture);
                if rng.gen_bool(0.4) {
                    items.push(item.in_section("other"));
                }
                items.push(item);
            }
        }
    }
    items
}

fn item(
    rng: &mut StdRng,
    names: usize,
    name: &str,
    version: u32,
    architecture: &'static str,
) -> Item {
    let source = word(rng.gen_range(0..names));
    let paths: Vec<String> = (0..12)
        .map(|_| format!("d/{}", word(rng.gen_range(0..names * 12))))
        .collect();
    let deb = Deb::new(name, &version.to_string()).without_files();
    let deb = match architecture {
        "amd64v3" => deb.field("Architecture-Variant", architecture),
        _ => deb.arch(architecture),
    };
    let deb = deb.field("Source", &source).field("Section", "s");
    let deb = paths.iter().fold(deb, |deb, path| deb.file(path, ""));
    let bytes = deb.bytes();
    let file = PackageFile::new(
        format!("{name}_{version}_{architecture}.deb"),
        Checksums::of(&bytes),
    );
    let control = Stanza::parse(&deb.control()).unwrap();
    let package = Package::new(PackageKind::Binary, &control, vec![file]).unwrap();
    Item {
        key: package.key().with_edition_of(&package),
        package,
        bytes,
        directory: format!("{}/{source}", &source[..1]),
        name: name.to_owned(),
        version,
        architecture,
        section: "s",
        paths,
    }
}

impl Item {
    fn in_section(&self, section: &'static str) -> Self {
        let mut package = self.package.clone();
        package.control.set("Section", section);
        Self {
            key: package.key().with_edition_of(&package),
            package,
            section,
            ..self.clone()
        }
    }

    pub fn has_the_file_of(&self, other: &Self) -> bool {
        self.package.files == other.package.files
    }
}

/// What the index of `architecture` lists, in its order.
fn listed<'i>(held: &[&'i Item], architecture: &str) -> Vec<&'i Item> {
    let variants = held.iter().filter(|item| item.architecture == "amd64v3");
    let variants = BTreeSet::from_iter(variants.map(|item| (&item.name, item.version)));
    let mut listed = held.to_vec();
    listed.retain(|item| match (architecture, item.architecture) {
        ("amd64v3", "amd64") => !variants.contains(&(&item.name, item.version)),
        (index, own) => own == index || own == "all",
    });
    listed.sort_by_key(|item| (&item.name, u32::MAX - item.version));
    listed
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
                let held = Vec::from_iter(held.iter().map(|&at| &items[at]));
                let listed = listed(&held, architecture);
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
                .insert(format!("{}/{}", item.section, item.name));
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
