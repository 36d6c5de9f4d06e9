//! A publication's overrides, applied to packages as they are written into its indexes.

use super::input_digest::InputDigest;
use crate::error::Result;
use crate::format::{Package, PackageKey, PackageKind};
use crate::query::Query;
use crate::store::FieldOverride;

pub(super) struct Overrides<'o>(Vec<(Query, &'o FieldOverride)>);

impl<'o> Overrides<'o> {
    pub fn new(overrides: impl IntoIterator<Item = &'o FieldOverride>) -> Result<Self> {
        let parsed = overrides
            .into_iter()
            .map(|one| Ok((Query::parse(&one.query)?, one)));
        parsed.collect::<Result<_>>().map(Self)
    }

    /// Those that Contents shows, which names a package by its Section.
    pub fn of_section(overrides: &'o [FieldOverride]) -> Result<Self> {
        let is_section = |name: &String| name.eq_ignore_ascii_case("Section");
        Self::new(
            overrides
                .iter()
                .filter(|one| one.set.keys().chain(&one.remove).any(is_section)),
        )
    }

    /// A later override wins. Each query sees the package's own fields.
    pub fn apply(&self, package: &mut Package) {
        if package.kind == PackageKind::Installer {
            return;
        }
        let matching = self.0.iter().filter(|(query, _)| query.matches(package));
        for one in Vec::from_iter(matching.map(|(_, one)| one)) {
            one.remove
                .iter()
                .for_each(|name| package.control.remove(name));
            one.set
                .iter()
                .for_each(|(name, value)| package.control.set(name, value));
        }
    }

    /// Without overrides, the digest stays as it is.
    pub fn add_to(&self, digest: InputDigest) -> InputDigest {
        self.0
            .iter()
            .fold(digest, |digest, (_, one)| add(digest, one))
    }

    /// Adds only those that can match one of `keys`, so that changing an override renders little.
    pub fn add_for<'k>(
        &self,
        digest: InputDigest,
        keys: impl Iterator<Item = &'k str> + Clone,
    ) -> InputDigest {
        let may_match = |query: &Query| {
            (keys.clone())
                .any(|key| query.matches_key(&PackageKey::from_stored(key)) != Some(false))
        };
        let relevant = self.0.iter().filter(|(query, _)| may_match(query));
        relevant.fold(digest, |digest, (_, one)| add(digest, one))
    }
}

fn add(digest: InputDigest, one: &FieldOverride) -> InputDigest {
    let set = one.set.iter().flat_map(|(name, value)| [name, value]);
    digest.text(&one.query).texts(set).texts(&one.remove)
}
