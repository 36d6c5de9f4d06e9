//! The repos, snapshots and mirrors behind a publication's components.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::path::PathBuf;

use super::PublishError;
use crate::error::{IoResultExt, Result};
use crate::format::{PackageFile, names};
use crate::index::ComponentInput;
use crate::ops::package::updated_mirror;
use crate::ops::{Shelf, mirror};
use crate::store::{
    ComponentRefs, ExtraFiles, Generation, Location, Mirror, Parents, Reader, RefList, Repo,
    Snapshot, SourceId, SourceKind, VerbatimCopy,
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
    Repo(Box<Repo>),
    Snapshot(Box<Snapshot>),
    Mirror(Box<Mirror>),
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
            SourceKind::Repo => Self::Repo(Box::new(txn.get(name)?)),
            SourceKind::Snapshot => Self::Snapshot(Box::new(txn.get(name)?)),
            SourceKind::Mirror => Self::Mirror(Box::new(updated_mirror(txn, name)?)),
        })
    }

    /// For a publication whose components all come from one source.
    pub fn only(txn: &Reader, kind: SourceKind, pairs: &[ComponentSource]) -> Result<Self> {
        let first = &pairs.first().ok_or(PublishError::NoComponents)?.name;
        if pairs.iter().any(|pair| pair.name != *first) {
            return Err(PublishError::OneSource.into());
        }
        Self::named(txn, kind, first)
    }

    pub fn by_id(txn: &Reader, id: SourceId) -> Result<Option<Self>> {
        Ok(match id {
            SourceId::Repo(id) => txn.by_id(id)?.map(Box::new).map(Self::Repo),
            SourceId::Snapshot(id) => txn.by_id(id)?.map(Box::new).map(Self::Snapshot),
            SourceId::Mirror(id) => txn.by_id(id)?.map(Box::new).map(Self::Mirror),
        })
    }

    pub fn of_component(txn: &Reader, component: &str, id: SourceId) -> Result<Self> {
        Self::by_id(txn, id)?.ok_or_else(|| PublishError::SourceGone(component.to_owned()).into())
    }

    pub fn id(&self) -> SourceId {
        match self {
            Self::Repo(repo) => SourceId::Repo(repo.id),
            Self::Snapshot(snapshot) => SourceId::Snapshot(snapshot.id),
            Self::Mirror(mirror) => SourceId::Mirror(mirror.id),
        }
    }

    pub fn name(&self) -> &str {
        match self {
            Self::Repo(repo) => &repo.name,
            Self::Snapshot(snapshot) => &snapshot.name,
            Self::Mirror(mirror) => &mirror.name,
        }
    }

    pub fn refs(&self) -> &RefList {
        match self {
            Self::Repo(repo) => &repo.refs,
            Self::Snapshot(snapshot) => &snapshot.refs,
            Self::Mirror(mirror) => &mirror.refs,
        }
    }

    /// `None` for a repo, which is one component.
    pub fn by_component(&self) -> Option<&ComponentRefs> {
        match self {
            Self::Repo(_) => None,
            Self::Snapshot(snapshot) => Some(&snapshot.by_component),
            Self::Mirror(mirror) => Some(&mirror.by_component),
        }
    }

    pub fn copy(&self) -> Result<&VerbatimCopy> {
        let copy = match self {
            Self::Repo(_) => None,
            Self::Snapshot(snapshot) => snapshot.copy.as_ref(),
            Self::Mirror(mirror) => mirror.copy.as_ref(),
        };
        copy.ok_or_else(|| PublishError::NoCopy(self.name().to_owned()).into())
    }

    /// It as a snapshot, for the fields of Release that it hands down.
    pub fn into_snapshot(self, shelf: &Shelf) -> Option<Snapshot> {
        match self {
            Self::Repo(_) => None,
            Self::Snapshot(snapshot) => Some(*snapshot),
            Self::Mirror(mirror) => Some(Snapshot::of_mirror("", shelf.now(), *mirror)),
        }
    }

    /// `[name]: what it is`, as listings show it.
    pub fn label(&self) -> String {
        match self {
            Self::Repo(repo) if repo.comment.is_empty() => format!("[{}]", repo.name),
            Self::Repo(repo) => format!("[{}]: {}", repo.name, repo.comment),
            Self::Snapshot(snapshot) => format!("[{}]: {}", snapshot.name, snapshot.description),
            Self::Mirror(source) => mirror::label(source),
        }
    }

    /// Ancestors that have been dropped say nothing.
    pub fn ancestry(&self, txn: &Reader) -> Result<Ancestry> {
        let mut pending = vec![match self {
            Self::Repo(repo) => Parents::Repo(repo.id),
            Self::Snapshot(snapshot) => snapshot.parents.clone(),
            Self::Mirror(mirror) => Parents::Mirror(mirror.id),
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
        self.input_with(shelf, location, component, extra_files_for)
    }

    /// [`Self::input`] for one of upstream's own components, which gets no other's AppStream files.
    pub fn input_as_upstream(
        &self,
        shelf: &Shelf,
        location: &Location,
        component: &str,
    ) -> Result<ComponentInput> {
        self.input_with(shelf, location, component, extra_files_under)
    }

    fn input_with(
        &self,
        shelf: &Shelf,
        location: &Location,
        component: &str,
        choose: for<'f> fn(&'f ExtraFiles, &str) -> Vec<(&'f str, &'f PackageFile)>,
    ) -> Result<ComponentInput> {
        let chosen = match self {
            Self::Repo(_) => Vec::new(),
            Self::Snapshot(snapshot) => choose(&snapshot.extra_files, component),
            Self::Mirror(mirror) => choose(&mirror.extra_files, component),
        };
        let mut extra_files = BTreeMap::new();
        for (path, file) in chosen {
            shelf.pool.open(file)?;
            extra_files.insert(path.to_owned(), shelf.pool.path(file));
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

fn extra_files_under<'f>(
    files: &'f ExtraFiles,
    component: &str,
) -> Vec<(&'f str, &'f PackageFile)> {
    let inside = |path: &'f String| path.strip_prefix(component)?.strip_prefix('/');
    let files = files.iter();
    Vec::from_iter(files.filter_map(|(path, file)| Some((inside(path)?, file))))
}

/// Those of the upstream component of this name, or of the only one there is.
fn extra_files_for<'f>(files: &'f ExtraFiles, component: &str) -> Vec<(&'f str, &'f PackageFile)> {
    let own = extra_files_under(files, component);
    let first = files.keys().next().and_then(|path| path.split_once('/'));
    match first.map(|(first, _)| extra_files_under(files, first)) {
        Some(all) if own.is_empty() && all.len() == files.len() => all,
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
            Some(source) if generation.options.keep_components => {
                source.input_as_upstream(shelf, location, name)?.extra_files
            }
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
