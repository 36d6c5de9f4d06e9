//! The packages that upstream offers, and those of them that a mirror takes.

use std::sync::{Arc, mpsc};
use std::{mem, thread};

use rayon::prelude::*;

use super::entry::{EntryReader, Verdict};
use super::error::is_missing;
use super::indexes::{Indexes, Text, unreadable};
use super::layout::{ArchiveLayout, Index, PackageIndex};
use super::trust::is_strong;
use super::{MirrorError, UpdateOptions, installer, offer};
use crate::error::{Error, Result, ResultExt};
use crate::format::{Package, PackageKey, PackageKind, Stanza, StanzaReader, compare_versions};
use crate::ops::Shelf;
use crate::query::runs_on;
use crate::query::{self, Follow, Query, Resolver};
use crate::store::{FilterCounts, Mirror};

const STANZAS_AT_A_TIME: usize = 256;

pub(super) struct UpstreamPackage {
    pub key: PackageKey,
    /// Until it is stored, every file names its place upstream.
    pub package: Package,
    /// Whether the sums, and with them the key, are to stay as they are.
    pub is_settled: bool,
    /// Whether the files are left to be fetched on demand.
    pub is_deferred: bool,
    /// Whether upstream has no other package that its Contents would list under the same name.
    pub is_alone_in_contents: bool,
    /// Those whose indexes list it.
    pub components: Vec<Arc<str>>,
}

impl UpstreamPackage {
    fn new(package: Package, component: &Arc<str>) -> Self {
        Self {
            key: package.key(),
            package,
            is_settled: false,
            is_deferred: false,
            is_alone_in_contents: false,
            components: vec![component.clone()],
        }
    }
}

/// Every package in the indexes, once, in key order.
pub(super) fn read(
    indexes: &Indexes,
    layout: &ArchiveLayout,
    mirror: &Mirror,
    options: &UpdateOptions,
) -> Result<Vec<UpstreamPackage>> {
    let reporter = &indexes.shelf.reporter;
    let upstream = indexes.upstream;
    let reader = EntryReader {
        mirror,
        root: &upstream.source.root,
        takes_any_architecture: offer::takes_any_architecture(mirror, &upstream.release),
        ignore_checksums: options.ignore_checksums,
        now: indexes.shelf.now(),
    };
    let mut entries = Vec::new();
    for_each_index(indexes, layout, mirror, options, |index, text| {
        read_entries(indexes.shelf, &reader, index, text, options, &mut entries)
    })?;
    for (index, architecture) in &layout.installers {
        let images = installer::read(indexes, index, architecture, mirror.id.0, options)?;
        let component = index.path.split("/installer-").next().unwrap_or_default();
        entries.extend(images.map(|images| UpstreamPackage::new(images, &component.into())));
    }

    // Stable, so that of two entries for one version the first in the indexes counts.
    entries.par_sort_by_cached_key(|entry| [entry.key.short(), " "].concat());
    entries.dedup_by(|later, first| {
        let repeats = later.key.short() == first.key.short();
        if repeats && later.key != first.key {
            let label = first.key.label();
            reporter.warning(&format!(
                "upstream has two different {label}; the first is taken"
            ));
        }
        if repeats && !first.components.ends_with(&later.components) {
            first.components.append(&mut later.components);
        }
        repeats
    });
    mark_those_alone(&mut entries);
    Ok(entries)
}

fn mark_those_alone(entries: &mut [UpstreamPackage]) {
    let mut order = Vec::from_iter(entries.iter().map(|entry| entry.key.name()).zip(0..));
    order.sort();
    let mut alone = vec![false; entries.len()];
    let architecture = |at: usize| entries[at].key.arch();
    let meet = |a, b| {
        runs_on(architecture(a), architecture(b)) || runs_on(architecture(b), architecture(a))
    };
    for namesakes in order.chunk_by(|a, b| a.0 == b.0) {
        for &(_, at) in namesakes {
            alone[at] = !namesakes
                .iter()
                .any(|&(_, other)| other != at && meet(at, other));
        }
    }
    for (entry, is_alone) in entries.iter_mut().zip(alone) {
        entry.is_alone_in_contents = is_alone;
    }
}

