//! Keeping a store and its pool together, so that neither is taken for new when the other is lost.
//!
//! The pool has a [`Mark`] for each store that uses it. Pools of format 1 and aptly's have none, and
//! then the files themselves must tell.

use std::collections::BTreeSet;
use std::path::Path;

use super::{DbError, files};
use crate::config::Config;
use crate::error::{ErrorKind, Result};
use crate::ops::Shelf;
use crate::ops::shelf::{locks_directory, store_directory};
use crate::pool::{Mark, Pool};
use crate::store::{Flaw, Store, StoreError, StoreId, data_file};

/// What the files in a pool without a mark are taken for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(in crate::ops) enum Unmarked {
    /// The files of a store of ours, which may or may not be this one.
    Ours,
    /// The files of an aptly database that is to be imported.
    Aptlys,
}

/// Refuses a root that has no store, unless it can never have had one.
pub(in crate::ops) fn refuse_lost(config: &Config, unmarked: Unmarked) -> Result<()> {
    let (root, pool) = (&config.root_dir, Pool::new(&config.pool_dir));
    let directory = store_directory(root);
    if Store::exists(&directory) {
        return Ok(());
    }
    let marks = pool.marks()?;
    let root_was_used = Store::has_been_in(&directory)
        || locks_directory(root).exists()
        || marks.iter().any(|mark| mark.is_of(root));
    let pool_was_used = !marks.is_empty()
        || pool.has_work_directory()
        || (unmarked == Unmarked::Ours && pool.has_files()?);
    // Another process may have made the store meanwhile, and all those traces.
    if !(root_was_used || pool_was_used) || Store::exists(&directory) {
        return Ok(());
    }
    Err(match marks.first().filter(|_| !root_was_used) {
        Some(mark) => DbError::PoolIsTaken {
            root: root.clone(),
            pool: config.pool_dir.clone(),
            other: mark.root.clone(),
        }
        .into(),
        None => StoreError::Lost {
            path: data_file(&directory),
            flaw: Flaw::Missing,
        }
        .into(),
    })
}

/// Refuses a store that is not the pool's, and marks the pool for one that is. A pool that cannot
/// be written stays unmarked, so that it can still be served.
pub(in crate::ops) fn pair(mut shelf: Shelf, unmarked: Unmarked) -> Result<Shelf> {
    match require_mark(&shelf, unmarked) {
        Ok(mark) => {
            if shelf.store.commits() > mark.commits {
                mark.note_commits(shelf.store.commits());
            }
            shelf.store = shelf.store.on_commit(move |count| mark.note_commits(count));
        }
        Err(error) if error.kind() == ErrorKind::System => {
            refuse_foreign(&shelf, unmarked)?;
            tracing::debug!("the pool is not marked: {error}");
        }
        Err(error) => return Err(error),
    }
    Ok(shelf)
}

/// This root's mark, which is written if the store belongs here.
pub(super) fn require_mark(shelf: &Shelf, unmarked: Unmarked) -> Result<Mark> {
    if let Some(mark) = own_mark(shelf)?.filter(|mark| !went_back(&shelf.store, mark)) {
        return Ok(mark);
    }
    let _marks = shelf.pool.lock_marks()?;
    let is_put_back = match own_mark(shelf)? {
        Some(mark) if !went_back(&shelf.store, &mark) => return Ok(mark),
        Some(_) => true,
        None => {
            refuse_foreign(shelf, unmarked)?;
            // Such a mark was written for a later state of a store of format 1.
            let mut marks = shelf.pool.marks()?.into_iter();
            marks.any(|mark| mark.is_of(shelf.root()) && mark.commits > 0)
        }
    };
    if is_put_back {
        shelf.reporter.warning(
            "the store is older than its pool, as if a backup was copied over it: clients may \
             ignore Release until `publish resign`, and revoked tokens may be in `token list` \
             again. `db restore` sees to both",
        );
    }
    let unknown = match unmarked {
        Unmarked::Aptlys if shelf.is_importing_first() => BTreeSet::new(),
        _ => keep_unknown(shelf)?,
    };
    if !unknown.is_empty() && unmarked == Unmarked::Ours {
        shelf.reporter.warning(&format!(
            "{} files in the pool are unknown to the store, and are kept; `db unknown` lists them",
            unknown.len()
        ));
    }
    write_mark(shelf)
}

