//! Checking everything that is stored against everything that names it.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::fmt;

use rayon::prelude::*;

use super::roots::{Roots, generation_name};
use super::{DbError, hazards};
use crate::error::{Error, Result, ResultExt};
use crate::format::{HashKind, Hasher, PackageFile, PackageKey, Release};
use crate::index::listing::FILES;
use crate::index::{ListedFile, Owner, read_piece};
use crate::ops::{Shelf, key};
use crate::pool::Pool;
use crate::report::Unit;
use crate::sign::Keyring;
use crate::store::{
    BucketId, Cause, Generation, LayoutId, ListingId, Named, Publication, PublishedFile, Reader,
    Table,
};
use crate::text;

/// Something that is wrong, with what it is wrong in.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Problem(String);

impl Problem {
    pub(super) fn new(text: impl fmt::Display) -> Self {
        Self(text::harmless(&text.to_string()).into_owned())
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

#[derive(Debug, Default)]
pub struct Verification {
    pub problems: BTreeSet<Problem>,
    /// What needs no action yet, or is not the owner's to mend.
    pub warnings: BTreeSet<Problem>,
    pub packages: usize,
    pub files: usize,
    pub generations: usize,
    /// The pool files among the problems.
    pub(super) bad_files: Vec<PackageFile>,
    has_damage: bool,
}

impl Verification {
    /// Fails if there is a problem.
    pub fn verdict(&self) -> Result<()> {
        match self.problems.len() {
            0 => Ok(()),
            count if self.has_damage => Err(DbError::Found(count).into()),
            count => Err(DbError::NeedsAttention(count).into()),
        }
    }

    fn note<T>(&mut self, outcome: Result<T>) -> Option<T> {
        self.has_damage |= outcome.is_err();
        outcome
            .map_err(|error| self.problems.insert(Problem::new(error)))
            .ok()
    }
}

/// Names damage, and what will fail although it is stored soundly. Other commands can run meanwhile.
pub fn verify(shelf: &Shelf) -> Result<Verification> {
    let mut found = find_damage(shelf)?;
    hazards::find(shelf, &mut found)?;
    Ok(found)
}

/// Reads every record, index and pool file.
pub(super) fn find_damage(shelf: &Shelf) -> Result<Verification> {
    let (mut found, files) = check_store(shelf)?;
    note_failures(shelf, failing_files(shelf, files), &mut found)?;
    Ok(found)
}

/// The values whose checksums do not match.
pub(super) fn damaged_values(txn: &Reader) -> Result<Vec<Error>> {
    let mut errors = Vec::new();
    for table in Table::ALL {
        let keys = txn.table_keys(table)?.into_iter();
        errors.extend(keys.filter_map(|key| txn.bytes(table, key).err()));
    }
    Ok(errors)
}

/// Leaves the pool files to the caller. Reading them takes long, and a reader would keep the store
/// from reusing its pages.
pub(super) fn check_store(shelf: &Shelf) -> Result<(Verification, Vec<NeededFile>)> {
    let mut found = Verification::default();
    let txn = shelf.store.read()?;
    for error in damaged_values(&txn)? {
        found.note::<()>(Err(error));
    }
    for error in super::event_log::missing_lists(&txn) {
        found.note::<()>(Err(error));
    }
    let roots = Roots::read(&txn)?;
    check_names(&txn, &roots.repos, &mut found);
    check_names(&txn, &roots.mirrors, &mut found);
    check_names(&txn, &roots.snapshots, &mut found);

    let mut keys = check_lists(&txn, &roots, &mut found)?;
    let mut indexes = IndexCheck {
        txn: &txn,
        layouts: HashSet::new(),
        listings: HashSet::new(),
    };
    for (publication, generation) in roots.generations() {
        found.generations += 1;
        for outcome in indexes.generation(shelf, generation) {
            found.note(outcome.context(generation_name(publication, generation)));
        }
    }
    for (publication, _) in &roots.publications {
        let in_grace = indexes.in_grace(shelf, publication, &mut keys);
        found.note(in_grace.context(format_args!("superseded files of {}", publication.location)));
    }

    let packages = keys.iter().map(|key| PackageKey::without_edition_in(key));
    found.packages = packages.collect::<HashSet<_>>().len();
    let mut files = BTreeMap::new();
    let mut need = |key, file| files.insert(Pool::relative_path(&file), NeededFile { key, file });
    for key in keys.into_iter().map(PackageKey::from_stored) {
        let package = found.note(txn.package(&key));
        for file in package.into_iter().flat_map(|package| package.files) {
            need(Some(key.clone()), file);
        }
    }
    for file in roots.extra_files().flat_map(|files| files.values()) {
        need(None, file.clone());
    }
    let listings = roots.copy_listings();
    let copied = crate::ops::verbatim::files_of_all(&txn, listings, shelf.now(), |file| {
        let path = Pool::relative_path(&file);
        // One record that needs the file outweighs another that could fetch it.
        if (files.get(&path)).is_none_or(|it| it.file.upstream.is_some() && file.upstream.is_none())
        {
            files.insert(path, NeededFile { key: None, file });
        }
    });
    found.note(copied.context("a verbatim copy"));
    for error in super::cached::damaged_states(&txn)? {
        found.note::<()>(Err(error));
    }
    for file in super::cached::cached_files(&txn)? {
        let place = files.entry(Pool::relative_path(&file));
        place.or_insert(NeededFile { key: None, file });
    }
    found.files = files.len();
    Ok((found, files.into_values().collect()))
}

fn check_names<R: Named>(txn: &Reader, records: &[R], found: &mut Verification) {
    for record in records {
        let named = txn.find::<R>(record.name()).and_then(|named| match named {
            Some(_) => Ok(()),
            None => Err(DbError::Inconsistent("it is not in the index of names").into()),
        });
        found.note(named.context(format_args!("{} {}", R::TABLE.holds(), record.name())));
    }
}

/// Returns the keys that are named, and whose records exist.
fn check_lists<'t>(
    txn: &'t Reader,
    roots: &Roots,
    found: &mut Verification,
) -> Result<BTreeSet<&'t str>> {
    let mut sound: HashSet<BucketId> = HashSet::new();
    let mut keys = HashSet::new();
    for (owner, refs) in roots.lists() {
        for id in refs.buckets() {
            if sound.contains(&id) {
                continue;
            }
            let text = found.note(txn.bucket_text(id).context(&owner));
            let mut whole = text.is_some();
            for key in text.into_iter().flat_map(str::lines) {
                if keys.contains(key) || txn.has(Table::Packages, key.as_bytes())? {
                    keys.insert(key);
                } else {
                    whole = false;
                    found.note::<()>(Err(Table::Packages.missing(key.as_bytes()).context(&owner)));
                }
            }
            sound.extend(whole.then_some(id));
        }
    }
    Ok(keys.into_iter().collect())
}

