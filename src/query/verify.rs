//! Which dependencies nothing satisfies.

use rayon::prelude::*;

use super::catalog::{Catalog, CatalogPackage, Follow, Need};
use crate::format::Package;

/// The dependencies of `packages` that neither they nor `others` satisfy, sorted, each once,
/// as `name (>= version) [architecture]`. Of an unsatisfied `a | b` both sides are listed.
pub fn missing_dependencies(
    packages: &[Package],
    others: &[Package],
    architectures: &[String],
    follow: Follow,
) -> Vec<String> {
    let catalog = Catalog::new(packages, others);
    let mut missing: Vec<String> = (catalog.entries[..packages.len()].par_iter())
        .flat_map_iter(|entry| {
            let relevant = entry.own.resolved_on(architectures);
            relevant.flat_map(|architecture| missing_for(&catalog, entry, architecture, follow))
        })
        .collect();
    missing.sort_unstable();
    missing.dedup();
    missing
}

fn missing_for<'a>(
    catalog: &Catalog<'a>,
    entry: &CatalogPackage<'a>,
    architecture: &'a str,
    follow: Follow,
) -> Vec<String> {
    let is_met = |need: &Need<'a>| catalog.satisfiers(*need).next().is_some();
    let mut missing = Vec::new();
    for dependency in entry.dependencies(architecture, follow) {
        match dependency {
            Ok(sides) => {
                let unmet = sides.iter().filter(|need| !is_met(need));
                if follow.all_variants || !sides.iter().any(is_met) {
                    missing.extend(unmet.map(ToString::to_string));
                }
            }
            Err(unreadable) => {
                missing.push(format!("{} [{architecture}]", unreadable.escape_debug()))
            }
        }
    }
    missing
}
