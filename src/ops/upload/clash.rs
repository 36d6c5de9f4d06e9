//! Decides which deliveries fit into a repo, and what they displace.

use std::collections::{BTreeSet, HashMap, HashSet};

use super::UploadError;
use super::intake::{Candidate, Delivery};
use crate::error::Result;
use crate::format::{FileNaming, Package, PackageFile, PackageKey, PackageKind, without_epoch};
use crate::ops::Shelf;
use crate::store::{Reader, Repo, bucket_of};

/// A repo as it will be once the deliveries judged so far are in it.
pub(super) struct Forecast<'a> {
    shelf: &'a Shelf,
    txn: &'a Reader<'a>,
    repo: &'a Repo,
    force_replace: bool,
    /// Only the names that some delivery has.
    by_name: HashMap<&'a str, Vec<PackageKey>>,
    new_packages: HashMap<&'a PackageKey, &'a Package>,
    pub displaced: BTreeSet<PackageKey>,
}

enum Fit {
    Apart,
    /// The same bytes, perhaps under another file name.
    Same,
    Clash(UploadError),
}

impl<'a> Forecast<'a> {
    pub fn new(
        shelf: &'a Shelf,
        txn: &'a Reader<'a>,
        repo: &'a Repo,
        deliveries: &'a [Delivery],
        force_replace: bool,
    ) -> Result<Self> {
        let candidates = deliveries.iter().flat_map(|delivery| &delivery.candidates);
        let mut by_name: HashMap<_, Vec<_>> =
            candidates.map(|new| (new.key.name(), Vec::new())).collect();
        // Each bucket is read once, however many of the names fall into it.
        let slots: HashSet<u8> = by_name.keys().map(|name| bucket_of(name)).collect();
        for bucket in slots.into_iter().filter_map(|slot| repo.refs.bucket(slot)) {
            for key in txn
                .bucket_text(bucket)?
                .lines()
                .map(PackageKey::from_stored)
            {
                if let Some(keys) = by_name.get_mut(key.name()) {
                    keys.push(key);
                }
            }
        }
        Ok(Self {
            shelf,
            txn,
            repo,
            force_replace,
            by_name,
            new_packages: HashMap::new(),
            displaced: BTreeSet::new(),
        })
    }

    /// Takes the delivery into account, unless it is refused. Gives the keys under which the repo
    /// will have its packages.
    pub fn judge(&mut self, delivery: &'a Delivery) -> Result<Vec<PackageKey>> {
        let (mut keys, mut displaced) = (Vec::new(), Vec::new());
        for (at, new) in delivery.candidates.iter().enumerate() {
            for earlier in &delivery.candidates[..at] {
                // Not even `-force-replace` can choose between two packages of one upload.
                if may_clash(&new.key, &earlier.key)
                    && !matches!(self.fit(&new.package, &earlier.package), Fit::Apart)
                {
                    let (first, second) = (earlier.key.label(), new.key.label());
                    return Err(UploadError::ClashWithin { first, second }.into());
                }
            }
            keys.push(self.place(new, &mut displaced)?);
        }
        for (new, key) in delivery.candidates.iter().zip(&keys) {
            let present = self.by_name.entry(new.key.name()).or_default();
            present.retain(|old| old != key && !displaced.contains(old));
            present.push(key.clone());
            self.new_packages.insert(&new.key, &new.package);
            self.displaced.remove(key);
        }
        self.displaced.extend(displaced);
        Ok(keys)
    }

    fn place(&self, new: &Candidate, displaced: &mut Vec<PackageKey>) -> Result<PackageKey> {
        let present = self.by_name.get(new.key.name()).into_iter().flatten();
        // A damaged record is mended by adding its package again, so that one is not read.
        for key in present.filter(|&key| *key != new.key && may_clash(key, &new.key)) {
            let (fit, has_its_files) = match self.new_packages.get(key) {
                Some(package) => (self.fit(&new.package, package), true),
                None => match self.txn.package(key) {
                    Ok(old) => {
                        let in_pool = old.files.iter().all(|file| self.shelf.pool.contains(file));
                        (self.fit(&new.package, &old), in_pool)
                    }
                    Err(_) if key.is_same_package(&new.key) => (Fit::Same, false),
                    Err(error) => return Err(error),
                },
            };
            match fit {
                Fit::Apart => {}
                _ if self.force_replace => displaced.push(key.clone()),
                Fit::Same if has_its_files => return Ok(key.clone()),
                Fit::Same => displaced.push(key.clone()),
                Fit::Clash(error) => return Err(error.into()),
            }
        }
        // The hash in a key is weak: SHA-256 says whether it is the same package.
        for edition in self.txn.editions(&new.key)? {
            if let Ok(stored) = self.txn.package(&edition)
                && let Fit::Clash(error) = self.fit(&new.package, &stored)
            {
                return Err(error.into());
            }
        }
        Ok(new.key.clone())
    }

    fn fit(&self, new: &Package, old: &Package) -> Fit {
        let repo = self.repo.name.clone();
        if new.version() == old.version() {
            let is_old = |file: &PackageFile| old.files.iter().any(|other| same_bytes(file, other));
            if new.files.len() == old.files.len() && new.files.iter().all(is_old) {
                return Fit::Same;
            }
            return Fit::Clash(UploadError::OtherBytes {
                new: new.label(),
                new_file: describe_main_file(new),
                existing_file: describe_main_file(old),
                repo,
            });
        }
        let naming = self.shelf.config.file_naming;
        // Publishing gives each epoch a directory of its own where that is needed.
        if naming == FileNaming::AsUploaded || epoch(new.version()) != epoch(old.version()) {
            return Fit::Apart;
        }
        for file in &new.files {
            let file_name = new.published_name(file, naming);
            let takes_its_place = |other: &PackageFile| {
                !same_bytes(file, other) && old.published_name(other, naming) == file_name
            };
            if old.files.iter().any(takes_its_place) {
                return Fit::Clash(UploadError::SameFileName {
                    new: new.label(),
                    existing: old.label(),
                    file_name,
                    repo,
                });
            }
        }
        Fit::Apart
    }
}

/// Rules out by their keys the packages that need not be read. Revisions of a source share files.
fn may_clash(a: &PackageKey, b: &PackageKey) -> bool {
    let same_version = || without_epoch(a.version()) == without_epoch(b.version());
    a.name() == b.name() && a.arch() == b.arch() && (a.arch() == "source" || same_version())
}

/// Empty for none, however that is spelled.
fn epoch(version: &str) -> &str {
    let with_colon = &version[..version.len() - without_epoch(version).len()];
    with_colon.trim_start_matches('0').trim_end_matches(':')
}

fn same_bytes(a: &PackageFile, b: &PackageFile) -> bool {
    a.sums.verify(&b.sums).is_ok()
}

/// The .deb or the .dsc, by name and the start of its SHA-256.
fn describe_main_file(package: &Package) -> String {
    let is_main = |file: &&PackageFile| PackageKind::of_file_name(&file.name).is_some();
    let main = package.files.iter().find(is_main).or(package.files.first());
    main.map_or_else(String::new, |file| match file.sums.sha256 {
        Some(sum) => format!("{}, SHA256 {sum:.12}", file.name),
        None => file.name.clone(),
    })
}
