//! Queries that look mistaken: why, and the form that was likely meant.

use std::collections::BTreeSet;

use super::{Collection, select, sort_for_listing};
use crate::error::Result;
use crate::format::PackageKey;
use crate::ops::Shelf;
use crate::query::{Query, Term};
use crate::store::Reader;
use crate::{template, text};

/// Each takes a pass over the packages, and a long list comes from a program.
const MOST_QUERIES: usize = 20;
const MOST_HINTS: usize = 3;
const MOST_BUILDS: usize = 5;
/// So many packages have every usual field among them.
const SAMPLE: usize = 1000;

pub struct QueryDoubt {
    /// Its place among the queries.
    pub position: usize,
    /// Otherwise it names a field that no package has, which after `!` matches them all.
    pub matches_nothing: bool,
    pub hints: Vec<String>,
}

/// Those of the first few `queries` that look mistaken.
pub fn doubts(shelf: &Shelf, within: Collection, queries: &[Query]) -> Result<Vec<QueryDoubt>> {
    let reader = shelf.store.read()?;
    let keys = within.keys(&reader)?;
    let mut found = Vec::new();
    for (position, query) in queries.iter().enumerate().take(MOST_QUERIES) {
        let matches_nothing = !matches_any(&reader, &keys, query)?;
        let mut terms = query.terms();
        terms.retain(|term| matches_nothing || matches!(term, Term::Field(_)));
        let hints = hints(&reader, &keys, terms)?;
        if matches_nothing || !hints.is_empty() {
            found.push(QueryDoubt {
                position,
                matches_nothing,
                hints,
            });
        }
    }
    Ok(found)
}

/// Reads no further than the first match.
fn matches_any(reader: &Reader, keys: &[PackageKey], query: &Query) -> Result<bool> {
    if keys.iter().any(|key| query.matches_key(key) == Some(true)) {
        return Ok(true);
    }
    for some in keys.chunks(SAMPLE) {
        if !select(reader, some, query)?.is_empty() {
            return Ok(true);
        }
    }
    Ok(false)
}

fn hints(reader: &Reader, keys: &[PackageKey], terms: BTreeSet<Term>) -> Result<Vec<String>> {
    if keys.is_empty() {
        return Ok(vec!["there are no packages to search".to_owned()]);
    }
    let mut hints = Vec::new();
    for term in terms.into_iter().take(MOST_HINTS) {
        hints.extend(match term {
            Term::Package(name) => about_package(name, &field_names(reader, keys)?, keys),
            Term::Field(name) if matches_any(reader, keys, &Query::has_field(name))? => None,
            Term::Field(name) => Some(about_field(name, &field_names(reader, keys)?, keys)),
        });
    }
    Ok(hints)
}

fn about_package(name: &str, fields: &BTreeSet<String>, keys: &[PackageKey]) -> Option<String> {
    let mut builds: Vec<_> = keys
        .iter()
        .filter(|key| key.name() == name)
        .cloned()
        .collect();
    if !builds.is_empty() {
        sort_for_listing(&mut builds);
        let labels: Vec<_> = builds
            .iter()
            .take(MOST_BUILDS)
            .map(PackageKey::label)
            .collect();
        let more = if builds.len() > MOST_BUILDS {
            " and more"
        } else {
            ""
        };
        return Some(format!("{name} is there as {}{more}", labels.join(", ")));
    }
    if let Some(field) = fields.iter().find(|field| field.eq_ignore_ascii_case(name)) {
        return Some(format!("a field starts with a capital letter: {field}"));
    }
    match as_query(name) {
        Some(query) => Some(format!(
            "{name} is read as a package's name; write '{query}'"
        )),
        None => text::did_you_mean(&text::nearest(name, keys.iter().map(PackageKey::name))),
    }
}

/// The query for what apt, pip or a shell would make of `word`.
fn as_query(word: &str) -> Option<String> {
    if word.contains(['*', '?']) {
        return Some(format!("Name (% {word})"));
    }
    let (name, rest) = word.split_at(word.find(['=', '<', '>', '_', ':'])?);
    let value = rest.trim_start_matches(['=', '<', '>', '_', ':']);
    let operator = match &rest[..rest.len() - value.len()] {
        ":" => {
            return Some(match value.split_once('=') {
                Some((architecture, version)) => format!("{name} (= {version}) {{{architecture}}}"),
                None => format!("{name} {{{value}}}"),
            });
        }
        "<" => "<<",
        ">" => ">>",
        operator @ ("<=" | ">=" | "<<" | ">>") => operator,
        _ => "=",
    };
    Some(format!("{name} ({operator} {value})"))
}

fn about_field(name: &str, fields: &BTreeSet<String>, keys: &[PackageKey]) -> String {
    let likely = match as_query(name) {
        Some(query) => Some(format!("write '{query}'")),
        None => {
            let names = fields.iter().map(String::as_str);
            let names = names.chain(keys.iter().map(PackageKey::name));
            text::did_you_mean(&text::nearest(name, names))
        }
    };
    let likely = likely.unwrap_or_else(|| "a word with a capital letter is read as a field".into());
    format!("no package has the field {name}; {likely}")
}

fn field_names(reader: &Reader, keys: &[PackageKey]) -> Result<BTreeSet<String>> {
    let names = reader.pick_packages(keys.iter().take(SAMPLE), |_, package, _| {
        Some(
            template::fields_of(&package.to_stanza())
                .into_keys()
                .collect::<Vec<_>>(),
        )
    })?;
    Ok(names
        .into_iter()
        .flatten()
        .chain(["Name".to_owned()])
        .collect())
}
