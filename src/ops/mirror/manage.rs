//! Finding, naming and dropping mirrors.

use super::MirrorError;
use super::cache::Cache;
use super::lock::{IfUpdating, lock};
use crate::error::Result;
use crate::fetch::redact;
use crate::format::PackageKey;
use crate::ops::{Shelf, gate};
use crate::store::{BaseId, Mirror, Parents, Reader, Snapshot, SourceId};

pub fn get(shelf: &Shelf, name: &str) -> Result<Mirror> {
    shelf.store.read()?.get(name)
}

/// In name order.
pub fn list(shelf: &Shelf) -> Result<Vec<Mirror>> {
    shelf.store.read()?.all()
}

/// `[name]: URL distribution [src]`, as listings and the descriptions of snapshots name a mirror.
pub fn label(mirror: &Mirror) -> String {
    let distribution = match mirror.distribution.as_str() {
        "" => "./",
        distribution => distribution,
    };
    let root = redact(&mirror.archive_root);
    // A verbatim mirror has those as a rule.
    let is_selective = !mirror.verbatim;
    let extras = [
        (mirror.download_sources, " [src]"),
        (mirror.download_udebs && is_selective, " [udeb]"),
        (mirror.download_installer && is_selective, " [installer]"),
        (mirror.download_appstream && is_selective, " [appstream]"),
        (mirror.verbatim, " [verbatim]"),
    ];
    let extras: String = extras
        .into_iter()
        .filter_map(|(wanted, tag)| wanted.then_some(tag))
        .collect();
    format!("[{}]: {root} {distribution}{extras}", mirror.name)
}

/// In key order.
pub fn packages(shelf: &Shelf, mirror: &Mirror) -> Result<Vec<PackageKey>> {
    shelf.store.read()?.keys(&mirror.refs)
}

/// `name_version_arch` of every package, sorted as text.
pub fn package_labels(shelf: &Shelf, mirror: &Mirror) -> Result<Vec<String>> {
    Ok(crate::ops::package::labels(&packages(shelf, mirror)?))
}

pub fn rename(shelf: &Shelf, name: &str, new_name: &str) -> Result<Mirror> {
    let (mirror, _lock) = lock(shelf, name, IfUpdating::Refuse)?;
    shelf.store.write(|txn| {
        super::settings::refuse_taken_name(txn, new_name)?;
        let mut mirror: Mirror = txn.get(&mirror.name)?;
        mirror.name = new_name.to_owned();
        txn.save(&mirror)?;
        Ok(mirror)
    })
}

pub(super) fn refuse_if_published(txn: &Reader, mirror: &Mirror) -> Result<()> {
    let publications = txn.publications_of(SourceId::Mirror(mirror.id))?;
    if publications.is_empty() {
        return Ok(());
    }
    let locations = publications.iter().map(|it| it.location.to_string());
    let (name, publications) = (mirror.name.clone(), locations.collect());
    Err(MirrorError::Published { name, publications }.into())
}

/// Without `force`, a mirror that snapshots were made from is refused.
pub fn drop(shelf: &Shelf, name: &str, force: bool) -> Result<()> {
    let (mirror, _lock) = lock(shelf, name, IfUpdating::Refuse)?;
    shelf.store.write(|txn| {
        refuse_if_published(txn, &mirror)?;
        let snapshots: Vec<String> = (txn.all::<Snapshot>()?.into_iter())
            .filter(|snapshot| snapshot.parents == Parents::Mirror(mirror.id))
            .map(|snapshot| snapshot.name)
            .collect();
        if !force && !snapshots.is_empty() {
            let name = mirror.name.clone();
            return Err(MirrorError::HasSnapshots { name, snapshots }.into());
        }
        if !force {
            gate::require_unused(txn, BaseId::Mirror(mirror.id))?;
        }
        txn.delete_mirror(&mirror)?;
        if mirror.deferred_files {
            // Packages that they shared with it may point at its URL, until they are read again.
            for mut other in txn.all::<Mirror>()? {
                if other.on_demand && other.made_from.take().is_some() {
                    txn.save(&other)?;
                }
            }
        }
        Ok(())
    })?;
    if let Err(error) = Cache::of(shelf, mirror.id).remove() {
        shelf.reporter.warning(&error.to_string());
    }
    Ok(())
}
