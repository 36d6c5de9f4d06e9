//! What each generation added, removed and upgraded.

use std::cmp::{Ordering, Reverse};
use std::collections::{BTreeMap, BTreeSet};

use jiff::Timestamp;
use serde::Serialize;
use serde_json::{Value, json};

use super::{DataFiles, packages};
use crate::error::Result;
use crate::format::{PackageKey, compare_versions};
use crate::index::InputDigest;
use crate::query::runs_on;
use crate::store::{Cause, Generation, Publication, Reader, RefList};
use crate::view::PrefixState;

/// The front page is made after every publish, so it compares only generations that differ little.
const MOST_PACKAGES_IN_NEWS: u64 = 200;
const MOST_LINES_IN_HISTORY: usize = 5000;

/// A generation that did more than renew the one before.
pub(super) struct Change {
    pub distribution: String,
    pub number: u64,
    /// Its Release's, so that `SOURCE_DATE_EPOCH` makes the pages reproducible too.
    pub time: Timestamp,
    cause: Cause,
    added: u64,
    removed: u64,
    /// `None` once the generation before is forgotten.
    comparison: Option<Comparison>,
}

#[derive(Clone)]
struct Comparison {
    before: Contents,
    after: Contents,
}

#[derive(Clone, Default)]
struct Contents {
    architectures: Vec<String>,
    components: BTreeMap<String, RefList>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Verb {
    Added,
    Upgraded,
    Downgraded,
    /// Other files, under the same version.
    Replaced,
    Removed,
}

/// What happened to a package, on one architecture or several.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub(super) struct PackageChange {
    pub verb: Verb,
    pub name: String,
    pub from: Option<String>,
    pub to: Option<String>,
    pub architectures: Vec<String>,
}

/// A change as the front page and the feed tell it.
pub(super) struct News<'c> {
    pub change: &'c Change,
    /// Empty if they are too many, or not known.
    pub packages: Vec<PackageChange>,
}

impl Verb {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Added => "added",
            Self::Upgraded => "upgraded",
            Self::Downgraded => "downgraded",
            Self::Replaced => "replaced",
            Self::Removed => "removed",
        }
    }
}

impl PackageChange {
    pub fn versions(&self) -> String {
        let mut versions = Vec::from_iter(self.from.iter().chain(&self.to).map(String::as_str));
        versions.dedup();
        versions.join(" → ")
    }
}

impl Change {
    /// Of all the prefix's publications, the newest first.
    pub fn latest(prefix: &PrefixState, most: usize) -> Result<Vec<Self>> {
        let mut changes = Vec::new();
        for publication in prefix.publications {
            changes.extend(Self::of_publication(prefix.txn, publication, most)?);
        }
        changes.sort_by_key(|change| Reverse(change.time));
        changes.truncate(most);
        Ok(changes)
    }

    fn of_publication(txn: &Reader, publication: &Publication, most: usize) -> Result<Vec<Self>> {
        let mut numbers = txn.history_numbers(publication.id)?;
        let (mut changes, mut next) = (Vec::new(), Some(publication.current.clone()));
        while let Some(generation) = next.filter(|_| changes.len() < most) {
            // A damaged generation ends the history, as a forgotten one does.
            next = (numbers.pop())
                .and_then(|number| txn.find_generation(publication.id, number).ok()?);
            if generation.is_renewal && next.is_some() {
                continue;
            }
            let before = next.as_ref();
            let before = before.filter(|before| before.superseded == Some(generation.created));
            let nothing = (generation.number == 1).then(Contents::default);
            let before = before.map(Contents::of).or(nothing);
            changes.push(Self {
                distribution: publication.location.distribution.clone(),
                number: generation.number,
                time: generation.date,
                cause: generation.cause,
                added: generation.added,
                removed: generation.removed,
                comparison: before.map(|before| Comparison {
                    before,
                    after: Contents::of(&generation),
                }),
            });
        }
        Ok(changes)
    }

    /// What was done, in a few words.
    pub fn summary(&self) -> String {
        let counts = [(self.added, "added"), (self.removed, "removed")].into_iter();
        let counts = counts.filter(|(number, _)| *number > 0);
        let counts = counts.map(|(number, way)| format!("{} {way}", packages(number)));
        let cause = match self.cause {
            Cause::Publish => "First published".to_owned(),
            Cause::Import => "Taken over from aptly".to_owned(),
            Cause::Rollback { to } => format!("Rolled back to generation {to}"),
            Cause::Resign => "Signed again".to_owned(),
            _ => "Updated".to_owned(),
        };
        match Vec::from_iter(counts).join(", ") {
            counts if counts.is_empty() => cause,
            counts => format!("{cause}: {counts}"),
        }
    }

