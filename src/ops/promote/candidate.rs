//! A version of a source with its binaries: what goes or stays as one.

use std::collections::{BTreeMap, HashSet};

use jiff::Timestamp;

use crate::error::Result;
use crate::format::{Package, PackageKey, compare_versions};
use crate::query::Query;
use crate::store::{Reader, Repo};

#[derive(Debug, Default)]
pub(super) struct Candidate {
    pub name: String,
    pub version: String,
    /// Its packages in the origin.
    pub keys: Vec<PackageKey>,
    /// Those that the target lacks.
    pub missing: Vec<PackageKey>,
    /// When the last of `missing` entered the origin.
    pub arrived: Option<Timestamp>,
    /// The query of a hold on one of its packages.
    pub hold: Option<String>,
    is_selected: bool,
}

/// A query, under which the bare name of a source also stands for its binaries.
pub(super) struct Selector<'t> {
    text: &'t str,
    query: Query,
}

impl<'t> Selector<'t> {
    pub fn parse(text: &'t str) -> Result<Self> {
        let (text, query) = (text.trim(), Query::parse(text)?);
        Ok(Self { text, query })
    }

    pub fn matches(&self, package: &Package) -> bool {
        package.source_name() == self.text || self.query.matches(package)
    }
}

/// What is kept of a package's record.
struct Member<'k> {
    key: &'k PackageKey,
    source: (String, String),
    arrived: Timestamp,
    is_selected: bool,
    hold: Option<&'k str>,
}

/// The sources of `origin` that the queries select, by name and then newest first.
pub(super) fn candidates(
    txn: &Reader,
    origin: &Repo,
    target: &Repo,
    queries: &[String],
) -> Result<Vec<Candidate>> {
    let wanted = selectors(queries)?;
    let holds = selectors(origin.holds.keys())?;
    let (keys, arrivals) = (txn.keys(&origin.refs)?, txn.arrivals(origin)?);
    let members = txn.pick_packages(&keys, |key, package, first_stored| {
        let hold = holds.iter().find(|hold| hold.matches(&package));
        Some(Member {
            key,
            source: (
                package.source_name().into(),
                package.source_version().into(),
            ),
            arrived: arrivals.of(key).unwrap_or(first_stored),
            is_selected: wanted.is_empty() || wanted.iter().any(|it| it.matches(&package)),
            hold: hold.map(|hold| hold.text),
        })
    })?;
    let present = txn.keys(&target.refs)?;
    let present: HashSet<&str> = present.iter().map(PackageKey::without_edition).collect();

    let mut by_source: BTreeMap<(String, String), Candidate> = BTreeMap::new();
    for member in members {
        let candidate = by_source.entry(member.source).or_default();
        candidate.keys.push(member.key.clone());
        candidate.is_selected |= member.is_selected;
        candidate.hold = candidate.hold.take().or(member.hold.map(str::to_owned));
        if !present.contains(member.key.without_edition()) {
            candidate.missing.push(member.key.clone());
            candidate.arrived = candidate.arrived.max(Some(member.arrived));
        }
    }
    let selected = by_source.into_iter().filter(|(_, it)| it.is_selected);
    let named = selected.map(|((name, version), it)| Candidate {
        name,
        version,
        ..it
    });
    let mut all: Vec<Candidate> = named.collect();
    all.sort_by(|a, b| {
        (a.name.cmp(&b.name)).then_with(|| compare_versions(&b.version, &a.version))
    });
    Ok(all)
}

fn selectors<'t>(texts: impl IntoIterator<Item = &'t String>) -> Result<Vec<Selector<'t>>> {
    texts
        .into_iter()
        .map(|text| Selector::parse(text))
        .collect()
}
