//! The files that were served within the last second. A fleet asks for the same ones at the same
//! time, and these are answered without the hop to a thread that may wait for the store.

use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use quick_cache::sync::Cache;

use crate::view::{File, OpenFile, Shortcut, View};

/// So short that the kernel still has the file's inode, and opening it cannot wait for the disk.
const LIFETIME: Duration = Duration::from_secs(1);
const FILES: usize = 256;

struct RecentFile {
    /// Clients with other tokens have other views.
    view: Weak<View>,
    change_count: u64,
    since: Instant,
    file: File,
    shortcut: Shortcut,
}

pub(super) struct RecentFiles(Cache<Arc<str>, Arc<RecentFile>>);

impl Default for RecentFiles {
    fn default() -> Self {
        Self(Cache::new(FILES))
    }
}

impl RecentFiles {
    /// `change_count` is the view's from before `file` was looked up.
    pub fn remember(
        &self,
        view: &Arc<View>,
        change_count: u64,
        path: &str,
        file: &File,
        opened: &OpenFile,
    ) {
        // These two can change without a publish.
        if file.is_in_grace || file.is_derived() {
            return;
        }
        if let Some(shortcut) = opened.shortcut() {
            let recent = RecentFile {
                view: Arc::downgrade(view),
                change_count,
                since: Instant::now(),
                file: file.clone(),
                shortcut,
            };
            self.0.insert(path.into(), Arc::new(recent));
        }
    }

    pub fn open(&self, view: &Arc<View>, path: &str) -> Option<(File, OpenFile)> {
        let recent = self.0.get(path)?;
        let holds = recent.view.as_ptr() == Arc::as_ptr(view)
            && recent.since.elapsed() < LIFETIME
            && view.change_count().ok()? == recent.change_count;
        let opened = holds.then(|| recent.shortcut.open())??;
        Some((recent.file.clone(), opened))
    }
}
