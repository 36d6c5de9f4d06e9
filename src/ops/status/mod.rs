//! How the archive is, and what in it needs a person.
//!
//! Every front end shows this one report: `status`, the REST route, the health probes and the
//! metrics. It uses no network and reads no package, so it can be asked for at any rate.

mod cache;
mod clients;
mod daemons;
mod disks;
mod finding;
mod folders;
mod hooks;
mod mirrors;
mod privacy;
mod publications;
mod root;
mod upstream;

use std::fmt;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

pub use cache::CacheStatus;
pub use daemons::{DaemonStatus, Registration};
pub use disks::DiskStatus;
use finding::Findings;
pub use finding::{Finding, Topic};
pub use folders::FolderReport;
pub use mirrors::MirrorStatus;
pub use publications::{ExportStatus, PublicationStatus};
pub use root::is_store_readable;

use super::Shelf;
use super::events::hooks::HookStatus;
use super::promote::{HoldJson, all_holds};

#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "PascalCase")]
pub struct Status {
    /// Whether there are no problems.
    pub healthy: bool,
    pub root: String,
    pub config: Option<String>,
    /// What needs a person.
    pub problems: Vec<Finding>,
    /// What may be intended, or is not urgent yet.
    pub warnings: Vec<Finding>,
    pub daemons: Vec<DaemonStatus>,
    pub publications: Vec<PublicationStatus>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub key_rotation: Option<super::key::Rotation>,
    /// Those that are behind.
    pub exports: Vec<ExportStatus>,
    pub mirrors: Vec<MirrorStatus>,
    /// If one has ever run on this root.
    pub cache: Option<CacheStatus>,
    /// What is kept from being promoted.
    pub holds: Vec<HoldJson>,
    pub folders: Vec<FolderReport>,
    pub hooks: Vec<HookStatus>,
    pub disks: Vec<DiskStatus>,
}

/// A whole second, in RFC 3339.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[schema(value_type = String, format = DateTime)]
pub struct Second(pub Timestamp);

impl From<Timestamp> for Second {
    fn from(time: Timestamp) -> Self {
        Self(Timestamp::from_second(time.as_second()).unwrap_or(time))
    }
}

impl fmt::Display for Second {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// It cannot fail: a part that cannot be read is a problem, and the other parts are reported.
pub fn status(shelf: &Shelf) -> Status {
    let mut findings = Findings::default();
    findings.part("the root", |findings| root::check(shelf, findings));
    let disks = findings.part("free space", |findings| disks::report(shelf, findings));
    let daemons = findings.part("the daemons", |findings| daemons::report(shelf, findings));
    let (publications, exports) = findings.part("the publications", |findings| {
        publications::report(shelf, findings)
    });
    let key_rotation = findings.part("the keys", |findings| clients::report(shelf, findings));
    let mirrors = findings.part("the mirrors", |findings| mirrors::report(shelf, findings));
    let cache = findings.part("the cache", |findings| cache::report(shelf, findings));
    let folders = findings.part("the watched folders", |findings| {
        folders::report(shelf, findings)
    });
    let hooks = findings.part("the hooks", |findings| {
        hooks::report(shelf, &daemons, findings)
    });
    let holds = findings.part("the holds", |_| all_holds(shelf));
    findings.part("the private prefixes", |findings| {
        privacy::check(shelf, findings)
    });
    let file = shelf.config.file.as_ref();
    let file = file.map(|file| std::path::absolute(file).unwrap_or_else(|_| file.clone()));
    Status {
        healthy: findings.problems.is_empty(),
        root: shelf.root().display().to_string(),
        config: file.map(|file| file.display().to_string()),
        problems: findings.problems,
        warnings: findings.warnings,
        daemons,
        publications,
        key_rotation,
        exports,
        mirrors,
        cache,
        holds,
        folders,
        hooks,
        disks,
    }
}

/// All that a probe without a token is told: no name, path or message.
#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "PascalCase")]
pub struct Health {
    pub healthy: bool,
    pub problems: Vec<Topic>,
}

impl Status {
    pub fn health(&self) -> Health {
        let has_problem = |topic: &Topic| self.problems.iter().any(|one| one.topic == *topic);
        Health {
            healthy: self.healthy,
            problems: Topic::ALL.into_iter().filter(has_problem).collect(),
        }
    }
}
