//! `snapshot create`, and the last step of every command that makes a snapshot.

use super::MergeRule;
use super::merge::overlay;
use super::record::get_each;
use crate::error::Result;
use crate::ops::package::{check_one_build_each, stored_keys, updated_mirror};
use crate::ops::{Shelf, mirror};
use crate::store::{Parents, RefList, Repo, Snapshot, Writer};

#[derive(Debug, Clone)]
pub struct NewSnapshot<'a> {
    pub name: &'a str,
    pub contents: Contents<'a>,
    /// Without one, the description says where the snapshot came from.
    pub description: Option<&'a str>,
}

#[derive(Debug, Clone, Copy)]
pub enum Contents<'a> {
    Repo(&'a str),
    Mirror(&'a str),
    /// Stored packages. The snapshots named in `sources` are only recorded as its parents.
    Keys {
        keys: &'a [String],
        sources: &'a [String],
    },
    /// The packages of each source in turn, and then `keys`. A later one replaces all versions of
    /// its name and architecture.
    Layers {
        sources: &'a [String],
        keys: &'a [String],
    },
}

impl Contents<'_> {
    pub const EMPTY: Self = Self::Keys {
        keys: &[],
        sources: &[],
    };
}

pub fn create(shelf: &Shelf, new: &NewSnapshot) -> Result<Snapshot> {
    shelf.store.write(|txn| {
        let mut snapshot = match new.contents {
            Contents::Repo(repo) => of_repo(txn, new.name, repo)?,
            Contents::Mirror(mirror) => of_mirror(txn, new.name, mirror)?,
            Contents::Keys { keys, sources } => of_keys(txn, new.name, keys, sources)?,
            Contents::Layers { sources, keys } => of_layers(txn, new.name, sources, keys)?,
        };
        if let Some(description) = new.description.filter(|text| !text.is_empty()) {
            snapshot.description = description.to_owned();
        }
        txn.save(&snapshot)?;
        Ok(snapshot)
    })
}

fn of_repo(txn: &Writer, name: &str, repo: &str) -> Result<Snapshot> {
    let repo: Repo = txn.get(repo)?;
    let own = (repo.default_component.clone(), repo.refs.clone());
    Ok(Snapshot {
        description: format!("Snapshot from local repo {}", repo.label()),
        by_component: [own].into_iter().filter(|it| !it.0.is_empty()).collect(),
        ..Snapshot::new(name, txn.now(), Parents::Repo(repo.id), repo.refs)
    })
}

fn of_mirror(txn: &Writer, name: &str, mirror: &str) -> Result<Snapshot> {
    let mirror = updated_mirror(txn, mirror)?;
    Ok(Snapshot {
        description: format!("Snapshot from mirror {}", mirror::label(&mirror)),
        ..Snapshot::of_mirror(name, txn.now(), mirror)
    })
}

fn of_keys(txn: &mut Writer, name: &str, keys: &[String], sources: &[String]) -> Result<Snapshot> {
    let parents = get_each(txn, sources)?;
    let refs = list_of(txn, keys, &parents)?;
    assembled(txn, name, &parents, refs)
}

fn of_layers(
    txn: &mut Writer,
    name: &str,
    sources: &[String],
    keys: &[String],
) -> Result<Snapshot> {
    let parents = get_each(txn, sources)?;
    let own = list_of(txn, keys, &parents)?;
    let mut refs = RefList::default();
    for layer in parents.iter().map(|parent| &parent.refs).chain([&own]) {
        refs = overlay(txn, &refs, layer, MergeRule::LastWins)?;
    }
    assembled(txn, name, &parents, refs)
}

/// A package has the fields that it has in the last of `parents` to hold it.
fn list_of(txn: &mut Writer, keys: &[String], parents: &[Snapshot]) -> Result<RefList> {
    let preferred = Vec::from_iter(parents.iter().rev().map(|parent| &parent.refs));
    let keys = stored_keys(txn, keys, &preferred)?;
    check_one_build_each(&keys)?;
    txn.make_refs(&keys)
}

fn assembled(
    txn: &mut Writer,
    name: &str,
    parents: &[Snapshot],
    refs: RefList,
) -> Result<Snapshot> {
    let is_bare = refs.is_empty() && parents.is_empty();
    let description = if is_bare { "Created as empty" } else { "" };
    derived(txn, name, parents, refs, description.to_owned())
}

/// A snapshot made from others, not saved yet. It has their AppStream files; the last one wins.
pub(super) fn derived(
    txn: &mut Writer,
    name: &str,
    parents: &[Snapshot],
    refs: RefList,
    description: String,
) -> Result<Snapshot> {
    let ids = parents.iter().map(|parent| parent.id).collect();
    let mut snapshot = Snapshot {
        description,
        by_component: super::components::inherited(txn, parents, &refs)?,
        extra_files: parents
            .iter()
            .flat_map(|parent| parent.extra_files.clone())
            .collect(),
        ..Snapshot::new(name, txn.now(), Parents::Snapshots(ids), refs)
    };
    snapshot.inherit_release_fields(parents);
    Ok(snapshot)
}
