//! From a request to the file that a signed Release vouches for.

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::{Duration, Instant};

use jiff::Timestamp;

use super::files::{Offer, Voucher};
use super::indexes::{Reach, likely_to_name};
use super::listings::under;
use super::suite::Suite;
use super::{Cache, CacheError, CacheRequest, is_absence};
use crate::error::{Error, Result};
use crate::fetch::{Address, Downloader, Settings};
use crate::format::{HashKind, limits};
use crate::ops::verbatim::RELEASE_FILES;
use crate::store::{CachedState, CopyKind, MirrorId, Reader, split_name};
use crate::view::format_history_time;

/// How long after its Release a connection is taken to be in the same `apt-get update`.
const ONE_UPDATE: Duration = Duration::from_secs(600);
/// Keys of the store have a limit.
const SUITE_BYTES: usize = 255;

pub enum Found {
    File(Box<Offer>),
    /// A part of Ubuntu's upgrader, which has a signature of its own for the client to check.
    Unverified(Vec<u8>),
}

/// One state, with the suite that it is kept in.
#[derive(Clone)]
pub(super) struct Seen {
    pub suite: Arc<Suite>,
    pub state: Arc<CachedState>,
}

impl Cache {
    /// The answer if it takes no download and no long search. Otherwise ask [`Self::find`].
    pub fn find_held(&self, request: &CacheRequest) -> Result<Option<Offer>> {
        self.check_time(request)?;
        let shown = self.shown(request);
        let Some(path) = self.release_directory(request, &shown)? else {
            return self.find_among(request, &self.as_given(request, shown));
        };
        let seen = shown.into_iter().find(|seen| seen.suite.path == path);
        // A signature belongs to the Release that was fetched before it.
        let is_settled = request.time.is_some() || request.path.ends_with(".gpg");
        let seen = seen.filter(|seen| is_settled || self.is_fresh(&seen.suite));
        seen.map(|seen| self.release_file(request, seen))
            .transpose()
    }

    /// Asks upstream for whatever it takes to know the file, though not for the file itself.
    pub fn find(&self, request: &CacheRequest) -> Result<Found> {
        self.check_time(request)?;
        let offer = match self.release_directory(request, &self.shown(request))? {
            Some(path) => self.find_release(request, path)?,
            None if request.time.is_none() && is_of_upgrader(&request.path) => {
                return self.pass_on(request).map(Found::Unverified);
            }
            None => self.search(request)?,
        };
        Ok(Found::File(Box::new(offer)))
    }

    /// The times from which `history/` of an upstream shows something new.
    pub fn history_times(&self, upstream: &str) -> BTreeSet<String> {
        let (mut times, horizon) = (BTreeSet::new(), self.horizon());
        for suite in self.memory.suites.of(upstream) {
            let states = suite.states();
            let starts = states.iter().filter_map(|state| {
                let start = state.since.max(horizon);
                (self.trusts(state) && state.was_current_at(start)).then_some(start)
            });
            times.extend(starts.map(format_history_time));
        }
        times
    }

    /// Where history begins.
    pub(super) fn horizon(&self) -> Timestamp {
        let start = self.shelf().now().checked_sub(self.setup.config.history);
        start.unwrap_or(Timestamp::MIN)
    }

    pub(super) fn trusts(&self, state: &CachedState) -> bool {
        !self.setup.distrusted.contains(&state.id)
    }

    fn check_time(&self, request: &CacheRequest) -> Result<()> {
        let start = self.horizon();
        match request.time {
            Some(time) if time > self.shelf().now() => Err(absent("that time has not come yet")),
            Some(time) if time.as_second() < start.as_second() => {
                let start = format_history_time(start);
                Err(absent(format!("history reaches back to {start}")))
            }
            _ => Ok(()),
        }
    }

    /// Each suite's state at the request's time, the latest first: a name can be used again.
    fn shown(&self, request: &CacheRequest) -> Vec<Seen> {
        let is_shown = |state: &&Arc<CachedState>| match request.time {
            Some(time) => state.was_current_at(time),
            None => state.until.is_none(),
        };
        let suites = self.memory.suites.of(&self.archive_of(request).name);
        let mut shown = Vec::from_iter(suites.into_iter().filter_map(|suite| {
            let state = suite.states().iter().rfind(is_shown)?.clone();
            self.trusts(&state).then_some(Seen { suite, state })
        }));
        shown.sort_by_key(|seen| Reverse(seen.state.since));
        shown
    }

    /// The states up to the request's time, for clients whose lists are older. The latest first.
    fn earlier(&self, request: &CacheRequest) -> Vec<Seen> {
        let end = request.time.map_or(i64::MAX, Timestamp::as_second);
        let mut earlier = Vec::new();
        for suite in self.memory.suites.of(&self.archive_of(request).name) {
            for state in suite.states().iter().cloned() {
                if state.since.as_second() <= end && self.trusts(&state) {
                    let suite = suite.clone();
                    earlier.push(Seen { suite, state });
                }
            }
        }
        earlier.sort_by_key(|seen| Reverse((seen.state.since, seen.state.id.number)));
        earlier
    }

