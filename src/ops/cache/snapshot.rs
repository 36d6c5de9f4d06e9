//! Turning what clients fetched in a span of time into a snapshot.

use std::collections::{BTreeMap, BTreeSet};

use jiff::Timestamp;
use xxhash_rust::xxh3::xxh3_64;

use super::CacheError;
use super::fetches::wait_until_saved;
use super::indexes::{copier, fetch_any_form, indexes_of};
use super::listings::under;
use super::refresh::mirror_at;
use crate::error::{Error, ErrorKind, Result};
use crate::format::{PackageFile, PackageKey, age};
use crate::index::PendingWrites;
use crate::ops::Shelf;
use crate::ops::mirror::{Fetcher, record_packages};
use crate::ops::verbatim::{CopiedPath, paths_in};
use crate::pool::Pins;
use crate::store::{
    CachedState, CachedStateId, FetchedFiles, FetchedFrom, MirrorId, NamedFiles, Parents, RefList,
    Snapshot, Table, VerbatimCopy, Writer, check_record_name,
};
use crate::view::{FileFetcher, format_history_time, parse_history_time};

#[derive(Debug, Clone)]
pub struct SpanSnapshot {
    pub name: String,
    /// The span has all of this second, and all of that of `to`.
    pub from: Timestamp,
    pub to: Timestamp,
    /// Empty for all.
    pub upstreams: Vec<String>,
    /// Leaves out what has been evicted and is gone upstream, with a warning.
    pub skip_missing: bool,
}

/// What was fetched by one state.
struct Part {
    state: CachedState,
    /// By index.
    files: BTreeMap<String, Vec<CopiedPath>>,
}

/// Reads a time of `history/`, one in RFC 3339, `@SECONDS`, or an age, which counts back from `now`.
pub fn parse_time(text: &str, now: Timestamp) -> Result<Timestamp> {
    let seconds = || Timestamp::from_second(text.strip_prefix('@')?.parse().ok()?).ok();
    let time = parse_history_time(text)
        .or_else(|| text.parse().ok())
        .or_else(seconds)
        .or_else(|| now.checked_sub(age::parse(text).ok()?).ok());
    Ok(time.ok_or_else(|| CacheError::BadTime(text.to_owned()))?)
}

/// The cache need not be running. Files that it has evicted are fetched again.
pub fn snapshot(shelf: &Shelf, span: &SpanSnapshot) -> Result<Snapshot> {
    check_record_name(Table::Snapshots.holds(), &span.name)?;
    wait_until_saved(shelf)?;
    let gathering = Gathering {
        shelf,
        span,
        fetcher: Fetcher::new(shelf),
        pins: shelf.pool.pins()?,
    };
    let mut parts = BTreeMap::new();
    for (from, paths) in fetched(shelf, span)? {
        gathering.add(&mut parts, &from, &paths)?;
    }
    let mut parts = Vec::from_iter(parts.into_values());
    parts.sort_by_key(|part| part.state.since);

    let _hold = shelf.hold()?;
    let mut sources = Vec::new();
    for part in parts {
        sources.push(as_snapshot(shelf, part)?);
    }
    shelf.store.write(|txn| {
        let snapshot = joined(shelf, txn, span, &sources)?;
        txn.save(&snapshot).map(|()| snapshot)
    })
}

fn fetched(shelf: &Shelf, span: &SpanSnapshot) -> Result<FetchedFiles> {
    if span.to.as_second() < span.from.as_second() {
        return Err(CacheError::Backwards.into());
    }
    let txn = shelf.store.read()?;
    if let Some(start) = txn.fetches_begin()?.filter(|start| span.from < *start) {
        return Err(CacheError::Forgotten(format_history_time(start)).into());
    }
    let states = txn.cached_states()?;
    let is_seen = |name: &&String| states.iter().any(|state| state.id.upstream == **name);
    if let Some(name) = span.upstreams.iter().find(|name| !is_seen(name)) {
        return Err(CacheError::UnknownUpstream(name.clone()).into());
    }
    let mut all = FetchedFiles::new();
    for files in txn.fetches(span.from.as_second(), span.to.as_second())? {
        for (from, paths) in files? {
            if span.upstreams.is_empty() || span.upstreams.contains(&from.state.upstream) {
                all.entry(from).or_default().extend(paths);
            }
        }
    }
    if all.is_empty() {
        let [from, to] = [span.from, span.to].map(format_history_time);
        return Err(CacheError::NothingFetched { from, to }.into());
    }
    Ok(all)
}

/// Gets the fetched files and their indexes into the pool, and keeps them there.
struct Gathering<'g> {
    shelf: &'g Shelf,
    span: &'g SpanSnapshot,
    fetcher: Fetcher,
    pins: Pins,
}