/// Generations share most of what they are made of, which is checked once.
pub(super) struct IndexCheck<'t> {
    pub txn: &'t Reader<'t>,
    pub layouts: HashSet<LayoutId>,
    pub listings: HashSet<ListingId>,
}

impl<'t> IndexCheck<'t> {
    /// One outcome for each of its files and listings, and one for its Release.
    pub fn generation(&mut self, shelf: &Shelf, generation: &Generation) -> Vec<Result<()>> {
        let mut outcomes = Vec::new();
        for (path, file) in generation.all_files() {
            outcomes.push(self.layout(file.layout).context(path));
        }
        outcomes.extend(generation.listings().map(|id| self.listing(id)));
        // Upstream's Release is a file of the pool, and is checked as one.
        if outcomes.iter().all(Result::is_ok) && !generation.is_verbatim() {
            outcomes.push(self.release(shelf, generation));
        }
        outcomes
    }

    fn layout(&mut self, id: LayoutId) -> Result<()> {
        if self.layouts.contains(&id) {
            return Ok(());
        }
        let layout = self.txn.layout(id)?;
        let mut hasher = Hasher::new(&[HashKind::Sha256]);
        for piece in &layout.pieces {
            hasher.update(&read_piece(self.txn, *piece)?);
        }
        layout.sums.verify(&hasher.finish())?;
        self.layouts.insert(id);
        Ok(())
    }

    fn listing(&mut self, id: ListingId) -> Result<()> {
        if !self.listings.contains(&id) {
            for chunk in self.txn.listing(id)?.chunks {
                read_piece(self.txn, chunk.piece)?;
            }
            self.listings.insert(id);
        }
        Ok(())
    }

