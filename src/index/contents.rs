//! Contents: which packages hold each path. Patched by the packages that came and went.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use rayon::prelude::*;

use super::input_digest::InputDigest;
use super::listing::{CONTENTS, Edit};
use super::merge::Merge;
use super::overrides::Overrides;
use super::patch::Patcher;
use super::variants::ShownBuilds;
use super::{ALL, PendingWrites, SOURCE};
use crate::error::{Error, ErrorKind, Result, ResultExt};
use crate::format::{PackageFile, PackageKey, PackageKind, deb, source_paths};
use crate::pool::Pool;
use crate::report::{Reporter, Unit};
use crate::store::{FileList, Listing, ListingId, Reader, RefList, Table, bucket_of};

const LISTS_AT_ONCE: usize = 1024;

/// The reflists that one Contents covers, by component.
pub(super) type Lists<'l> = BTreeMap<&'l str, &'l RefList>;

/// An earlier build of the same Contents files.
pub(super) struct Base<'b> {
    pub lists: Lists<'b>,
    pub listings: &'b BTreeMap<String, ListingId>,
}

pub(super) struct ContentsBuilder<'c> {
    pub pending: &'c PendingWrites<'c>,
    pub pool: &'c Pool,
    pub reporter: &'c dyn Reporter,
    pub overrides: Overrides<'c>,
    /// Whether the packages for all architectures have a Contents of their own.
    pub is_split: bool,
    pub moved: u64,
}

/// What makes the listings of one architecture.
pub(super) struct Patch {
    kinds: &'static [PackageKind],
    /// One for each of `kinds`, with its file name.
    wanted: Vec<(String, ListingId)>,
    /// `None` if they have been made before.
    work: Option<Work>,
}

struct Work {
    base: BTreeMap<String, ListingId>,
    added: Vec<PackageKey>,
    /// For each of `added`, whether its paths had to be read from its file.
    was_unlisted: Vec<bool>,
    removed: Vec<PackageKey>,
}

impl Patch {
    /// Whether the package's file was read just now, and so is known to be in the pool.
    pub fn has_read(&self, key: &PackageKey) -> bool {
        self.work.as_ref().is_some_and(|work| {
            work.added
                .binary_search(key)
                .is_ok_and(|at| work.was_unlisted[at])
        })
    }

    /// Gives the listings, by file name.
    pub fn apply(
        &self,
        pending: &PendingWrites,
        overrides: &Overrides,
    ) -> Result<Vec<(String, ListingId)>> {
        let Some(work) = &self.work else {
            return Ok(self.wanted.clone());
        };
        let txn = pending.store().read()?;
        let mut changes = describe(&txn, overrides, &work.added, true)?;
        changes.extend(describe(&txn, overrides, &work.removed, false)?);
        for (kind, (name, id)) in self.kinds.iter().copied().zip(&self.wanted) {
            let before = match work.base.get(name) {
                Some(id) => pending.listing(*id)?,
                None => Listing::default(),
            };
            let own = Vec::from_iter(changes.iter().filter(|change| change.kind == kind));
            let listing =
                CONTENTS.patch_with(pending, &before, |patcher| edit(patcher, &txn, &own))?;
            pending.put_record(Table::Listings, id.0, &listing)?;
        }
        Ok(self.wanted.clone())
    }
}

/// A package that came or went.
struct Change<'k> {
    key: &'k PackageKey,
    kind: PackageKind,
    owner: String,
    add: bool,
}

/// Why a package's paths are not known.
enum Unlisted {
    NotFetched(String),
    Unreadable(Error),
}

/// The kinds of package that have a Contents for this architecture.
fn kinds(architecture: &str) -> &'static [PackageKind] {
    match architecture {
        SOURCE => &[PackageKind::Source],
        _ => &[PackageKind::Binary, PackageKind::Udeb],
    }
}

fn file_name(kind: PackageKind, architecture: &str) -> String {
    match kind {
        PackageKind::Udeb => format!("Contents-udeb-{architecture}"),
        _ => format!("Contents-{architecture}"),
    }
}

