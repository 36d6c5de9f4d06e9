//! A large update goes one architecture at a time, so that only one's packages are in memory.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::Arc;

use super::UpdateOptions;
use super::catalogue::{UpstreamPackage, for_each_stanza};
use super::indexes::Indexes;
use super::layout::{ArchiveLayout, PackageIndex};
use crate::error::Result;
use crate::format::PackageKey;
use crate::store::{Mirror, Reader, Table};

/// Of all Packages and Sources, unpacked. Their packages take twice as much memory.
const MOST_INDEX_BYTES: u64 = 64 << 20;
const ALL: &str = "all";

/// At least one part. The last has the files that belong to no package.
pub(super) fn split(
    layout: &ArchiveLayout,
    mirror: &Mirror,
    options: &UpdateOptions,
) -> Vec<ArchiveLayout> {
    let size = |it: &PackageIndex| it.index.forms.iter().map(|(_, sums)| sums.size).max();
    let bytes = (layout.packages.iter().filter_map(size)).fold(0, u64::saturating_add);
    // Each of these judges one package or index by all the others.
    let needs_all = !mirror.filter.is_empty()
        || options.latest
        || options.skip_missing
        || options.ignore_checksums;
    let mut architectures = Vec::new();
    for name in layout.packages.iter().map(|it| it.architecture.as_deref()) {
        if name != Some(ALL) && !architectures.contains(&name) {
            architectures.push(name);
        }
    }
    if bytes <= MOST_INDEX_BYTES || needs_all || architectures.len() < 2 {
        return vec![layout.clone()];
    }
    let last = architectures.last().copied();
    let part = |own: Option<&str>| {
        let mut part = layout.clone();
        let is_own = |name: Option<&str>| name == own || (own.is_some() && name == Some(ALL));
        part.packages
            .retain(|it| is_own(it.architecture.as_deref()));
        part.contents
            .retain(|it| is_own(it.architecture.as_deref()));
        part.installers.retain(|(_, name)| is_own(Some(name)));
        part.translations.retain(|_| own.is_some());
        part.appstream.retain(|_| Some(own) == last);
        part
    };
    architectures.iter().copied().map(part).collect()
}

/// What the earlier parts of an update have taken.
#[derive(Default)]
pub(super) struct EarlierParts {
    /// Their keys by component, one a line.
    keys: BTreeMap<Arc<str>, String>,
    pub has_deferred: bool,
    /// Packages for all architectures whose version differs between two parts.
    ambiguous: HashSet<String>,
}

impl EarlierParts {
    /// Contents knows no versions, and one part does not show whether another has other ones.
    pub fn before(indexes: &Indexes, parts: &[ArchiveLayout], mirror: &Mirror) -> Self {
        let (mut earlier, mut versions) = (Self::default(), HashMap::new());
        let is_asked = |part: &&ArchiveLayout| {
            parts.len() > 1 && !mirror.on_demand && !part.contents.is_empty()
        };
        for PackageIndex { index, .. } in parts.iter().filter(is_asked).flat_map(|it| &it.packages)
        {
            // The part's own turn reports what is wrong with an index.
            let _ = indexes.open(index).and_then(|text| {
                for_each_stanza(index, text, |stanza| {
                    let field = |name| stanza.text(name).unwrap_or_default().into_owned();
                    if stanza.get("Architecture") == Some(ALL.as_bytes())
                        && (versions.insert(field("Package"), field("Version")))
                            .is_some_and(|other| other != field("Version"))
                    {
                        earlier.ambiguous.insert(field("Package"));
                    }
                    Ok(())
                })
            });
        }
        earlier
    }

    /// Leaves out what an earlier part has taken.
    pub fn sift(&self, entries: &mut Vec<UpstreamPackage>) {
        let taken = HashSet::<_>::from_iter(self.texts(None).map(PackageKey::short_in));
        entries.retain(|entry| !taken.contains(entry.key.short()));
        for entry in entries {
            entry.is_alone_in_contents &= !self.ambiguous.contains(entry.key.name());
        }
    }

    pub fn add(&mut self, entries: &[UpstreamPackage]) {
        for entry in entries {
            self.has_deferred |= entry.is_deferred;
            for component in &entry.components {
                let keys = self.keys.entry(component.clone()).or_default();
                keys.extend([entry.key.as_str(), "\n"]);
            }
        }
    }

    pub fn forget(&mut self) {
        self.keys.clear();
    }

    /// No list names their records yet, so a cleanup may have removed them. Ask under a hold.
    pub fn are_stored(&self, txn: &Reader) -> Result<bool> {
        for key in self.texts(None) {
            if !txn.has(Table::Packages, key.as_bytes())? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Those of one component, or all.
    pub fn keys(&self, component: Option<&str>) -> Vec<PackageKey> {
        self.texts(component).map(PackageKey::from_stored).collect()
    }

    fn texts<'s>(&'s self, component: Option<&'s str>) -> impl Iterator<Item = &'s str> {
        let wanted = move |(name, _): &(&Arc<str>, _)| component.is_none_or(|it| it == &***name);
        self.keys
            .iter()
            .filter(wanted)
            .flat_map(|(_, keys): (_, &String)| keys.lines())
    }
}
