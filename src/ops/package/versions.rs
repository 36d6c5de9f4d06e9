//! What can be said about packages from their keys alone.

use std::collections::HashMap;

use super::PackageError;
use crate::error::Result;
use crate::format::{PackageKey, compare_versions};

/// By name, then newest first, then by architecture: the order of every listing.
pub fn sort_for_listing(keys: &mut Vec<PackageKey>) {
    // Finding the name in a key is most of the cost of comparing two, so it is done once.
    let mut order: Vec<(&str, usize)> = keys.iter().map(PackageKey::name).zip(0..).collect();
    order.sort_by(|&(a_name, a), &(b_name, b)| {
        let (a, b) = (&keys[a], &keys[b]);
        (a_name.cmp(b_name))
            .then_with(|| compare_versions(b.version(), a.version()))
            .then_with(|| a.cmp(b))
    });
    *keys = order.into_iter().map(|(_, at)| keys[at].clone()).collect();
}

/// `name_version_arch` of each, in byte order, as the JSON of `show -with-packages` has them.
pub fn labels(keys: &[PackageKey]) -> Vec<String> {
    let mut labels: Vec<String> = keys.iter().map(PackageKey::label).collect();
    labels.sort();
    labels
}

/// The newest version of each name and architecture, in the order given.
pub fn newest_only(keys: &[PackageKey]) -> Vec<PackageKey> {
    let mut newest: HashMap<_, &PackageKey> = HashMap::new();
    for key in keys {
        let best = newest.entry((key.name(), key.arch())).or_insert(key);
        if compare_versions(key.version(), best.version()).is_gt() {
            *best = key;
        }
    }
    let is_newest = |key: &&PackageKey| newest[&(key.name(), key.arch())] == *key;
    keys.iter().filter(is_newest).cloned().collect()
}

/// A list holds one package for each name, version and architecture.
pub fn check_one_build_each<'k>(keys: impl IntoIterator<Item = &'k PackageKey>) -> Result<()> {
    let mut seen = HashMap::new();
    for key in keys {
        let held = *seen.entry(key.short()).or_insert(key);
        if !held.is_same_package(key) {
            let (held, offered) = (held.clone(), key.clone());
            return Err(PackageError::TwoBuilds { held, offered }.into());
        }
    }
    Ok(())
}
