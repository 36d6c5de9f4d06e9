//! What a publication demands of its next generation.

use serde::{Deserialize, Serialize};

use super::{MirrorId, RepoId, SnapshotId};

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Gate {
    /// The other archives that the publication's clients have.
    pub bases: Vec<GateBase>,
    /// Whether a new package may not ship another's path.
    pub checks_files: bool,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct GateBase {
    pub id: BaseId,
    /// Its name when last seen. If it is dropped, the next of its kind with this name stands in.
    pub name: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum BaseId {
    Mirror(MirrorId),
    Snapshot(SnapshotId),
    Repo(RepoId),
}
