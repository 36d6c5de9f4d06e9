//! `snapshot create`, and the last step of every command that makes a snapshot.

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
    Ok(Snapshot {
        description: format!("Snapshot from local repo {}", repo.label()),
        ..Snapshot::new(name, txn.now(), Parents::Repo(repo.id), repo.refs)
    })
}

fn of_mirror(txn: &Writer, name: &str, mirror: &str) -> Result<Snapshot> {
    let mirror = updated_mirror(txn, mirror)?;
    Ok(Snapshot {
        description: format!("Snapshot from mirror {}", mirror::label(&mirror)),
        origin: mirror.release_field("Origin").to_owned(),
        not_automatic: mirror.release_field("NotAutomatic").to_owned(),
        but_automatic_upgrades: mirror.release_field("ButAutomaticUpgrades").to_owned(),
        extra_files: mirror.extra_files,
        ..Snapshot::new(name, txn.now(), Parents::Mirror(mirror.id), mirror.refs)
    })
}

fn of_keys(txn: &mut Writer, name: &str, keys: &[String], sources: &[String]) -> Result<Snapshot> {
    let parents = super::record::get_each(txn, sources)?;
    let keys = stored_keys(txn, keys)?;
    check_one_build_each(&keys)?;
    let refs = txn.make_refs(&keys)?;
    let description = if keys.is_empty() && parents.is_empty() {
        "Created as empty"
    } else {
        ""
    };
    Ok(derived(txn, name, &parents, refs, description.to_owned()))
}

/// A snapshot made from others, not saved yet. It has their AppStream files; the last one wins.
pub(super) fn derived(
    txn: &Writer,
    name: &str,
    parents: &[Snapshot],
    refs: RefList,
    description: String,
) -> Snapshot {
    let ids = parents.iter().map(|parent| parent.id).collect();
    Snapshot {
        description,
        extra_files: parents
            .iter()
            .flat_map(|parent| parent.extra_files.clone())
            .collect(),
        ..Snapshot::new(name, txn.now(), Parents::Snapshots(ids), refs)
    }
}
