//! Looking at upstream's Release again, once for all who ask.

use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};

use super::lookup::dists_at;
use super::suite::Suite;
use super::{Cache, CacheError, CachedArchive, is_absence};
use crate::error::{Error, IoResultExt, Result};
use crate::format::Sha256;
use crate::ops::Shelf;
use crate::ops::mirror::signed_release;
use crate::ops::verbatim::SignedRelease;
use crate::report::Reporter;
use crate::store::{CachedState, Mirror, Trouble};

/// How long clients wait for a look while there is a state to give them. apt gives up after 30 s.
const PATIENCE: Duration = Duration::from_secs(10);
/// How many Releases one look tries, if upstream publishes faster than its indexes can be fetched.
const RELEASES_PER_LOOK: usize = 4;

#[derive(Default)]
pub(super) struct Looks {
    latest: Mutex<Look>,
    ended: Condvar,
}

#[derive(Default)]
struct Look {
    running_since: Option<Instant>,
    ended_at: Option<Instant>,
    /// Whether upstream has no such suite, and the message.
    failure: Option<(bool, String)>,
}

/// Ends a look, even one that panics.
struct Running(Arc<Suite>);

impl Drop for Running {
    fn drop(&mut self) {
        let mut look = self.0.looks.latest.lock();
        (look.running_since, look.ended_at) = (None, Some(Instant::now()));
        self.0.looks.ended.notify_all();
    }
}

/// What a mirror would say of each Release is not worth a line every minute.
struct Quiet;

impl Reporter for Quiet {
    fn notice(&self, message: &str) {
        tracing::debug!("{message}");
    }

    fn warning(&self, message: &str) {
        tracing::debug!("{message}");
    }
}

impl Cache {
    pub(super) fn is_fresh(&self, suite: &Suite) -> bool {
        let limit = self.setup.config.refresh_after.unsigned_abs();
        let ended_at = suite.looks.latest.lock().ended_at;
        ended_at.is_some_and(|at| at.elapsed() < limit) && self.current(suite).is_some()
    }

    pub(super) fn current(&self, suite: &Suite) -> Option<Arc<CachedState>> {
        let last = suite.states().last().cloned();
        last.filter(|state| state.until.is_none() && self.trusts(state))
    }

    /// Succeeds if the suite then has a state to serve, be that an old one.
    pub(super) fn refresh(&self, archive: &CachedArchive, suite: &Arc<Suite>) -> Result<()> {
        if self.is_fresh(suite) {
            return Ok(());
        }
        let began = self.start_look(archive, suite)?;
        let mut look = suite.looks.latest.lock();
        let is_running = |look: &mut Look| look.running_since == Some(began);
        if self.current(suite).is_some() {
            (suite.looks.ended).wait_while_until(&mut look, is_running, began + PATIENCE);
            return Ok(());
        }
        suite.looks.ended.wait_while(&mut look, is_running);
        match look
            .failure
            .clone()
            .filter(|_| self.current(suite).is_none())
        {
            None => Ok(()),
            Some((true, _)) => Err(CacheError::Absent("upstream has no such suite".into()).into()),
            Some((false, message)) => Err(CacheError::Unreachable(message).into()),
        }
    }

    /// Gives the start of the look that is running now. It outlasts clients that stop waiting.
    fn start_look(&self, archive: &CachedArchive, suite: &Arc<Suite>) -> Result<Instant> {
        let mut look = suite.looks.latest.lock();
        if let Some(began) = look.running_since {
            return Ok(began);
        }
        let (cache, archive, suite) = (self.clone(), archive.clone(), suite.clone());
        let run = move || {
            let Running(suite) = &Running(suite);
            let failure = cache.look(&archive, suite).err();
            cache.note_trouble(suite, failure.as_ref());
            suite.looks.latest.lock().failure = failure.map(|it| (is_absence(&it), it.to_string()));
        };
        let started = thread::Builder::new().name("refresh".into()).spawn(run);
        started.on_file("start", "a thread")?;
        Ok(*look.running_since.insert(Instant::now()))
    }