impl ContentsBuilder<'_> {
    /// Finds what has changed for one architecture, and reads the packages' paths. `None`, with a
    /// notice, if those of some package are not known: a Contents with holes would mislead.
    pub fn prepare(
        &self,
        architecture: &str,
        lists: &Lists,
        base: Option<&Base>,
    ) -> Result<Option<Patch>> {
        let (kinds, wanted) = (kinds(architecture), self.ids(architecture, lists));
        let is_made = |(_, id): &(String, ListingId)| {
            self.pending
                .made_before::<Listing>(Table::Listings, id.0)
                .is_some()
        };
        if wanted.iter().all(is_made) {
            return Ok(Some(Patch {
                kinds,
                wanted,
                work: None,
            }));
        }
        let base = base.filter(|base| {
            let mut expected = self.ids(architecture, &base.lists).into_iter();
            expected.all(|(name, id)| base.listings.get(&name) == Some(&id))
        });

        let no_lists = Lists::new();
        let before = base.map_or(&no_lists, |base| &base.lists);
        let (added, removed) = self.changed_keys(architecture, before, lists)?;
        let txn = self.pending.store().read()?;
        let is_unlisted = |key| !matches!(txn.file_list(key), Ok(Some(_)));
        let was_unlisted: Vec<bool> = added.iter().map(is_unlisted).collect();
        drop(txn);
        let unlisted = added
            .iter()
            .zip(&was_unlisted)
            .filter(|(_, unlisted)| **unlisted);
        match self.read_file_lists(&Vec::from_iter(unlisted.map(|(key, _)| key)))? {
            None => {}
            Some(Unlisted::NotFetched(package)) => {
                self.reporter.notice(&format!(
                    "Contents-{architecture} is left out: {package} has not been fetched, \
                     and its mirror has no Contents that lists it."
                ));
                return Ok(None);
            }
            Some(Unlisted::Unreadable(error)) => return Err(error),
        }
        let base = base.map(|base| base.listings.clone()).unwrap_or_default();
        let work = Some(Work {
            base,
            added,
            was_unlisted,
            removed,
        });
        Ok(Some(Patch {
            kinds,
            wanted,
            work,
        }))
    }

    fn ids(&self, architecture: &str, lists: &Lists) -> Vec<(String, ListingId)> {
        let id = |kind| {
            let name = file_name(kind, architecture);
            let kind_of_listing = if self.is_split {
                "split contents"
            } else {
                "contents"
            };
            let digest = InputDigest::new(kind_of_listing)
                .text(&name)
                .number(self.moved);
            let digest = lists
                .values()
                .fold(digest, |digest, refs| digest.refs(refs));
            (name, ListingId(self.overrides.add_to(digest).finish()))
        };
        kinds(architecture).iter().copied().map(id).collect()
    }

    /// The keys whose paths are to be added, and those whose paths are to be removed. Versions of
    /// a package are one owner, so those that stay when another goes are added again.
    fn changed_keys(
        &self,
        architecture: &str,
        before: &Lists,
        after: &Lists,
    ) -> Result<(Vec<PackageKey>, Vec<PackageKey>)> {
        let txn = self.pending.store().read()?;
        let is_elsewhere =
            |key: &str| self.is_split && architecture != ALL && PackageKey::arch_in(key) == ALL;
        let shown = |keys| {
            let mut shown = ShownBuilds::among(architecture, keys);
            shown.retain(|key| !is_elsewhere(key));
            shown
        };
        let (mut added, mut removed) = (Vec::new(), Vec::new());
        let nothing = RefList::default();
        for component in before.keys().chain(after.keys()).collect::<BTreeSet<_>>() {
            let [from, to] = [before, after].map(|lists| lists.get(component).copied());
            for slot in txn.differing_slots(from.unwrap_or(&nothing), to.unwrap_or(&nothing)) {
                let [from, to] = slot?.map(shown);
                added.extend(only_in(&to, &from));
                removed.extend(only_in(&from, &to));
            }
        }
        let names: HashSet<&str> = removed.iter().map(PackageKey::name).collect();
        let slots: BTreeSet<u8> = names.iter().map(|name| bucket_of(name)).collect();
        for refs in after.values() {
            for bucket in slots.iter().filter_map(|&slot| refs.bucket(slot)) {
                let keys = txn.bucket_text(bucket)?.lines();
                let keys = keys.filter(|key| names.contains(PackageKey::name_in(key)));
                added.extend(
                    shown(keys.collect())
                        .into_iter()
                        .map(PackageKey::from_stored),
                );
            }
        }
        added.sort();
        added.dedup();
        Ok((added, removed))
    }

    /// Reads and stores the packages' file lists, or stops at the first that cannot be had.
    fn read_file_lists(&self, unlisted: &[&PackageKey]) -> Result<Option<Unlisted>> {
        if unlisted.is_empty() {
            return Ok(None);
        }
        let progress =
            self.reporter
                .progress("Listing contents", unlisted.len() as u64, Unit::Items);
        let mut failure = None;
        for keys in unlisted.chunks(LISTS_AT_ONCE) {
            failure = keys.par_iter().with_max_len(1).find_map_first(|key| {
                progress.advance(1);
                self.read_file_list(key).err()
            });
            if failure.is_some() {
                break;
            }
            self.pending.make_room()?;
        }
        self.pending.flush()?;
        Ok(failure)
    }

    /// Keeps the package's changelog, which goes by on the way.
    fn read_paths(
        &self,
        key: &PackageKey,
        package: &crate::format::Package,
        file: std::fs::File,
    ) -> Result<Vec<Vec<u8>>> {
        let deb::Data { paths, changelog } = deb::read_data(file)?;
        if let Some(changelog) = changelog.finish(package) {
            for (table, key, value) in crate::store::changelog_entries(key, &changelog)? {
                self.pending.put(table, &key, value);
            }
        }
        Ok(paths)
    }

    fn read_file_list(&self, key: &PackageKey) -> Result<(), Unlisted> {
        let store = self.pending.store();
        let package = store
            .read()
            .and_then(|txn| txn.package(key))
            .map_err(Unlisted::Unreadable)?;
        if package.kind == PackageKind::Installer || package.files.is_empty() {
            return Ok(());
        }
        let open = |file: &PackageFile| {
            self.pool.open(file).map_err(|error| match file.upstream {
                Some(_) if error.kind() == ErrorKind::Damaged => Unlisted::NotFetched(key.label()),
                _ => Unlisted::Unreadable(error.context(key.label())),
            })
        };
        let mut opened = (package.files.iter().map(open)).collect::<Result<Vec<_>, _>>()?;
        let paths = if package.kind == PackageKind::Source {
            let names = package.files.iter().map(|file| file.name.as_str());
            source_paths::read(names.zip(opened)).map_err(|error| error.to_string())
        } else {
            self.read_paths(key, &package, opened.swap_remove(0))
                .map_err(|error| error.to_string())
        };
        let paths = match paths {
            Ok(paths) => paths,
            Err(error) => {
                // If the bytes are the package's own, it was built so, and must not stop the rest.
                (package.files.iter())
                    .try_for_each(|file| self.pool.verify(file))
                    .context(key.label())
                    .map_err(Unlisted::Unreadable)?;
                let label = key.label();
                self.reporter
                    .warning(&format!("{label} is left out of Contents: {error}"));
                Vec::new()
            }
        };
        let list = FileList::new(paths).into_bytes();
        self.pending
            .put(Table::FileLists, key.without_edition().as_bytes(), list);
        Ok(())
    }
}

