//! Source changes that wait for the next update.

use std::collections::BTreeMap;

use super::sources::{ComponentSource, Source};
use super::transaction::lock_prefix;
use super::{PublishError, SourceJson};
use crate::error::Result;
use crate::format::names;
use crate::ops::Shelf;
use crate::store::{Location, Reader, SourceId, SourceKind};

#[derive(Debug, Clone)]
pub enum SourceEdit {
    /// Components that must be new.
    Add(Vec<ComponentSource>),
    /// Components that must exist.
    Update(Vec<ComponentSource>),
    /// Components that may be either.
    Set(Vec<ComponentSource>),
    /// These, and no others.
    Replace(Vec<ComponentSource>),
    Remove(Vec<String>),
    /// Forgets all that is staged.
    Drop,
}

/// Applies `edits` to what is staged, or to the current sources if nothing is: all or none.
pub fn stage(shelf: &Shelf, location: &Location, edits: &[SourceEdit]) -> Result<()> {
    let _lock = lock_prefix(shelf, location)?;
    shelf.store.write(|txn| {
        let mut publication = txn.publication(location)?;
        let current = &publication.current;
        if current.is_verbatim() || current.options.keep_components {
            return Err(PublishError::OneSource.into());
        }
        for edit in edits {
            let staged = publication.staged.take();
            if !matches!(edit, SourceEdit::Drop) {
                let mut sources = staged.unwrap_or_else(|| publication.sources());
                edit_sources(txn, publication.source_kind, &mut sources, edit)?;
                publication.staged = Some(sources);
            }
        }
        txn.save_publication(&publication)
    })
}

/// The sources that the next update will publish. An error if nothing is staged.
pub fn staged(shelf: &Shelf, location: &Location) -> Result<(SourceKind, Vec<SourceJson>)> {
    let txn = shelf.store.read()?;
    let publication = txn.publication(location)?;
    let staged = publication
        .staged
        .ok_or_else(|| PublishError::NothingStaged(location.clone()))?;
    let sources = staged.into_iter().map(|(component, id)| {
        let name = Source::by_id(&txn, id)?.map(|source| source.name().to_owned());
        let published = publication.current.components.get(&component);
        let name = name
            .or_else(|| Some(published?.source_name.clone()))
            .unwrap_or_default();
        Ok(SourceJson { component, name })
    });
    Ok((publication.source_kind, sources.collect::<Result<_>>()?))
}

/// What is staged, or else the current sources.
pub fn next_sources(shelf: &Shelf, location: &Location) -> Result<(SourceKind, Vec<SourceJson>)> {
    let current = super::show(shelf, location)?;
    match current.publication.staged {
        Some(_) => staged(shelf, location),
        None => Ok((current.publication.source_kind, current.sources)),
    }
}

pub(super) fn edit_sources(
    txn: &Reader,
    kind: SourceKind,
    sources: &mut BTreeMap<String, SourceId>,
    edit: &SourceEdit,
) -> Result<()> {
    let pairs = match edit {
        SourceEdit::Add(pairs) | SourceEdit::Update(pairs) | SourceEdit::Set(pairs) => pairs,
        SourceEdit::Replace(pairs) => {
            sources.clear();
            pairs
        }
        SourceEdit::Remove(components) => {
            return components
                .iter()
                .try_for_each(|name| match sources.remove(name) {
                    Some(_) => Ok(()),
                    None => Err(PublishError::UnknownComponent(name.clone()).into()),
                });
        }
        SourceEdit::Drop => return Ok(()),
    };
    for ComponentSource { component, name } in pairs {
        names::check_component(component)?;
        let refusal = match (edit, sources.contains_key(component)) {
            (SourceEdit::Add(_), true) => PublishError::ComponentExists,
            (SourceEdit::Replace(_), true) => PublishError::RepeatedComponent,
            (SourceEdit::Update(_), false) => PublishError::UnknownComponent,
            _ => {
                sources.insert(component.clone(), Source::named(txn, kind, name)?.id());
                continue;
            }
        };
        return Err(refusal(component.clone()).into());
    }
    Ok(())
}
