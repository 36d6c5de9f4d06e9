//! The two ways to use a pool that a store was refused: start anew, or join it.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::Arc;

use super::pairing::{self, Unmarked};
use super::{DbError, owner};
use crate::config::Config;
use crate::error::{ErrorKind, Result};
use crate::ops::Shelf;
use crate::ops::shelf::{refuse_unimported, store_directory};
use crate::report::Reporter;
use crate::store::{SoleUse, Staged, Store};

#[derive(Debug)]
pub struct Start {
    /// The pool files that no store knows, which are kept.
    pub unknown: BTreeSet<String>,
    /// Where what was left of the former store now is.
    pub replaced: Option<PathBuf>,
    /// The other roots that use the pool.
    pub shared_with: Vec<PathBuf>,
}

/// Gives a root that has no store, or has lost it, an empty one.
pub fn init(config: Config, reporter: Arc<dyn Reporter>) -> Result<Start> {
    owner::act_as_owner(&config.root_dir)?;
    let (directory, clock) = (store_directory(&config.root_dir), config.environment.clock);
    let refuse_sound = |opened: Result<Store>| match opened {
        Ok(_) => Err(DbError::HasStore(config.root_dir.clone()).into()),
        Err(error) if error.kind() == ErrorKind::Damaged => Ok(()),
        Err(error) => Err(error),
    };
    refuse_sound(Store::open_existing(&directory, clock))?;
    if !Store::exists(&directory) && pairing::refuse_lost(&config, Unmarked::Aptlys).is_ok() {
        refuse_unimported(&config)?;
    }
    let sole_use = SoleUse::of(&directory)?;
    refuse_sound(sole_use.open(clock))?;

    let staged = Staged::empty(&directory)?;
    let mut start = join(Shelf::around(config, staged.open(clock)?, reporter))?;
    start.replaced = sole_use.keep_file(clock.now())?;
    sole_use.replace(staged)?;
    Ok(start)
}

/// Lets the root's store use its pool, whoever's that is.
pub fn join_pool(config: Config, reporter: Arc<dyn Reporter>) -> Result<Start> {
    owner::act_as_owner(&config.root_dir)?;
    let directory = store_directory(&config.root_dir);
    let store = Store::open_existing(&directory, config.environment.clock)?;
    join(Shelf::around(config, store, reporter))
}

fn join(shelf: Shelf) -> Result<Start> {
    let _marks = shelf.pool.lock_marks()?;
    let unknown = pairing::keep_unknown(&shelf)?;
    pairing::write_mark(&shelf)?;
    let others = pairing::other_marks(&shelf)?.into_iter();
    Ok(Start {
        unknown,
        replaced: None,
        shared_with: others.map(|mark| mark.root).collect(),
    })
}
