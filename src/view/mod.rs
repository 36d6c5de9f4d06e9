//! Generations as a read-only tree of paths and bytes.
//!
//! The mount, the HTTP server and every export read this tree and nothing else, so they cannot
//! disagree. Each call sees the store as it is at that moment, whichever process changed it.
//! Paths are relative and `/`-separated; the root is the empty path. Every call may block.

pub mod announce;
mod derived;
mod history;
mod index;
pub mod lease;
mod node;
mod open;
mod pool_summary;
mod prefix_files;
mod tree;

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use parking_lot::Mutex;

pub use derived::{DerivedFile, Deriver, PrefixState, name_of_id};
pub use history::{format_history_time, parse_history_time};
pub use index::open_indexes;
pub use node::{File, Node, Role};
pub use open::{FileFetcher, OnDemand, OpenFile, Shortcut, Withdrawn};
pub use pool_summary::{Differences, PoolSummary};

use self::derived::MadeFiles;
use self::open::Files;
use self::tree::{ListingCache, ReadContext, Tree};
use crate::clock::Clock;
use crate::error::Result;
use crate::pool::Pool;
use crate::store::{Counter, Location, Storage, Store};

/// Which publications of its storage a view has.
type Filter = Arc<dyn Fn(&Location) -> bool + Send + Sync>;

type Derivers = Arc<[Arc<dyn Deriver>]>;

/// The publications of one storage. Share it between threads: it holds caches.
pub struct View {
    store: Store,
    clock: Clock,
    storage: Storage,
    tree: Mutex<Option<Arc<Tree>>>,
    filter: Filter,
    derivers: Arc<Mutex<Derivers>>,
    made: Arc<MadeFiles>,
    listings: Arc<ListingCache>,
    files: Arc<Files>,
}

impl View {
    pub fn new(
        root: &Path,
        store: Store,
        pool: Pool,
        clock: Clock,
        storage: &Storage,
        on_demand: OnDemand,
    ) -> Self {
        Self {
            files: Arc::new(Files::new(root, store.clone(), pool, on_demand)),
            derivers: Arc::default(),
            made: Arc::new(MadeFiles::new(store.clone())),
            store,
            clock,
            storage: storage.clone(),
            tree: Mutex::default(),
            filter: Arc::new(|_| true),
            listings: Arc::new(tree::listing_cache()),
        }
    }

    /// The tree as it would be with only the publications that pass `filter`. It shares only
    /// those caches with this view that go by content.
    pub fn part(&self, filter: impl Fn(&Location) -> bool + Send + Sync + 'static) -> Self {
        Self {
            store: self.store.clone(),
            clock: self.clock,
            storage: self.storage.clone(),
            tree: Mutex::default(),
            filter: Arc::new(filter),
            derivers: self.derivers.clone(),
            made: self.made.clone(),
            listings: self.listings.clone(),
            files: self.files.clone(),
        }
    }

    /// Whether a publication at `location` would be in this tree.
    pub fn shows(&self, location: &Location) -> bool {
        location.storage == self.storage && (self.filter)(location)
    }

    /// What makes the derived files from now on. Of two with a file at one path, the earlier wins.
    pub fn set_derivers(&self, derivers: Vec<Arc<dyn Deriver>>) {
        *self.derivers.lock() = derivers.into();
    }

    pub fn storage(&self) -> &Storage {
        &self.storage
    }

    /// A number that changes whenever a publication does. Apart from that, the tree changes only
    /// as grace periods end and as history reaches later times. About a microsecond.
    pub fn change_count(&self) -> Result<u64> {
        self.store.read()?.counter(Counter::Published)
    }

    pub fn lookup(&self, path: &str) -> Result<Option<Node>> {
        self.look(|tree, context| tree.lookup(context, path))
    }

    /// The entries of a directory by name, or `None` if `path` is not one.
    pub fn list(&self, path: &str) -> Result<Option<BTreeMap<String, Node>>> {
        self.look(|tree, context| tree.list(context, path))
    }

    /// Every file at one moment, in path order. History is left out, since it has a directory for
    /// every second.
    pub fn walk(&self) -> Result<Vec<(String, File)>> {
        self.look(|tree, context| tree.walk(context))
    }

    fn look<T>(&self, at: impl FnOnce(&Tree, &ReadContext) -> Result<T>) -> Result<T> {
        let txn = self.store.read()?;
        let change_count = txn.counter(Counter::Published)?;
        let derivers = self.derivers.lock().clone();
        let tree = {
            let mut cached = self.tree.lock();
            match cached.as_ref().filter(|tree| {
                tree.change_count == change_count && Arc::ptr_eq(&tree.derivers, &derivers)
            }) {
                Some(tree) => tree.clone(),
                None => {
                    let tree = Tree::load(&txn, |at| self.shows(at), change_count, derivers)?;
                    cached.insert(Arc::new(tree)).clone()
                }
            }
        };
        let context = ReadContext {
            txn: &txn,
            now: self.clock.now(),
            listings: &self.listings,
            made: &self.made,
        };
        at(&tree, &context)
    }
}
