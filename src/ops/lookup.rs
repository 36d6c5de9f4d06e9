//! Names that were not found: the publication that was plainly meant, or else what to suggest.

use super::{Inventory, Shelf, publish};
use crate::error::{Error, Result};
use crate::store::{Location, Named, StoreError, Table};
use crate::text;

/// The publication that `DISTRIBUTION [PREFIX]` names. Failing that, the one that lists print as
/// `distribution`, such as `internal/stable`.
pub fn publication(shelf: &Shelf, distribution: &str, prefix: &str) -> Result<Location> {
    let literal = publish::location(prefix, distribution);
    if !matches!(prefix, "" | ".") || !distribution.contains('/') {
        return literal;
    }
    let reader = shelf.store.read()?;
    if let Ok(location) = &literal
        && reader.find_publication(location)?.is_some()
    {
        return literal;
    }
    // A prefix and a distribution can both hold slashes.
    let distribution = distribution.trim_end_matches('/');
    let splits = distribution.match_indices('/');
    let readings =
        splits.flat_map(|(at, _)| publish::location(&distribution[..at], &distribution[at + 1..]));
    let readings: Vec<Location> = readings.collect();
    let mut published = Vec::new();
    for reading in &readings {
        published.extend(reader.find_publication(reading)?.map(|it| it.location));
    }
    match &published[..] {
        [only] => Ok(only.clone()),
        _ => literal.or_else(|error| readings.into_iter().next().ok_or(error)),
    }
}

/// The publication that the two name in the other order, if they name none as they are.
pub fn swapped_publication(
    shelf: &Shelf,
    distribution: &str,
    prefix: &str,
) -> Result<Option<Location>> {
    let reader = shelf.store.read()?;
    let find = |prefix, distribution| match publish::location(prefix, distribution) {
        Ok(location) => reader.find_publication(&location),
        Err(_) => Ok(None),
    };
    if find(prefix, distribution)?.is_some() {
        return Ok(None);
    }
    Ok(find(distribution, prefix)?.map(|it| it.location))
}

/// What may have been meant, if `error` is about an unknown name. `arguments` are all that the
/// user gave, among which the right name may stand in the wrong place.
pub fn suggestions(
    shelf: &Shelf,
    error: &Error,
    arguments: &[String],
) -> Result<Option<Vec<String>>> {
    let Some(StoreError::NotFound { kind, name }) = error.downcast_ref() else {
        return Ok(None);
    };
    let known = known_names(&Inventory::read(shelf)?);
    let (same, others): (Vec<_>, Vec<_>) = known.iter().partition(|it| it.kind == *kind);
    let namesakes = others
        .iter()
        .filter(|it| without_dot(&it.name) == without_dot(name));
    let mut lines: Vec<String> = namesakes
        .map(|it| format!("{} is a {}, not a {kind}", it.name, it.kind))
        .collect();
    let nearest = match *kind == Table::Publications.holds() {
        true => nearest_publications(name, &same),
        false => text::nearest(name, same.iter().map(|it| it.name.as_str())),
    };
    let is_given = |it: &&&KnownName| {
        let mut given = arguments.iter();
        given.any(|word| without_dot(&it.name) == without_dot(word))
    };
    lines.extend(
        match (text::did_you_mean(&nearest), same.iter().find(is_given)) {
            (Some(question), _) => Some(question),
            (None, Some(given)) => Some(format!(
                "{} is a {kind}: are the arguments in the right order?",
                given.name
            )),
            (None, None) => what_there_is(kind, &same),
        },
    );
    Ok(Some(lines))
}

/// A publication without a prefix is typed as its distribution alone.
fn without_dot(name: &str) -> &str {
    name.strip_prefix("./").unwrap_or(name)
}

struct KnownName {
    kind: &'static str,
    name: String,
}

fn known_names(held: &Inventory) -> Vec<KnownName> {
    fn of<R: Named>(records: &[R]) -> impl Iterator<Item = KnownName> {
        records.iter().map(|record| KnownName {
            kind: R::TABLE.holds(),
            name: record.name().to_owned(),
        })
    }
    let published = held.publications.iter().map(|it| KnownName {
        kind: Table::Publications.holds(),
        name: it.location.to_string(),
    });
    let named = of(&held.repos).chain(of(&held.mirrors));
    named.chain(of(&held.snapshots)).chain(published).collect()
}

/// Those of the same words in any order, or else of nearly the same name.
fn nearest_publications<'k>(wanted: &str, known: &[&'k KnownName]) -> Vec<&'k str> {
    let names = || known.iter().map(|it| it.name.as_str());
    let has_its_words = |name: &&str| {
        let mut words = wanted.split(['/', ':']).filter(|word| *word != ".");
        words.all(|word| name.split(['/', ':']).any(|own| text::is_near(word, own)))
    };
    match names().filter(has_its_words).take(FEW).collect::<Vec<_>>() {
        alike if alike.is_empty() => text::nearest(wanted, names()),
        alike => alike,
    }
}

const FEW: usize = 5;

fn what_there_is(kind: &str, known: &[&KnownName]) -> Option<String> {
    let names: Vec<&str> = known.iter().map(|it| it.name.as_str()).collect();
    match names.len() {
        0 => Some(format!("this root has no {kind}")),
        1..=FEW => Some(format!("this root has only {}", names.join(", "))),
        _ => None,
    }
}
