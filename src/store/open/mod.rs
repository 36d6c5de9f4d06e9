//! An open store, and its transactions.

mod environment;
mod files;
mod identity;
mod pages;
mod reader_id;
mod sole_use;
mod staged;
mod tables;

use std::path::Path;
use std::sync::Arc;

use heed::{Env, WithoutTls};

pub use self::files::data_file;
use self::files::{Files, Presence};
pub use self::identity::{Lineage, StoreId};
pub use self::sole_use::SoleUse;
pub use self::staged::Staged;
use super::{Actor, Door, EventRetention, RawTable, Reader, Table, Writer};
use crate::clock::Clock;
use crate::error::Result;

#[derive(Clone)]
pub struct Store {
    pub(super) env: Env<WithoutTls>,
    pub(super) tables: [RawTable; Table::ALL.len()],
    pub(super) clock: Clock,
    /// After `env`, so that LMDB has let go of the files when their locks go.
    files: Arc<Files>,
    was_migrated: bool,
    on_commit: Option<Arc<dyn Fn(u64) + Send + Sync>>,
    actor: Arc<Actor>,
    event_retention: EventRetention,
}

impl Store {
    /// Whether `directory` has a store's file, sound or not.
    pub fn exists(directory: &Path) -> bool {
        files::exists(&data_file(directory))
    }

    /// Whether a store has ever been opened in `directory`.
    pub fn has_been_in(directory: &Path) -> bool {
        files::exists(&files::lock_file(directory))
    }

    /// Opens the store in `directory`, making it if need be. Once a process: clone the result.
    pub fn open(directory: &Path, clock: Clock) -> Result<Self> {
        if !Self::exists(directory) {
            files::create_directory(directory)?;
            let _presence = Presence::wait(directory)?;
            let created = Staged::empty(directory).and_then(|new| new.move_if_absent(directory));
            // Another process may have been first.
            if !Self::exists(directory) {
                created?;
            }
        }
        Self::open_existing(directory, clock)
    }

    /// Waits while the store is being replaced, and then keeps it from being replaced.
    pub fn open_existing(directory: &Path, clock: Clock) -> Result<Self> {
        Self::open_with(directory, Some(Presence::wait(directory)?), clock)
    }

    /// [`Self::open_existing`], which fails rather than wait.
    pub fn try_open(directory: &Path, clock: Clock) -> Result<Self> {
        Self::open_with(directory, Some(Presence::attempt(directory)?), clock)
    }

    fn open_with(directory: &Path, presence: Option<Presence>, clock: Clock) -> Result<Self> {
        let files = Files::open(directory, presence)?;
        let env = environment::open(directory)?;
        let tables = tables::open(&env, &files)?;
        let mut store = Self {
            env,
            tables,
            clock,
            files: Arc::new(files),
            was_migrated: false,
            on_commit: None,
            actor: Arc::new(Actor::at(Door::Upkeep)),
            event_retention: EventRetention::default(),
        };
        if store.needs_migration()? {
            store.files.refuse_earlier_releases()?;
            store.migrate()?;
            store.was_migrated = true;
        }
        Ok(store)
    }

    /// Whether it had an earlier format when it was opened.
    pub fn was_migrated(&self) -> bool {
        self.was_migrated
    }

    /// The same store, which tells `hook` the [`Self::commits`] after each of its own.
    pub fn on_commit(self, hook: impl Fn(u64) + Send + Sync + 'static) -> Self {
        Self {
            on_commit: Some(Arc::new(hook)),
            ..self
        }
    }

    /// Whom the events of its changes name.
    pub fn actor(&self) -> &Actor {
        &self.actor
    }

    pub fn set_actor(&mut self, actor: Actor) {
        self.actor = Arc::new(actor);
    }

    pub(super) fn event_retention(&self) -> EventRetention {
        self.event_retention
    }

    pub fn set_event_retention(&mut self, retention: EventRetention) {
        self.event_retention = retention;
    }

    /// How many transactions the file has seen. A compacted copy starts again from 1.
    pub fn commits(&self) -> u64 {
        self.env.info().last_txn_id as u64
    }

    /// Fails if the store's files were deleted or replaced since they were opened.
    pub fn check_in_place(&self) -> Result<()> {
        self.files.check_in_place()
    }

    /// Do not keep a reader across slow work: pages that it can see cannot be reused.
    pub fn read(&self) -> Result<Reader<'_>> {
        let txn = self.env.read_txn().or_else(|_| {
            self.env.clear_stale_readers()?;
            self.env.read_txn()
        })?;
        Ok(Reader::new(self, txn))
    }

    /// Commits durably if `change` succeeds, and changes nothing if it fails. Not re-entrant.
    pub fn write<T>(&self, change: impl FnOnce(&mut Writer) -> Result<T>) -> Result<T> {
        let _only_writer = self.files.lock_for_writing()?;
        // A killed process leaves its reader slot behind, which would pin old pages for ever.
        self.env.clear_stale_readers()?;
        let mut writer = Writer::new(self, self.env.write_txn()?);
        let value = change(&mut writer)?;
        writer.commit()?;
        if let Some(hook) = &self.on_commit {
            hook(self.commits());
        }
        Ok(value)
    }

    /// Shows readers a commit whose process was killed after making it durable. LMDB leaves that to
    /// the next writer, who by then may have based its change on the picture before.
    pub fn catch_up(&self) -> Result<()> {
        let visible = self.read()?.transaction_id();
        if self.env.info().last_txn_id > visible {
            let _only_writer = self.files.lock_for_writing()?;
            self.env.write_txn()?.abort();
        }
        Ok(())
    }
}
