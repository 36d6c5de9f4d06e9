//! The record of a mirror.

use std::collections::BTreeMap;
use std::path::PathBuf;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::named::impl_named;
use super::{ComponentRefs, ExtraFiles, MirrorId, Reader, RefList, Table, VerbatimCopy, Writer};
use crate::error::Result;
use crate::format::{Package, PackageKey, Sha256};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Mirror {
    pub id: MirrorId,
    pub name: String,
    /// Ends in `/`. It may hold credentials: show it through `fetch::redact`.
    pub archive_root: String,
    /// `./` or `./directory/` for a flat repository.
    pub distribution: String,
    pub components: Vec<String>,
    pub architectures: Vec<String>,
    /// Whether the user named them. If not, they are what upstream's Release named.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub chose_architectures: bool,
    /// The absolute paths of the keyrings that verify Release. Empty for the default one.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub keyrings: Vec<PathBuf>,
    /// A package query, or empty.
    pub filter: String,
    pub filter_with_deps: bool,
    pub skip_component_check: bool,
    pub skip_architecture_check: bool,
    pub download_sources: bool,
    pub download_udebs: bool,
    pub download_installer: bool,
    pub download_appstream: bool,
    /// The languages of the descriptions to keep, if not those of the config.
    pub translations: Option<Vec<String>>,
    pub on_demand: bool,
    /// Other roots to ask for a file that upstream lacks. They may hold credentials too.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub fallbacks: Vec<String>,
    /// Whether updates keep a copy of upstream's own files.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub verbatim: bool,
    /// Whether a verbatim mirror takes the components that upstream gains.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub follows_components: bool,
    /// Whether any update has left files to be fetched later. Snapshots may still lack them.
    pub deferred_files: bool,
    /// The fields of upstream's Release without its file lists, as `mirror show` prints them.
    pub release: BTreeMap<String, String>,
    /// When an update last succeeded.
    pub updated: Option<Timestamp>,
    /// A digest of the indexes and settings that `refs` was made from.
    pub made_from: Option<Sha256>,
    /// What the filter did when `refs` was made.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub filtered: Option<FilterCounts>,
    pub extra_files: ExtraFiles,
    pub refs: RefList,
    #[serde(default, skip_serializing_if = "ComponentRefs::is_empty")]
    pub by_component: ComponentRefs,
    /// Upstream as it was when `refs` was made, if the mirror was verbatim then.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub copy: Option<VerbatimCopy>,
}

/// Numbers of packages.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct FilterCounts {
    pub offered: usize,
    pub kept: usize,
}

impl_named!(Mirror, MirrorId, Table::Mirrors);

impl Mirror {
    pub fn new(name: &str, archive_root: &str, distribution: &str) -> Self {
        Self {
            id: MirrorId::random(),
            name: name.to_owned(),
            archive_root: archive_root.to_owned(),
            distribution: distribution.to_owned(),
            components: Vec::new(),
            architectures: Vec::new(),
            chose_architectures: false,
            keyrings: Vec::new(),
            filter: String::new(),
            filter_with_deps: false,
            skip_component_check: false,
            skip_architecture_check: false,
            download_sources: false,
            download_udebs: false,
            download_installer: false,
            download_appstream: false,
            translations: None,
            on_demand: false,
            fallbacks: Vec::new(),
            verbatim: false,
            follows_components: false,
            deferred_files: false,
            release: BTreeMap::new(),
            updated: None,
            made_from: None,
            filtered: None,
            extra_files: ExtraFiles::new(),
            refs: RefList::default(),
            by_component: ComponentRefs::new(),
            copy: None,
        }
    }

    /// Early versions of aptly stored no distribution for a flat repository.
    pub fn is_flat(&self) -> bool {
        self.distribution.is_empty() || self.distribution.starts_with('.')
    }

    /// A field of upstream's Release, or the empty string.
    pub fn release_field(&self, name: &str) -> &str {
        let mut fields = self.release.iter();
        let found = fields.find(|(field, _)| field.eq_ignore_ascii_case(name));
        found.map_or("", |(_, value)| value.trim())
    }
}

fn fallbacks_key(id: MirrorId) -> Vec<u8> {
    [id.0.as_bytes().as_slice(), b" fallbacks"].concat()
}

impl Reader<'_> {
    /// Where a mirror, even a dropped one, gets its files.
    pub fn archive_root(&self, id: MirrorId) -> Result<Option<String>> {
        match self.by_id::<Mirror>(id)? {
            Some(mirror) => Ok(Some(mirror.archive_root)),
            None => self.record(Table::FormerMirrors, id.0.as_bytes()),
        }
    }

    /// Where else a mirror, even a dropped one, looks for them.
    pub fn fallbacks(&self, id: MirrorId) -> Result<Vec<String>> {
        let found = match self.by_id::<Mirror>(id)? {
            Some(mirror) => Some(mirror.fallbacks),
            None => self.record(Table::FormerMirrors, &fallbacks_key(id))?,
        };
        Ok(found.unwrap_or_default())
    }

    /// The packages whose keys begin with `prefix`. Damaged records are passed over, so that an
    /// update replaces them.
    pub fn packages_like(&self, prefix: &str) -> Result<Vec<(PackageKey, Package)>> {
        let entries = self.scan(Table::Packages, prefix.as_bytes())?.into_iter();
        let readable = entries.filter_map(|(key, _)| {
            let key = std::str::from_utf8(key).ok()?;
            Some((PackageKey::from_stored(key), self.find_package(key).ok()??))
        });
        Ok(readable.collect())
    }
}

impl Writer<'_> {
    /// Deletes a mirror. Its URL stays if snapshots may still need files from there.
    pub fn delete_mirror(&mut self, mirror: &Mirror) -> Result<()> {
        if mirror.deferred_files {
            let id = mirror.id.0;
            self.put_record(Table::FormerMirrors, id.as_bytes(), &mirror.archive_root)?;
            if !mirror.fallbacks.is_empty() {
                let key = fallbacks_key(mirror.id);
                self.put_record(Table::FormerMirrors, &key, &mirror.fallbacks)?;
            }
        }
        self.delete(mirror)
    }
}
