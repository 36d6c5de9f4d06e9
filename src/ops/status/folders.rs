//! What lies in the watched folders, and how their watchers are doing.

use serde::Serialize;
use utoipa::ToSchema;

use super::{Findings, Second, Topic};
use crate::config::WatchConfig;
use crate::error::Result;
use crate::ops::upload::{self, FolderStatus};
use crate::ops::{Shelf, starter};

#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "PascalCase")]
pub struct FolderReport {
    pub dir: String,
    pub repo: String,
    pub exists: bool,
    /// Whether a running process looks after it.
    pub watched: bool,
    /// Packages and uploads that are not published yet.
    pub waiting: u64,
    pub waiting_since: Option<Second>,
    /// Packages and uploads that lie in `rejected/`.
    pub rejected: u64,
    pub newest_rejections: Vec<RejectedFile>,
    /// This and the next three count across restarts.
    pub total_accepted: u64,
    pub total_rejected: u64,
    pub total_publishes: u64,
    pub total_failed_publishes: u64,
}

#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "PascalCase")]
pub struct RejectedFile {
    pub file: String,
    pub reason: String,
}

pub(super) fn report(shelf: &Shelf, findings: &mut Findings) -> Result<Vec<FolderReport>> {
    let folders = upload::watched_folders(&with_starter_folder(shelf))?;
    for folder in &folders {
        judge(folder, findings);
    }
    Ok(folders.into_iter().map(FolderReport::from).collect())
}

/// No config names the starter's folder, and it matters most when `up` has died.
fn with_starter_folder(shelf: &Shelf) -> Shelf {
    let dir = shelf.root().join(starter::FOLDER);
    if !shelf.config.watch.is_empty() || !dir.is_dir() {
        return shelf.clone();
    }
    shelf.with_config(|config| config.watch.push(WatchConfig::new(dir, starter::REPO)))
}

fn judge(folder: &FolderStatus, findings: &mut Findings) {
    for held in &folder.held {
        let (file, until) = (folder.dir.join(&held.file), Second::from(held.until));
        let message = format!("{} is held until {until}: {}", file.display(), held.reason);
        findings.warning(
            Topic::Folder,
            message,
            "add what it needs, or it is rejected",
        );
    }
    for concern in folder.concerns() {
        findings.problem(Topic::Folder, concern.what, concern.advice);
    }
    let dir = folder.dir.display();
    if !folder.is_watched && !folder.exists {
        let message = format!("the folder {dir} does not exist, and nothing watches it");
        findings.problem(
            Topic::Folder,
            message,
            "start `up` or `watch`, which makes it",
        );
    } else if !folder.is_watched && folder.waiting == 0 {
        let message = format!("nothing watches {dir}");
        findings.warning(Topic::Folder, message, "start `up` or `watch`");
    }
}

impl From<FolderStatus> for FolderReport {
    fn from(folder: FolderStatus) -> Self {
        let rejections = folder.newest_rejections.into_iter();
        let rejections = rejections.map(|one| RejectedFile {
            file: one.file,
            reason: one.reason,
        });
        Self {
            dir: folder.dir.display().to_string(),
            repo: folder.repo,
            exists: folder.exists,
            watched: folder.is_watched,
            waiting: folder.waiting,
            waiting_since: folder.waiting_since.map(Second::from),
            rejected: folder.rejected,
            newest_rejections: rejections.collect(),
            total_accepted: folder.totals.accepted,
            total_rejected: folder.totals.rejected,
            total_publishes: folder.totals.publishes,
            total_failed_publishes: folder.totals.failed_publishes,
        }
    }
}
