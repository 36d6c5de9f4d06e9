//! Reading, changing and dropping a snapshot's record.

use std::str::FromStr;

use super::SnapshotError;
use crate::error::Result;
use crate::format::PackageKey;
use crate::ops::{Shelf, gate};
use crate::store::{BaseId, Mirror, Parents, Reader, Repo, Snapshot, SourceId, StoreError, Table};

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Order {
    #[default]
    Name,
    /// Oldest first.
    Time,
}

impl FromStr for Order {
    type Err = SnapshotError;

    fn from_str(text: &str) -> Result<Self, SnapshotError> {
        match text {
            "name" | "Name" => Ok(Self::Name),
            "time" | "Time" => Ok(Self::Time),
            _ => Err(SnapshotError::UnknownOrder(text.to_owned())),
        }
    }
}

/// What is `None` stays as it is.
#[derive(Debug, Clone, Default)]
pub struct SnapshotEdit {
    pub name: Option<String>,
    pub description: Option<String>,
}

#[derive(Debug, Clone)]
pub struct Shown {
    pub snapshot: Snapshot,
    /// Those that still exist.
    pub parents: Vec<Parent>,
    /// In key order; empty unless asked for.
    pub packages: Vec<PackageKey>,
}

#[derive(Debug, Clone)]
pub enum Parent {
    Repo(Box<Repo>),
    Mirror(Box<Mirror>),
    Snapshot(Box<Snapshot>),
}

impl Parent {
    pub fn name(&self) -> &str {
        match self {
            Self::Repo(repo) => &repo.name,
            Self::Mirror(mirror) => &mirror.name,
            Self::Snapshot(snapshot) => &snapshot.name,
        }
    }
}

pub fn get(shelf: &Shelf, name: &str) -> Result<Snapshot> {
    shelf.store.read()?.get(name)
}

pub(super) fn get_each(reader: &Reader, names: &[String]) -> Result<Vec<Snapshot>> {
    names.iter().map(|name| reader.get(name)).collect()
}

pub fn list(shelf: &Shelf, order: Order) -> Result<Vec<Snapshot>> {
    let mut snapshots = shelf.store.read()?.all::<Snapshot>()?;
    if order == Order::Time {
        snapshots.sort_by_key(|snapshot| snapshot.created);
    }
    Ok(snapshots)
}

pub fn show(shelf: &Shelf, name: &str, with_packages: bool) -> Result<Shown> {
    let reader = shelf.store.read()?;
    let snapshot: Snapshot = reader.get(name)?;
    let packages = with_packages.then(|| reader.keys(&snapshot.refs));
    Ok(Shown {
        parents: parents_of(&reader, &snapshot)?,
        packages: packages.transpose()?.unwrap_or_default(),
        snapshot,
    })
}

/// Those that still exist.
pub fn parents(shelf: &Shelf, name: &str) -> Result<Vec<Parent>> {
    let reader = shelf.store.read()?;
    parents_of(&reader, &reader.get(name)?)
}

fn parents_of(reader: &Reader, snapshot: &Snapshot) -> Result<Vec<Parent>> {
    let mut parents = Vec::new();
    match &snapshot.parents {
        Parents::Repo(id) => parents.extend(reader.by_id(*id)?.map(Box::new).map(Parent::Repo)),
        Parents::Mirror(id) => parents.extend(reader.by_id(*id)?.map(Box::new).map(Parent::Mirror)),
        Parents::Snapshots(ids) => {
            for &id in ids {
                parents.extend(reader.by_id(id)?.map(Box::new).map(Parent::Snapshot));
            }
        }
    }
    Ok(parents)
}

pub fn edit(shelf: &Shelf, name: &str, edit: &SnapshotEdit) -> Result<Snapshot> {
    shelf.store.write(|txn| {
        let before: Snapshot = txn.get(name)?;
        let snapshot = Snapshot {
            name: edit.name.clone().unwrap_or(before.name),
            description: edit.description.clone().unwrap_or(before.description),
            ..before
        };
        txn.save(&snapshot)?;
        Ok(snapshot)
    })
}

/// Unlike an [`edit`] that repeats the name, this refuses a name that the snapshot already has.
pub fn rename(shelf: &Shelf, name: &str, new_name: &str) -> Result<Snapshot> {
    if name == new_name {
        let (kind, name) = (Table::Snapshots.holds(), get(shelf, name)?.name);
        return Err(StoreError::Exists { kind, name }.into());
    }
    edit(
        shelf,
        name,
        &SnapshotEdit {
            name: Some(new_name.to_owned()),
            description: None,
        },
    )
}

/// Gives `successor` the name `name`, whose holder becomes `retired_name`, in one transaction.
pub fn replace(shelf: &Shelf, name: &str, retired_name: &str, successor: &str) -> Result<()> {
    shelf.store.write(|txn| {
        for (from, to) in [(name, retired_name), (successor, name)] {
            let snapshot = Snapshot {
                name: to.to_owned(),
                ..txn.get(from)?
            };
            txn.save(&snapshot)?;
        }
        Ok(())
    })
}

/// What becomes of a drop when snapshots were made from its subject. They stay whole either way.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum IfParent {
    Refuse,
    Drop,
}

impl IfParent {
    pub fn from_force(force: bool) -> Self {
        if force { Self::Drop } else { Self::Refuse }
    }
}

/// A snapshot that is published is never dropped.
pub fn drop(shelf: &Shelf, name: &str, if_parent: IfParent) -> Result<()> {
    shelf.store.write(|txn| {
        let snapshot: Snapshot = txn.get(name)?;
        let publications = txn.publications_of(SourceId::Snapshot(snapshot.id))?;
        if !publications.is_empty() {
            let locations = publications
                .iter()
                .map(|it| it.location.to_string())
                .collect();
            return Err(SnapshotError::Published {
                name: snapshot.name,
                locations,
            }
            .into());
        }
        if if_parent == IfParent::Refuse {
            gate::require_unused(txn, BaseId::Snapshot(snapshot.id))?;
            let mut children = txn.all::<Snapshot>()?;
            children.retain(|other| other.parents.snapshots().contains(&snapshot.id));
            if !children.is_empty() {
                let children = children.into_iter().map(|child| child.name).collect();
                return Err(SnapshotError::HasChildren {
                    name: snapshot.name,
                    children,
                }
                .into());
            }
        }
        txn.delete(&snapshot)
    })
}
