//! `search`, for every kind of collection.

use std::fmt;

use serde::Serialize;
use utoipa::ToSchema;

use super::editions::EditionChooser;
use super::{Dependencies, PackageError, architectures_of, newest_only, select, sort_for_listing};
use crate::error::Result;
use crate::format::{Package, PackageKey};
use crate::ops::Shelf;
use crate::query::Query;
use crate::store::{Mirror, Reader, Repo, Snapshot};
use crate::template::{self, Fields, Template};

#[derive(Debug, Clone, Copy)]
pub enum Collection<'a> {
    Repo(&'a str),
    Mirror(&'a str),
    Snapshot(&'a str),
    /// Every stored package, even one that nothing refers to any more.
    Everything,
}

impl fmt::Display for Collection<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Repo(name) => write!(f, "local repo {name}"),
            Self::Mirror(name) => write!(f, "mirror {name}"),
            Self::Snapshot(name) => write!(f, "snapshot {name}"),
            Self::Everything => f.write_str("the store"),
        }
    }
}

impl Collection<'_> {
    /// In key order.
    pub fn keys(self, reader: &Reader) -> Result<Vec<PackageKey>> {
        let refs = match self {
            Self::Repo(name) => reader.get::<Repo>(name)?.refs,
            Self::Snapshot(name) => reader.get::<Snapshot>(name)?.refs,
            Self::Mirror(name) => updated_mirror(reader, name)?.refs,
            Self::Everything => return reader.package_keys(""),
        };
        reader.keys(&refs)
    }
}

/// A mirror has no list of packages, not even an empty one, before its first update.
pub fn updated_mirror(reader: &Reader, name: &str) -> Result<Mirror> {
    let mirror: Mirror = reader.get(name)?;
    if mirror.updated.is_none() && mirror.refs.is_empty() {
        return Err(PackageError::MirrorNotUpdated(mirror.name).into());
    }
    Ok(mirror)
}

#[derive(Debug, Clone, Default)]
pub struct Search {
    /// Without one, every package matches.
    pub query: Option<Query>,
    pub with_deps: bool,
    /// Only the newest version of each name and architecture: the API's `maximumVersion`.
    pub newest_only: bool,
}

impl Search {
    /// In the order of listings.
    pub(super) fn run(
        &self,
        shelf: &Shelf,
        reader: &Reader,
        within: Collection,
    ) -> Result<Vec<PackageKey>> {
        let keys = within.keys(reader)?;
        let mut found = select(
            reader,
            &keys,
            self.query.as_ref().unwrap_or(&Query::everything()),
        )?;
        if self.with_deps {
            let architectures = &architectures_of(shelf, &keys, &[])?;
            let dependencies = Dependencies {
                available: &keys,
                present: &[],
                architectures,
            };
            found = dependencies.add_to(shelf, reader, &found)?;
        }
        if matches!(within, Collection::Everything) {
            found = EditionChooser::new(reader, &[]).one_each(&found)?;
        }
        if self.newest_only {
            found = newest_only(&found);
        }
        sort_for_listing(&mut found);
        Ok(found)
    }
}

/// A package's control fields, with `Key`, `ShortKey` and `FilesHash`.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, ToSchema)]
#[schema(as = Package, value_type = std::collections::BTreeMap<String, String>)]
pub struct PackageJson(pub Fields);

impl PackageJson {
    pub fn of(key: &PackageKey, package: &Package) -> Self {
        let mut fields = template::fields_of(&package.to_stanza());
        let own = [
            ("Key", key.to_string()),
            ("ShortKey", key.short_for_users()),
            ("FilesHash", key.files_hash().to_owned()),
        ];
        fields.extend(own.map(|(name, value)| (name.to_owned(), value)));
        Self(fields)
    }
}

/// The keys that match, by name and then newest first.
pub fn search(shelf: &Shelf, within: Collection, search: &Search) -> Result<Vec<PackageKey>> {
    search.run(shelf, &shelf.store.read()?, within)
}

/// [`search`], with all the fields of each package.
pub fn search_details(
    shelf: &Shelf,
    within: Collection,
    search: &Search,
) -> Result<Vec<PackageJson>> {
    let reader = shelf.store.read()?;
    let keys = search.run(shelf, &reader, within)?;
    reader.pick_packages(&keys, |key, package, _| {
        Some(PackageJson::of(key, &package))
    })
}

/// [`search`], with each package put through a template.
pub fn search_formatted(
    shelf: &Shelf,
    within: Collection,
    search: &Search,
    format: &Template,
) -> Result<Vec<String>> {
    let reader = shelf.store.read()?;
    let keys = search.run(shelf, &reader, within)?;
    let lines = reader.pick_packages(&keys, |key, package, _| {
        Some(
            format
                .render(PackageJson::of(key, &package).0)
                .map_err(|error| error.context(key.label())),
        )
    })?;
    lines.into_iter().collect()
}

pub fn by_key(shelf: &Shelf, key: &str) -> Result<PackageJson> {
    let reader = shelf.store.read()?;
    let key = EditionChooser::new(&reader, &[]).named(key)?;
    Ok(PackageJson::of(&key, &reader.package(&key)?))
}
