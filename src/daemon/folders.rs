//! A daemon's watched folders, each on a thread of its own.

use std::path::PathBuf;
use std::time::Duration;

use super::{Alarm, Stop, Worker};
use crate::config::WatchConfig;
use crate::error::Result;
use crate::ops::Shelf;
use crate::watch::Folder;

const PAUSE_AFTER_FAILURE: Duration = Duration::from_secs(5);

/// How long a reload waits for a folder that is no longer wanted, so that it can be taken again.
const PATIENCE: Duration = Duration::from_secs(2);

#[derive(Default)]
pub(super) struct Folders {
    watched: Vec<(PathBuf, Worker)>,
    /// No longer wanted, but still in an import or a publish.
    leaving: Vec<Worker>,
}

/// Each folder's settings, checked. A folder that is not watched yet has been opened.
pub(super) struct FolderChange(Vec<(WatchConfig, Option<Folder>)>);

impl Folders {
    pub fn prepare(&self, shelf: &Shelf, configs: &[WatchConfig]) -> Result<FolderChange> {
        let mut unclaimed: Vec<_> = self.watched.iter().map(|(dir, _)| dir).collect();
        let mut prepare = |config: &WatchConfig| {
            let dir = directory_of(config);
            let opened = match unclaimed.iter().position(|watched| **watched == dir) {
                Some(at) => {
                    unclaimed.remove(at);
                    Folder::check(shelf, config).map(|()| None)?
                }
                None => Some(Folder::open(shelf, config)?),
            };
            Ok((config.clone(), opened))
        };
        let folders = configs.iter().map(&mut prepare).collect::<Result<_>>()?;
        Ok(FolderChange(folders))
    }

    /// Does not wait for the work under way: a folder's new thread waits for its old one.
    pub fn commit(&mut self, change: FolderChange, shelf: &Shelf, alarm: &Alarm) -> Result<()> {
        self.request_stop();
        let mut before = std::mem::take(&mut self.watched);
        for (config, opened) in change.0 {
            let (dir, shelf) = (directory_of(&config), shelf.clone());
            let at = before.iter().position(|(watched, _)| *watched == dir);
            let predecessor = at.map(|at| before.remove(at).1);
            let name = format!("the watcher of {}", dir.display());
            let worker = Worker::spawn(&name, alarm, move |stop| {
                predecessor.into_iter().for_each(Worker::finish);
                if let Some(folder) = opened.or_else(|| open_again(&shelf, &config, stop)) {
                    folder.run(stop.flag());
                }
            })?;
            self.watched.push((dir, worker));
        }
        self.leaving.retain(|one| !one.wait_for(Duration::ZERO));
        let unwanted = before.into_iter().map(|(_, worker)| worker);
        self.leaving
            .extend(unwanted.filter(|one| !one.wait_for(PATIENCE)));
        Ok(())
    }

    pub fn request_stop(&self) {
        for (_, worker) in &self.watched {
            worker.request_stop();
        }
    }

    pub fn finish(self) {
        let watched = self.watched.into_iter().map(|(_, worker)| worker);
        watched.chain(self.leaving).for_each(Worker::finish);
    }
}

fn directory_of(config: &WatchConfig) -> PathBuf {
    config.dir.components().collect()
}

/// `None` once it is time to stop.
fn open_again(shelf: &Shelf, config: &WatchConfig, stop: &Stop) -> Option<Folder> {
    let mut pause = Duration::ZERO;
    while !stop.wait_for(pause) {
        match Folder::open(shelf, config) {
            Ok(folder) => return Some(folder),
            Err(error) => tracing::error!("{error}; will try again"),
        }
        pause = PAUSE_AFTER_FAILURE;
    }
    None
}
