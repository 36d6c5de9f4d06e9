//! The pool files that a store names, and those that no store does.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use super::pairing;
use super::roots::Roots;
use crate::error::{IoResultExt, Result};
use crate::format::PackageFile;
use crate::ops::Shelf;
use crate::pool::Pool;
use crate::store::Store;

/// By path in the pool.
pub(super) type KnownFiles = BTreeMap<String, PackageFile>;

/// Those of every record that can be read, whether or not anything uses it.
pub(super) fn known(store: &Store) -> Result<KnownFiles> {
    let txn = store.read()?;
    let keys = txn.package_keys("")?;
    let packages = keys.iter().filter_map(|key| txn.package(key).ok());
    let roots = Roots::read(&txn)?;
    let extra = roots
        .extra_files()
        .flat_map(|files| files.values().cloned());
    let mut copied = KnownFiles::new();
    for listing in BTreeSet::from_iter(roots.copy_listings()) {
        // What cannot be read is passed over, as a damaged record is.
        let _ =
            crate::ops::verbatim::files_of_all(&txn, [listing], jiff::Timestamp::now(), |file| {
                copied.insert(Pool::relative_path(&file), file);
            });
    }
    let files = packages.flat_map(|package| package.files).chain(extra);
    let files = copied.into_values().chain(files);
    let files = super::cached::cached_files(&txn)?.chain(files);
    Ok(files
        .map(|file| (Pool::relative_path(&file), file))
        .collect())
}

/// The pool's files that neither this store nor any other that can be read knows.
pub(super) fn find_unknown(shelf: &Shelf) -> Result<BTreeSet<String>> {
    let mut unknown = BTreeSet::from_iter(shelf.pool.list()?);
    forget_known(shelf, &mut unknown)?;
    Ok(unknown)
}

fn forget_known(shelf: &Shelf, paths: &mut BTreeSet<String>) -> Result<()> {
    if paths.is_empty() {
        return Ok(());
    }
    let others = pairing::other_marks(shelf)?;
    let others = others
        .iter()
        .filter_map(|mark| pairing::open_sharer(shelf, mark).ok());
    for user in [shelf.clone()].into_iter().chain(others) {
        let known = known(&user.store)?;
        paths.retain(|path| !known.contains_key(path));
    }
    Ok(())
}

/// The pool paths that wait for someone to add them again or give them up. Cheap, so it may name
/// one that was added since the last cleanup or [`review_unknown`].
pub fn unknown_files(shelf: &Shelf) -> Result<BTreeSet<String>> {
    shelf.pool.unknown_files()
}

/// [`unknown_files`], once those that have been added or deleted are struck off.
pub fn review_unknown(shelf: &Shelf) -> Result<BTreeSet<String>> {
    let _marks = shelf.pool.lock_marks()?;
    let mut unknown = shelf.pool.unknown_files()?;
    unknown.retain(|path| shelf.pool.root().join(path).exists());
    forget_known(shelf, &mut unknown)?;
    shelf.pool.set_unknown_files(&unknown)?;
    Ok(unknown)
}

/// Copies pool files to `directory` under the names that they came with, as `repo add` wants them.
/// One whose name is taken goes into a directory named by its hash.
pub fn copy_out(shelf: &Shelf, paths: &BTreeSet<String>, directory: &Path) -> Result<()> {
    for path in paths {
        let (hash, name) = Pool::hash_and_name(path);
        let mut parent = directory.to_owned();
        if parent.join(name).symlink_metadata().is_ok() {
            parent.push(hash);
        }
        fs::create_dir_all(&parent).on_file("create", &parent)?;
        let original = shelf.pool.root().join(path);
        fs::copy(&original, parent.join(name)).on_file("copy", &original)?;
    }
    Ok(())
}
