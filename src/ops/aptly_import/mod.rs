//! Importing an aptly database. aptly's own files are only ever read.
//!
//! Packages and reflists go first, in batches, while nothing names them. Repos, mirrors and
//! snapshots then appear in one transaction, once every reference is known to resolve.

mod error;
mod files;
mod ledger;
mod leveldb;
mod packages;
mod publications;
mod records;
mod schema;
mod source;

use std::collections::BTreeSet;

pub use self::error::ImportError;
use self::files::Files;
use self::ledger::{Imprint, Ledger};
use self::leveldb::Database;
use self::records::Converter;
pub use self::source::AptlyRoot;
use crate::error::{Result, ResultExt};
use crate::ops::{Shelf, db, export, publish};

#[derive(Debug, Clone, Copy, Default)]
pub struct Options {
    /// Leave out a reference that does not resolve, instead of failing.
    pub skip_unresolved: bool,
}

/// The counts are of all that aptly has, whether or not an earlier import brought it.
#[derive(Debug, Default)]
pub struct Summary {
    pub packages: usize,
    pub repos: usize,
    pub mirrors: usize,
    pub snapshots: usize,
    pub publications: usize,
    pub linked_files: usize,
    pub copied_files: usize,
    /// Paths in aptly's pool that are absent or have the wrong size.
    pub missing_files: BTreeSet<String>,
    pub unresolved: usize,
    /// What has changed both here and in aptly since the last import, and stays as it is here.
    pub diverged: Vec<String>,
}

/// `shelf` comes from [`AptlyRoot::open_shelf`].
pub fn import(shelf: &Shelf, aptly: &AptlyRoot, options: Options) -> Result<Summary> {
    let _only_import = shelf.lock("import-aptly")?;
    let database = Database::open(&aptly.database, &*shelf.reporter)?;
    let mut ledger = Ledger::load(&shelf.store.read()?, aptly)?;
    let mut summary = Summary::default();

    let hold = shelf.hold()?;
    let files = Files::new(shelf, aptly)?;
    let catalog = packages::import(shelf, &database, &files, &mut summary)?;
    let mut converter = Converter {
        shelf,
        database: &database,
        files: &files,
        catalog: &catalog,
        options,
        summary: &mut summary,
    };
    let records = converter.records()?;
    let publications = converter.publications(aptly, &records)?;
    summary.repos = records.repos.len();
    summary.mirrors = records.mirrors.len();
    summary.snapshots = records.snapshots.len();
    summary.publications = publications.len();
    let storages: BTreeSet<_> = publications
        .iter()
        .map(|adoption| adoption.location.storage.clone())
        .collect();

    let due = shelf
        .store
        .write(|txn| ledger.merge(txn, &records, publications, &mut summary))?;
    for adoption in due {
        let (location, imprint) = (adoption.location.clone(), Imprint::of(&adoption)?);
        publish::adopt(shelf, adoption).context(format_args!("publication {location}"))?;
        ledger.note_adopted(location, imprint);
        shelf.store.write(|txn| ledger.save(txn))?;
    }
    for storage in storages {
        export::take_over(shelf, &storage)?;
    }
    shelf.finish_import()?;
    drop(hold);
    db::review_unknown(shelf)?;
    crate::ops::key::warn_of_signers(shelf)?;
    Ok(summary)
}
