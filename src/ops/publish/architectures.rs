//! Which architectures a publication has, where nobody names them or they change.

use std::collections::BTreeSet;

use super::PublishError;
use super::options::sort_set;
use super::sources::Inputs;
use crate::config::Flavor;
use crate::error::Result;
use crate::format::PackageKey;
use crate::index::{ALL, SOURCE};
use crate::ops::Shelf;
use crate::query::{base_of_variant, runs_on};
use crate::store::{Generation, PublishOptions, Reader, RefList};

/// Those of the packages.
pub(super) fn find(shelf: &Shelf, txn: &Reader, inputs: &Inputs) -> Result<Vec<String>> {
    let mut own = BTreeSet::new();
    for input in inputs.values() {
        let keys = txn.key_texts(&input.refs)?.into_iter();
        own.extend(keys.map(PackageKey::arch_in));
    }
    let mut found = indexes_for(own);
    if found.iter().all(|name| name == SOURCE) {
        found.extend(shelf.config.default_architecture.clone());
    }
    if found.is_empty() {
        return Err(PublishError::NoArchitectures.into());
    }
    sort_set(&mut found);
    Ok(found)
}

/// A variant brings its base, or ordinary clients would find no index at all.
fn indexes_for<'a>(architectures: impl IntoIterator<Item = &'a str>) -> Vec<String> {
    let named = architectures.into_iter().filter(|name| *name != ALL);
    let with_bases = named.flat_map(|name| [name].into_iter().chain(base_of_variant(name)));
    with_bases.map(str::to_owned).collect()
}

/// Adds the architectures of new packages if they were never chosen, and else says what is left out.
pub(super) fn meet_new(
    shelf: &Shelf,
    txn: &Reader,
    options: &mut PublishOptions,
    previous: &Generation,
    inputs: &Inputs,
) {
    let nothing = RefList::default();
    let mut unpublished = BTreeSet::new();
    for (name, input) in inputs {
        let before = previous.components.get(name);
        let before = before.map_or(&nothing, |component| &component.refs);
        // The build reports a list that cannot be read.
        for key in txn.diff(before, &input.refs).unwrap_or_default().added {
            let mut indexes = options.architectures.iter();
            if !indexes.any(|index| runs_on(key.arch(), index)) {
                unpublished.insert(key.arch().to_owned());
            }
        }
    }
    if options.follow_architectures {
        let new = indexes_for(unpublished.iter().map(String::as_str));
        options.architectures.extend(new);
        sort_set(&mut options.architectures);
    } else if !unpublished.is_empty() {
        let names = Vec::from_iter(unpublished).join(", ");
        // Under the name aptly, an update ignores architectures.
        let program = match shelf.config.flavor {
            Flavor::Aptly => "debshelf ",
            Flavor::Debshelf => "",
        };
        shelf.reporter.notice(&format!(
            "New packages for {names} are left out; `{program}publish update -architectures` changes what is published."
        ));
    }
}

/// What to say once `after` has taken the place of `before`, if any is gone.
pub(super) fn describe_removed(before: &[String], after: &[String]) -> Option<String> {
    let gone = before.iter().filter(|name| !after.contains(name));
    let gone = Vec::from_iter(gone.map(String::as_str)).join(", ");
    (!gone.is_empty()).then(|| {
        format!(
            "the indexes and packages for {gone} are no longer published; `publish rollback` brings them back"
        )
    })
}
