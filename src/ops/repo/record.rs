//! Creating, changing, reading and dropping a repo's record.

use serde::Serialize;
use utoipa::ToSchema;

use super::{RepoError, check_retention};
use crate::error::Result;
use crate::format::{PackageKey, names};
use crate::ops::snapshot::IfParent;
use crate::ops::upload::Uploaders;
use crate::ops::{Shelf, gate};
use crate::store::{BaseId, Parents, Repo, Retention, Snapshot, SourceId, StoreError, Table};

#[derive(Debug, Clone, Default)]
pub struct NewRepo {
    pub name: String,
    /// A snapshot whose packages the repo starts with.
    pub from_snapshot: Option<String>,
    pub settings: RepoEdit,
}

/// What is `None` stays as it is.
#[derive(Debug, Clone, Default)]
pub struct RepoEdit {
    pub name: Option<String>,
    pub comment: Option<String>,
    pub default_distribution: Option<String>,
    pub default_component: Option<String>,
    /// The text of an uploaders.json, or `Some(None)` for no rules.
    pub uploaders: Option<Option<String>>,
    pub retention: Option<Option<Retention>>,
}

impl RepoEdit {
    fn apply(&self, repo: &mut Repo) -> Result<()> {
        if let Some(distribution) = self
            .default_distribution
            .as_ref()
            .filter(|it| !it.is_empty())
        {
            names::check_distribution(distribution)?;
        }
        if let Some(component) = self.default_component.as_ref().filter(|it| !it.is_empty()) {
            names::check_component(component)?;
        }
        if let Some(Some(rules)) = &self.uploaders {
            Uploaders::parse(rules)?;
        }
        if let Some(Some(policy)) = &self.retention {
            check_retention(policy)?;
        }
        set(&mut repo.name, &self.name);
        set(&mut repo.comment, &self.comment);
        set(&mut repo.default_distribution, &self.default_distribution);
        set(&mut repo.default_component, &self.default_component);
        set(&mut repo.uploaders, &self.uploaders);
        set(&mut repo.retention, &self.retention);
        Ok(())
    }
}

fn set<T: Clone>(field: &mut T, value: &Option<T>) {
    if let Some(value) = value {
        field.clone_from(value);
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "PascalCase")]
#[schema(as = LocalRepo)]
pub struct RepoJson {
    pub name: String,
    pub comment: String,
    pub default_distribution: String,
    pub default_component: String,
    /// The standing retention policy, in words. Left out when there is none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub retention: Option<String>,
}

impl RepoJson {
    pub fn of(repo: &Repo) -> Self {
        Self {
            name: repo.name.clone(),
            comment: repo.comment.clone(),
            default_distribution: repo.default_distribution.clone(),
            default_component: repo.default_component.clone(),
            retention: repo.retention.as_ref().map(ToString::to_string),
        }
    }
}

pub fn create(shelf: &Shelf, new: &NewRepo) -> Result<Repo> {
    let mut repo = Repo::new(&new.name);
    new.settings.apply(&mut repo)?;
    shelf.store.write(|txn| {
        if let Some(snapshot) = &new.from_snapshot {
            repo.refs = txn.get::<Snapshot>(snapshot)?.refs;
        }
        txn.save(&repo)
    })?;
    Ok(repo)
}

/// A new retention policy removes nothing yet, so that `repo prune -dry-run` can show its effect.
pub fn edit(shelf: &Shelf, name: &str, edit: &RepoEdit) -> Result<Repo> {
    shelf.store.write(|txn| {
        let mut repo: Repo = txn.get(name)?;
        edit.apply(&mut repo)?;
        txn.save(&repo)?;
        Ok(repo)
    })
}

/// Unlike an [`edit`] that repeats the name, this refuses a name that the repo already has.
pub fn rename(shelf: &Shelf, name: &str, new_name: &str) -> Result<Repo> {
    if name == new_name {
        let (kind, name) = (Table::Repos.holds(), get(shelf, name)?.name);
        return Err(StoreError::Exists { kind, name }.into());
    }
    edit(
        shelf,
        name,
        &RepoEdit {
            name: Some(new_name.to_owned()),
            ..RepoEdit::default()
        },
    )
}

pub fn get(shelf: &Shelf, name: &str) -> Result<Repo> {
    shelf.store.read()?.get(name)
}

/// The repo and, if asked for, its packages in key order.
pub fn show(shelf: &Shelf, name: &str, with_packages: bool) -> Result<(Repo, Vec<PackageKey>)> {
    let reader = shelf.store.read()?;
    let repo: Repo = reader.get(name)?;
    let keys = if with_packages {
        reader.keys(&repo.refs)?
    } else {
        Vec::new()
    };
    Ok((repo, keys))
}

/// In name order.
pub fn list(shelf: &Shelf) -> Result<Vec<Repo>> {
    shelf.store.read()?.all()
}

/// A repo that is published is never dropped.
pub fn drop(shelf: &Shelf, name: &str, if_parent: IfParent) -> Result<()> {
    shelf.store.write(|txn| {
        let repo: Repo = txn.get(name)?;
        let publications = txn.publications_of(SourceId::Repo(repo.id))?;
        if !publications.is_empty() {
            let locations = publications
                .iter()
                .map(|it| it.location.to_string())
                .collect();
            return Err(RepoError::Published {
                name: repo.name,
                locations,
            }
            .into());
        }
        if if_parent == IfParent::Refuse {
            gate::require_unused(txn, BaseId::Repo(repo.id))?;
            let mut snapshots = txn.all::<Snapshot>()?;
            snapshots.retain(|snapshot| snapshot.parents == Parents::Repo(repo.id));
            if !snapshots.is_empty() {
                let snapshots = snapshots
                    .into_iter()
                    .map(|snapshot| snapshot.name)
                    .collect();
                return Err(RepoError::HasSnapshots {
                    name: repo.name,
                    snapshots,
                }
                .into());
            }
        }
        txn.delete(&repo)
    })
}
