//! What verification and repair do for verbatim copies and for lists by component.

use super::roots::Roots;
use crate::error::Result;
use crate::index::read_piece;
use crate::store::{ComponentRefs, Named, Reader, RefList, VerbatimCopy, Writer};

/// Gives up the copies and the lists by component that cannot be read. A mirror's next update makes
/// both again, and a snapshot keeps its packages.
pub(super) fn drop_unreadable(
    txn: &mut Writer,
    is_whole: fn(&Reader, &RefList) -> bool,
) -> Result<Vec<String>> {
    let (roots, mut repairs) = (Roots::read(txn)?, Vec::new());
    for mut mirror in roots.mirrors {
        if mend(txn, &mut mirror.copy, &mut mirror.by_component, is_whole) {
            mirror.made_from = None;
            repairs.push(save(txn, &mirror)?);
        }
    }
    for mut snapshot in roots.snapshots {
        if mend(
            txn,
            &mut snapshot.copy,
            &mut snapshot.by_component,
            is_whole,
        ) {
            repairs.push(save(txn, &snapshot)?);
        }
    }
    Ok(repairs)
}

/// Says whether anything was dropped.
fn mend(
    txn: &Reader,
    copy: &mut Option<VerbatimCopy>,
    parts: &mut ComponentRefs,
    is_whole: fn(&Reader, &RefList) -> bool,
) -> bool {
    let count = parts.len();
    parts.retain(|_, refs| is_whole(txn, refs));
    copy.take_if(|copy| read_all(txn, copy).is_err()).is_some() || parts.len() < count
}

fn read_all(txn: &Reader, copy: &VerbatimCopy) -> Result<()> {
    for id in copy.listings() {
        for chunk in txn.listing(id)?.chunks {
            read_piece(txn, chunk.piece)?;
        }
    }
    Ok(())
}

fn save<R: Named>(txn: &mut Writer, record: &R) -> Result<String> {
    txn.save(record)?;
    let (kind, name) = (R::TABLE.holds(), record.name());
    Ok(format!(
        "gave up what {kind} {name} knew of upstream's files or components"
    ))
}
