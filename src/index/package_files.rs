//! Where a component's package files stand in the published tree.

use std::collections::HashSet;

use jiff::Timestamp;

use super::input_digest::InputDigest;
use super::listing::{Edit, FILES};
use super::overrides::Overrides;
use super::{ListedFile, Owner, PendingWrites, SOURCE, Until, epochs};
use crate::error::Result;
use crate::format::{FileNaming, Package, PackageKey, PackageKind, Sha256};
use crate::pool::{Pool, best_sum};
use crate::query::runs_on;
use crate::store::{Listing, ListingId, PublishOptions, Reader, RefList, Table};

const PACKAGES_AT_ONCE: usize = 4096;

pub(super) type Check<'c> = &'c (dyn Fn(&PackageKey, &Package) -> Result<()> + Sync);

/// All that decides which packages of a component are published, and at which paths.
#[derive(Debug, Clone, Copy)]
pub struct Placement<'p> {
    pub distribution: &'p str,
    pub component: &'p str,
    pub options: &'p PublishOptions,
}

/// A package as its index entry has it.
pub struct PublishedPackage {
    pub package: Package,
    /// Of each of its files, under the prefix.
    pub paths: Vec<String>,
}

impl Placement<'_> {
    /// All that [`Self::published`] depends on, apart from the keys.
    pub fn entries_digest(&self) -> Result<Sha256> {
        let overrides = Overrides::new(&self.options.overrides)?;
        Ok(overrides.add_to(self.digest("published packages")).finish())
    }

    /// With each name, `keys` must have all of the component's published keys of that name.
    pub fn published<'k>(
        &self,
        txn: &Reader,
        keys: impl Iterator<Item = &'k str> + Clone,
    ) -> Result<Vec<PublishedPackage>> {
        let overrides = Overrides::new(&self.options.overrides)?;
        let apart = epochs::set_apart(txn, keys.clone(), self.options.naming)?;
        let published = keys.map(|key| {
            let mut package = txn.package(&PackageKey::from_stored(key))?;
            overrides.apply(&mut package);
            let directory = self.directory(key, &package, &apart);
            let name = |file| package.published_name(file, self.options.naming);
            let paths = package
                .files
                .iter()
                .map(|file| format!("{directory}/{}", name(file)));
            let paths = paths.collect();
            Ok(PublishedPackage { package, paths })
        });
        published.collect()
    }

    pub fn publishes(&self, architecture: &str) -> bool {
        let mut indexes = self.options.architectures.iter();
        indexes.any(|index| runs_on(architecture, index))
    }

    /// Where an installer's files stand, under the component.
    fn installer_images(&self, architecture: &str) -> String {
        // Ubuntu renamed the directory in this one release.
        let images = if self.distribution == "focal" {
            "legacy-images"
        } else {
            "images"
        };
        format!("installer-{architecture}/current/{images}")
    }

    /// The path, under the component, of the index of one kind of package.
    pub(super) fn index_path(&self, kind: PackageKind, architecture: &str) -> String {
        match kind {
            _ if architecture == SOURCE => "source/Sources".to_owned(),
            PackageKind::Installer => format!("{}/SHA256SUMS", self.installer_images(architecture)),
            PackageKind::Udeb => format!("debian-installer/binary-{architecture}/Packages"),
            _ => format!("binary-{architecture}/Packages"),
        }
    }

    /// The directory of a package's files, under the prefix. `apart` is from [`epochs::set_apart`].
    pub(super) fn directory(&self, key: &str, package: &Package, apart: &HashSet<&str>) -> String {
        let usual = self.usual_directory(package);
        if apart.contains(key) {
            format!("{usual}/{}", epochs::directory(package))
        } else {
            usual
        }
    }

    fn usual_directory(&self, package: &Package) -> String {
        let (distribution, component) = (self.distribution, self.component);
        if package.kind == PackageKind::Installer {
            let images = self.installer_images(package.architecture());
            format!("dists/{distribution}/{component}/{images}")
        } else if self.options.multi_dist {
            format!(
                "pool/{distribution}/{component}/{}",
                package.pool_directory()
            )
        } else {
            format!("pool/{component}/{}", package.pool_directory())
        }
    }

    /// Each file's usual path under the prefix, with its [`ListedFile`] as text.
    pub fn entries(
        &self,
        key: &PackageKey,
        package: &Package,
        stored: Timestamp,
    ) -> Vec<(String, String)> {
        self.entries_in(&self.usual_directory(package), key, package, stored)
    }

    fn entries_in(
        &self,
        directory: &str,
        key: &PackageKey,
        package: &Package,
        stored: Timestamp,
    ) -> Vec<(String, String)> {
        let entries = package.files.iter().map(|file| {
            let name = package.published_name(file, self.options.naming);
            let entry = ListedFile {
                sum: &best_sum(file).map_or_else(|| "-".to_owned(), |(_, hex)| hex),
                size: file.sums.size,
                mtime: stored.as_second(),
                until: Until::Superseded,
                owner: Owner::Package(key.as_str()),
            };
            (format!("{directory}/{name}"), entry.to_string())
        });
        entries.collect()
    }

    pub(super) fn digest(&self, kind: &str) -> InputDigest {
        InputDigest::new(kind)
            .text(self.distribution)
            .text(self.component)
            .texts(&self.options.architectures)
            .number(self.options.multi_dist.into())
            .number((self.options.naming == FileNaming::Canonical).into())
    }

    fn listing_id(&self, refs: &RefList, moved: u64) -> ListingId {
        ListingId(
            self.digest("package files")
                .number(moved)
                .refs(refs)
                .finish(),
        )
    }

    /// Lists the files of `refs`, by patching `base` if it was placed in the same way. Each
    /// new package must pass `check`.
    pub(super) fn list(
        &self,
        pending: &PendingWrites,
        check: Check,
        refs: &RefList,
        moved: u64,
        base: Option<(&RefList, ListingId)>,
    ) -> Result<ListingId> {
        let id = self.listing_id(refs, moved);
        if pending
            .made_before::<Listing>(Table::Listings, id.0)
            .is_some()
        {
            return Ok(id);
        }
        let (base_refs, base) = match base {
            Some((refs, id)) if id == self.listing_id(refs, moved) => {
                (refs.clone(), pending.listing(id)?)
            }
            _ => Default::default(),
        };

        let txn = pending.store().read()?;
        let [went, came] = self.changes(&txn, &base_refs, refs)?;
        let removed = self.lines(&txn, went, &|_, _| Ok(()))?;
        let added = self.lines(&txn, came, check)?;
        drop(txn);

        let mut edits = Vec::new();
        for (texts, add) in [(&removed, false), (&added, true)] {
            for line in texts.iter().flat_map(|text| FILES.lines(text.as_bytes())) {
                let path = line.path;
                edits.extend(line.values().map(|value| Edit { path, value, add }));
            }
        }
        edits.sort_unstable();
        let listing = FILES.patch(pending, &base, edits.into_iter())?;
        pending.put_record(Table::Listings, id.0, &listing)?;
        Ok(id)
    }

    /// The published packages that leave their places, and those that take new ones.
    fn changes<'t>(
        &self,
        txn: &'t Reader,
        from: &'t RefList,
        to: &'t RefList,
    ) -> Result<[Placed<'t>; 2]> {
        let mut changes: [Placed; 2] = Default::default();
        for slot in txn.differing_slots(from, to) {
            let [before, after] = slot?.map(|keys| self.place(txn, keys));
            let (before, after) = (before?, after?);
            changes[0].extend_with_difference(&before, &after);
            changes[1].extend_with_difference(&after, &before);
        }
        Ok(changes)
    }

    fn place<'t>(&self, txn: &Reader, mut keys: Vec<&'t str>) -> Result<Placed<'t>> {
        keys.retain(|key| self.publishes(PackageKey::arch_in(key)));
        let apart = epochs::set_apart(txn, keys.iter().copied(), self.options.naming)?;
        Ok(Placed { keys, apart })
    }

    /// The packages' lines in a few long texts, which take far less memory than a string for each.
    fn lines(&self, txn: &Reader, mut placed: Placed, check: Check) -> Result<Vec<String>> {
        // The store is read fastest in key order.
        placed.keys.sort();
        let texts = placed.keys.chunks(PACKAGES_AT_ONCE).map(|keys| {
            let keys = Vec::from_iter(keys.iter().copied().map(PackageKey::from_stored));
            let picked = txn.pick_packages(&keys, |key, package, stored| {
                let directory = self.directory(key.as_str(), &package, &placed.apart);
                let present = check(key, &package);
                let entries = self
                    .entries_in(&directory, key, &package, stored)
                    .into_iter();
                let lines = entries.map(|(path, entry)| format!("{path}\t{entry}\n"));
                Some(
                    present
                        .map(|()| lines.collect())
                        .map_err(|error| error.context(key.label())),
                )
            })?;
            Ok(picked
                .into_iter()
                .collect::<Result<Vec<String>>>()?
                .concat())
        });
        texts.collect()
    }
}

/// Keys, and those among them that are set apart by their epoch.
#[derive(Default)]
struct Placed<'t> {
    keys: Vec<&'t str>,
    apart: HashSet<&'t str>,
}

impl<'t> Placed<'t> {
    /// Adds what `one` has and `other`, whose keys are sorted, has not or has elsewhere.
    fn extend_with_difference(&mut self, one: &Self, other: &Self) {
        let differs = |key: &&&str| {
            other.keys.binary_search(key).is_err()
                || one.apart.contains(**key) != other.apart.contains(**key)
        };
        self.keys.extend(one.keys.iter().filter(differs));
        self.apart.extend(&one.apart);
    }
}

/// A file that is neither in the pool nor to be had on demand is an error.
pub(super) fn require_files(pool: &Pool, package: &Package) -> Result<()> {
    let local = package.files.iter().filter(|file| file.upstream.is_none());
    let mut absent = local.filter(|file| !pool.contains(file));
    // Opening it says what is wrong with it.
    absent.try_for_each(|file| pool.open(file).map(drop))
}
