//! Making a state of a new Release, once upstream has what the cache's clients will ask for.

use std::collections::{BTreeMap, HashSet};
use std::thread;

use jiff::SignedDuration;
use xxhash_rust::xxh3::xxh3_64;

use super::indexes::{copier, fetch_any_form, is_wanted, list, placed};
use super::refresh::signers;
use super::suite::Suite;
use super::{Cache, CacheError, CachedArchive};
use crate::error::{Error, Result};
use crate::fetch::{Cause, Downloader, Settings, Transfer};
use crate::format::PackageFile;
use crate::index::PendingWrites;
use crate::ops::verbatim::{
    CopiedPath, Named, NamingIndex, SignedRelease, naming_indexes, paths_in,
};
use crate::store::{
    CachedState, CachedStateId, CopyKind, MirrorId, NamedFiles, VerbatimCopy, WantedIndex,
};

/// An index that no client has taken for this long is not fetched ahead any more.
const STILL_WANTED: SignedDuration = SignedDuration::from_hours(7 * 24);
/// A gap that lasts this long is no sync in progress, and must not keep updates from clients.
const LONGEST_SYNC: SignedDuration = SignedDuration::from_hours(6);
/// Without by-hash paths an index is gone with the next Release, so a small archive's are all taken.
const SMALL_ARCHIVE_BYTES: u64 = 4 << 20;
/// How many of an index's new packages upstream is asked about.
const SAMPLE: usize = 64;
const THREADS: usize = 8;

/// The next state of a suite, whose listings are not written yet.
pub(super) struct Candidate {
    state: CachedState,
    listed: Vec<CopiedPath>,
    read: Vec<(NamingIndex, Named)>,
    /// Something that clients would miss, though `apt-get update` could read the packages.
    gap: Option<Error>,
    /// Whether an index that no client has asked for yet was not the Release's.
    has_stale_index: bool,
}

impl Candidate {
    pub fn is_flawless(&self) -> bool {
        self.gap.is_none() && !self.has_stale_index
    }
}

impl Cache {
    /// Fetches the indexes that clients took from `held`. Fails if one of packages cannot be had.
    pub(super) fn complete(
        &self,
        archive: &CachedArchive,
        suite: &Suite,
        signed: &SignedRelease,
        held: Option<&CachedState>,
    ) -> Result<Candidate> {
        let mut candidate = Candidate {
            state: self.next_state(archive, suite, signed),
            listed: signed.paths(|_| true),
            read: Vec::new(),
            gap: None,
            has_stale_index: false,
        };
        self.store_documents(archive, signed)?;
        if let Some(held) = held {
            self.fetch_wanted(&mut candidate, held);
            self.read_wanted(&mut candidate, held)?;
        }
        if !signed.release.acquire_by_hash() {
            self.fetch_all_if_small(&mut candidate);
        }
        Ok(candidate)
    }

    /// Its copy has no listings yet.
    fn next_state(
        &self,
        archive: &CachedArchive,
        suite: &Suite,
        signed: &SignedRelease,
    ) -> CachedState {
        let (last, now) = (suite.states().last().cloned(), self.shelf().now());
        let fields = signed.release.fields.fields();
        let text = |value| String::from_utf8_lossy(value).into_owned();
        CachedState {
            id: CachedStateId {
                upstream: archive.name.clone(),
                suite: suite.path.clone(),
                number: last.as_ref().map_or(1, |last| last.id.number + 1),
            },
            url: archive.shown_url(),
            since: last.as_ref().map_or(now, |last| last.since.max(now)),
            until: None,
            used: None,
            mtime: now.as_second().max(last.map_or(0, |last| last.mtime + 1)),
            signers: signers(signed),
            fields: fields.map(|(name, it)| (name.into(), text(it))).collect(),
            copy: VerbatimCopy::unlisted(&signed.directory),
            wanted: BTreeMap::new(),
            trouble: None,
        }
    }

    pub(super) fn store_documents(
        &self,
        archive: &CachedArchive,
        signed: &SignedRelease,
    ) -> Result<()> {
        let (shelf, origin) = (self.shelf(), MirrorId::of_cached(&archive.name));
        let documents = signed.paths(|_| false).into_iter();
        let documents = Vec::from_iter(documents.map(|it| it.fetched_from(origin)));
        (self.memory.files).admit(shelf, &documents, || signed.store_documents(&shelf.pool))
    }

    fn fetch_wanted(&self, candidate: &mut Candidate, held: &CachedState) {
        let state = &mut candidate.state;
        let wanted = Vec::from_iter(candidate.listed.iter().filter_map(|listed| {
            let asked = held.wanted.get(&listed.path)?.asked;
            let file = placed(state, listed);
            let is_recent = held.since.duration_since(asked) < STILL_WANTED;
            is_recent.then(|| (listed.path.clone(), WantedIndex { file, asked }))
        }));
        let outcomes = in_parallel(&wanted, |(_, index)| self.fetch_unwatched(&index.file));
        state.wanted = wanted.into_iter().collect();
        candidate.gap = outcomes.into_iter().find_map(Result::err);
    }

