//! Which builds the index of an architecture shows.
//!
//! A client that has enabled a variant reads its index instead of the architecture's. So that index
//! has the plain build of each package, unless the variant has its own of that version.

use std::collections::HashSet;

use crate::format::PackageKey;
use crate::query::{base_of_variant, runs_on};

pub(super) struct ShownBuilds<'k> {
    architecture: &'k str,
    /// The name and version of each of a variant's own builds.
    own: HashSet<(&'k str, &'k str)>,
}

impl<'k> ShownBuilds<'k> {
    /// With each name, `keys` must have all of the list's keys of that name.
    pub fn new(architecture: &'k str, keys: impl IntoIterator<Item = &'k str>) -> Self {
        let mut own = HashSet::new();
        if base_of_variant(architecture).is_some() {
            let keys = keys.into_iter();
            own.extend(
                keys.filter(|key| PackageKey::arch_in(key) == architecture)
                    .map(name_and_version),
            );
        }
        Self { architecture, own }
    }

    pub fn has(&self, key: &str) -> bool {
        let built_for = PackageKey::arch_in(key);
        let is_replaced = || !self.own.is_empty() && self.own.contains(&name_and_version(key));
        built_for == self.architecture || (runs_on(built_for, self.architecture) && !is_replaced())
    }

    /// Those of `keys` that the index shows, in their order.
    pub fn among(architecture: &'k str, mut keys: Vec<&'k str>) -> Vec<&'k str> {
        let shown = Self::new(architecture, keys.iter().copied());
        keys.retain(|key| shown.has(key));
        keys
    }
}

fn name_and_version(key: &str) -> (&str, &str) {
    (PackageKey::name_in(key), PackageKey::version_in(key))
}
