//! The record of a snapshot.

use std::collections::BTreeMap;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::named::impl_named;
use super::{Mirror, MirrorId, RefList, RepoId, SnapshotId, Table, VerbatimCopy};
use crate::format::PackageFile;

/// Pool files that are published beside the indexes (AppStream), by their path under
/// `dists/DIST`, which starts with the component.
pub type ExtraFiles = BTreeMap<String, PackageFile>;

/// Those of a list's packages that came from each component. Some may be in none, or in two.
pub type ComponentRefs = BTreeMap<String, RefList>;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Snapshot {
    pub id: SnapshotId,
    pub name: String,
    pub created: Timestamp,
    pub description: String,
    pub parents: Parents,
    /// This and the next three come from a mirror's Release, through parents that agree on them.
    pub origin: String,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub release_label: String,
    pub not_automatic: String,
    pub but_automatic_upgrades: String,
    /// The names of those Release fields on which its parents, or theirs, disagreed.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub disputed_fields: Vec<String>,
    pub extra_files: ExtraFiles,
    pub refs: RefList,
    #[serde(default, skip_serializing_if = "ComponentRefs::is_empty")]
    pub by_component: ComponentRefs,
    /// Upstream's own files, if it was taken of a verbatim mirror.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub copy: Option<VerbatimCopy>,
}

/// What a snapshot was made from. A parent may have been dropped since.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub enum Parents {
    Repo(RepoId),
    Mirror(MirrorId),
    /// None, for a snapshot made empty or from package keys.
    Snapshots(Vec<SnapshotId>),
}

impl Parents {
    /// aptly's word for the kind of source.
    pub fn kind(&self) -> &'static str {
        match self {
            Self::Repo(_) => "local",
            Self::Mirror(_) => "repo",
            Self::Snapshots(_) => "snapshot",
        }
    }

    pub fn snapshots(&self) -> &[SnapshotId] {
        match self {
            Self::Snapshots(ids) => ids,
            Self::Repo(_) | Self::Mirror(_) => &[],
        }
    }
}

impl_named!(Snapshot, SnapshotId, Table::Snapshots);

impl Snapshot {
    pub fn new(name: &str, created: Timestamp, parents: Parents, refs: RefList) -> Self {
        Self {
            id: SnapshotId::random(),
            name: name.to_owned(),
            created,
            description: String::new(),
            parents,
            origin: String::new(),
            release_label: String::new(),
            disputed_fields: Vec::new(),
            not_automatic: String::new(),
            but_automatic_upgrades: String::new(),
            extra_files: ExtraFiles::new(),
            refs,
            by_component: ComponentRefs::new(),
            copy: None,
        }
    }

    pub fn of_mirror(name: &str, created: Timestamp, mirror: Mirror) -> Self {
        Self {
            origin: mirror.release_field("Origin").to_owned(),
            release_label: mirror.release_field("Label").to_owned(),
            not_automatic: mirror.release_field("NotAutomatic").to_owned(),
            but_automatic_upgrades: mirror.release_field("ButAutomaticUpgrades").to_owned(),
            extra_files: mirror.extra_files,
            by_component: mirror.by_component,
            copy: mirror.copy,
            ..Self::new(name, created, Parents::Mirror(mirror.id), mirror.refs)
        }
    }

    /// Takes the Release fields on which `parents` agree, and notes the others. They decide how apt
    /// ranks the packages, so a parent that has none has no say beside one that has.
    pub fn inherit_release_fields(&mut self, parents: &[Self]) {
        let has_packages = |parent: &Self| !parent.refs.is_empty();
        let all_are_empty = !parents.iter().any(has_packages);
        let parents = Vec::from_iter(
            parents
                .iter()
                .filter(|parent| all_are_empty || has_packages(parent)),
        );
        let mut disputed = Vec::new();
        let mut agreed = |name: &str, field: fn(&Self) -> &String| {
            let value = parents
                .first()
                .map(|first| field(first))
                .cloned()
                .unwrap_or_default();
            let differs = |parent: &&Self| {
                *field(parent) != value || parent.disputed_fields.iter().any(|it| it == name)
            };
            if parents.iter().any(differs) {
                disputed.push(name.to_owned());
                return String::new();
            }
            value
        };
        self.origin = agreed("Origin", |parent| &parent.origin);
        self.release_label = agreed("Label", |parent| &parent.release_label);
        self.not_automatic = agreed("NotAutomatic", |parent| &parent.not_automatic);
        self.but_automatic_upgrades = agreed("ButAutomaticUpgrades", |parent| {
            &parent.but_automatic_upgrades
        });
        self.disputed_fields = disputed;
    }

    /// `[name]: description`, as listings have it.
    pub fn label(&self) -> String {
        format!("[{}]: {}", self.name, self.description)
    }
}
