//! Making a backup the root's store, so that clients follow and nothing newer is destroyed.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::backup::{Copied, copy_files};
use super::backup_directory::{BackupDirectory, Existing, STATE, copy_tree};
use super::former::Former;
use super::verify::{self, Verification};
use super::{DbError, Problem, files, owner, pairing};
use crate::config::Config;
use crate::error::{Error, Result};
use crate::ops::key::SigningOptions;
use crate::ops::shelf::store_directory;
use crate::ops::token::{self, TokenListing};
use crate::ops::{Shelf, export, publish};
use crate::pool::Pool;
use crate::report::Reporter;
use crate::store::{Lineage, Location, SoleUse, Staged};

#[derive(Debug, Clone, Default)]
pub struct RestoreOptions {
    /// Take a backup that has problems, or is another store's.
    pub force: bool,
    /// Sign and export nothing, so that every published byte is as it was.
    pub keep_dates: bool,
    pub signing: SigningOptions,
}

#[derive(Debug, Default)]
pub struct Restoration {
    pub found: Verification,
    pub copied_files: usize,
    /// Where the store that the root had now is.
    pub replaced: Option<PathBuf>,
    /// The pool files that the backup does not know, which are kept.
    pub unknown: BTreeSet<String>,
    /// Those in force. `None` if none was ever made, so that the API asks for none.
    pub tokens: Option<Vec<TokenListing>>,
    /// Each publication that was to get a new date, with what went wrong.
    pub redated: Vec<(Location, Option<Error>)>,
}

/// A store's file, or the directory of a full backup.
struct Backup {
    store_file: PathBuf,
    directory: Option<BackupDirectory>,
    lineage: Lineage,
}

impl Backup {
    fn at(path: &Path) -> Result<Self> {
        let directory = path.is_dir().then(|| BackupDirectory::to_read(path));
        let directory = directory.transpose()?;
        let store_file = match &directory {
            Some(directory) => directory.store_file(),
            None => path.to_owned(),
        };
        Ok(Self {
            lineage: Lineage::of_backup(&store_file)?,
            store_file,
            directory,
        })
    }

    /// `shelf`, with the backup's keys and pool if it has any.
    fn on_its_own(&self, shelf: &Shelf) -> Shelf {
        let Some(directory) = &self.directory else {
            return shelf.clone();
        };
        let mut own = shelf.with_config(|config| config.root_dir.clone_from(&directory.path));
        own.pool = directory.pool();
        own
    }
}

/// Verifies a backup, and changes neither it nor the root. The files of a store's backup are
/// looked for in the root's pool.
pub fn verify_backup(
    config: Config,
    reporter: Arc<dyn Reporter>,
    path: &Path,
) -> Result<Verification> {
    let backup = Backup::at(path)?;
    // A copy, since one of an earlier format has to be migrated.
    let staged = Staged::copy_of_file(&backup.store_file, &std::env::temp_dir())?;
    let store = staged.open(config.environment.clock)?;
    verify::find_damage(&backup.on_its_own(&Shelf::around(config, store, reporter)))
}

/// No other process may have the store open. The store is replaced in one step, and after a kill
/// the same call finishes the work.
pub fn restore(
    config: Config,
    reporter: Arc<dyn Reporter>,
    path: &Path,
    options: &RestoreOptions,
) -> Result<Restoration> {
    let backup = Backup::at(path)?;
    owner::act_as_owner(&config.root_dir)?;
    let mut restoration = put_in_place(&config, &reporter, &backup, options)?;

    let shelf = Shelf::open(config, reporter)?;
    if token::any_made(&shelf)? {
        restoration.tokens = Some(token::in_force(&shelf)?);
    }
    if !options.keep_dates {
        let outcomes = publish::move_dates_forward(&shelf, &options.signing)?.into_iter();
        let outcomes = outcomes.map(|(location, outcome)| (location, outcome.err()));
        restoration.redated = outcomes.collect();
    }
    Ok(restoration)
}

