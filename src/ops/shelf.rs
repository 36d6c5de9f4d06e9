//! An open root: all that an operation works with.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use jiff::Timestamp;

use super::db::pairing::{self, Unmarked};
use super::db::{compact, owner};
use super::events;
use crate::config::Config;
use crate::error::{ErrorKind, Failure, IoResultExt, Result};
use crate::pool::Pool;
use crate::report::Reporter;
use crate::store::{Actor, EventRetention, Lock, Locks, Store};

#[derive(Debug, thiserror::Error)]
#[error("{} holds an aptly database that has not been imported", root.display())]
pub struct NotImported {
    root: PathBuf,
}

impl Failure for NotImported {
    fn kind(&self) -> ErrorKind {
        ErrorKind::Conflict
    }

    fn hint(&self) -> Option<String> {
        Some("run `db import-aptly` first; it does not change aptly's database".to_owned())
    }
}

/// Cheap to clone. A process opens each root once.
#[derive(Clone)]
pub struct Shelf {
    pub config: Arc<Config>,
    pub store: Store,
    pub pool: Pool,
    pub locks: Locks,
    pub reporter: Arc<dyn Reporter>,
    /// Since the actor was set.
    has_recorded_refusal: Arc<AtomicBool>,
}

impl Shelf {
    /// Opens the root, making it if it is new. One that has lost its store is refused, and so is
    /// one that is still aptly's alone: either would look empty, and a cleanup would empty its pool.
    ///
    /// Call it before starting threads, since the superuser acts as the root's owner from here on.
    pub fn open(config: Config, reporter: Arc<dyn Reporter>) -> Result<Self> {
        owner::act_as_owner(&config.root_dir)?;
        // A pool with files and no trace of ours may be aptly's, for which there is better advice.
        pairing::refuse_lost(&config, Unmarked::Aptlys)?;
        refuse_unimported(&config)?;
        pairing::refuse_lost(&config, Unmarked::Ours)?;
        Self::open_and_pair(config, reporter, Unmarked::Ours)
    }

    /// Opens the root to import aptly's database into it. If that makes the store,
    /// [`Self::open`] goes on refusing the root until [`Self::finish_import`].
    pub(super) fn open_for_import(
        config: Config,
        reporter: Arc<dyn Reporter>,
        unmarked: Unmarked,
    ) -> Result<Self> {
        let root = &config.root_dir;
        owner::act_as_owner(root)?;
        pairing::refuse_lost(&config, unmarked)?;
        if !Store::exists(&store_directory(root)) {
            let marker = import_marker(root);
            std::fs::create_dir_all(root)
                .and_then(|()| std::fs::write(&marker, ""))
                .on_file("write", &marker)?;
        }
        Self::open_and_pair(config, reporter, unmarked)
    }

    pub(super) fn is_importing_first(&self) -> bool {
        import_marker(self.root()).exists()
    }

    pub(super) fn finish_import(&self) -> Result<()> {
        let marker = import_marker(self.root());
        if marker.exists() {
            std::fs::remove_file(&marker).on_file("remove", &marker)?;
        }
        Ok(())
    }

    fn open_and_pair(
        config: Config,
        reporter: Arc<dyn Reporter>,
        unmarked: Unmarked,
    ) -> Result<Self> {
        let open = || {
            let store = Store::open(&store_directory(&config.root_dir), config.environment.clock)?;
            pairing::pair(
                Self::around(config.clone(), store, reporter.clone()),
                unmarked,
            )
        };
        let shelf = open()?;
        if !shelf.store.was_migrated() {
            return Ok(shelf);
        }
        compact::after_migration(shelf);
        open()
    }

    /// With any store, and no check that it belongs here.
    pub(super) fn around(config: Config, mut store: Store, reporter: Arc<dyn Reporter>) -> Self {
        store.set_actor(events::process_actor(&config.environment));
        store.set_event_retention(event_retention(&config));
        Self {
            store,
            pool: Pool::new(&config.pool_dir),
            locks: Locks::new(&locks_directory(&config.root_dir)),
            config: Arc::new(config),
            reporter,
            has_recorded_refusal: Arc::default(),
        }
    }

    /// Fails if the store was deleted or replaced since it was opened.
    pub fn check_store(&self) -> Result<()> {
        self.store.check_in_place()
    }

    pub fn root(&self) -> &Path {
        &self.config.root_dir
    }

    pub fn now(&self) -> Timestamp {
        self.config.environment.clock.now()
    }

    /// The same root, reporting elsewhere: to an API task's output, say.
    pub fn with_reporter(&self, reporter: Arc<dyn Reporter>) -> Self {
        Self {
            reporter,
            ..self.clone()
        }
    }

    /// The same root with other settings, for one command or request.
    pub fn with_config(&self, change: impl FnOnce(&mut Config)) -> Self {
        let mut shelf = self.clone();
        change(Arc::make_mut(&mut shelf.config));
        let retention = event_retention(&shelf.config);
        shelf.store.set_event_retention(retention);
        shelf
    }

    /// Whom the events of its changes name. At first that is the user of the process.
    pub fn actor(&self) -> &Actor {
        self.store.actor()
    }

    /// The same root, for someone else's request.
    pub fn with_actor(&self, actor: Actor) -> Self {
        let mut shelf = self.clone();
        shelf.store.set_actor(actor);
        shelf.has_recorded_refusal = Arc::default();
        shelf
    }

    pub(super) fn note_recorded_refusal(&self) {
        self.has_recorded_refusal.store(true, Ordering::Relaxed);
    }

    pub(super) fn has_recorded_refusal(&self) -> bool {
        self.has_recorded_refusal.load(Ordering::Relaxed)
    }

    /// Keeps cleanup away until dropped. Take it before storing or reading anything (pool files,
    /// packages, reflists) that only a later transaction will name. Work that is done in a single
    /// write transaction needs none. Take it after any [`Self::lock`], and do not nest it.
    pub fn hold(&self) -> Result<Lock> {
        self.locks.hold()
    }

    /// Waits for the root-wide lock of this name, which can be any text. Readers then see all that
    /// its last holder committed, even one that was killed.
    pub fn lock(&self, name: &str) -> Result<Lock> {
        let lock = self.locks.lock(name)?;
        self.store.catch_up()?;
        Ok(lock)
    }

    /// [`Self::lock`], or `None` if someone has it.
    pub fn try_lock(&self, name: &str) -> Result<Option<Lock>> {
        let lock = self.locks.try_lock(name)?;
        if lock.is_some() {
            self.store.catch_up()?;
        }
        Ok(lock)
    }
}

fn event_retention(Config { events, .. }: &Config) -> EventRetention {
    EventRetention {
        max_age: Some(events.keep_for).filter(|age| !age.is_zero()),
        max_count: Some(events.keep_count).filter(|count| *count > 0),
    }
}

pub(super) fn refuse_unimported(config: &Config) -> Result<()> {
    let root = &config.root_dir;
    let imported = Store::exists(&store_directory(root)) && !import_marker(root).exists();
    if !imported && config.aptly_database_dir().join("CURRENT").exists() {
        return Err(NotImported { root: root.clone() }.into());
    }
    Ok(())
}

pub(super) fn locks_directory(root: &Path) -> PathBuf {
    root.join("locks")
}

pub(super) fn store_directory(root: &Path) -> PathBuf {
    root.join("store")
}

fn import_marker(root: &Path) -> PathBuf {
    root.join("import-unfinished")
}
