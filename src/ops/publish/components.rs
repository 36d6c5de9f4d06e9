//! Publishing one mirror or snapshot as the components that its packages came from.

use std::collections::{BTreeMap, HashSet};

use super::sources::{ComponentSource, Inputs, Source};
use super::update::only_source;
use super::{PublishError, SourceChange};
use crate::error::Result;
use crate::format::{PackageKey, names};
use crate::index::ComponentInput;
use crate::ops::Shelf;
use crate::store::{ComponentRefs, Location, Publication, Reader};

pub(super) const MAIN: &str = "main";

/// Call it under a hold: it may store lists that nothing names yet.
pub(super) fn split(shelf: &Shelf, location: &Location, source: &Source) -> Result<Inputs> {
    let parts = source
        .by_component()
        .ok_or(PublishError::RepoHasNoComponents);
    let mut parts = parts?.clone();
    let strays = strays(&shelf.store.read()?, source, &parts)?;
    if !strays.is_empty() {
        shelf.store.write(|txn| {
            for (name, keys) in strays {
                let part = parts.entry(name).or_default();
                *part = txn.edit_refs(part, &keys, [])?;
            }
            Ok(())
        })?;
    }
    if parts.is_empty() {
        parts.entry(MAIN.to_owned()).or_default();
    }
    let inputs = parts.into_iter().map(|(name, refs)| {
        names::check_component(&name)?;
        let whole = source.input_as_upstream(shelf, location, &name)?;
        Ok((name, ComponentInput { refs, ..whole }))
    });
    inputs.collect()
}

/// What an update would show of a publication whose components all come from one source. Packages
/// whose component is not on record are not sorted out here.
pub(super) fn next_lists(
    txn: &Reader,
    publication: &Publication,
    others: &[ComponentSource],
) -> Result<ComponentRefs> {
    let change = SourceChange::Refresh(others.to_vec());
    let Some(source) = only_source(txn, publication, &change)? else {
        let shown = publication.current.components.iter();
        return Ok(shown
            .map(|(name, it)| (name.clone(), it.refs.clone()))
            .collect());
    };
    match source.by_component() {
        Some(parts) if strays(txn, &source, parts)?.is_empty() => Ok(parts.clone()),
        _ => Ok(ComponentRefs::from([(
            MAIN.to_owned(),
            source.refs().clone(),
        )])),
    }
}

/// The packages whose component is not on record, by the one that their Section names.
fn strays(
    txn: &Reader,
    source: &Source,
    parts: &ComponentRefs,
) -> Result<BTreeMap<String, Vec<PackageKey>>> {
    let mut placed = HashSet::new();
    for refs in parts.values() {
        placed.extend(txn.key_texts(refs)?);
    }
    let mut strays = BTreeMap::<_, Vec<_>>::new();
    for key in txn.key_texts(source.refs())? {
        if !placed.contains(key) {
            let key = PackageKey::from_stored(key);
            let package = txn.package(&key)?;
            let section = package.control.text("Section").unwrap_or_default();
            let named = section.rsplit_once('/').map(|(component, _)| component);
            let name = named.filter(|name| names::check_component(name).is_ok());
            strays
                .entry(name.unwrap_or(MAIN).to_owned())
                .or_default()
                .push(key);
        }
    }
    Ok(strays)
}
