//! The repos and snapshots behind a publication's components.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::path::PathBuf;

use super::PublishError;
use crate::error::{IoResultExt, Result};
use crate::format::{PackageFile, names};
use crate::index::ComponentInput;
use crate::ops::Shelf;
use crate::store::{
    Generation, Location, Mirror, Parents, Reader, RefList, Repo, Snapshot, SourceId, SourceKind,
};

/// A component, and the repo or snapshot that it is to show.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ComponentSource {
    pub component: String,
    /// The name of the repo or snapshot.
    pub name: String,
}

pub(super) type Inputs = BTreeMap<String, ComponentInput>;

pub(super) enum Source {
    Repo(Repo),
    Snapshot(Snapshot),
}

/// The distributions and components that a source's repos and mirrors go by.
#[derive(Default)]
pub(super) struct Ancestry {
    pub distributions: BTreeSet<String>,
    pub components: BTreeSet<String>,
}

impl Source {
    pub fn named(txn: &Reader, kind: SourceKind, name: &str) -> Result<Self> {
        Ok(match kind {
            SourceKind::Repo => Self::Repo(txn.get(name)?),
            SourceKind::Snapshot => Self::Snapshot(txn.get(name)?),
        })
    }

    pub fn by_id(txn: &Reader, id: SourceId) -> Result<Option<Self>> {
        Ok(match id {
            SourceId::Repo(id) => txn.by_id(id)?.map(Self::Repo),
            SourceId::Snapshot(id) => txn.by_id(id)?.map(Self::Snapshot),
        })
    }

    pub fn of_component(txn: &Reader, component: &str, id: SourceId) -> Result<Self> {
        Self::by_id(txn, id)?.ok_or_else(|| PublishError::SourceGone(component.to_owned()).into())
    }

    pub fn id(&self) -> SourceId {
        match self {
            Self::Repo(repo) => SourceId::Repo(repo.id),
            Self::Snapshot(snapshot) => SourceId::Snapshot(snapshot.id),
        }
    }

    pub fn name(&self) -> &str {
        match self {
            Self::Repo(repo) => &repo.name,
            Self::Snapshot(snapshot) => &snapshot.name,
        }
    }

    pub fn refs(&self) -> &RefList {
        match self {
            Self::Repo(repo) => &repo.refs,
            Self::Snapshot(snapshot) => &snapshot.refs,
        }
    }

    /// `[name]: what it is`, as listings show it.
    pub fn label(&self) -> String {
        match self {
            Self::Repo(repo) if repo.comment.is_empty() => format!("[{}]", repo.name),
            Self::Repo(repo) => format!("[{}]: {}", repo.name, repo.comment),
            Self::Snapshot(snapshot) => format!("[{}]: {}", snapshot.name, snapshot.description),
        }
    }

    /// Ancestors that have been dropped say nothing.
    pub fn ancestry(&self, txn: &Reader) -> Result<Ancestry> {
        let mut pending = vec![match self {
            Self::Repo(repo) => Parents::Repo(repo.id),
            Self::Snapshot(snapshot) => snapshot.parents.clone(),
        }];
        let (mut found, mut seen) = (Ancestry::default(), HashSet::new());
        while let Some(parents) = pending.pop() {
            match parents {
                Parents::Repo(id) => {
                    if let Some(repo) = txn.by_id::<Repo>(id)? {
                        found.distributions.insert(repo.default_distribution);
                        found.components.insert(repo.default_component);
                    }
                }
                Parents::Mirror(id) => {
                    if let Some(mirror) = txn.by_id::<Mirror>(id)? {
                        found.distributions.insert(mirror.distribution);
                        found.components.extend(mirror.components);
                    }
                }
                Parents::Snapshots(ids) => {
                    for id in ids.into_iter().filter(|id| seen.insert(*id)) {
                        pending.extend(txn.by_id::<Snapshot>(id)?.map(|parent| parent.parents));
                    }
                }
            }
        }
        found.distributions.remove("");
        found.components.remove("");
        Ok(found)
    }

    pub fn input(
        &self,
        shelf: &Shelf,
        location: &Location,
        component: &str,
    ) -> Result<ComponentInput> {
        let mut extra_files = BTreeMap::new();
        if let Self::Snapshot(snapshot) = self {
            for (path, file) in extra_files_for(snapshot, component) {
                shelf.pool.open(file)?;
                extra_files.insert(path.to_owned(), shelf.pool.path(file));
            }
        }
        extra_files.extend(skeleton(shelf, location, component)?);
        Ok(ComponentInput {
            source: self.id(),
            source_name: self.name().to_owned(),
            refs: self.refs().clone(),
            extra_files,
        })
    }
}

/// Those of the upstream component of this name, or of the only one there is.
fn extra_files_for<'s>(snapshot: &'s Snapshot, component: &str) -> Vec<(&'s str, &'s PackageFile)> {
    let under = |component: &str| -> Vec<_> {
        let files = snapshot.extra_files.iter();
        files
            .filter_map(|(path, file)| {
                Some((path.strip_prefix(component)?.strip_prefix('/')?, file))
            })
            .collect()
    };
    let own = under(component);
    let first = snapshot
        .extra_files
        .keys()
        .next()
        .and_then(|path| path.split_once('/'));
    match first.map(|(first, _)| under(first)) {
        Some(all) if own.is_empty() && all.len() == snapshot.extra_files.len() => all,
        _ => own,
    }
}

/// The operator's own files for a component, from `ROOT/skel/PREFIX/dists/DIST/COMPONENT`.
fn skeleton(shelf: &Shelf, location: &Location, component: &str) -> Result<Vec<(String, PathBuf)>> {
    let (prefix, distribution) = (&location.prefix, &location.distribution);
    let directory = shelf
        .root()
        .join(format!("skel/{prefix}/dists/{distribution}/{component}"));
    if !directory.is_dir() {
        return Ok(Vec::new());
    }
    let mut files = Vec::new();
    for entry in walkdir::WalkDir::new(&directory) {
        let path = entry.on_file("list", &directory)?.into_path();
        if let Some(inside) = path
            .strip_prefix(&directory)
            .ok()
            .filter(|_| path.is_file())
        {
            let inside = inside.to_string_lossy().into_owned();
            names::check_relative_path(&inside)?;
            files.push((inside, path));
        }
    }
    Ok(files)
}

/// What a generation shows, as input to another build.
pub(in crate::ops) fn inputs_of(
    shelf: &Shelf,
    txn: &Reader,
    location: &Location,
    generation: &Generation,
) -> Result<Inputs> {
    let inputs = generation.components.iter().map(|(name, component)| {
        let extra_files = match Source::by_id(txn, component.source)? {
            Some(source) => source.input(shelf, location, name)?.extra_files,
            None => skeleton(shelf, location, name)?.into_iter().collect(),
        };
        let input = ComponentInput {
            source: component.source,
            source_name: component.source_name.clone(),
            refs: component.refs.clone(),
            extra_files,
        };
        Ok((name.clone(), input))
    });
    inputs.collect()
}
