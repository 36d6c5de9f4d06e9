//! The record of a snapshot.

use std::collections::BTreeMap;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::named::impl_named;
use super::{MirrorId, RefList, RepoId, SnapshotId, Table};
use crate::format::PackageFile;

/// Pool files that are published beside the indexes (AppStream), by their path under
/// `dists/DIST`, which starts with the component.
pub type ExtraFiles = BTreeMap<String, PackageFile>;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Snapshot {
    pub id: SnapshotId,
    pub name: String,
    pub created: Timestamp,
    pub description: String,
    pub parents: Parents,
    /// This and the next two come from a mirror's Release, and are empty otherwise.
    pub origin: String,
    pub not_automatic: String,
    pub but_automatic_upgrades: String,
    pub extra_files: ExtraFiles,
    pub refs: RefList,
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
            not_automatic: String::new(),
            but_automatic_upgrades: String::new(),
            extra_files: ExtraFiles::new(),
            refs,
        }
    }

    /// `[name]: description`, as listings have it.
    pub fn label(&self) -> String {
        format!("[{}]: {}", self.name, self.description)
    }
}
