//! `snapshot diff`. It reads only the buckets that differ, and no package record.

use serde::Serialize;
use utoipa::ToSchema;

use crate::error::Result;
use crate::format::PackageKey;
use crate::ops::Shelf;
use crate::store::Snapshot;

/// A package that only one side has, or that the two have in different versions.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "PascalCase")]
#[schema(as = PackageDiff)]
pub struct Difference {
    #[schema(value_type = Option<String>)]
    pub left: Option<PackageKey>,
    #[schema(value_type = Option<String>)]
    pub right: Option<PackageKey>,
}

impl Difference {
    pub fn is_on_both_sides(&self) -> bool {
        self.left.is_some() && self.right.is_some()
    }
}

/// In key order. Neighbours of one name and architecture from opposite sides make one entry.
pub fn diff(shelf: &Shelf, left: &str, right: &str) -> Result<Vec<Difference>> {
    let reader = shelf.store.read()?;
    let (left, right): (Snapshot, Snapshot) = (reader.get(left)?, reader.get(right)?);
    let changed = reader.diff(&left.refs, &right.refs)?;
    let only_left = changed.removed.into_iter().map(|key| (key, true));
    let mut lone: Vec<_> = only_left
        .chain(changed.added.into_iter().map(|key| (key, false)))
        .collect();
    lone.sort();
    let mut lone = lone.into_iter().peekable();
    let mut differences = Vec::new();
    while let Some((key, is_left)) = lone.next() {
        let partner = lone.next_if(|(next, next_is_left)| {
            *next_is_left != is_left && next.name() == key.name() && next.arch() == key.arch()
        });
        let (own, partner) = (Some(key), partner.map(|(key, _)| key));
        let (left, right) = if is_left {
            (own, partner)
        } else {
            (partner, own)
        };
        differences.push(Difference { left, right });
    }
    Ok(differences)
}
