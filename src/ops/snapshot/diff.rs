//! `snapshot diff`. It reads only the buckets that differ, and the records of packages whose fields do.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;
use utoipa::ToSchema;

use crate::error::Result;
use crate::format::{Package, PackageKey};
use crate::ops::Shelf;
use crate::store::{Reader, RefDiff, Snapshot};

/// A package that only one side has, or that the two have in different versions or with other fields.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "PascalCase")]
#[schema(as = PackageDiff)]
pub struct Difference {
    #[schema(value_type = Option<String>)]
    pub left: Option<PackageKey>,
    #[schema(value_type = Option<String>)]
    pub right: Option<PackageKey>,
    /// Empty unless the two sides have the same files.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schema(required = false)]
    pub fields: Vec<FieldDifference>,
}

/// A field's value on each side that has it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "PascalCase")]
pub struct FieldDifference {
    pub name: String,
    pub left: Option<String>,
    pub right: Option<String>,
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
    let mut differences = in_fields(&reader, &changed)?;
    let changed = changed.of_packages();
    let only_left = changed.removed.into_iter().map(|key| (key, true));
    let mut lone: Vec<_> = only_left
        .chain(changed.added.into_iter().map(|key| (key, false)))
        .collect();
    lone.sort();
    let mut lone = lone.into_iter().peekable();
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
        differences.push(Difference {
            left,
            right,
            fields: Vec::new(),
        });
    }
    differences.sort_by_cached_key(|it| it.left.iter().chain(&it.right).min().cloned());
    Ok(differences)
}

fn in_fields(reader: &Reader, changed: &RefDiff) -> Result<Vec<Difference>> {
    let added = BTreeMap::from_iter(changed.added.iter().map(|key| (key.without_edition(), key)));
    let mut differences = Vec::new();
    for left in &changed.removed {
        let Some(&right) = added.get(left.without_edition()) else {
            continue;
        };
        let fields = compare(&reader.package(left)?, &reader.package(right)?);
        if !fields.is_empty() {
            let (left, right) = (Some(left.clone()), Some(right.clone()));
            differences.push(Difference {
                left,
                right,
                fields,
            });
        }
    }
    Ok(differences)
}

fn compare(left: &Package, right: &Package) -> Vec<FieldDifference> {
    let (left, right) = (fields_of(left), fields_of(right));
    let names: BTreeSet<&String> = left.keys().chain(right.keys()).collect();
    let differing = names
        .into_iter()
        .filter(|name| left.get(*name) != right.get(*name));
    let difference = |name: &String| FieldDifference {
        name: name.clone(),
        left: left.get(name).cloned(),
        right: right.get(name).cloned(),
    };
    differing.map(difference).collect()
}

/// A translated description counts as the field `Description-LANGUAGE`.
fn fields_of(package: &Package) -> BTreeMap<String, String> {
    let text = |value: &[u8]| String::from_utf8_lossy(value).into_owned();
    let stanza = package.to_stanza();
    let mut fields = BTreeMap::from_iter(
        stanza
            .fields()
            .map(|(name, value)| (name.to_owned(), text(value))),
    );
    for (language, stanza) in &package.translations {
        let name = format!("Description-{language}");
        fields.extend(stanza.get(&name).map(|value| (name, text(value))));
    }
    fields
}
