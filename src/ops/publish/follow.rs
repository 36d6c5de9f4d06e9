//! Publications of a mirror show each of its updates.

use super::{OptionChanges, PublishError, RunOptions, SourceChange, is_only_export_behind, update};
use crate::error::{Result, ResultExt};
use crate::ops::{Shelf, export};
use crate::store::{Mirror, Publication, SourceId};

/// Updates each publication that lags behind the mirror, signed as before. One that fails does not
/// stop the others; the first error is returned, and one of an export only if there is no other.
pub fn update_for_mirror(shelf: &Shelf, mirror: &Mirror) -> Result<()> {
    let publications = (shelf.store.read()?).publications_of(SourceId::Mirror(mirror.id))?;
    let (run, changes) = (
        RunOptions::default().signed_as_before(),
        OptionChanges::default(),
    );
    let mut failures = Vec::new();
    for publication in &publications {
        let location = &publication.location;
        let outcome = if lags_mirror(publication, mirror) {
            let updated = update(
                shelf,
                location,
                &SourceChange::Mirror(mirror.id),
                &changes,
                &run,
            );
            let updated = updated.context(format_args!("cannot publish it as {location}"));
            updated.map(|_| shelf.reporter.notice(&format!("Published as {location}.")))
        } else {
            // An earlier update may have been committed and then failed to export.
            export::catch_up_on(shelf, &location.storage).map_err(|cause| {
                let location = location.clone();
                PublishError::ExportBehind { location, cause }.into()
            })
        };
        failures.extend(outcome.err());
    }
    failures.sort_by_key(is_only_export_behind);
    failures.into_iter().next().map_or(Ok(()), Err)
}

/// Whether the mirror has changed since the publication was updated from it. The packages that a
/// rollback backed out of do not count as a change.
pub fn lags_mirror(publication: &Publication, mirror: &Mirror) -> bool {
    let (current, source) = (&publication.current, SourceId::Mirror(mirror.id));
    let is_split = current.is_verbatim() || current.options.keep_components;
    let wanted: Vec<_> = if is_split {
        mirror.by_component.iter().collect()
    } else {
        let own = (current.components.iter()).filter(|(_, it)| it.source == source);
        own.map(|(name, _)| (name, &mirror.refs)).collect()
    };
    let is_backed_out = !publication.backed_out.is_empty()
        && (wanted.iter()).all(|(name, refs)| publication.backed_out.get(*name) == Some(*refs));
    if !publication.publishes(source) || is_backed_out {
        return false;
    }
    match (&current.copy, &mirror.copy) {
        (Some(shown), Some(copy)) => !shown.has_same_files(copy),
        (Some(_), None) => false,
        (None, _) => {
            let shown = |name: &String| current.components.get(name).map(|it| &it.refs);
            wanted.iter().any(|(name, refs)| shown(name) != Some(*refs))
                || (is_split && !wanted.is_empty() && wanted.len() != current.components.len())
        }
    }
}
