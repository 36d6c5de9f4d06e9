//! The packages that upstream offers, and those of them that a mirror takes.

use std::sync::mpsc;
use std::{mem, thread};

use rayon::prelude::*;
use uuid::Uuid;

use super::indexes::{Indexes, unreadable};
use super::layout::{ArchiveLayout, Index};
use super::{MirrorError, UpdateOptions, installer};
use crate::error::{Result, ResultExt};
use crate::format::{
    Package, PackageKey, PackageKind, Stanza, StanzaReader, Upstream, compare_versions, names,
};
use crate::ops::Shelf;
use crate::query::{self, Follow, Query, Resolver};
use crate::store::Mirror;

const STANZAS_AT_A_TIME: usize = 256;

pub(super) struct UpstreamPackage {
    pub key: PackageKey,
    /// Until it is stored, every file names its place upstream.
    pub package: Package,
    /// Whether the sums, and with them the key, are to stay as they are.
    pub is_settled: bool,
    /// Whether the files are left to be fetched on demand.
    pub is_deferred: bool,
}

impl UpstreamPackage {
    fn new(package: Package) -> Self {
        Self {
            key: package.key(),
            package,
            is_settled: false,
            is_deferred: false,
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
    let mut entries = Vec::new();
    for (index, kind) in &layout.packages {
        for_each_stanza(index, indexes.open(index)?, |stanza| {
            let name = stanza.text("Package").unwrap_or_default().into_owned();
            match package_of(stanza, *kind, mirror.id.0, options) {
                Ok(package) => entries.push(UpstreamPackage::new(package)),
                Err(source) => {
                    let index = index.path.clone();
                    let problem = MirrorError::BadEntry {
                        index,
                        name,
                        source,
                    };
                    if !options.skip_invalid {
                        return Err(problem.into());
                    }
                    reporter.warning(&format!("left out: {problem}"));
                }
            }
            Ok(())
        })?;
    }
    for (index, architecture) in &layout.installers {
        entries.extend(
            installer::read(indexes, index, architecture, mirror.id.0)?.map(UpstreamPackage::new),
        );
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
        repeats
    });
    Ok(entries)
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

fn package_of(
    stanza: Stanza,
    kind: PackageKind,
    mirror: Uuid,
    options: &UpdateOptions,
) -> Result<Package> {
    let is_source = kind == PackageKind::Source;
    let place = stanza.text(if is_source { "Directory" } else { "Filename" });
    let place = place.unwrap_or_default().into_owned();
    let mut package = Package::from_index_stanza(stanza, kind)?;
    for file in &mut package.files {
        let mut path = if is_source {
            format!("{place}/{}", file.name)
        } else {
            place.clone()
        };
        // Archives made by hand say `./x.deb`, `.//x.deb` or `/pool/x.deb`, and apt takes them.
        let is_filler = |part: &&str| matches!(*part, "" | ".");
        if path.split('/').any(|part| is_filler(&part)) {
            let parts: Vec<_> = path.split('/').filter(|part| !is_filler(part)).collect();
            path = parts.join("/");
        }
        names::check_relative_path(&path)?;
        if file.sums.kinds().next().is_none() && !options.ignore_checksums {
            return Err(MirrorError::NoChecksum(path).into());
        }
        file.upstream = Some(Upstream { mirror, path });
    }
    Ok(package)
}

/// Applies the mirror's filter.
pub(super) fn filter(
    shelf: &Shelf,
    mirror: &Mirror,
    entries: &mut Vec<UpstreamPackage>,
) -> Result<()> {
    if mirror.filter.is_empty() {
        return Ok(());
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
    shelf
        .reporter
        .notice(&format!("The filter keeps {kept} of {offered} packages."));

    let mut packages = packages.into_iter().enumerate();
    entries.retain_mut(|entry| {
        let kept = packages
            .next()
            .filter(|(at, _)| selected.binary_search(at).is_ok());
        kept.map(|(_, package)| entry.package = package).is_some()
    });
    Ok(())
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