fn put_in_place(
    config: &Config,
    reporter: &Arc<dyn Reporter>,
    backup: &Backup,
    options: &RestoreOptions,
) -> Result<Restoration> {
    let (directory, clock) = (store_directory(&config.root_dir), config.environment.clock);
    let sole_use = SoleUse::of(&directory)?;
    // Keeps the cleanups of other roots away from the files that arrive.
    let _marks = Pool::new(&config.pool_dir).lock_marks()?;
    let former = Former::read(sole_use.open(clock))?;
    if !options.force && is_foreign(config, former.as_ref(), &backup.lineage)? {
        return Err(DbError::ForeignBackup(backup.store_file.clone()).into());
    }
    let former = former.filter(|former| !former.lineage.is_blank());

    let staged = Staged::copy_of_file(&backup.store_file, &directory)?;
    let shelf = Shelf::around(config.clone(), staged.open(clock)?, reporter.clone());
    let mut restoration = gather(&shelf, backup, former.as_ref(), options)?;
    bring_state(&shelf, backup)?;
    (shelf.store).write(|txn| super::event_log::note_restore(txn, former.as_ref()))?;
    // It has the replaced store open.
    drop(former);
    restoration.unknown = pairing::keep_unknown(&shelf)?;
    restoration.replaced = sole_use.keep_file(clock.now())?;
    pairing::write_mark(&shelf)?;
    shelf.finish_import()?;
    drop(shelf);
    sole_use.replace(staged)?;
    Ok(restoration)
}

/// Whether the root has, or had, something of another store to lose.
fn is_foreign(config: &Config, former: Option<&Former>, backup: &Lineage) -> Result<bool> {
    let pool = Pool::new(&config.pool_dir);
    let mut marks = pool.marks()?;
    marks.retain(|mark| mark.is_of(&config.root_dir));
    if marks.iter().any(|mark| Some(mark.store) == backup.id) {
        return Ok(false);
    }
    Ok(match former {
        Some(Former { lineage, .. }) => !lineage.is_blank() && !lineage.is_same_store(backup),
        None => backup.id.is_some() && !marks.is_empty() && pool.has_files()?,
    })
}

/// Verifies the staged store, and gives the pool the files that it lacks. Files that are nowhere
/// stop the restore only where it would replace a sound store.
fn gather(
    shelf: &Shelf,
    backup: &Backup,
    former: Option<&Former>,
    options: &RestoreOptions,
) -> Result<Restoration> {
    let refuse = |problems: &BTreeSet<Problem>| -> Result<()> {
        if problems.is_empty() || options.force {
            return Ok(());
        }
        for problem in problems {
            shelf.reporter.warning(&problem.to_string());
        }
        Err(DbError::UnsoundBackup(problems.len()).into())
    };
    let (mut found, needed) = verify::check_store(&backup.on_its_own(shelf))?;
    refuse(&found.problems)?;

    let mut failed = verify::failing_files(shelf, needed);
    let mut copied = Copied::default();
    if let Some(directory) = &backup.directory {
        let failed_paths = failed.iter().map(|(one, _)| Pool::relative_path(&one.file));
        let failed_paths = BTreeSet::from_iter(failed_paths);
        let mut wanted = files::known(&shelf.store)?;
        wanted.retain(|path, file| failed_paths.contains(path) || !shelf.pool.contains(file));
        copied = copy_files(shelf, &wanted, &directory.pool(), &shelf.pool)?;
        failed.retain(|(one, _)| !copied.paths.contains(&Pool::relative_path(&one.file)));
        let lacking = failed_paths
            .iter()
            .filter_map(|path| copied.problems.get(path));
        lacking.for_each(|problem| shelf.reporter.warning(&problem.to_string()));
    }
    verify::note_failures(shelf, failed, &mut found)?;
    if former.is_some() {
        refuse(&found.problems)?;
    }
    Ok(Restoration {
        found,
        copied_files: copied.paths.len(),
        ..Restoration::default()
    })
}

/// The root's own keys and records of exports are newer than a backup's, and stay.
fn bring_state(shelf: &Shelf, backup: &Backup) -> Result<()> {
    if let Some(directory) = &backup.directory {
        for name in STATE {
            let (from, to) = (directory.path.join(name), shelf.root().join(name));
            copy_tree(&from, &to, Existing::Keep)?;
        }
    }
    // Whichever records the root now has, they may be older than what they describe.
    export::doubt_records(shelf)
}
