//! Telling that an update would arrive at the packages that a mirror has.

use serde::Serialize;

use super::layout::{ArchiveLayout, Index};
use super::release::Upstream;
use super::{UpdateOptions, offer};
use crate::error::Result;
use crate::format::{Checksums, PackageFile, Sha256};
use crate::ops::Shelf;
use crate::store::{Mirror, RefList};

/// The files of this many packages are looked for in the pool.
const SPOT_CHECKS: usize = 1000;

/// All that decides which packages an update arrives at. A change to this type costs each mirror
/// one full update, so it is also the way to apply new rules to old mirrors.
#[derive(Serialize)]
pub(super) struct Inputs<'a> {
    archive_root: String,
    distribution: String,
    indexes: Vec<&'a Index>,
    appstream: &'a [(String, Checksums)],
    /// Installer images that Release does not list are taken to change only when it does.
    release: Option<Sha256>,
    /// `None` for any.
    architectures: Option<Vec<String>>,
    filter: String,
    follows: Option<[bool; 4]>,
    latest: bool,
    on_demand: bool,
    skips_invalid: bool,
    allows_weak_sums: bool,
    is_verified: bool,
    components: Vec<String>,
}

impl<'a> Inputs<'a> {
    /// `None` if they cannot be known without reading the indexes.
    pub fn of(
        shelf: &Shelf,
        mirror: &Mirror,
        upstream: &Upstream,
        layout: &'a ArchiveLayout,
        options: &UpdateOptions,
    ) -> Option<Self> {
        if options.ignore_checksums || upstream.is_unlisted() {
            return None;
        }
        let config = &shelf.config;
        let has_unlisted = (layout.installers.iter()).any(|(index, _)| !index.is_listed());
        let takes_any = offer::takes_any_architecture(mirror, &upstream.release);
        Some(Self {
            archive_root: mirror.archive_root.clone(),
            distribution: mirror.distribution.clone(),
            indexes: layout.indexes().collect(),
            appstream: &layout.appstream,
            release: upstream.digest().filter(|_| has_unlisted),
            architectures: (!takes_any).then(|| mirror.architectures.clone()),
            filter: mirror.filter.clone(),
            follows: mirror.filter_with_deps.then_some([
                config.dep_follow_suggests,
                config.dep_follow_recommends,
                config.dep_follow_all_variants,
                config.dep_follow_source,
            ]),
            latest: options.latest,
            on_demand: mirror.on_demand,
            skips_invalid: options.skip_invalid,
            allows_weak_sums: options.trust.allows_weak_sums(shelf),
            is_verified: upstream.is_verified(),
            components: mirror.components.clone(),
        })
    }

    /// For [`Mirror::made_from`]. It covers the result too, since `db recover` may take packages
    /// out of that.
    pub fn digest(&self, result: &RefList) -> Option<Sha256> {
        let bytes = rmp_serde::to_vec_named(&(self, result)).ok()?;
        Some(Sha256::of(&bytes))
    }

    pub fn are_those_of(&self, mirror: &Mirror) -> bool {
        mirror.copy.is_none()
            && mirror.made_from.is_some()
            && mirror.made_from == self.digest(&mirror.refs)
    }
}

/// Whether a sample of the mirror's packages is on record and in the pool.
pub(super) fn passes_spot_check(shelf: &Shelf, mirror: &Mirror) -> Result<bool> {
    let reader = shelf.store.read()?;
    let keys = reader.key_texts(&mirror.refs)?;
    let start = rand::random::<usize>() % keys.len().max(1);
    let is_whole = |key: &&str| {
        let is_there = |file: &PackageFile| mirror.on_demand || shelf.pool.contains(file);
        matches!(reader.find_package(key), Ok(Some(package)) if package.files.iter().all(is_there))
    };
    let mut sample = keys[start..].iter().chain(&keys[..start]).take(SPOT_CHECKS);
    let mut extra_files = mirror.extra_files.values();
    Ok(sample.all(is_whole) && extra_files.all(|file| shelf.pool.contains(file)))
}
