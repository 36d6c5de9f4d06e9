//! A snapshot as `-json` and the REST API show it.

use std::collections::BTreeMap;

use serde::Serialize;
use utoipa::ToSchema;

use super::{Parent, Shown};
use crate::ops::Shelf;
use crate::ops::mirror::MirrorJson;
use crate::ops::package::labels;
use crate::ops::repo::RepoJson;
use crate::pool::Pool;
use crate::store::Snapshot;

#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "PascalCase")]
#[schema(as = Snapshot)]
pub struct SnapshotJson {
    pub name: String,
    #[schema(format = DateTime)]
    pub created_at: String,
    /// `local` for a repo, `repo` for a mirror, or `snapshot`.
    pub source_kind: &'static str,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schema(no_recursion, required = false)]
    pub snapshots: Vec<SnapshotJson>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schema(required = false)]
    pub remote_repos: Vec<MirrorJson>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schema(required = false)]
    pub local_repos: Vec<RepoJson>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schema(required = false)]
    pub packages: Vec<String>,
    pub description: String,
    pub origin: String,
    pub not_automatic: String,
    pub but_automatic_upgrades: String,
    /// The place in the pool of each AppStream file, by its path under the distribution.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    #[schema(required = false)]
    pub app_stream_files: BTreeMap<String, String>,
}

impl SnapshotJson {
    /// Without its parents and packages.
    pub fn of(snapshot: &Snapshot) -> Self {
        Self {
            name: snapshot.name.clone(),
            created_at: snapshot.created.to_string(),
            source_kind: snapshot.parents.kind(),
            snapshots: Vec::new(),
            remote_repos: Vec::new(),
            local_repos: Vec::new(),
            packages: Vec::new(),
            description: snapshot.description.clone(),
            origin: snapshot.origin.clone(),
            not_automatic: snapshot.not_automatic.clone(),
            but_automatic_upgrades: snapshot.but_automatic_upgrades.clone(),
            app_stream_files: (snapshot.extra_files.iter())
                .map(|(path, file)| (path.clone(), Pool::relative_path(file)))
                .collect(),
        }
    }

    pub fn in_full(shelf: &Shelf, shown: &Shown) -> Self {
        let mut json = Self {
            packages: labels(&shown.packages),
            ..Self::of(&shown.snapshot)
        };
        for parent in &shown.parents {
            match parent {
                Parent::Repo(repo) => json.local_repos.push(RepoJson::of(repo)),
                Parent::Mirror(mirror) => json.remote_repos.push(MirrorJson::of(shelf, mirror)),
                Parent::Snapshot(snapshot) => json.snapshots.push(Self::of(snapshot)),
            }
        }
        json
    }
}
