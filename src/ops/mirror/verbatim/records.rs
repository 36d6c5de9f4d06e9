//! The packages of a copy as records, so that it can be searched, compared and re-signed.
//!
//! One index is in memory at a time, however many architectures there are.

use std::cell::Cell;
use std::collections::{HashMap, HashSet};

use xxhash_rust::xxh3::xxh3_64;

use crate::error::Result;
use crate::format::{PackageKey, PackageKind, Release};
use crate::ops::Shelf;
use crate::ops::mirror::cache::Cache;
use crate::ops::mirror::catalogue::{self, UpstreamPackage};
use crate::ops::mirror::commit::store_records;
use crate::ops::mirror::contents::FileLists;
use crate::ops::mirror::indexes::{IndexPlace, Indexes};
use crate::ops::mirror::layout::{ArchiveLayout, Index, PackageIndex};
use crate::ops::mirror::release::Upstream;
use crate::ops::mirror::{Trust, UpdateOptions, known, translations};
use crate::ops::verbatim::{Naming, paths_in};
use crate::store::{ComponentRefs, Mirror, NamedFiles, RefList, VerbatimCopy};

#[derive(Debug, Default)]
pub struct RecordedPackages {
    pub refs: RefList,
    pub by_component: ComponentRefs,
}

/// Stores the packages whose files `copy` has. Its indexes must be in the pool. Call it under a
/// hold, and save the lists before that ends.
pub fn record_packages(
    shelf: &Shelf,
    mirror: &Mirror,
    copy: &VerbatimCopy,
) -> Result<RecordedPackages> {
    let upstream = Upstream::at_hand(shelf, mirror, indexes_in_pool(shelf, copy)?)?;
    let cache = Cache::of(shelf, mirror.id);
    let indexes = Indexes {
        shelf,
        upstream: &upstream,
        cache: &cache,
        place: IndexPlace::Pool,
        ignore_checksums: false,
        needs_strong_sums: false,
        has_gaps: Cell::new(false),
    };
    let (mut recorded, mut seen) = (RecordedPackages::default(), HashMap::new());
    for (path, named) in &copy.named {
        let Some(index) = package_index(&upstream.release, copy, path) else {
            continue;
        };
        let component = index.component.to_string();
        let mut keys = record_index(&indexes, mirror, index, named)?;
        // A list has one build of a version: as for apt, the first.
        keys.retain(|key| {
            let [short, whole] = [key.short(), key.as_str()].map(|it| xxh3_64(it.as_bytes()));
            *seen.entry(short).or_insert(whole) == whole
        });
        shelf.store.write(|txn| {
            let part = recorded.by_component.entry(component).or_default();
            *part = txn.edit_refs(part, &keys, [])?;
            recorded.refs = txn.edit_refs(&recorded.refs, &keys, [])?;
            Ok(())
        })?;
    }
    Ok(recorded)
}

/// A Release that lists what can be read.
fn indexes_in_pool(shelf: &Shelf, copy: &VerbatimCopy) -> Result<Release> {
    let listed = paths_in(&shelf.store.read()?, copy.listed)?.into_iter();
    let listed = listed.filter(|file| shelf.pool.contains(&file.pool_file()));
    let files =
        listed.filter_map(|it| Some((it.path.strip_prefix(&copy.directory)?.to_owned(), it.sums)));
    Ok(Release {
        files: files.collect(),
        ..Release::default()
    })
}

fn package_index(release: &Release, copy: &VerbatimCopy, path: &str) -> Option<PackageIndex> {
    let (component, directory) = match path.rsplitn(3, '/').collect::<Vec<_>>()[..] {
        [_, directory, component] => (component, directory),
        _ => (PackageIndex::FLAT_COMPONENT, ""),
    };
    let udebs = component.strip_suffix("/debian-installer");
    let kind = match Naming::of(&copy.directory, path)? {
        Naming::Packages if udebs.is_some() => PackageKind::Udeb,
        Naming::Packages => PackageKind::Binary,
        Naming::Sources => PackageKind::Source,
        Naming::Patches | Naming::Images => return None,
    };
    let index = Index::find(release, path.to_owned());
    index.is_listed().then(|| PackageIndex {
        index,
        kind,
        architecture: directory.strip_prefix("binary-").map(str::to_owned),
        component: udebs.unwrap_or(component).into(),
    })
}

fn record_index(
    indexes: &Indexes,
    mirror: &Mirror,
    index: PackageIndex,
    named: &NamedFiles,
) -> Result<Vec<PackageKey>> {
    let shelf = indexes.shelf;
    let layout = layout_around(indexes, mirror, index);
    // What cannot be recorded is served all the same, and no file is read for its other sums.
    let lenient = UpdateOptions {
        skip_invalid: true,
        trust: Trust {
            allow_weak_sums: Some(true),
            ..Trust::default()
        },
        ..UpdateOptions::default()
    };
    let as_listed = Mirror {
        on_demand: true,
        architectures: Vec::new(),
        chose_architectures: false,
        ..mirror.clone()
    };
    let mut entries = catalogue::read(indexes, &layout, &as_listed, &lenient)?;
    if named.made_from.is_none() {
        keep_copied(shelf, named, &mut entries)?;
    }
    catalogue::vet(shelf, &lenient, &mut entries)?;
    translations::attach(indexes, &layout, &mut entries)?;
    let reader = shelf.store.read()?;
    known::recognise(&reader, &as_listed, &mut entries)?;
    entries.retain(|entry| {
        entry.is_settled || reader.editions(&entry.key).is_ok_and(|it| it.is_empty())
    });
    drop(reader);
    FileLists::gather(indexes, &layout, &entries)?.store(shelf, &entries)?;
    if !mirror.on_demand {
        let files = entries.iter_mut().flat_map(|it| &mut it.package.files);
        for file in files.filter(|file| shelf.pool.contains(file)) {
            file.upstream = None;
        }
    }
    store_records(shelf, &mut entries, |_, _| Ok(()))?;
    Ok(entries.into_iter().map(|entry| entry.key).collect())
}

/// One index, with the translations and Contents of its component.
fn layout_around(indexes: &Indexes, mirror: &Mirror, index: PackageIndex) -> ArchiveLayout {
    let own = Mirror {
        components: Vec::from_iter((!mirror.is_flat()).then(|| index.component.to_string())),
        download_installer: false,
        ..mirror.clone()
    };
    let mut layout = ArchiveLayout::of(&indexes.shelf.config, &own, &indexes.upstream.release);
    // A re-signed publication can unpack the packages that are here.
    if !mirror.on_demand {
        layout.contents.clear();
    }
    if index.kind != PackageKind::Binary {
        layout.translations.clear();
    }
    layout.packages = vec![index];
    layout
}

fn keep_copied(
    shelf: &Shelf,
    named: &NamedFiles,
    entries: &mut Vec<UpstreamPackage>,
) -> Result<()> {
    let copied = paths_in(&shelf.store.read()?, named.listing)?.into_iter();
    let copied: HashSet<String> = copied.map(|file| file.path).collect();
    entries.retain(|entry| {
        let mut places = entry.package.files.iter().map(|file| &file.upstream);
        places.all(|place| place.as_ref().is_some_and(|it| copied.contains(&it.path)))
    });
    Ok(())
}