impl Gathering<'_> {
    fn add(
        &self,
        parts: &mut BTreeMap<CachedStateId, Part>,
        from: &FetchedFrom,
        paths: &BTreeSet<u64>,
    ) -> Result<()> {
        let (state, mut files) = match self.read(from) {
            Ok(found) => found,
            Err(error) => {
                let CachedStateId {
                    upstream, suite, ..
                } = &from.state;
                return self.do_without(format!("{upstream}/{suite}{}", from.index), error);
            }
        };
        files.retain(|file| paths.contains(&xxh3_64(file.path.as_bytes())));
        let origin = MirrorId::of_cached(&state.id.upstream);
        let part = parts.entry(from.state.clone()).or_insert(Part {
            state,
            files: BTreeMap::new(),
        });
        for file in files {
            match self.secure(&under(&from.base, file.fetched_from(origin))) {
                Ok(()) => part.files.entry(from.index.clone()).or_default().push(file),
                Err(error) => self.do_without(file.path, error)?,
            }
        }
        Ok(())
    }

    /// The state, and all that the index names.
    fn read(&self, from: &FetchedFrom) -> Result<(CachedState, Vec<CopiedPath>)> {
        let txn = self.shelf.store.read()?;
        let forgotten = || CacheError::Absent("the cache has forgotten its Release".into());
        let state = txn.cached_state(&from.state)?.ok_or_else(forgotten)?;
        let named = state.copy.named.get(&from.index).ok_or_else(forgotten)?;
        let (files, indexes) = (paths_in(&txn, named.listing)?, indexes_of(&txn, &state)?);
        drop(txn);
        let index = indexes.iter().find(|index| index.path == from.index);
        let index = index.ok_or_else(forgotten)?;
        fetch_any_form(self.shelf, &state, index, |file| self.secure(file))?;
        Ok((state, files))
    }

    fn secure(&self, file: &PackageFile) -> Result<()> {
        let hold = self.shelf.hold()?;
        self.pins.add([file])?;
        drop(hold);
        match self.shelf.pool.verify(file) {
            Err(error) if error.kind() == ErrorKind::Damaged => {
                self.shelf.pool.set_aside(file)?;
                self.fetcher.fetch(file)
            }
            verified => verified,
        }
    }

    fn do_without(&self, subject: String, source: Error) -> Result<()> {
        if source.kind() == ErrorKind::System {
            return Err(source);
        }
        let lost = CacheError::Lost { subject, source };
        if !self.span.skip_missing {
            return Err(lost.into());
        }
        self.shelf.reporter.warning(&format!("left out: {lost}"));
        Ok(())
    }
}

/// The part as a snapshot of its own, which is not saved. Call it under a hold.
fn as_snapshot(shelf: &Shelf, Part { state, files }: Part) -> Result<Snapshot> {
    let pending = PendingWrites::new(&shelf.store);
    let mut copier = copier(shelf, &pending);
    copier.mtime = state.mtime;
    let mut listed = paths_in(&shelf.store.read()?, state.copy.listed)?;
    listed.retain(|file| shelf.pool.contains(&file.pool_file()));
    let listed = copier.listing(listed, None, None)?;
    let mut copy = VerbatimCopy {
        listed,
        digest: listed.0,
        named: BTreeMap::new(),
        ..state.copy.clone()
    };
    for (index, paths) in files {
        let (made_from, listing) = (None, copier.listing(paths, None, None)?);
        copy.named.insert(index, NamedFiles { made_from, listing });
    }
    pending.commit(|_| Ok(()))?;

    let mirror = mirror_at(&state.url, &state.id.upstream, &state.id.suite);
    let packages = record_packages(shelf, &mirror, &copy)?;
    let parents = Parents::Snapshots(Vec::new());
    Ok(Snapshot {
        origin: state.field("Origin").to_owned(),
        release_label: state.field("Label").to_owned(),
        not_automatic: state.field("NotAutomatic").to_owned(),
        but_automatic_upgrades: state.field("ButAutomaticUpgrades").to_owned(),
        by_component: packages.by_component,
        copy: Some(copy),
        ..Snapshot::new("", shelf.now(), parents, packages.refs)
    })
}

/// Only what was all fetched by one Release can be published under that Release.
fn joined(
    shelf: &Shelf,
    txn: &mut Writer,
    span: &SpanSnapshot,
    sources: &[Snapshot],
) -> Result<Snapshot> {
    let mut keys = BTreeMap::<String, PackageKey>::new();
    for source in sources {
        for key in txn.keys(&source.refs)? {
            let earlier = keys.insert(key.short().to_owned(), key.clone());
            if earlier.is_some_and(|earlier| !earlier.is_same_package(&key)) {
                let warning = format!(
                    "two different {} were fetched; the later is taken",
                    key.label()
                );
                shelf.reporter.warning(&warning);
            }
        }
    }
    let [from, to] = [span.from, span.to].map(format_history_time);
    if keys.is_empty() {
        return Err(CacheError::NothingFetched { from, to }.into());
    }
    let (parents, refs) = (
        Parents::Snapshots(Vec::new()),
        txn.make_refs(keys.values())?,
    );
    let mut snapshot = Snapshot {
        description: format!("Fetched through the cache from {from} to {to}"),
        ..Snapshot::new(&span.name, txn.now(), parents, refs)
    };
    snapshot.inherit_release_fields(sources);
    for (component, refs) in sources.iter().flat_map(|source| &source.by_component) {
        let own = txn.keys(refs)?;
        let taken = Vec::from_iter(own.iter().filter_map(|key| keys.get(key.short()).cloned()));
        let list: &mut RefList = snapshot.by_component.entry(component.clone()).or_default();
        *list = txn.edit_refs(list, &taken, [])?;
    }
    if let [only] = sources {
        snapshot.copy.clone_from(&only.copy);
    }
    Ok(snapshot)
}
