//! `snapshot verify`.

use super::record::get_each;
use crate::error::Result;
use crate::ops::Shelf;
use crate::ops::package::{architectures_of, load};
use crate::query::{Follow, missing_dependencies};
use crate::store::Snapshot;

/// The dependencies in a snapshot that neither it nor `sources` satisfy, sorted.
pub fn verify(shelf: &Shelf, name: &str, sources: &[String]) -> Result<Vec<String>> {
    let reader = shelf.store.read()?;
    let snapshot: Snapshot = reader.get(name)?;
    let keys = reader.keys(&snapshot.refs)?;
    let mut other_keys = Vec::new();
    for source in get_each(&reader, sources)? {
        other_keys.extend(reader.diff(&snapshot.refs, &source.refs)?.added);
    }
    let architectures = match architectures_of(shelf, &keys, &other_keys) {
        // aptly takes `source` for an architecture here, on which nothing has dependencies.
        Err(_) if keys.iter().any(|key| key.arch() == "source") => Vec::new(),
        found => found?,
    };
    let (packages, others) = (load(&reader, &keys)?, load(&reader, &other_keys)?);
    Ok(missing_dependencies(
        &packages,
        &others,
        &architectures,
        Follow::of(&shelf.config),
    ))
}