    pub fn news(&self, txn: &Reader) -> News<'_> {
        let is_small = self.added + self.removed <= MOST_PACKAGES_IN_NEWS;
        let comparison = self.comparison.as_ref().filter(|_| is_small);
        // Under aptly's name, cleanup takes what only history names. The counts remain.
        let packages = comparison.and_then(|comparison| comparison.packages(txn).ok());
        News {
            change: self,
            packages: packages.unwrap_or_default(),
        }
    }

    /// Its entry in the site's index.
    pub fn listed(self, files: &mut DataFiles) -> Value {
        let summary = self.summary();
        let comparison = self.comparison.filter(|_| self.added + self.removed > 0);
        let file = comparison.map(|comparison| {
            let inputs = comparison.before.add_to(InputDigest::new("change"));
            files.add(comparison.after.add_to(inputs), move |txn| {
                let mut packages = comparison.packages(txn)?;
                let total = packages.len();
                packages.truncate(MOST_LINES_IN_HISTORY);
                Ok(json!({ "packages": packages, "total": total }))
            })
        });
        json!({
            "distribution": self.distribution,
            "number": self.number,
            "time": self.time.as_second(),
            "summary": summary,
            "file": file,
        })
    }
}

impl Contents {
    fn of(generation: &Generation) -> Self {
        let components = generation.components.iter();
        Self {
            architectures: generation.options.architectures.clone(),
            components: components
                .map(|(name, component)| (name.clone(), component.refs.clone()))
                .collect(),
        }
    }

    fn add_to(&self, digest: InputDigest) -> InputDigest {
        let digest = digest.texts(&self.architectures);
        let digest = digest.texts(self.components.keys());
        self.components.values().fold(digest, InputDigest::refs)
    }

    fn shows(&self, key: &str) -> bool {
        let mut indexes = self.architectures.iter();
        indexes.any(|index| runs_on(PackageKey::arch_in(key), index))
    }
}

impl Comparison {
    fn packages(&self, txn: &Reader) -> Result<Vec<PackageChange>> {
        // By name and architecture: the keys before, and after.
        let mut builds: BTreeMap<(&str, &str), [BTreeSet<&str>; 2]> = BTreeMap::new();
        let (sides, nothing) = ([&self.before, &self.after], RefList::default());
        let names = BTreeSet::from_iter(sides.iter().flat_map(|side| side.components.keys()));
        for name in names {
            let [from, to] = sides.map(|side| side.components.get(name).unwrap_or(&nothing));
            for slot in txn.differing_slots(from, to) {
                for (at, keys) in slot?.into_iter().enumerate() {
                    for key in keys.into_iter().filter(|key| sides[at].shows(key)) {
                        let build = (PackageKey::name_in(key), PackageKey::arch_in(key));
                        builds.entry(build).or_default()[at]
                            .insert(PackageKey::without_edition_in(key));
                    }
                }
            }
        }
        let mut changes: BTreeMap<_, Vec<String>> = BTreeMap::new();
        for ((name, architecture), [before, after]) in &builds {
            for (verb, from, to) in steps(before, after) {
                let architectures = changes.entry((verb, *name, from, to)).or_default();
                architectures.push((*architecture).to_owned());
            }
        }
        let changes = changes.into_iter();
        let changes = changes.map(|((verb, name, from, to), architectures)| PackageChange {
            verb,
            name: name.to_owned(),
            from: from.map(str::to_owned),
            to: to.map(str::to_owned),
            architectures,
        });
        Ok(changes.collect())
    }
}

/// What was done, the version before, and the version after.
type Step<'k> = (Verb, Option<&'k str>, Option<&'k str>);

/// What turns the keys of one name and architecture into others. As for apt, it is an upgrade if
/// the newest version is newer, whether or not the old one stays.
fn steps<'k>(before: &BTreeSet<&'k str>, after: &BTreeSet<&'k str>) -> Vec<Step<'k>> {
    if before == after {
        return Vec::new();
    }
    let version = PackageKey::version_in;
    let [old, new] = [before, after].map(|keys| {
        let keys = keys.iter().copied();
        keys.max_by(|a, b| compare_versions(version(a), version(b)))
    });
    let newest = old.zip(new).filter(|(old, new)| old != new);
    let mut steps = Vec::from_iter(newest.map(|(old, new)| {
        let verb = match compare_versions(version(new), version(old)) {
            Ordering::Greater => Verb::Upgraded,
            Ordering::Less => Verb::Downgraded,
            Ordering::Equal => Verb::Replaced,
        };
        (verb, Some(version(old)), Some(version(new)))
    }));
    let is_untold = |key: &&&str| newest.is_none_or(|(old, new)| **key != old && **key != new);
    let came = after.difference(before).filter(is_untold);
    steps.extend(came.map(|key| (Verb::Added, None, Some(version(key)))));
    let went = before.difference(after).filter(is_untold);
    steps.extend(went.map(|key| (Verb::Removed, Some(version(key)), None)));
    steps
}