    fn read_wanted(&self, candidate: &mut Candidate, held: &CachedState) -> Result<()> {
        let state = &mut candidate.state;
        for index in naming_indexes(&state.copy.directory, &candidate.listed) {
            let before = held.copy.named.get(&index.path);
            if let Some(same) = before.filter(|it| it.made_from == Some(index.digest())) {
                state.copy.named.insert(index.path, *same);
            } else if index.naming.is_of_packages() && is_wanted(state, &index) {
                let is_here =
                    |(_, it): &(_, CopiedPath)| self.shelf().pool.contains(&it.pool_file());
                if let Some(gap) = candidate.gap.take_if(|_| !index.forms.iter().any(is_here)) {
                    return Err(CacheError::NotWhole(gap.to_string()).into());
                }
                let fetch = |file: &PackageFile| self.fetch_unwatched(file);
                fetch_any_form(self.shelf(), state, &index, fetch)?;
                let named = self.named_by(state, &index)?;
                if let (None, Some(before)) = (&candidate.gap, before) {
                    candidate.gap = self.check_new_packages(state, before, &named).err();
                }
                candidate.read.push((index, named));
            }
        }
        Ok(())
    }

    /// A careless sync copies the indexes before the packages.
    fn check_new_packages(
        &self,
        state: &CachedState,
        before: &NamedFiles,
        named: &Named,
    ) -> Result<()> {
        let shelf = self.shelf();
        // A flat repository's packages can be under any of the directories above its Release.
        if state.copy.is_flat() && !state.id.suite.is_empty() {
            return Ok(());
        }
        let id = |it: &CopiedPath| (xxh3_64(it.path.as_bytes()), it.sums.size);
        let old = HashSet::<_>::from_iter(
            paths_in(&shelf.store.read()?, before.listing)?
                .iter()
                .map(id),
        );
        let new = Vec::from_iter(named.paths.iter().filter(|it| !old.contains(&id(it))));
        let step = new.len().div_ceil(SAMPLE).max(1);
        let sample = Vec::from_iter(new.into_iter().rev().step_by(step));

        let shelf = shelf.with_config(|config| config.download_retries = 0);
        let downloader = Downloader::new(Settings::from_config(&shelf.config));
        let root = self.root_of(state)?;
        let gaps = in_parallel(&sample, |file| {
            match downloader.length(&root.join(&file.path)) {
                Ok(Some(length)) if length > 0 && length != file.sums.size => Some(format!(
                    "{} has another size than its index says",
                    file.path
                )),
                Err(error) if is_surely_missing(&error.cause) => Some(error.to_string()),
                _ => None,
            }
        });
        match gaps.into_iter().flatten().next() {
            Some(gap) => Err(CacheError::Absent(gap).into()),
            None => Ok(()),
        }
    }

    fn fetch_all_if_small(&self, candidate: &mut Candidate) {
        let state = &candidate.state;
        let indexes = (candidate.listed.iter()).filter(|it| it.kind != CopyKind::Release);
        let files = Vec::from_iter(indexes.map(|listed| placed(state, listed)));
        let bytes = (files.iter()).fold(0, |sum: u64, it| sum.saturating_add(it.sums.size));
        if bytes <= SMALL_ARCHIVE_BYTES && candidate.gap.is_none() {
            let outcomes = in_parallel(&files, |file| self.fetch_unwatched(file));
            let mut failures = outcomes.into_iter().filter_map(Result::err);
            candidate.has_stale_index = failures.any(|error| !super::is_absence(&error));
        }
    }

    fn fetch_unwatched(&self, file: &PackageFile) -> Result<()> {
        if self.shelf().pool.contains(file) {
            self.memory.files.touch(file, self.shelf().now());
            return Ok(());
        }
        self.fetch(file, &Transfer::default())
    }

    /// Makes `candidate` the suite's current state, unless clients are better off with the last.
    pub(super) fn adopt(
        &self,
        suite: &Suite,
        signed: &SignedRelease,
        candidate: Candidate,
    ) -> Result<()> {
        let (shelf, mut state) = (self.shelf(), candidate.state);
        if let Some(gap) = candidate.gap {
            let trouble = self.current(suite).and_then(|held| held.trouble.clone());
            let waiting = trouble.filter(|trouble| trouble.is_gap);
            if waiting.is_none_or(|it| shelf.now().duration_since(it.since) < LONGEST_SYNC) {
                return Err(CacheError::Gap(gap.to_string()).into());
            }
            (shelf.reporter).warning(&format!("going on with a new Release, although {gap}"));
            (state.wanted).retain(|_, index| shelf.pool.contains(&index.file));
        }
        let (_hold, pending) = (shelf.hold()?, PendingWrites::new(&shelf.store));
        state.copy = VerbatimCopy {
            named: state.copy.named,
            ..copier(shelf, &pending).begin(signed, candidate.listed, None)?
        };
        for (index, named) in candidate.read {
            let files = list(shelf, &pending, &index, named)?;
            state.copy.named.insert(index.path, files);
        }
        state.since = state.since.max(shelf.now());
        let notice = format!("{}/{} has a new Release", suite.upstream, suite.path);
        suite.saving().add(state, |save| pending.commit(save))?;
        shelf.reporter.notice(&notice);
        Ok(())
    }
}

/// Other refusals are those of servers that take no HEAD.
fn is_surely_missing(cause: &Cause) -> bool {
    match cause {
        Cause::Status { status, .. } => matches!(status.as_u16(), 404 | 410),
        other => matches!(other, Cause::Missing),
    }
}

/// On threads of their own, since this work waits for the network.
fn in_parallel<T: Sync, R: Send>(items: &[T], work: impl Fn(&T) -> R + Sync) -> Vec<R> {
    let shares = items.chunks(items.len().div_ceil(THREADS).max(1));
    thread::scope(|scope| {
        let work = &work;
        let threads =
            shares.map(|share| scope.spawn(move || Vec::from_iter(share.iter().map(work))));
        let threads = Vec::from_iter(threads);
        let joined = threads.into_iter().map(|thread| thread.join());
        (joined.flat_map(|it| it.unwrap_or_else(|panic| std::panic::resume_unwind(panic))))
            .collect()
    })
}
