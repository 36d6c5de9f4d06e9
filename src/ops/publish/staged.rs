//! Source changes that wait for the next update.

use std::collections::BTreeMap;

use super::sources::Source;
use super::turn::lock_prefix;
use super::{PublishError, SourceJson};
use crate::error::Result;
use crate::format::names;
use crate::ops::Shelf;
use crate::store::{Location, Reader, SourceId, SourceKind};

/// Pairs are a component and the name of a repo or snapshot.
#[derive(Debug, Clone)]
pub enum Stage {
    /// Components that must be new.
    Add(Vec<(String, String)>),
    /// Components that must exist.
    Update(Vec<(String, String)>),
    /// Components that may be either.
    Set(Vec<(String, String)>),
    /// These, and no others.
    Replace(Vec<(String, String)>),
    Remove(Vec<String>),
    /// Forgets all that is staged.
    Drop,
}

/// Applies `edits` to what is staged, or to the current sources if nothing is: all or none.
pub fn stage(shelf: &Shelf, location: &Location, edits: &[Stage]) -> Result<()> {
    let _lock = lock_prefix(shelf, location)?;
    shelf.store.write(|txn| {
        let mut publication = txn.publication(location)?;
        for edit in edits {
            let staged = publication.staged.take();
            if !matches!(edit, Stage::Drop) {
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

pub(super) fn edit_sources(
    txn: &Reader,
    kind: SourceKind,
    sources: &mut BTreeMap<String, SourceId>,
    edit: &Stage,
) -> Result<()> {
    let pairs = match edit {
        Stage::Add(pairs) | Stage::Update(pairs) | Stage::Set(pairs) => pairs,
        Stage::Replace(pairs) => {
            sources.clear();
            pairs
        }
        Stage::Remove(components) => {
            return components
                .iter()
                .try_for_each(|name| match sources.remove(name) {
                    Some(_) => Ok(()),
                    None => Err(PublishError::UnknownComponent(name.clone()).into()),
                });
        }
        Stage::Drop => return Ok(()),
    };
    for (component, name) in pairs {
        names::check_component(component)?;
        let refusal = match (edit, sources.contains_key(component)) {
            (Stage::Add(_), true) => PublishError::ComponentExists,
            (Stage::Replace(_), true) => PublishError::RepeatedComponent,
            (Stage::Update(_), false) => PublishError::UnknownComponent,
            _ => {
                sources.insert(component.clone(), Source::named(txn, kind, name)?.id());
                continue;
            }
        };
        return Err(refusal(component.clone()).into());
    }
    Ok(())
}
