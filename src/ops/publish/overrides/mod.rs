//! A publication's overrides: fields that its indexes show differently from the packages.

mod error;
mod fields;
mod text;

use std::collections::BTreeSet;

pub use error::OverrideError;
pub use text::{OverrideJson, override_lines, parse_assignments, parse_override};

use super::sources::Inputs;
use crate::error::Result;
use crate::ops::Shelf;
use crate::query::Query;
use crate::store::{FieldOverride, Reader, RefList};

/// Each is tried on every package that is rendered.
const MAX_OVERRIDES: usize = 1000;
/// All of them together must leave an entry short enough for apt.
const MAX_BYTES: usize = 256 << 10;

#[derive(Debug, Clone)]
pub enum OverrideEdit {
    /// It wins over all before it, and takes the place of what they said of its fields for its query.
    Add(FieldOverride),
    /// Takes back what was said for this query of these fields, or of all if none is named.
    Remove {
        query: String,
        fields: Vec<String>,
    },
    Clear,
}

impl OverrideEdit {
    /// The edits that leave these overrides and no others.
    pub fn replacing(overrides: impl IntoIterator<Item = FieldOverride>) -> Vec<Self> {
        let added = overrides.into_iter().map(Self::Add);
        [Self::Clear].into_iter().chain(added).collect()
    }
}

/// Checks each edit and applies it, in order.
pub fn edit_overrides(overrides: &mut Vec<FieldOverride>, edits: &[OverrideEdit]) -> Result<()> {
    for edit in edits {
        match edit {
            OverrideEdit::Add(new) => add(overrides, checked(new)?),
            OverrideEdit::Remove { query, fields } => remove(overrides, query.trim(), fields)?,
            OverrideEdit::Clear => overrides.clear(),
        }
        check_limit("the number of overrides", overrides.len(), MAX_OVERRIDES)?;
    }
    let bytes = override_lines(&*overrides).iter().map(String::len).sum();
    Ok(check_limit(
        "the number of bytes in all overrides",
        bytes,
        MAX_BYTES,
    )?)
}

fn check_limit(what: &'static str, size: usize, limit: usize) -> Result<(), OverrideError> {
    if size > limit {
        return Err(OverrideError::TooLarge { what, limit });
    }
    Ok(())
}

/// `given` as it is stored, if it is sound.
fn checked(given: &FieldOverride) -> Result<FieldOverride, OverrideError> {
    let query = given.query.trim().to_owned();
    check_limit("the number of bytes in a query", query.len(), MAX_BYTES)?;
    if query.is_empty() || query.contains(char::is_control) {
        return Err(OverrideError::QueryNotOneLine(query));
    }
    Query::parse(&query)?;
    if given.set.is_empty() && given.remove.is_empty() {
        return Err(OverrideError::ChangesNothing(query));
    }
    let mut seen = BTreeSet::new();
    let mut name = |given: &str| {
        let field = fields::changeable(given)?;
        match seen.insert(field.clone()) {
            true => Ok(field),
            false => Err(OverrideError::RepeatedField(field)),
        }
    };
    let mut checked = FieldOverride {
        query,
        ..FieldOverride::default()
    };
    for (field, value) in &given.set {
        let field = name(field)?;
        let value = fields::checked_value(&field, value)?;
        checked.set.insert(field, value);
    }
    for field in &given.remove {
        checked.remove.push(name(field)?);
    }
    Ok(checked)
}

fn fields_of(one: &FieldOverride) -> impl Iterator<Item = &String> {
    one.set.keys().chain(&one.remove)
}

fn add(overrides: &mut Vec<FieldOverride>, mut new: FieldOverride) {
    let fields = BTreeSet::from_iter(fields_of(&new).cloned());
    take_back(overrides, &new.query, |field| fields.contains(field));
    if let Some(last) = overrides.pop_if(|last| last.query == new.query) {
        new.set.extend(last.set);
        new.remove.extend(last.remove);
    }
    new.remove.sort();
    overrides.push(new);
}

fn remove(
    overrides: &mut Vec<FieldOverride>,
    query: &str,
    names: &[String],
) -> Result<(), OverrideError> {
    let of_query = overrides.iter().filter(|one| one.query == query);
    let known = BTreeSet::from_iter(of_query.flat_map(fields_of));
    if known.is_empty() {
        return Err(OverrideError::NoSuchQuery(query.to_owned()));
    }
    let names = names.iter().map(|name| fields::spelled(name));
    let named: Vec<String> = names.collect::<Result<_, _>>()?;
    if let Some(field) = named.iter().find(|field| !known.contains(field)) {
        let (query, field) = (query.to_owned(), field.clone());
        return Err(OverrideError::NoSuchField { query, field });
    }
    take_back(overrides, query, |field| {
        named.is_empty() || named.contains(field)
    });
    Ok(())
}

fn take_back(overrides: &mut Vec<FieldOverride>, query: &str, goes: impl Fn(&String) -> bool) {
    for one in overrides.iter_mut().filter(|one| one.query == query) {
        one.set.retain(|field, _| !goes(field));
        one.remove.retain(|field| !goes(field));
    }
    overrides.retain(|one| fields_of(one).next().is_some());
}

/// A query that matches nothing may be meant for a package to come, but is more often a slip.
pub(super) fn warn_of_unmatched(
    shelf: &Shelf,
    txn: &Reader,
    inputs: &Inputs,
    before: &[FieldOverride],
    after: &[FieldOverride],
) -> Result<()> {
    let mut seen = BTreeSet::from_iter(before.iter().map(|one| &one.query));
    let mut unmatched = Vec::new();
    for one in after.iter().filter(|one| seen.insert(&one.query)) {
        unmatched.push((&one.query, Query::parse(&one.query)?));
    }
    for input in inputs.values() {
        drop_matched(txn, &input.refs, &mut unmatched)?;
    }
    for (text, _) in unmatched {
        shelf.reporter.warning(&format!(
            "the override for {text:?} matches no package of the publication now"
        ));
    }
    Ok(())
}

fn drop_matched(txn: &Reader, refs: &RefList, queries: &mut Vec<(&String, Query)>) -> Result<()> {
    if queries.is_empty() {
        return Ok(());
    }
    for key in txn.keys(refs)? {
        queries.retain(|(_, query)| query.matches_key(&key) != Some(true));
        if (queries.iter()).any(|(_, query)| query.matches_key(&key).is_none()) {
            let package = txn.package(&key)?;
            queries.retain(|(_, query)| !query.matches(&package));
        }
    }
    Ok(())
}