    fn look(&self, archive: &CachedArchive, suite: &Suite) -> Result<()> {
        let held = || self.current(suite);
        let mut signed = self.contact(archive, suite, held().as_deref())?;
        for tries_left in (0..RELEASES_PER_LOOK).rev() {
            if held().is_some_and(|held| held.url == archive.shown_url() && has(&held, &signed)) {
                break;
            }
            let candidate = self.complete(archive, suite, &signed, held().as_deref());
            if tries_left > 0 && !candidate.as_ref().is_ok_and(|it| it.is_flawless()) {
                let next = self.contact(archive, suite, held().as_deref());
                if let Some(next) = next.ok().filter(|next| next.release != signed.release) {
                    signed = next;
                    continue;
                }
            }
            return self.adopt(suite, &signed, candidate?);
        }
        // In case the pool has lost them.
        self.store_documents(archive, &signed)
    }

    /// Upstream's Release, verified, and not older than that of `held`.
    fn contact(
        &self,
        archive: &CachedArchive,
        suite: &Suite,
        held: Option<&CachedState>,
    ) -> Result<SignedRelease> {
        let mut mirror = mirror_at(archive.url.as_str(), &archive.name, &suite.path);
        let mut shelf: Shelf = self.shelf().with_reporter(Arc::new(Quiet));
        if let Some(held) = held {
            // With something to serve, a dead upstream should not keep clients waiting.
            shelf = shelf.with_config(|config| config.download_retries = 1);
            if held.url == archive.shown_url() {
                mirror.release = held.fields.clone();
            }
        }
        let keys = archive.keys_for(&suite.path);
        let signed = signed_release(&shelf, &mirror, &keys.trust())?;
        if !keys.admits(&signers(&signed)) {
            return Err(CacheError::OtherSigner(format!("{}/{}", archive.name, suite.path)).into());
        }
        Ok(signed)
    }

    /// Says once that the suite is stuck, and once that it is not any more.
    fn note_trouble(&self, suite: &Suite, failure: Option<&Error>) {
        let (Some(held), shelf) = (self.current(suite), self.shelf()) else {
            return;
        };
        let (name, earlier) = (format!("{}/{}", suite.upstream, suite.path), &held.trouble);
        let trouble = failure.map(|error| {
            let is_gap = matches!(error.downcast_ref(), Some(CacheError::Gap(_)));
            let same = earlier.as_ref().filter(|earlier| earlier.is_gap || !is_gap);
            Trouble {
                since: same.map_or(shelf.now(), |earlier| earlier.since),
                is_gap: is_gap || same.is_some_and(|earlier| earlier.is_gap),
                message: error.to_string(),
            }
        });
        match &trouble {
            _ if trouble == *earlier => return,
            Some(Trouble { message, .. }) => shelf.reporter.warning(&format!(
                "serving the last whole state of {name}, since {message}"
            )),
            None => shelf
                .reporter
                .notice(&format!("{name} is up to date again")),
        }
        suite.edit(held.id.number, |state| state.trouble = trouble);
    }
}

/// Whether `state` has this Release. A form that upstream failed to give this time changes nothing.
fn has(state: &CachedState, signed: &SignedRelease) -> bool {
    let is_held = |(name, bytes)| state.copy.release_files.get(name) == Some(&Sha256::of(bytes));
    let documents = signed.documents.iter();
    documents
        .map(|(name, bytes)| (name, &bytes[..]))
        .all(is_held)
}

pub(super) fn signers(signed: &SignedRelease) -> Vec<String> {
    let signers = signed.signers.iter().cloned();
    let both = signers.flat_map(|it| [it.fingerprint, it.signing_fingerprint]);
    both.collect()
}

/// The mirror that the suite at `path` under `url` amounts to. It is never stored.
pub(super) fn mirror_at(url: &str, name: &str, path: &str) -> Mirror {
    let (base, directory) = path.split_at(dists_at(path).unwrap_or(0));
    let distribution = match directory.strip_prefix("dists/") {
        Some(suite) => suite.trim_end_matches('/').to_owned(),
        None => format!("./{directory}"),
    };
    // A client's path is a name, and nothing that a URL could read as more.
    let mut root = url.to_owned();
    for part in base.split_terminator('/') {
        root.extend(utf8_percent_encode(part, NON_ALPHANUMERIC).chain(["/"]));
    }
    Mirror::new(name, &root, &distribution)
}
