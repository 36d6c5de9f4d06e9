//! Whether the root is still there, and is the one that was meant.

use super::{Findings, Topic};
use crate::error::Result;
use crate::ops::{Shelf, db};
use crate::store::{Mirror, Repo};

/// All that aptly's health probe asks.
pub fn is_store_readable(shelf: &Shelf) -> bool {
    shelf.store.read().is_ok()
}

pub(super) fn check(shelf: &Shelf, findings: &mut Findings) -> Result<()> {
    shelf.check_store()?;
    let unknown = db::unknown_files(shelf)?;
    if let Some(first) = unknown.first() {
        let count = unknown.len();
        findings.warning(
            Topic::Store,
            format!("the pool keeps files that the store does not know: {count}, such as {first}"),
            "run `db unknown` to see them; add them again, or give them up with `db cleanup -unknown`",
        );
    }
    let txn = shelf.store.read()?;
    if txn.all::<Repo>()?.is_empty()
        && txn.all::<Mirror>()?.is_empty()
        && txn.publications()?.is_empty()
        && txn.room()?.is_none()
    {
        findings.warning(
            Topic::Store,
            "this root has no repo, mirror or publication".to_owned(),
            "if another was meant, name its config with -config, or run as its user",
        );
    }
    Ok(())
}
