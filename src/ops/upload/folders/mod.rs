//! How the watched folders are, as any process can see it: what lies in them, and what their
//! watchers last reported.

mod contents;
mod record;

use std::collections::BTreeMap;
use std::path::PathBuf;

use jiff::Timestamp;
use serde::Serialize;

pub use contents::{REASON_SUFFIX, REJECTED_DIRECTORY, Rejection};
pub use record::{FolderRecord, FolderTotals, HeldFile, RecordFile, Setback, Step};

use crate::error::Result;
use crate::ops::Shelf;

#[derive(Debug, Clone, Serialize)]
pub struct FolderStatus {
    pub dir: PathBuf,
    /// A repo's name or a template; empty for the default template.
    pub repo: String,
    /// Whether a running process looks after it.
    pub is_watched: bool,
    pub exists: bool,
    /// Packages and uploads that are not published yet.
    pub waiting: u64,
    pub waiting_since: Option<Timestamp>,
    /// Packages and uploads that lie in `rejected/`.
    pub rejected: u64,
    pub newest_rejections: Vec<Rejection>,
    /// What the watcher is trying again.
    pub setbacks: Vec<Setback>,
    pub held: Vec<HeldFile>,
    pub totals: FolderTotals,
}

/// Something about a folder that needs a person.
#[derive(Debug, Clone)]
pub struct Concern {
    pub what: String,
    pub advice: String,
}

/// The folders of the config, and those that some process watches now.
pub fn watched_folders(shelf: &Shelf) -> Result<Vec<FolderStatus>> {
    let (mut running, mut stopped) = (BTreeMap::new(), BTreeMap::new());
    for (record, is_running) in record::read_all(shelf)? {
        let group = if is_running {
            &mut running
        } else {
            &mut stopped
        };
        group.insert(record.dir.clone(), record);
    }
    let mut folders = Vec::new();
    for config in &shelf.config.watch {
        let dir = record::real_path(&config.dir);
        if !running.contains_key(&dir) {
            let totals = stopped.remove(&dir).unwrap_or_default().totals;
            folders.push(FolderStatus {
                totals,
                ..FolderStatus::unwatched(dir, config.repo.clone())
            });
        }
    }
    folders.extend(running.into_values().map(|record| FolderStatus {
        is_watched: true,
        setbacks: record.setbacks,
        held: record.held,
        totals: record.totals,
        ..FolderStatus::unwatched(record.dir, record.repo)
    }));
    folders.sort_by(|a, b| a.dir.cmp(&b.dir));
    Ok(folders)
}

impl FolderStatus {
    fn unwatched(dir: PathBuf, repo: String) -> Self {
        let arrivals = contents::arrivals(&dir);
        let (rejected, newest_rejections) = contents::rejections(&dir);
        Self {
            exists: contents::exists(&dir),
            dir,
            repo,
            is_watched: false,
            waiting: arrivals.len() as u64,
            waiting_since: arrivals.into_iter().min(),
            rejected,
            newest_rejections,
            setbacks: Vec::new(),
            held: Vec::new(),
            totals: FolderTotals::default(),
        }
    }

    pub fn concerns(&self) -> Vec<Concern> {
        let dir = self.dir.display();
        let mut concerns = Vec::new();
        // A watcher makes its folder at the start, so only a running one can miss it.
        if self.is_watched && !self.exists {
            concerns.push(Concern::new(
                format!("the watched folder {dir} is gone"),
                "make it again, with its owner and mode; the watcher then goes on",
            ));
        }
        if !self.is_watched && self.waiting > 0 {
            concerns.push(Concern::new(
                format!("nothing watches {dir}, where {} waiting", are(self.waiting)),
                "start `debshelf up` or `debshelf watch`",
            ));
        }
        let is_news = |setback: &&Setback| self.exists || setback.step != Step::Reading;
        concerns.extend(self.setbacks.iter().filter(is_news).map(Concern::about));
        if let Some(newest) = self.newest_rejections.first() {
            concerns.push(Concern {
                what: format!(
                    "{} in {dir}/{REJECTED_DIRECTORY}; the newest is {}: {}",
                    are(self.rejected),
                    newest.file,
                    newest.reason
                ),
                advice: format!("read each {REASON_SUFFIX} file there, then delete the files"),
            });
        }
        concerns
    }
}

impl Concern {
    fn new(what: String, advice: &str) -> Self {
        Self {
            what,
            advice: advice.to_owned(),
        }
    }

    fn about(setback: &Setback) -> Self {
        let action = match setback.step {
            Step::Reading => "look into",
            Step::Adding => "take in",
            Step::Publishing => "publish repo",
            Step::Removing => "clear away",
        };
        let (subject, since, reason) = (&setback.subject, setback.since, &setback.reason);
        let advice = setback.hint.as_deref();
        Self::new(
            format!("since {since:.0}, the watcher cannot {action} {subject}: {reason}"),
            advice.unwrap_or("remove the cause; the watcher tries again by itself"),
        )
    }
}

fn are(files: u64) -> String {
    match files {
        1 => "1 file is".to_owned(),
        _ => format!("{files} files are"),
    }
}
