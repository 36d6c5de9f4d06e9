//! Finds, among the files that are still arriving, those of one build, by their names alone:
//! `PACKAGE_VERSION_REST` or `PACKAGE_VERSION.REST`.

use std::collections::HashMap;

/// Of files with one version, so many are compared. It keeps a flood of them linear.
const MOST_COMPARED: usize = 1000;

/// The names, under each text that could be their version.
pub(super) struct Siblings<'a>(HashMap<&'a str, Vec<&'a str>>);

impl<'a> Siblings<'a> {
    pub fn new(names: impl Iterator<Item = &'a str>) -> Self {
        let mut by_version = HashMap::<_, Vec<_>>::new();
        for name in names {
            let (_, rest) = name.split_once('_').unwrap_or_default();
            for (end, _) in rest.match_indices(['_', '.']) {
                by_version.entry(&rest[..end]).or_default().push(name);
            }
        }
        Self(by_version)
    }

    /// Whether a file other than `own_name` seems to be built from this source and version.
    pub fn has_other(&self, own_name: &str, source: &str, version: &str) -> bool {
        let is_of_source = |name: &&str| {
            let (package, _) = name.split_once('_').unwrap_or_default();
            *name != own_name && package.contains(source)
        };
        let names = self.0.get(version).into_iter().flatten();
        !source.is_empty() && names.take(MOST_COMPARED).any(is_of_source)
    }
}