    /// Without by-hash paths, only the connection tells which Release an index is to match.
    fn as_given(&self, request: &CacheRequest, mut shown: Vec<Seen>) -> Vec<Seen> {
        let connection = request.connection.filter(|_| request.time.is_none());
        let around = |seen: &&mut Seen| request.path.starts_with(&seen.suite.path);
        for Seen { suite, state } in shown.iter_mut().filter(around) {
            let key = connection.map(|it| (it, suite.upstream.clone(), suite.path.clone()));
            let given = key.and_then(|key| self.memory.given.get(&key));
            let given = given.filter(|(_, at)| at.elapsed() < ONE_UPDATE);
            let given = given.and_then(|(number, _)| suite.state(number));
            if let Some(given) = given.filter(|given| self.trusts(given)) {
                *state = given;
            }
        }
        shown
    }

    /// The suite whose own Release is asked for. Components have files of that name too.
    fn release_directory<'r>(
        &self,
        request: &'r CacheRequest,
        shown: &[Seen],
    ) -> Result<Option<&'r str>> {
        let (directory, name) = split_name(&request.path);
        if !RELEASE_FILES.contains(&name) {
            return Ok(None);
        }
        let txn = self.shelf().store.read()?;
        for seen in shown {
            let is_other = seen.suite.path != directory && !seen.state.copy.is_flat();
            if is_other && self.find_listed(&txn, seen, &request.path)?.is_some() {
                return Ok(None);
            }
        }
        Ok(Some(directory))
    }

    fn find_release(&self, request: &CacheRequest, path: &str) -> Result<Offer> {
        if request.time.is_none() {
            self.refresh_at(request, path)?;
        }
        let mut shown = self.shown(request).into_iter();
        let seen = shown.find(|seen| seen.suite.path == path);
        let seen = seen.ok_or_else(|| absent("the cache had not seen this suite at that time"))?;
        self.release_file(request, seen)
    }

    fn refresh_at(&self, request: &CacheRequest, path: &str) -> Result<()> {
        if path.len() > SUITE_BYTES {
            return Err(absent("the suite's name is too long"));
        }
        let archive = self.archive_of(request);
        let suite = self.memory.suites.get_or_add(&archive.name, path);
        self.refresh(archive, &suite)
    }

    fn release_file(&self, request: &CacheRequest, mut seen: Seen) -> Result<Offer> {
        if request.path.ends_with(".gpg") {
            seen = self.as_given(request, vec![seen]).remove(0);
        } else if let (Some(connection), None) = (request.connection, request.time) {
            let key = (
                connection,
                seen.suite.upstream.clone(),
                seen.suite.path.clone(),
            );
            (self.memory.given).insert(key, (seen.state.id.number, Instant::now()));
        }
        let found = self.find_listed(&self.shelf().store.read()?, &seen, &request.path)?;
        found.ok_or_else(|| absent("upstream has its Release in another form"))
    }

    /// A client whose lists are up to date asks for packages without asking for their indexes, and
    /// perhaps without asking for Release.
    fn search(&self, request: &CacheRequest) -> Result<Offer> {
        let mut failure = None;
        if let Some(offer) = self.read_likely(request, Reach::Wanted, &mut failure)? {
            return Ok(offer);
        }
        let earlier = self.find_among(request, &self.earlier(request))?;
        let is_immutable = |offer: &Offer| offer.is_by_hash() || offer.is_named();
        if let Some(offer) = earlier.filter(is_immutable) {
            return Ok(offer);
        }
        if let Some(offer) = self.read_likely(request, Reach::Any, &mut failure)? {
            return Ok(offer);
        }
        if request.time.is_none() {
            for path in self.suites_that_may_have(request) {
                failure = failure.or(telling(self.refresh_at(request, &path)));
            }
            if let Some(offer) = self.read_likely(request, Reach::Any, &mut failure)? {
                return Ok(offer);
            }
        }
        let failure = failure.filter(|_| request.time.is_none());
        Err(failure.unwrap_or_else(|| absent("no signed index that the cache knows names it")))
    }

    /// Reads indexes until one names the path. Notes the first that could not be had.
    fn read_likely(
        &self,
        request: &CacheRequest,
        reach: Reach,
        failure: &mut Option<Error>,
    ) -> Result<Option<Offer>> {
        let find = || self.find_among(request, &self.shown(request));
        for seen in self.shown(request) {
            let likely = likely_to_name(self.shelf(), &seen.state, &request.path, reach)?;
            for index in likely {
                if let Some(offer) = find()? {
                    return Ok(Some(offer));
                }
                let outcome = self.read_index(&seen, &index);
                *failure = failure.take().or(telling(outcome));
            }
        }
        find()
    }

    /// The suite that the path lies in, or else all that are known or declared.
    fn suites_that_may_have(&self, request: &CacheRequest) -> BTreeSet<String> {
        let (archive, path) = (self.archive_of(request), &request.path);
        let seen = self.shown(request).into_iter();
        let mut suites = BTreeSet::from_iter(seen.map(|seen| seen.suite.path.clone()));
        suites.extend(archive.suites.keys().cloned());
        let (directory, name) = split_name(path);
        if let Some(implied) = suite_around(path) {
            suites.retain(|suite| suite.starts_with(implied) && path.starts_with(suite));
            suites.extend(suites.is_empty().then(|| implied.to_owned()));
        } else if name.starts_with("Packages") || name.starts_with("Sources") {
            suites = BTreeSet::from([directory.to_owned()]);
        }
        suites
    }

    fn find_among(&self, request: &CacheRequest, states: &[Seen]) -> Result<Option<Offer>> {
        let txn = self.shelf().store.read()?;
        for seen in states {
            let found = match self.find_listed(&txn, seen, &request.path)? {
                None => self.find_named(&txn, seen, &request.path)?,
                listed => listed,
            };
            if let Some(mut offer) = found {
                self.refuse_weak(&offer)?;
                offer.is_dispensable |= request.time.is_some() && !offer.is_named();
                return Ok(Some(offer));
            }
        }
        Ok(None)
    }

    fn find_listed(&self, txn: &Reader, seen: &Seen, path: &str) -> Result<Option<Offer>> {
        let (state, base) = (&seen.state, seen.state.base());
        if !path.starts_with(&seen.suite.path) {
            return Ok(None);
        }
        let (path, origin) = (&path[base.len()..], MirrorId::of_cached(&state.id.upstream));
        let found = (self.memory.listings).find(txn, state.copy.listed, path, origin)?;
        Ok(found.map(|(file, kind)| {
            let voucher = match kind {
                CopyKind::Release => Voucher::Signature,
                CopyKind::ByHash => {
                    let directory = path.rsplit_once("by-hash/").unwrap_or_default().0;
                    Voucher::Release([directory, &file.name].concat())
                }
                _ => Voucher::Release(path.to_owned()),
            };
            Offer::new(seen, under(base, file), kind, voucher)
        }))
    }

    fn find_named(&self, txn: &Reader, seen: &Seen, path: &str) -> Result<Option<Offer>> {
        let origin = MirrorId::of_cached(&seen.suite.upstream);
        for base in bases(&seen.state) {
            let Some(path) = path.strip_prefix(base) else {
                continue;
            };
            for (index, named) in &seen.state.copy.named {
                let found = (self.memory.listings).find(txn, named.listing, path, origin)?;
                if let Some((file, kind)) = found {
                    let voucher = Voucher::Index {
                        index: index.clone(),
                        base: base.to_owned(),
                        path: path.to_owned(),
                    };
                    return Ok(Some(Offer::new(seen, under(base, file), kind, voucher)));
                }
            }
        }
        Ok(None)
    }

    fn refuse_weak(&self, offer: &Offer) -> Result<()> {
        let is_strong = offer.file.sums.kinds().any(|kind| kind >= HashKind::Sha256);
        if is_strong || offer.seen.state.signers.is_empty() || self.shelf().config.allow_weak_sums {
            return Ok(());
        }
        Err(absent("upstream gives no SHA-256 or SHA-512 for it"))
    }

    fn pass_on(&self, request: &CacheRequest) -> Result<Vec<u8>> {
        let root: Address = self.archive_of(request).url.as_str().parse()?;
        let downloader = Downloader::new(Settings::from_config(&self.shelf().config));
        Ok(downloader.get(&root.join(&request.path), limits::RELEASE_BYTES)?)
    }
}

fn absent(reason: impl Into<String>) -> Error {
    CacheError::Absent(reason.into()).into()
}

/// The failure, unless it only says that upstream has no such thing.
fn telling(outcome: Result<()>) -> Option<Error> {
    outcome.err().filter(|error| !is_absence(error))
}

fn is_of_upgrader(path: &str) -> bool {
    suite_around(path).is_some() && path.contains("/dist-upgrader-all/")
}

/// `…dists/NAME/`, if the path lies in one.
fn suite_around(path: &str) -> Option<&str> {
    let name = dists_at(path)? + "dists/".len();
    Some(&path[..=name + path[name..].find('/')?])
}

/// Where the part `dists/` begins.
pub(super) fn dists_at(path: &str) -> Option<usize> {
    format!("/{path}").find("/dists/")
}

/// What clients may put before the paths in a state's indexes. A flat repository's source can be
/// split into URI and directory at any slash.
fn bases(state: &CachedState) -> Vec<&str> {
    if !state.copy.is_flat() {
        return vec![state.base()];
    }
    let suite = &state.id.suite;
    let deeper = suite.match_indices('/').map(|(at, _)| &suite[..=at]);
    [""].into_iter().chain(deeper).collect()
}