/// `others` are sorted.
fn only_in(keys: &[&str], others: &[&str]) -> impl Iterator<Item = PackageKey> {
    let lone = keys.iter().filter(|key| others.binary_search(key).is_err());
    lone.map(|key| PackageKey::from_stored(key))
}

fn describe<'k>(
    txn: &Reader,
    overrides: &Overrides,
    keys: &'k [PackageKey],
    add: bool,
) -> Result<Vec<Change<'k>>> {
    txn.pick_packages(keys, |key, mut package, _| {
        overrides.apply(&mut package);
        let kind = package.kind;
        // Debian's Contents-source names no sections.
        let owner = match kind {
            PackageKind::Source => package.name().to_owned(),
            _ => package.contents_owner(),
        };
        (kind != PackageKind::Installer).then_some(Change {
            key,
            kind,
            owner,
            add,
        })
    })
}

/// Merges the paths of many packages into one order.
fn edit(patcher: &mut Patcher, txn: &Reader, changes: &[&Change]) -> Result<()> {
    let key = |change: &Change<'_>| change.key.without_edition().as_bytes().to_vec();
    let lists = changes.iter().map(|change| {
        txn.file_list(change.key)?
            .ok_or_else(|| Table::FileLists.missing(&key(change)))
    });
    let mut merge = Merge::new(lists.collect::<Result<Vec<_>>>()?);
    while let Some((path, at)) = merge.next_path() {
        let (value, add) = (changes[at].owner.as_bytes(), changes[at].add);
        patcher.edit(Edit { path, value, add })?;
    }
    match merge.unreadable() {
        Some(at) => Err(Table::FileLists.damaged(&key(changes[at]), "it cannot be unpacked")),
        None => Ok(()),
    }
}
