//! The pull-through cache: verbatim copies of other archives, made as clients ask for them.
//!
//! A request is routed to one of the `upstreams`, and `lookup` finds its file in a state of a
//! `suite`. `refresh` makes the next state once upstream has a whole one, and `indexes` reads what
//! a state's indexes name. `files` come through the pool, as for any on-demand mirror, and `fetches`
//! notes which, for `snapshot`.

mod error;
mod fetches;
mod files;
mod indexes;
mod keys;
mod listings;
mod lookup;
mod machine;
mod manage;
mod refresh;
mod route;
mod settings;
mod snapshot;
mod suite;
mod upkeep;
mod upstreams;
mod whole;

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Instant;

use parking_lot::Mutex;
use url::Url;

pub use self::error::{CacheError, is_absence};
use self::fetches::FetchLog;
pub use self::files::Offer;
use self::listings::Listings;
pub use self::lookup::Found;
pub use self::manage::{SeenState, forget, history};
pub use self::route::{CacheRequest, ConnectionId, Route};
pub use self::settings::apt_settings;
pub use self::snapshot::{SpanSnapshot, parse_time, snapshot};
use self::suite::Suites;
pub use self::upkeep::Upkeep;
pub use self::upstreams::CachedArchive;
use super::Shelf;
use super::eviction::BoundedFiles;
use super::mirror::Fetcher;
use crate::config::cache::CacheConfig;
use crate::error::Result;
use crate::pool::Checks;
use crate::store::{CachedStateId, Lock, MirrorId, Table};

pub const DEFAULT_PORT: u16 = 3142;

const LOCK: &str = "cache";
/// Clients wait for these downloads, and cannot tell a dropped connection from a lost file.
const LEAST_RETRIES: u32 = 4;
const CONNECTIONS: usize = 1 << 13;

/// A cache under one config. Cheap to clone.
#[derive(Clone)]
pub struct Cache {
    setup: Arc<Setup>,
    memory: Arc<Memory>,
}

struct Setup {
    shelf: Shelf,
    config: CacheConfig,
    archives: Vec<CachedArchive>,
    fetcher: Fetcher,
    /// States that were taken under other keys than these. They are not served.
    distrusted: BTreeSet<CachedStateId>,
}

/// What outlasts a reload.
struct Memory {
    suites: Suites,
    files: BoundedFiles,
    fetches: FetchLog,
    listings: Listings,
    checks: Checks,
    /// Held while a client's index of packages is read, which takes much memory.
    reading: Mutex<()>,
    /// The state whose Release each connection was given for a suite, and when.
    given: quick_cache::sync::Cache<(ConnectionId, String, String), (u64, Instant)>,
    _only_one: Lock,
}

impl Cache {
    /// The cache that the config describes, in succession to a `running` one. It contacts nobody,
    /// and changes nothing until [`Self::take_effect`]. `own_ports` are where it listens.
    pub fn prepare(shelf: &Shelf, running: Option<&Self>, own_ports: &[u16]) -> Result<Self> {
        refuse_own_proxy(shelf, own_ports)?;
        let config = shelf.config.cache.clone().unwrap_or_default();
        let archives = upstreams::resolve(shelf, &config, own_ports)?;
        let memory = match running {
            Some(running) => running.memory.clone(),
            None => Arc::new(Memory::load(shelf)?),
        };
        let shelf = shelf.with_config(|config| {
            config.download_retries = config.download_retries.max(LEAST_RETRIES);
        });
        let setup = Arc::new(Setup {
            distrusted: memory.suites.distrusted(&shelf, &archives),
            fetcher: Fetcher::new(&shelf),
            shelf,
            config,
            archives,
        });
        Ok(Self { setup, memory })
    }

    /// Records where each upstream's files are fetched from, also for other commands.
    pub fn take_effect(&self) -> Result<()> {
        self.shelf().store.write(|txn| {
            self.archives().iter().try_for_each(|archive| {
                let MirrorId(id) = MirrorId::of_cached(&archive.name);
                txn.put_record(Table::FormerMirrors, id.as_bytes(), &archive.url.as_str())
            })
        })
    }

    pub fn archives(&self) -> &[CachedArchive] {
        &self.setup.archives
    }

    /// How many threads are worth spending on [`Self::download`].
    pub fn download_concurrency(&self) -> usize {
        match self.shelf().config.on_demand_concurrency {
            0 => usize::MAX,
            limit => limit,
        }
    }

    fn shelf(&self) -> &Shelf {
        &self.setup.shelf
    }
}

impl Memory {
    fn load(shelf: &Shelf) -> Result<Self> {
        let only_one = shelf.try_lock(LOCK)?.ok_or(CacheError::Running)?;
        Ok(Self {
            suites: Suites::load(shelf)?,
            files: BoundedFiles::default(),
            fetches: FetchLog::default(),
            listings: Listings::default(),
            checks: Checks::default(),
            reading: Mutex::default(),
            given: quick_cache::sync::Cache::new(CONNECTIONS),
            _only_one: only_one,
        })
    }
}

/// A shell that is set up as the cache's client has these.
fn refuse_own_proxy(shelf: &Shelf, own_ports: &[u16]) -> Result<()> {
    let names = ["http_proxy", "https_proxy", "all_proxy"].into_iter();
    for name in names.flat_map(|name| [name.to_owned(), name.to_uppercase()]) {
        let proxy = shelf.config.environment.var(&name).unwrap_or_default();
        let url = Url::parse(&format!("http://{}", proxy.trim_start_matches("http://")));
        if url.is_ok_and(|url| upstreams::is_own(&url, own_ports)) {
            return Err(CacheError::OwnProxy(name).into());
        }
    }
    Ok(())
}
