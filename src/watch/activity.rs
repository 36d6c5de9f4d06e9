//! What is in a folder, how long each file has been still, and whether someone is writing it.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use notify::{Event, EventKindMask, RecommendedWatcher, RecursiveMode, Watcher};
use parking_lot::{Condvar, Mutex};

use super::events::{Events, Writer};
use crate::error::{IoResultExt, Result};
use crate::ops::upload::{Fingerprint, Symlinks};

/// How long a file must be still before it is looked into.
pub(super) const SETTLE: Duration = Duration::from_millis(250);
/// The same for a file that someone may have open.
const SETTLE_UNSEEN: Duration = Duration::from_secs(2);

#[derive(Debug, Clone, Copy)]
pub(super) struct FileActivity {
    pub fingerprint: Fingerprint,
    /// A symbolic link that is not followed.
    pub is_link: bool,
    pub writer: Writer,
    changed: Instant,
}

impl FileActivity {
    pub fn still_for(&self) -> Duration {
        self.changed.elapsed()
    }

    pub fn is_settled(&self) -> bool {
        match self.writer {
            Writer::Open => false,
            Writer::Unseen => self.still_for() >= SETTLE_UNSEEN,
            Writer::Closed | Writer::Unknown => self.still_for() >= SETTLE,
        }
    }
}

/// By name. Directories and hidden files, which is how rsync writes, are left out.
pub(super) type Entries = BTreeMap<OsString, FileActivity>;

/// Tells a directory from one that took its place. Inode numbers are used again, hence the birth.
#[derive(PartialEq)]
struct DirectoryId {
    device: u64,
    inode: u64,
    born: Option<SystemTime>,
}

impl DirectoryId {
    fn of(directory: &Path) -> Option<Self> {
        let metadata = fs::metadata(directory).ok()?;
        Some(Self {
            device: metadata.dev(),
            inode: metadata.ino(),
            born: metadata.created().ok(),
        })
    }
}

pub(super) struct Activity {
    directory: PathBuf,
    /// The directory whose events come.
    id: Option<DirectoryId>,
    events: Arc<(Mutex<Events>, Condvar)>,
    entries: Entries,
    _notifier: Option<RecommendedWatcher>,
}

impl Activity {
    pub fn start(directory: &Path) -> Self {
        let id = DirectoryId::of(directory);
        let events = Arc::<(Mutex<Events>, Condvar)>::default();
        let shared = Arc::clone(&events);
        let handler = move |event: notify::Result<Event>| {
            let mut events = shared.0.lock();
            events.note(event);
            if events.is_news {
                shared.1.notify_one();
            }
        };
        let kinds = EventKindMask::CORE | EventKindMask::ALL_ACCESS;
        let notifier = RecommendedWatcher::new(handler, notify::Config::default().with_event_kinds(kinds))
            .and_then(|mut notifier| notifier.watch(directory, RecursiveMode::NonRecursive).map(|()| notifier))
            .inspect_err(|error| {
                tracing::warn!(folder = %directory.display(), %error, "no file events: polling instead");
            });
        Self {
            directory: directory.to_owned(),
            id,
            events,
            entries: Entries::new(),
            _notifier: notifier.ok(),
        }
    }

    /// Waits for an event, at most for `limit`. True if there was one since the last call.
    pub fn wait(&self, limit: Duration) -> bool {
        let mut events = self.events.0.lock();
        if !events.is_news {
            self.events.1.wait_for(&mut events, limit);
        }
        std::mem::take(&mut events.is_news)
    }

    pub fn is_settling(&self) -> bool {
        self.entries
            .values()
            .any(|entry| entry.still_for() < 2 * SETTLE)
    }

    pub fn scan(&mut self, symlinks: Symlinks) -> Result<Entries> {
        match DirectoryId::of(&self.directory) {
            None => self.id = None,
            id if id != self.id => *self = Self::start(&self.directory),
            _ => {}
        }
        let mut entries = Entries::new();
        let now = Instant::now();
        for listed in fs::read_dir(&self.directory).on_file("list", &self.directory)? {
            let name = listed.on_file("list", &self.directory)?.file_name();
            if name.as_encoded_bytes().starts_with(b".") {
                continue;
            }
            let Some(metadata) = metadata(&self.directory.join(&name), symlinks) else {
                continue;
            };
            let fingerprint = Fingerprint::of(&metadata);
            let before = self
                .entries
                .get(&name)
                .filter(|before| before.fingerprint == fingerprint);
            let entry = FileActivity {
                fingerprint,
                is_link: metadata.is_symlink(),
                writer: Writer::Unknown,
                changed: before.map_or(now, |before| before.changed),
            };
            entries.insert(name, entry);
        }
        let events = self.events.0.lock();
        for (name, entry) in &mut entries {
            entry.writer = events.writer(name);
        }
        self.entries.clone_from(&entries);
        Ok(entries)
    }
}

/// None for a directory, and for a file that is gone.
pub(super) fn metadata(path: &Path, symlinks: Symlinks) -> Option<fs::Metadata> {
    let mut metadata = fs::symlink_metadata(path).ok()?;
    if metadata.is_symlink() && symlinks == Symlinks::Follow {
        metadata = fs::metadata(path).unwrap_or(metadata);
    }
    (!metadata.is_dir()).then_some(metadata)
}
