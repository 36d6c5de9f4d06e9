//! What the root holds. A real run reads it anew after each change; a dry run edits it instead.

use std::collections::{BTreeMap, HashSet};

use jiff::Timestamp;

use super::declared::{Kind, Published, Reference};
use super::error::PlanError;
use super::step::{ResolvedOrigin, Step};
use crate::error::Result;
use crate::ops::{Inventory, Shelf};
use crate::store::{
    BaseId, Mirror, MirrorId, Named, Parents, Publication, RefList, Repo, Snapshot, SnapshotId,
    SourceId, SourceKind,
};

/// Everything is by name.
pub struct State {
    pub mirrors: BTreeMap<String, Mirror>,
    pub repos: BTreeMap<String, Repo>,
    pub snapshots: BTreeMap<String, Snapshot>,
    pub publications: BTreeMap<String, Shown>,
    /// The mirrors that a dry run has pretended to update, and the keys to fetch.
    pub changed_mirrors: HashSet<MirrorId>,
    pub fetched_keys: HashSet<String>,
}

/// A publication, as far as plans care.
pub struct Shown {
    pub kind: SourceKind,
    pub sources: BTreeMap<String, SourceId>,
    /// `None` for one that a dry run has made up.
    pub record: Option<Publication>,
}

impl Shown {
    /// With the source that all its components come from, under no component's name.
    pub fn as_one_source(&self) -> Self {
        let first = self.sources.values().next();
        let only = first.filter(|first| self.sources.values().all(|it| it == *first));
        Self {
            kind: self.kind,
            sources: BTreeMap::from_iter(only.map(|id| (String::new(), *id))),
            record: self.record.clone(),
        }
    }
}

impl State {
    pub fn read(shelf: &Shelf) -> Result<Self> {
        fn by_name<R: Named>(records: Vec<R>) -> BTreeMap<String, R> {
            let records = records.into_iter();
            records
                .map(|record| (record.name().to_owned(), record))
                .collect()
        }
        let held = Inventory::read(shelf)?;
        let publications = held.publications.into_iter().map(|publication| {
            let name = publication.location.to_string();
            (
                name,
                Shown {
                    kind: publication.source_kind,
                    sources: publication.sources(),
                    record: Some(publication),
                },
            )
        });
        Ok(Self {
            mirrors: by_name(held.mirrors),
            repos: by_name(held.repos),
            snapshots: by_name(held.snapshots),
            publications: publications.collect(),
            changed_mirrors: HashSet::new(),
            fetched_keys: HashSet::new(),
        })
    }

    pub fn has(&self, reference: &Reference) -> bool {
        match reference.kind {
            Kind::Mirror => self.mirrors.contains_key(&reference.name),
            Kind::Repo => self.repos.contains_key(&reference.name),
            Kind::Snapshot => self.snapshots.contains_key(&reference.name),
            Kind::Publish => self.publications.contains_key(&reference.name),
            Kind::Promote => false,
        }
    }

    pub fn mirror(&self, name: &str) -> Result<&Mirror> {
        self.mirrors
            .get(name)
            .ok_or_else(|| missing(Kind::Mirror, name))
    }

    pub fn repo(&self, name: &str) -> Result<&Repo> {
        self.repos
            .get(name)
            .ok_or_else(|| missing(Kind::Repo, name))
    }

    pub fn snapshot(&self, name: &str) -> Result<&Snapshot> {
        self.snapshots
            .get(name)
            .ok_or_else(|| missing(Kind::Snapshot, name))
    }

    pub fn publication(&self, name: &str) -> Result<&Shown> {
        self.publications
            .get(name)
            .ok_or_else(|| missing(Kind::Publish, name))
    }

    pub fn snapshot_of(&self, source: SourceId) -> Option<&Snapshot> {
        self.snapshots
            .values()
            .find(|snapshot| SourceId::Snapshot(snapshot.id) == source)
    }

