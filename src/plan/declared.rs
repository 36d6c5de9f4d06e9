//! What a plan declares. Each part keeps its line, for errors.

use std::fmt;
use std::path::PathBuf;

use super::promotion::PromotePlan;
use super::window::{PLACEHOLDER, Schedule};
use crate::ops::gate::GateChanges;
use crate::ops::mirror::{MirrorEdit, UpdateOptions};
use crate::store::{FieldOverride, Location, SourceKind};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, clap::ValueEnum)]
pub enum Kind {
    Mirror,
    Repo,
    Snapshot,
    Publish,
    Promote,
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Mirror => "mirror",
            Self::Repo => "repo",
            Self::Snapshot => "snapshot",
            Self::Publish => "publication",
            Self::Promote => "promotion",
        })
    }
}

/// One table of the plan.
#[derive(Debug)]
pub struct Declaration {
    /// As written, `%T` included. A publication's is `PREFIX/DISTRIBUTION`.
    pub name: String,
    pub line: usize,
    pub body: Body,
}

#[derive(Debug)]
pub enum Body {
    Mirror(MirrorPlan),
    Repo(RepoPlan),
    Snapshot(SnapshotPlan),
    Publish(PublishPlan),
    Promote(PromotePlan),
}

#[derive(Debug)]
pub struct MirrorPlan {
    pub archive: String,
    pub distribution: String,
    /// Here and in `architectures`, empty leaves the choice to the mirror.
    pub components: Vec<String>,
    pub architectures: Vec<String>,
    /// Left out, these two are off, unless the mirror is verbatim.
    pub sources: Option<bool>,
    pub udebs: Option<bool>,
    pub verbatim: Option<bool>,
    pub fallbacks: Option<Vec<String>>,
    pub on_demand: Option<bool>,
    pub max_tries: Option<u32>,
    pub keys: Vec<KeyPlan>,
    /// Instead of the default keyring.
    pub keyrings: Vec<PathBuf>,
    pub update: UpdateOptions,
}

impl MirrorPlan {
    pub fn settings(&self) -> MirrorEdit {
        let given = |names: &Vec<String>| (!names.is_empty()).then(|| names.clone());
        let off = (self.verbatim != Some(true)).then_some(false);
        MirrorEdit {
            archive_url: Some(self.archive.clone()),
            distribution: Some(self.distribution.clone()),
            components: given(&self.components),
            architectures: given(&self.architectures),
            download_sources: self.sources.or(off),
            download_udebs: self.udebs.or(off),
            verbatim: self.verbatim,
            fallbacks: self.fallbacks.clone(),
            on_demand: self.on_demand,
            // `keys` go into the default keyring, so they undo one that the mirror remembers.
            keyrings: (!self.keyrings.is_empty() || !self.keys.is_empty())
                .then(|| self.keyrings.clone()),
            ..MirrorEdit::default()
        }
    }
}

#[derive(Debug)]
pub struct KeyPlan {
    pub id: String,
    pub url: Option<String>,
    pub keyserver: Option<String>,
}

#[derive(Debug)]
pub struct RepoPlan {
    pub comment: Option<String>,
    pub distribution: Option<String>,
    pub component: Option<String>,
}

#[derive(Debug)]
pub struct SnapshotPlan {
    pub origin: Origin,
    /// Only for a name with `%T`. A snapshot without one is rotated instead.
    pub schedule: Option<Schedule>,
    pub keep: Option<u32>,
    pub rotate_via: Option<String>,
}

#[derive(Debug)]
pub enum Origin {
    Mirror(Reference),
    Repo(Reference),
    Merge(Vec<Reference>),
    Filter { source: Reference, query: String },
}

#[derive(Debug)]
pub struct PublishPlan {
    pub location: Location,
    pub source: Published,
    /// One for each source, or none for the default.
    pub components: Vec<String>,
    pub architectures: Vec<String>,
    pub automatic_update: bool,
    pub gpg_key: Option<String>,
    pub skip_contents: Option<bool>,
    pub split_contents: Option<bool>,
    pub source_contents: Option<bool>,
    pub pdiffs: Option<bool>,
    pub keyring_package: Option<String>,
    pub keep_components: Option<bool>,
    pub verbatim: Option<bool>,
    pub label: Option<String>,
    pub origin: Option<String>,
    /// All of them, as they are stored. `None` leaves them to the commands.
    pub overrides: Option<Vec<FieldOverride>>,
    pub gate: GateChanges,
}

impl PublishPlan {
    /// Whether its one source decides what its components are.
    pub fn has_source_components(&self) -> bool {
        let is_mirror = matches!(self.source, Published::Mirror(_));
        self.verbatim == Some(true)
            || (self.keep_components).unwrap_or(is_mirror && self.components.is_empty())
    }
}

#[derive(Debug)]
pub enum Published {
    Mirror(Reference),
    Snapshots(Vec<Reference>),
    Repo(Reference),
    /// Whatever snapshots another publication shows.
    Follows(Reference),
}

impl Published {
    pub fn kind(&self) -> SourceKind {
        match self {
            Self::Repo(_) => SourceKind::Repo,
            Self::Mirror(_) => SourceKind::Mirror,
            Self::Snapshots(_) | Self::Follows(_) => SourceKind::Snapshot,
        }
    }
}

#[derive(Debug)]
pub struct Reference {
    pub kind: Kind,
    pub name: String,
    pub line: usize,
    /// How many windows before the current one; 0 for a name without `%T`.
    pub back: u32,
    pub archive_on_update: Option<String>,
}

impl Reference {
    pub fn is_timestamped(&self) -> bool {
        self.kind == Kind::Snapshot && self.name.contains(PLACEHOLDER)
    }
}

impl Declaration {
    pub fn kind(&self) -> Kind {
        match self.body {
            Body::Mirror(_) => Kind::Mirror,
            Body::Repo(_) => Kind::Repo,
            Body::Snapshot(_) => Kind::Snapshot,
            Body::Publish(_) => Kind::Publish,
            Body::Promote(_) => Kind::Promote,
        }
    }

    pub fn as_snapshot(&self) -> Option<&SnapshotPlan> {
        match &self.body {
            Body::Snapshot(snapshot) => Some(snapshot),
            _ => None,
        }
    }

    /// What it is made from.
    pub fn references(&self) -> &[Reference] {
        match &self.body {
            Body::Mirror(_) | Body::Repo(_) => &[],
            Body::Promote(promote) => &promote.repos,
            Body::Snapshot(snapshot) => match &snapshot.origin {
                Origin::Merge(sources) => sources,
                Origin::Mirror(source) | Origin::Repo(source) | Origin::Filter { source, .. } => {
                    std::slice::from_ref(source)
                }
            },
            Body::Publish(publish) => match &publish.source {
                Published::Snapshots(sources) => sources,
                Published::Repo(source)
                | Published::Mirror(source)
                | Published::Follows(source) => std::slice::from_ref(source),
            },
        }
    }

    pub fn is(&self, reference: &Reference) -> bool {
        self.kind() == reference.kind && self.name == reference.name
    }

    /// Whether this names an earlier window of the entry itself, as a merge that accumulates does.
    pub fn is_own_past(&self, reference: &Reference) -> bool {
        self.is(reference) && reference.back > 0
    }
}

impl fmt::Display for Declaration {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.kind(), self.name)
    }
}
