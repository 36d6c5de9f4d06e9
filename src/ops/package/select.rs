//! Running a query over stored packages, loading as few records as it needs.

use super::PackageError;
use crate::error::Result;
use crate::format::{Package, PackageKey};
use crate::ops::Shelf;
use crate::query::{Follow, Query, Resolver, machine_architectures};
use crate::store::Reader;

/// The queries of one command. A package is wanted if any of them matches it.
#[derive(Debug, Clone)]
pub struct Queries {
    pub query: Query,
    /// How a snapshot's description quotes them.
    pub as_written: String,
}

impl Queries {
    pub fn parse(texts: &[String]) -> Result<Self> {
        Ok(Self {
            query: Query::parse_any(texts)?,
            as_written: texts.join(" "),
        })
    }
}

/// The keys that match, in the order given.
pub fn select(reader: &Reader, keys: &[PackageKey], query: &Query) -> Result<Vec<PackageKey>> {
    let by_key: Vec<Option<bool>> = keys.iter().map(|key| query.matches_key(key)).collect();
    let undecided = keys
        .iter()
        .zip(&by_key)
        .filter(|(_, answer)| answer.is_none());
    let by_record = reader.pick_packages(undecided.map(|(key, _)| key), |_, package, _| {
        Some(query.matches(&package))
    })?;
    let mut by_record = by_record.into_iter();
    Ok((keys.iter().zip(by_key))
        .filter(|(_, answer)| answer.or_else(|| by_record.next()) == Some(true))
        .map(|(key, _)| key.clone())
        .collect())
}

/// The records of these keys, in their order, without what dependencies have no use for.
pub fn load(reader: &Reader, keys: &[PackageKey]) -> Result<Vec<Package>> {
    reader.pick_packages(keys, |_, package, _| {
        Some(Package {
            files: Vec::new(),
            translations: Default::default(),
            ..package
        })
    })
}

/// The architectures to resolve for: those of the config, or else those of `keys`. Failing both,
/// a config with a default architecture allows those of `fallback`, and then that default.
pub fn architectures_of(
    shelf: &Shelf,
    keys: &[PackageKey],
    fallback: &[PackageKey],
) -> Result<Vec<String>> {
    let found_in = |keys: &[PackageKey]| machine_architectures(keys.iter().map(PackageKey::arch));
    let mut architectures = shelf.config.architectures.clone();
    if architectures.is_empty() {
        architectures = found_in(keys);
    }
    if architectures.is_empty() {
        let default = shelf.config.default_architecture.clone();
        let default = default.ok_or(PackageError::NoArchitectures)?;
        architectures = found_in(fallback);
        if architectures.is_empty() {
            architectures.push(default);
        }
    }
    architectures.sort();
    Ok(architectures)
}

/// Where the dependencies of a selection come from, and where they are going.
pub struct Dependencies<'a> {
    /// In key order.
    pub available: &'a [PackageKey],
    /// What the destination already holds.
    pub present: &'a [PackageKey],
    pub architectures: &'a [String],
}

impl Dependencies<'_> {
    /// `selected`, which are among those available, and all that they need, in key order.
    pub fn add_to(
        &self,
        shelf: &Shelf,
        reader: &Reader,
        selected: &[PackageKey],
    ) -> Result<Vec<PackageKey>> {
        if selected.is_empty() {
            return Ok(Vec::new());
        }
        let resolver = Resolver {
            available: &load(reader, self.available)?,
            present: &load(reader, self.present)?,
            architectures: self.architectures,
            follow: Follow::of(&shelf.config),
            reporter: &*shelf.reporter,
        };
        let positions: Vec<usize> = selected
            .iter()
            .filter_map(|key| self.available.binary_search(key).ok())
            .collect();
        let closure = resolver.with_dependencies(&positions).into_iter();
        Ok(closure.map(|at| self.available[at].clone()).collect())
    }
}