    pub fn is_published(&self, snapshot: SnapshotId) -> bool {
        let source = SourceId::Snapshot(snapshot);
        self.publications.values().any(|shown| {
            shown.sources.values().any(|&it| it == source)
                || shown.record.as_ref().is_some_and(|it| {
                    let mut bases = it.gate.iter().flat_map(|gate| &gate.bases);
                    it.stages(source) || bases.any(|base| base.id == BaseId::Snapshot(snapshot))
                })
        })
    }

    pub fn source_id(&self, published: &Published, name: &str) -> Result<SourceId> {
        Ok(match published.kind() {
            SourceKind::Repo => SourceId::Repo(self.repo(name)?.id),
            SourceKind::Mirror => SourceId::Mirror(self.mirror(name)?.id),
            SourceKind::Snapshot => SourceId::Snapshot(self.snapshot(name)?.id),
        })
    }

    /// What a snapshot made by `origin` now would record.
    pub fn parents(&self, origin: &ResolvedOrigin) -> Result<Parents> {
        let ids = |names: &[String]| -> Result<_> {
            names
                .iter()
                .map(|name| Ok(self.snapshot(name)?.id))
                .collect()
        };
        Ok(match origin {
            ResolvedOrigin::Mirror(name) => Parents::Mirror(self.mirror(name)?.id),
            ResolvedOrigin::Repo(name) => Parents::Repo(self.repo(name)?.id),
            ResolvedOrigin::Merge(sources) => Parents::Snapshots(ids(sources)?),
            ResolvedOrigin::Filter { source, .. } => {
                Parents::Snapshots(ids(std::slice::from_ref(source))?)
            }
        })
    }

    /// Records as much of a step's effect as later decisions look at.
    pub fn pretend(&mut self, step: &Step, now: Timestamp) -> Result<()> {
        match step {
            Step::FetchKey(key) => {
                self.fetched_keys.insert(key.id.clone());
            }
            Step::CreateMirror(name, plan) => {
                self.mirrors.insert(
                    name.to_string(),
                    Mirror::new(name, &plan.archive, &plan.distribution),
                );
            }
            Step::ChangeMirror(..) | Step::Promote(..) => {}
            Step::UpdateMirror(name, _) => {
                self.changed_mirrors.insert(self.mirror(name)?.id);
            }
            Step::CreateRepo(name, plan) | Step::ChangeRepo(name, plan) => {
                let repo = self
                    .repos
                    .entry(name.to_string())
                    .or_insert_with(|| Repo::new(name));
                if let Some(component) = &plan.component {
                    repo.default_component.clone_from(component);
                }
            }
            Step::CreateSnapshot { name, origin } => self.invent_snapshot(name, origin, now)?,
            Step::RotateSnapshot {
                name,
                retired,
                origin,
            } => {
                let old = Snapshot {
                    name: retired.clone(),
                    ..self.snapshot(name)?.clone()
                };
                self.snapshots.insert(retired.clone(), old);
                self.invent_snapshot(name, origin, now)?;
            }
            Step::ArchiveSnapshot { name, copy } => {
                self.invent_snapshot(copy, &ResolvedOrigin::Merge(vec![name.clone()]), now)?;
            }
            Step::DropSnapshot(name) => {
                self.snapshots.remove(name);
            }
            Step::Publish(plan, sources) | Step::Republish(plan, sources) => {
                let mut shown = Shown {
                    kind: plan.source.kind(),
                    sources: BTreeMap::new(),
                    record: None,
                };
                for (component, name) in sources {
                    shown
                        .sources
                        .insert(component.clone(), self.source_id(&plan.source, name)?);
                }
                self.publications.insert(plan.location.to_string(), shown);
            }
        }
        Ok(())
    }

    fn invent_snapshot(
        &mut self,
        name: &str,
        origin: &ResolvedOrigin,
        now: Timestamp,
    ) -> Result<()> {
        let snapshot = Snapshot::new(name, now, self.parents(origin)?, RefList::default());
        self.snapshots.insert(name.to_owned(), snapshot);
        Ok(())
    }
}

pub fn missing(kind: Kind, name: &str) -> crate::error::Error {
    PlanError::Missing(format!("{kind} {name}")).into()
}
