//! The packages that the next update would show.

use std::collections::BTreeMap;

use super::sources::{ComponentSource, Source};
use super::{PublishError, staged};
use crate::error::Result;
use crate::store::{Publication, Reader, RefList};

/// By component, with `others` in place of its own sources. An empty component stands for the only one.
pub(in crate::ops) fn next_lists(
    txn: &Reader,
    publication: &Publication,
    others: &[ComponentSource],
) -> Result<BTreeMap<String, RefList>> {
    if publication.current.is_verbatim() || publication.current.options.keep_components {
        return super::components::next_lists(txn, publication, others);
    }
    let mut sources = (publication.staged.clone()).unwrap_or_else(|| publication.sources());
    let mut others = others.to_vec();
    for other in others.iter_mut().filter(|it| it.component.is_empty()) {
        let only = sources.keys().next().filter(|_| sources.len() == 1);
        let only = only.ok_or_else(|| PublishError::NoComponent(other.name.clone()))?;
        other.component.clone_from(only);
    }
    let edit = staged::SourceEdit::Set(others);
    staged::edit_sources(txn, publication.source_kind, &mut sources, &edit)?;

    let lists = sources.into_iter().map(|(component, id)| {
        let shown = publication.current.components.get(&component);
        let refs = match (Source::by_id(txn, id)?, shown) {
            (Some(source), _) => source.refs().clone(),
            (None, Some(shown)) if shown.source == id => shown.refs.clone(),
            (None, _) => return Err(PublishError::SourceGone(component).into()),
        };
        Ok((component, refs))
    });
    lists.collect()
}
