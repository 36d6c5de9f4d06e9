//! The things that a run can do.

use std::collections::BTreeMap;
use std::fmt;

use super::declared::{KeyPlan, MirrorPlan, PublishPlan, RepoPlan};
use crate::ops::promote::Promotion;

/// The names of repos or snapshots, by component.
pub type Sources = BTreeMap<String, String>;

#[derive(Debug)]
pub enum Step<'p> {
    FetchKey(&'p KeyPlan),
    CreateMirror(&'p str, &'p MirrorPlan),
    ChangeMirror(&'p str, &'p MirrorPlan),
    UpdateMirror(&'p str, &'p MirrorPlan),
    CreateRepo(&'p str, &'p RepoPlan),
    ChangeRepo(&'p str, &'p RepoPlan),
    CreateSnapshot {
        name: String,
        origin: ResolvedOrigin<'p>,
    },
    RotateSnapshot {
        name: &'p str,
        retired: String,
        origin: ResolvedOrigin<'p>,
    },
    ArchiveSnapshot {
        name: String,
        copy: String,
    },
    DropSnapshot(String),
    Publish(&'p PublishPlan, Sources),
    Republish(&'p PublishPlan, Sources),
    /// With the sources that are ready.
    Promote(&'p Promotion, Vec<String>),
}

/// A snapshot's origin, with each reference resolved to something that exists.
#[derive(Debug)]
pub enum ResolvedOrigin<'p> {
    Mirror(&'p str),
    Repo(&'p str),
    Merge(Vec<String>),
    Filter { source: String, query: &'p str },
}

/// What the new snapshot is called during a rotation. Only a crash leaves one behind.
pub fn successor_name(name: &str) -> String {
    format!("{name}.unfinished-rotation")
}

impl fmt::Display for Step<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let listed = |sources: &Sources| {
            let pairs: Vec<_> = sources
                .iter()
                .map(|(component, name)| format!("{component}={name}"))
                .collect();
            pairs.join(", ")
        };
        match self {
            Self::FetchKey(key) => write!(f, "fetch key {}", key.id),
            Self::CreateMirror(name, _) => write!(f, "create mirror {name}"),
            Self::ChangeMirror(name, _) => write!(f, "change mirror {name}"),
            Self::UpdateMirror(name, _) => write!(f, "update mirror {name}"),
            Self::CreateRepo(name, _) => write!(f, "create repo {name}"),
            Self::ChangeRepo(name, _) => write!(f, "change repo {name}"),
            Self::CreateSnapshot { name, origin } => write!(f, "create snapshot {name} {origin}"),
            Self::RotateSnapshot { name, retired, .. } => {
                write!(f, "rotate snapshot {name} to {retired}")
            }
            Self::ArchiveSnapshot { name, copy } => write!(f, "archive snapshot {name} as {copy}"),
            Self::DropSnapshot(name) => write!(f, "drop snapshot {name}"),
            Self::Promote(Promotion { from, to, .. }, ready) => {
                write!(f, "promote from {from} to {to}: {}", ready.join(", "))
            }
            Self::Publish(plan, sources) => {
                write!(f, "publish {}: {}", plan.location, listed(sources))
            }
            Self::Republish(plan, sources) => write!(
                f,
                "update publication {}: {}",
                plan.location,
                listed(sources)
            ),
        }
    }
}

impl fmt::Display for ResolvedOrigin<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Mirror(name) => write!(f, "from mirror {name}"),
            Self::Repo(name) => write!(f, "from repo {name}"),
            Self::Merge(sources) => write!(f, "by merging {}", sources.join(", ")),
            Self::Filter { source, .. } => write!(f, "by filtering {source}"),
        }
    }
}