    pub fn in_grace(
        &mut self,
        shelf: &Shelf,
        publication: &Publication,
        keys: &mut BTreeSet<&'t str>,
    ) -> Result<()> {
        let Some(id) = publication.in_grace else {
            return Ok(());
        };
        let txn = self.txn;
        FILES.for_each(txn, &txn.listing(id)?, |line| {
            for entry in ListedFile::all(line) {
                let entry = entry?;
                match entry.owner {
                    _ if !entry.is_reachable(shelf.now()) => {}
                    Owner::Package(key) if txn.has(Table::Packages, key.as_bytes())? => {
                        keys.insert(key);
                    }
                    Owner::Package(key) => return Err(Table::Packages.missing(key.as_bytes())),
                    Owner::Index(layout) => self.layout(layout)?,
                    Owner::Copy(_) => {}
                }
            }
            Ok(())
        })
    }

    fn read(&self, file: &PublishedFile) -> Result<Vec<u8>> {
        let pieces = self.txn.layout(file.layout)?.pieces.into_iter();
        let chunks: Result<Vec<_>> = pieces.map(|piece| read_piece(self.txn, piece)).collect();
        Ok(chunks?.concat())
    }

    /// Whether Release lists the files as they are, and is what was signed.
    fn release(&self, shelf: &Shelf, generation: &Generation) -> Result<()> {
        let read = |name: &str| {
            generation
                .files
                .get(name)
                .map(|file| self.read(file))
                .transpose()
        };
        let Some(text) = read("Release")? else {
            let imported = generation.cause == Cause::Import;
            return imported
                .then_some(())
                .ok_or_else(|| DbError::Inconsistent("it has no Release").into());
        };
        let release = Release::parse(&text).context("Release")?;
        for (path, file) in generation.all_files().filter(|(_, file)| file.listed) {
            let listed = release
                .files
                .get(path)
                .ok_or(DbError::Inconsistent("Release does not list it"));
            listed.context(path)?.verify(&file.sums).context(path)?;
        }
        // The keys that aptly signed with are not known.
        let keys = key::public_keys(shelf, &generation.signing_keys)?;
        if keys.is_empty() {
            return Ok(());
        }
        let (keyring, then) = (Keyring::new(keys), generation.created);
        if let Some(signature) = read("Release.gpg")? {
            keyring
                .verify_detached(&text, &signature, then)
                .context("Release.gpg")?;
        }
        if let Some(signed) = read("InRelease")? {
            let verified = keyring.verify_inline(&signed, then).context("InRelease")?;
            if verified.text.trim_ascii_end() != text.trim_ascii_end() {
                return Err(DbError::Inconsistent("InRelease differs from Release").into());
            }
        }
        Ok(())
    }
}

/// A pool file that a list needs, and its package if it has one.
pub(super) struct NeededFile {
    key: Option<PackageKey>,
    pub file: PackageFile,
}

/// Reads all of `files`, and gives those that are missing or damaged.
pub(super) fn failing_files(shelf: &Shelf, files: Vec<NeededFile>) -> Vec<(NeededFile, Error)> {
    let total = files.iter().map(|needed| needed.file.sums.size).sum();
    let progress = shelf
        .reporter
        .progress("Checking the pool", total, Unit::Bytes);
    let failed = files.into_par_iter().filter_map(|needed| {
        progress.advance(needed.file.sums.size);
        if shelf.pool.awaits_fetch(&needed.file) {
            return None;
        }
        let error = shelf.pool.verify(&needed.file).err()?;
        Some((needed, error))
    });
    failed.collect()
}

pub(super) fn note_failures(
    shelf: &Shelf,
    failed: Vec<(NeededFile, Error)>,
    found: &mut Verification,
) -> Result<()> {
    let txn = shelf.store.read()?;
    for (NeededFile { key, file }, error) in failed {
        let error = match key {
            // A cleanup has removed it since, rightly.
            Some(key) if txn.editions(&key)?.is_empty() => continue,
            Some(key) => error.context(key.label()),
            None => error,
        };
        found.note::<()>(Err(error));
        found.bad_files.push(file);
    }
    Ok(())
}
