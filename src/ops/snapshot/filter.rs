//! `snapshot filter`.

use super::create::derived;
use crate::error::Result;
use crate::ops::Shelf;
use crate::ops::package::{Dependencies, Queries, architectures_of, select};
use crate::store::Snapshot;

/// Makes the snapshot `name` of the packages in `source` that are wanted.
pub fn filter(
    shelf: &Shelf,
    source: &str,
    name: &str,
    wanted: &Queries,
    with_deps: bool,
) -> Result<Snapshot> {
    let _hold = shelf.hold()?;
    let reader = shelf.store.read()?;
    let source: Snapshot = reader.get(source)?;
    let available = &reader.keys(&source.refs)?;
    let mut keys = select(&reader, available, &wanted.query)?;
    if with_deps {
        let architectures = &architectures_of(shelf, available, &[])?;
        keys = Dependencies {
            available,
            present: &[],
            architectures,
        }
        .add_to(shelf, &reader, &keys)?;
    }
    drop(reader);
    let description = format!(
        "Filtered '{}{}",
        source.name,
        query_part(&wanted.as_written)
    );
    shelf.store.write(|txn| {
        let refs = txn.make_refs(&keys)?;
        let snapshot = derived(txn, name, &[source], refs, description)?;
        txn.save(&snapshot)?;
        Ok(snapshot)
    })
}

/// Whether [`filter`] made this snapshot with this query, going by its description.
pub fn is_filtered_by(snapshot: &Snapshot, query_as_written: &str) -> bool {
    snapshot
        .description
        .ends_with(&query_part(query_as_written))
}

fn query_part(as_written: &str) -> String {
    format!("', query was: '{as_written}'")
}