fn own_mark(shelf: &Shelf) -> Result<Option<Mark>> {
    let mut marks = shelf.pool.marks()?.into_iter();
    let id = shelf.store.read()?.store_id()?;
    Ok(marks.find(|mark| Some(mark.store) == id && mark.is_of(shelf.root())))
}

/// `mark` must have been read before this is asked, since both numbers grow.
fn went_back(store: &Store, mark: &Mark) -> bool {
    store.commits() < mark.commits
}

fn refuse_foreign(shelf: &Shelf, unmarked: Unmarked) -> Result<()> {
    let marks = shelf.pool.marks()?;
    let id = shelf.store.read()?.store_id()?;
    let belongs = match id {
        Some(id) if !marks.is_empty() => marks.iter().any(|mark| mark.store == id),
        _ => (marks.is_empty() && unmarked == Unmarked::Aptlys) || files_agree(shelf, &marks)?,
    };
    if belongs {
        return Ok(());
    }
    let (root, pool) = (shelf.root().to_owned(), shelf.pool.root().to_owned());
    Err(DbError::ForeignStore { root, pool }.into())
}

/// Whether the pool's files can be this store's.
fn files_agree(shelf: &Shelf, marks: &[Mark]) -> Result<bool> {
    if !shelf.pool.has_files()? {
        return Ok(true);
    }
    let known = files::known(&shelf.store)?;
    let expected = known.values().filter(|file| !shelf.pool.awaits_fetch(file));
    let (present, missing): (Vec<_>, Vec<_>) = expected.partition(|file| shelf.pool.contains(file));
    if !marks.is_empty() {
        // Any two archives can have a few files in common.
        return Ok(present.len() > missing.len());
    }
    // A mirror's first update can fail, and leave files that no record names.
    let misses_nothing = missing.is_empty() && !shelf.store.read()?.lineage()?.is_blank();
    Ok(!present.is_empty() || misses_nothing)
}

/// Lists the files that no store knows, so that cleanup spares them. Hold the lock on the marks.
pub(super) fn keep_unknown(shelf: &Shelf) -> Result<BTreeSet<String>> {
    let unknown = files::find_unknown(shelf)?;
    shelf.pool.set_unknown_files(&unknown)?;
    Ok(unknown)
}

/// Marks the pool for this store, in the place of whichever the root had. Hold the lock on the marks.
pub(super) fn write_mark(shelf: &Shelf) -> Result<Mark> {
    let stored = shelf.store.read()?.store_id()?;
    let id = stored.unwrap_or_else(StoreId::random);
    let mut former = shelf.pool.marks()?;
    former.retain(|mark| is_superseded(mark, shelf.root(), Some(id)));
    let mark = shelf.pool.write_mark(id, shelf.root(), former.first())?;
    former.iter().skip(1).try_for_each(Mark::remove)?;
    // In this order, since a store with an id and no mark would pass for another pool's.
    if stored.is_none() {
        shelf.store.write(|txn| txn.set_store_id(id))?;
    }
    Ok(mark)
}

/// Whether the mark is this root's, or that of the place from which its store has moved. A store
/// that was copied is still there, and so the two share the pool.
fn is_superseded(mark: &Mark, root: &Path, id: Option<StoreId>) -> bool {
    mark.is_of(root) || (Some(mark.store) == id && !Store::exists(&store_directory(&mark.root)))
}

/// The marks of the other roots that use this pool.
pub(super) fn other_marks(shelf: &Shelf) -> Result<Vec<Mark>> {
    let id = shelf.store.read()?.store_id()?;
    let mut marks = shelf.pool.marks()?;
    marks.retain(|mark| !is_superseded(mark, shelf.root(), id));
    Ok(marks)
}

/// The root that `mark` stands for, as long as its store knows all the files that it has put here.
pub(super) fn open_sharer(shelf: &Shelf, mark: &Mark) -> Result<Shelf> {
    let open = || -> Result<Shelf> {
        let clock = shelf.config.environment.clock;
        let store = Store::try_open(&store_directory(&mark.root), clock)?;
        let id = store.read()?.store_id()?;
        if id != Some(mark.store) || went_back(&store, mark) {
            return Err(DbError::Inconsistent("it has been replaced").into());
        }
        let mut config = Config::clone(&shelf.config);
        config.root_dir.clone_from(&mark.root);
        Ok(Shelf::around(config, store, shelf.reporter.clone()))
    };
    open().map_err(|cause| {
        let (root, mark) = (mark.root.clone(), mark.path.clone());
        DbError::SharerUnreadable { root, mark, cause }.into()
    })
}