/// As in apt, an index that Release does not list is passed over, and one that it lists must be
/// there. But a mirror is never emptied because upstream has lost every index.
fn for_each_index(
    indexes: &Indexes,
    layout: &ArchiveLayout,
    mirror: &Mirror,
    options: &UpdateOptions,
    mut visit: impl FnMut(&PackageIndex, Text) -> Result<()>,
) -> Result<()> {
    let release_lists_files = !indexes.upstream.release.files.is_empty();
    let pass_over = |index: &Index| {
        let notice = format!("Upstream has no {}; going on without it.", index.path);
        indexes.shelf.reporter.notice(&notice);
    };
    let (mut found_any, mut first_missing) = (false, None);
    for packages in &layout.packages {
        let index = &packages.index;
        if !index.is_listed() && release_lists_files && !indexes.tries_unlisted() {
            pass_over(index);
            continue;
        }
        match indexes.open(index) {
            Ok(text) => {
                found_any = true;
                visit(packages, text)?;
            }
            Err(source) if is_missing(&source) => {
                let missing = missing_index(mirror, packages, source);
                match (index.is_listed(), options.skip_missing) {
                    (true, false) => return Err(missing),
                    (true, true) => indexes.do_without(&index.path),
                    (false, _) => pass_over(index),
                }
                first_missing = first_missing.or(Some(missing));
            }
            Err(error) => return Err(error),
        }
    }
    first_missing.filter(|_| !found_any).map_or(Ok(()), Err)
}

fn missing_index(mirror: &Mirror, packages: &PackageIndex, source: Error) -> Error {
    let mut others = mirror.architectures.clone();
    others.retain(|name| name != "all" && Some(name) != packages.architecture.as_ref());
    let flag = match packages.kind {
        PackageKind::Source => Some("-with-sources=false".to_owned()),
        PackageKind::Udeb => Some("-with-udebs=false".to_owned()),
        _ if mirror.is_flat() || others.is_empty() => None,
        _ => Some(format!("-architectures={}", others.join(","))),
    };
    let missing = MirrorError::MissingIndex {
        index: packages.index.path.clone(),
        way_out: flag.map(|flag| format!("{flag} {}", mirror.name)),
        source,
    };
    missing.into()
}

fn read_entries(
    shelf: &Shelf,
    reader: &EntryReader,
    packages: &PackageIndex,
    text: Text,
    options: &UpdateOptions,
    entries: &mut Vec<UpstreamPackage>,
) -> Result<()> {
    let (path, mut foreign) = (&packages.index.path, 0);
    for_each_stanza(&packages.index, text, |stanza| {
        let name = stanza.text("Package").unwrap_or_default().into_owned();
        match reader.read(stanza, packages) {
            Ok(Verdict::Taken(package)) => {
                entries.push(UpstreamPackage::new(package, &packages.component));
            }
            Ok(Verdict::OtherArchitecture) => foreign += 1,
            Ok(Verdict::Incomplete(field)) => {
                let warning = format!("left out: {path}: entry {name:?} has no {field}");
                shelf.reporter.warning(&warning);
            }
            Err(source) => {
                let index = path.clone();
                leave_out(
                    shelf,
                    options,
                    MirrorError::BadEntry {
                        index,
                        name,
                        source,
                    },
                )?;
            }
        }
        Ok(())
    })?;
    if foreign > 0 {
        let notice = format!("Entries of {path} left out for their architecture: {foreign}.");
        shelf.reporter.notice(&notice);
    }
    Ok(())
}

fn leave_out(shelf: &Shelf, options: &UpdateOptions, problem: MirrorError) -> Result<()> {
    if !options.skip_invalid {
        return Err(problem.into());
    }
    shelf.reporter.warning(&format!("left out: {problem}"));
    Ok(())
}

