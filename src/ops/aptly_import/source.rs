//! Where an aptly root keeps its parts.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::ImportError;
use crate::config::Config;
use crate::error::{IoResultExt, Result};
use crate::ops::Shelf;
use crate::ops::db::pairing::Unmarked;
use crate::report::Reporter;

#[derive(Debug)]
pub struct AptlyRoot {
    pub(super) database: PathBuf,
    pub(super) pool: PathBuf,
    pub(super) public: PathBuf,
}

impl AptlyRoot {
    /// The config's `db_path` and pool path speak of the config's own root, and of no other.
    pub fn find(config: &Config, root: Option<&Path>) -> Result<Self> {
        let (root, database, pool) =
            match root.filter(|root| !is_same_directory(root, &config.root_dir)) {
                Some(root) => (root, root.join("db"), root.join("pool")),
                None => (
                    &*config.root_dir,
                    config.aptly_database_dir(),
                    config.pool_dir.clone(),
                ),
            };
        let current = database.join("CURRENT");
        if !current.try_exists().on_file("read", &current)? {
            return Err(ImportError::NoDatabase(database).into());
        }
        Ok(Self {
            database: database.canonicalize().on_file("read", &database)?,
            pool,
            public: root.join("public"),
        })
    }

    /// Opens the root to import into, which takes over aptly's pool if the two are the same.
    pub fn open_shelf(&self, config: Config, reporter: Arc<dyn Reporter>) -> Result<Shelf> {
        let unmarked = if is_same_directory(&self.pool, &config.pool_dir) {
            Unmarked::Aptlys
        } else {
            Unmarked::Ours
        };
        Shelf::open_for_import(config, reporter, unmarked)
    }
}

pub(super) fn is_same_directory(a: &Path, b: &Path) -> bool {
    a == b || matches!((a.canonicalize(), b.canonicalize()), (Ok(a), Ok(b)) if a == b)
}
