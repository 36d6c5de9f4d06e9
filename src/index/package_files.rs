//! Where a component's package files stand in the published tree.

use jiff::Timestamp;

use super::input_digest::InputDigest;
use super::listing::{Edit, FILES};
use super::{ALL, ListedFile, Owner, PendingWrites, SOURCE, Until};
use crate::error::Result;
use crate::format::{FileNaming, Package, PackageKey, PackageKind};
use crate::pool::{Pool, best_sum};
use crate::store::{Listing, ListingId, PublishOptions, Reader, RefList, Table};

const PACKAGES_AT_ONCE: usize = 4096;

pub(super) type Check<'c> = &'c (dyn Fn(&PackageKey, &Package) -> Result<()> + Sync);

/// Whether a package of one architecture belongs in the index of another.
pub fn matches_architecture(package: &str, index: &str) -> bool {
    package == index || (package == ALL && index != SOURCE)
}

/// All that decides which packages of a component are published, and at which paths.
#[derive(Debug, Clone, Copy)]
pub struct Placement<'p> {
    pub distribution: &'p str,
    pub component: &'p str,
    pub options: &'p PublishOptions,
}

impl Placement<'_> {
    pub fn publishes(&self, architecture: &str) -> bool {
        let mut indexes = self.options.architectures.iter();
        indexes.any(|index| matches_architecture(architecture, index))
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

    /// The directory of a package's files, under the prefix.
    pub fn directory(&self, package: &Package) -> String {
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

    /// Each file's path under the prefix, with its [`ListedFile`] as text.
    pub fn entries(
        &self,
        key: &PackageKey,
        package: &Package,
        stored: Timestamp,
    ) -> Vec<(String, String)> {
        let directory = self.directory(package);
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
        let diff = txn.diff(&base_refs, refs)?;
        let removed = self.lines(&txn, &diff.removed, &|_, _| Ok(()))?;
        let added = self.lines(&txn, &diff.added, check)?;
        drop((txn, diff));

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

    /// The lines of the published among `keys`, in a few long texts, which take far less memory
    /// than a string for each.
    fn lines(&self, txn: &Reader, keys: &[PackageKey], check: Check) -> Result<Vec<String>> {
        let texts = keys.chunks(PACKAGES_AT_ONCE).map(|keys| {
            let keys = keys.iter().filter(|key| self.publishes(key.arch()));
            let picked = txn.pick_packages(keys, |key, package, stored| {
                let present = check(key, &package);
                let entries = self.entries(key, &package, stored).into_iter();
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

/// A file that is neither in the pool nor to be had on demand is an error.
pub(super) fn require_files(pool: &Pool, package: &Package) -> Result<()> {
    let local = package.files.iter().filter(|file| file.upstream.is_none());
    let mut absent = local.filter(|file| !pool.contains(file));
    // Opening it says what is wrong with it.
    absent.try_for_each(|file| pool.open(file).map(drop))
}