/// Refuses or leaves out what apt would not download, or could not read once it is published.
/// This comes after the filter, since a package that is not taken harms nobody.
pub(super) fn vet(
    shelf: &Shelf,
    options: &UpdateOptions,
    entries: &mut Vec<UpstreamPackage>,
) -> Result<()> {
    let is_weak = |entry: &UpstreamPackage| {
        !options.ignore_checksums && !entry.package.files.iter().all(|file| is_strong(&file.sums))
    };
    let allow_weak = options.trust.allows_weak_sums(shelf);
    let problem = |entry: &UpstreamPackage| match entry.package.check_readable_by_apt() {
        Err(source) => Some(MirrorError::BreaksApt {
            package: entry.key.label(),
            source,
        }),
        Ok(()) => (is_weak(entry) && !allow_weak).then(|| MirrorError::WeakSums(entry.key.label())),
    };
    let problems: Vec<_> = (entries.par_iter().enumerate())
        .filter_map(|(position, entry)| Some((position, problem(entry)?)))
        .collect();
    let mut is_sound = vec![true; entries.len()];
    for (position, problem) in problems {
        leave_out(shelf, options, problem)?;
        is_sound[position] = false;
    }
    let mut is_sound = is_sound.into_iter();
    entries.retain(|_| is_sound.next() == Some(true));

    let mut weak = entries.iter().filter(|entry| is_weak(entry));
    if let Some(first) = weak.next() {
        let what = match weak.count() {
            0 => first.key.label(),
            more => format!("{}, like {more} more,", first.key.label()),
        };
        shelf
            .reporter
            .warning(&MirrorError::WeakSums(what).to_string());
    }
    Ok(())
}

/// Unpacks and splits on one thread while `visit` runs on this one.
pub(super) fn for_each_stanza(
    index: &Index,
    text: impl std::io::BufRead + Send,
    mut visit: impl FnMut(Stanza) -> Result<()>,
) -> Result<()> {
    thread::scope(|scope| {
        let (sender, receiver) = mpsc::sync_channel(8);
        scope.spawn(move || {
            let mut stanzas = StanzaReader::new(text);
            loop {
                let some: Vec<_> = stanzas.by_ref().take(STANZAS_AT_A_TIME).collect();
                if some.is_empty() || sender.send(some).is_err() {
                    break;
                }
            }
        });
        let mut stanzas = receiver.into_iter().flatten();
        stanzas.try_for_each(|stanza| visit(stanza.map_err(|error| unreadable(index, error))?))
    })
}

/// Applies the mirror's filter, if it has one.
pub(super) fn filter(
    shelf: &Shelf,
    mirror: &Mirror,
    entries: &mut Vec<UpstreamPackage>,
) -> Result<Option<FilterCounts>> {
    if mirror.filter.is_empty() {
        return Ok(None);
    }
    let query = Query::parse(&mirror.filter).context("filter")?;
    let packages: Vec<_> = entries
        .iter_mut()
        .map(|entry| mem::take(&mut entry.package))
        .collect();
    let mut selected = query.select(&packages);
    if mirror.download_sources {
        selected = query::with_sources(&packages, &selected);
    }
    if mirror.filter_with_deps {
        // A flat repository may name none, and an archive may hold nothing but `all`.
        let named = mirror.architectures.iter().map(String::as_str);
        let found = entries.iter().map(|entry| entry.key.arch());
        let mut architectures = query::machine_architectures(named.chain(found));
        if architectures.is_empty() {
            architectures.push("all".to_owned());
        }
        let resolver = Resolver {
            available: &packages,
            present: &[],
            architectures: &architectures,
            follow: Follow::of(&shelf.config),
            reporter: &*shelf.reporter,
        };
        selected = resolver.with_dependencies(&selected);
    }
    let (kept, offered) = (selected.len(), packages.len());

    let mut packages = packages.into_iter().enumerate();
    entries.retain_mut(|entry| {
        let kept = packages
            .next()
            .filter(|(at, _)| selected.binary_search(at).is_ok());
        kept.map(|(_, package)| entry.package = package).is_some()
    });
    Ok(Some(FilterCounts { offered, kept }))
}

/// Keeps the highest version of each name and architecture.
pub(super) fn keep_latest(entries: &mut Vec<UpstreamPackage>) {
    let wanted: Vec<bool> = entries
        .chunk_by(is_same_name)
        .flat_map(|versions| {
            let newest = position_of_newest(versions);
            (0..versions.len()).map(move |position| position == newest)
        })
        .collect();
    let mut wanted = wanted.into_iter();
    entries.retain(|_| wanted.next() == Some(true));
}

fn is_same_name(a: &UpstreamPackage, b: &UpstreamPackage) -> bool {
    a.key.name() == b.key.name() && a.key.arch() == b.key.arch()
}

fn position_of_newest(versions: &[UpstreamPackage]) -> usize {
    let version = |position: &usize| versions[*position].key.version();
    let newest = (0..versions.len()).max_by(|a, b| compare_versions(version(a), version(b)));
    newest.unwrap_or_default()
}
