//! Backups of the store alone, and of all that a root needs.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File};
use std::path::Path;

use super::backup_directory::{BackupDirectory, Existing, STATE, copy_tree};
use super::files::{self, KnownFiles};
use super::owner::as_caller;
use super::{DbError, Problem, verify};
use crate::error::{ErrorKind, IoResultExt, Result};
use crate::ops::Shelf;
use crate::ops::shelf::store_directory;
use crate::pool::Pool;
use crate::report::Unit;
use crate::store::{Lineage, Staged};

/// Files are made durable this many at a time, so that an interrupted copy keeps most of its work.
const FILES_AT_ONCE: usize = 512;

/// What becomes of a file in the backup's place that is not this store's backup.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum IfForeign {
    Refuse,
    Replace,
}

#[derive(Debug, Default)]
pub struct FullBackup {
    /// How many pool files it holds.
    pub files: usize,
    pub copied: Copied,
    /// How many of an earlier backup's it no longer needs.
    pub removed: usize,
}

#[derive(Debug, Default)]
pub struct Copied {
    pub paths: BTreeSet<String>,
    pub bytes: u64,
    /// The files that were missing or damaged, and so were not copied, by path.
    pub problems: BTreeMap<String, Problem>,
}

/// Writes a consistent, compacted copy of the store to `path`, whole or not at all.
pub fn back_up_store(shelf: &Shelf, path: &Path, foreign: IfForeign) -> Result<()> {
    shelf.store.check_backup_path(path)?;
    check_replaceable(shelf, path, foreign)?;
    as_caller(|| shelf.store.back_up(path))
}

/// [`back_up_store`] into a file that has no name.
pub fn copy_of_store(shelf: &Shelf) -> Result<File> {
    let directory = store_directory(shelf.root());
    // The copy of a store whose directory was deleted is the last chance to save it.
    let fallback = std::env::temp_dir();
    let parent = if directory.is_dir() {
        &directory
    } else {
        &fallback
    };
    shelf.store.unnamed_copy(parent)
}

fn check_replaceable(shelf: &Shelf, path: &Path, foreign: IfForeign) -> Result<()> {
    let Ok(found) = fs::metadata(path) else {
        return Ok(());
    };
    if !found.is_file() {
        return Err(DbError::NotAFile(path.to_owned()).into());
    }
    if found.len() == 0 || foreign == IfForeign::Replace {
        return Ok(());
    }
    let theirs = Lineage::of_backup(path).map_err(DbError::WouldReplaceFile)?;
    let ours = shelf.store.read()?.lineage()?;
    if !(ours.is_same_store(&theirs) || theirs.id.is_none() && theirs.is_blank()) {
        return Err(DbError::WouldReplaceBackup(path.to_owned()).into());
    }
    match verify::damaged_values(&shelf.store.read()?)?.pop() {
        Some(damage) => Err(DbError::WouldBackUpDamage(damage).into()),
        None => Ok(()),
    }
}

/// Brings `path` in sync with the store, its pool files, the keys and the records of exports.
///
/// The store goes in after the files that it names, and files go out after that, so an interrupted
/// run leaves the earlier backup whole.
pub fn back_up_all(shelf: &Shelf, path: &Path, foreign: IfForeign) -> Result<FullBackup> {
    shelf.store.check_backup_path(path)?;
    refuse_inside_copied(shelf, path)?;
    let backup = as_caller(|| BackupDirectory::to_write(path))?;
    check_replaceable(shelf, &backup.store_file(), foreign)?;

    let hold = shelf.hold()?;
    let (staged, files) = as_caller(|| stage(shelf, path))?;
    // With pins, cleanup need not wait for the copying. A full disk has no room for them.
    let pins = shelf.pool.pins().ok();
    let pins = pins.filter(|pins| pins.add(files.values()).is_ok());
    let _hold = pins.is_none().then_some(hold);

    as_caller(|| {
        let pool = backup.pool();
        let mut lacking = files.clone();
        lacking.retain(|_, file| !pool.contains(file));
        let mut copied = copy_files(shelf, &lacking, &shelf.pool, &pool)?;
        keep_needed(shelf, &mut copied.problems)?;
        for name in STATE {
            copy_tree(
                &shelf.root().join(name),
                &path.join(name),
                Existing::Replace,
            )?;
        }
        staged.move_to_backup(&backup.store_file())?;
        Ok(FullBackup {
            files: files.len() - lacking.len() + copied.paths.len(),
            removed: prune(shelf, &pool, &files)?,
            copied,
        })
    })
}

/// The lost file of a package that nothing uses is no loss.
fn keep_needed(shelf: &Shelf, problems: &mut BTreeMap<String, Problem>) -> Result<()> {
    if !problems.is_empty() {
        let (_, needed) = verify::check_store(shelf)?;
        let needed = BTreeSet::from_iter(needed.iter().map(|one| Pool::relative_path(&one.file)));
        problems.retain(|path, _| needed.contains(path));
    }
    Ok(())
}

fn refuse_inside_copied(shelf: &Shelf, path: &Path) -> Result<()> {
    let path = std::path::absolute(path).on_file("resolve", path)?;
    let above = Vec::from_iter(path.ancestors().filter_map(|one| one.canonicalize().ok()));
    let copied = STATE.map(|name| shelf.root().join(name));
    let mut copied = copied.into_iter().chain([shelf.pool.root().to_owned()]);
    match copied.find(|one| one.canonicalize().is_ok_and(|one| above.contains(&one))) {
        Some(holder) => Err(DbError::BackupInside { path, holder }.into()),
        None => Ok(()),
    }
}

fn stage(shelf: &Shelf, parent: &Path) -> Result<(Staged, KnownFiles)> {
    let staged = Staged::copy_of_store(&shelf.store, parent)?;
    let files = files::known(&staged.open(shelf.config.environment.clock)?)?;
    Ok((staged, files))
}

/// Checks each copy against its sum. A file that is fetched on demand need not be there.
pub(super) fn copy_files(
    shelf: &Shelf,
    files: &KnownFiles,
    from: &Pool,
    to: &Pool,
) -> Result<Copied> {
    let files = Vec::from_iter(files.iter().filter(|(_, file)| !from.awaits_fetch(file)));
    let total = files.iter().map(|(_, file)| file.sums.size).sum();
    let progress = shelf
        .reporter
        .progress("Copying the pool", total, Unit::Bytes);
    let mut copied = Copied::default();
    for some in files.chunks(FILES_AT_ONCE) {
        let batch = to.batch()?;
        for &(path, file) in some {
            match batch.add_copy(from, file) {
                Ok(()) => {
                    copied.paths.insert(path.clone());
                    copied.bytes += file.sums.size;
                }
                Err(error) if error.kind() == ErrorKind::Damaged => {
                    copied.problems.insert(path.clone(), Problem::new(error));
                }
                Err(error) => return Err(error),
            }
            progress.advance(file.sums.size);
        }
        batch.commit()?;
    }
    Ok(copied)
}

fn prune(shelf: &Shelf, backup: &Pool, files: &KnownFiles) -> Result<usize> {
    let unknown = shelf.pool.unknown_files()?;
    let mut unused = backup.list()?;
    unused.retain(|path| !files.contains_key(path) && !unknown.contains(path));
    unused.iter().try_for_each(|path| backup.remove(path))?;
    backup.remove_abandoned_work()?;
    Ok(unused.len())
}
