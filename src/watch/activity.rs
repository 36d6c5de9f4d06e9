//! What is in a folder, how long each file has been still, and whether someone is writing it.

use std::collections::{BTreeMap, HashMap};
use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use notify::event::{AccessKind, AccessMode, ModifyKind, RenameMode};
use notify::{Event, EventKind, EventKindMask, RecommendedWatcher, RecursiveMode, Watcher};
use parking_lot::{Condvar, Mutex};

use crate::error::{IoResultExt, Result};
use crate::ops::upload::{Fingerprint, Symlinks};

/// How long a file must be still before it is looked into.
pub(super) const SETTLE: Duration = Duration::from_millis(250);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Writer {
    /// It was written to, and has not been closed since.
    Open,
    Closed,
    /// It was there first, events were lost, or the file system sends none.
    Unknown,
}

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
        self.writer != Writer::Open && self.still_for() >= SETTLE
    }
}

/// By name. Directories and hidden files, which is how rsync writes, are left out.
pub(super) type Entries = BTreeMap<OsString, FileActivity>;

#[derive(Default)]
struct Events {
    writers: HashMap<OsString, Writer>,
    /// Who was writing the file that is being renamed, by the rename's cookie.
    renaming: Option<(Option<usize>, Writer)>,
    is_news: bool,
}

pub(super) struct Activity {
    directory: PathBuf,
    events: Arc<(Mutex<Events>, Condvar)>,
    entries: Entries,
    _notifier: Option<RecommendedWatcher>,
}

impl Activity {
    pub fn start(directory: &Path) -> Self {
        let events = Arc::<(Mutex<Events>, Condvar)>::default();
        let shared = Arc::clone(&events);
        let handler = move |event: notify::Result<Event>| {
            shared.0.lock().note(event);
            shared.1.notify_one();
        };
        let kinds = EventKindMask::CORE | EventKindMask::ACCESS_CLOSE;
        let notifier = RecommendedWatcher::new(handler, notify::Config::default().with_event_kinds(kinds))
            .and_then(|mut notifier| notifier.watch(directory, RecursiveMode::NonRecursive).map(|()| notifier))
            .inspect_err(|error| {
                tracing::warn!(folder = %directory.display(), %error, "no file events: polling instead");
            });
        Self {
            directory: directory.to_owned(),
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
            entry.writer = events.writers.get(name).copied().unwrap_or(Writer::Unknown);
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

impl Events {
    fn note(&mut self, event: notify::Result<Event>) {
        self.is_news = true;
        let Some(event) = event.ok().filter(|event| !event.need_rescan()) else {
            // The close of any file may be among the lost events.
            return self.writers.clear();
        };
        let Some(name) = event.paths.first().and_then(|path| path.file_name()) else {
            return;
        };
        let writer = match event.kind {
            EventKind::Modify(ModifyKind::Data(_)) => Writer::Open,
            EventKind::Access(AccessKind::Close(AccessMode::Write)) => Writer::Closed,
            EventKind::Modify(ModifyKind::Name(RenameMode::To)) => match self.renaming.take() {
                Some((cookie, writer)) if cookie == event.tracker() => writer,
                _ => Writer::Closed,
            },
            EventKind::Modify(ModifyKind::Name(RenameMode::From)) => {
                self.renaming = self
                    .writers
                    .remove(name)
                    .map(|writer| (event.tracker(), writer));
                return;
            }
            EventKind::Create(_) | EventKind::Remove(_) => {
                self.writers.remove(name);
                return;
            }
            _ => return,
        };
        self.writers.insert(name.to_owned(), writer);
    }
}
