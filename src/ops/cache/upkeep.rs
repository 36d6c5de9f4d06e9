//! What a running cache does between requests: it writes down uses, evicts, and forgets.

use std::collections::HashSet;
use std::time::{Duration, Instant};

use jiff::{SignedDuration, Timestamp};

use super::Cache;
use super::files::stem;
use crate::error::Result;
use crate::ops::db;
use crate::pool::Pool;
use crate::store::{CachedState, FetchedFrom};

/// Other commands change what the pool must keep, so it is counted afresh now and then.
const REVIEW_EVERY: Duration = Duration::from_secs(3600);
/// Even without history, a client that has read a Release must get its files.
const LEAST_KEPT: SignedDuration = SignedDuration::from_hours(1);

pub struct Upkeep {
    cache: Cache,
    reviewed: Option<Instant>,
}

impl Upkeep {
    pub fn new(cache: &Cache) -> Self {
        let (cache, reviewed) = (cache.clone(), None);
        Self { cache, reviewed }
    }

    /// Call it about once a second.
    pub fn step(&mut self) -> Result<()> {
        let cache = &self.cache;
        let (shelf, files) = (cache.shelf(), &cache.memory.files);
        let limit = cache.setup.config.max_size.0;
        // On a full disk nothing can be saved, and eviction is what may help.
        let saved = self.save();
        cache.memory.suites.forget_empty();
        if self.reviewed.is_some_and(|at| at.elapsed() < REVIEW_EVERY) {
            return files
                .keep_within(shelf, limit, || cache.spared())
                .and(saved);
        }
        cache.forget_old()?;
        files.recount(shelf, limit, &cache.spared())?;
        self.reviewed = Some(Instant::now());
        saved
    }

    /// Writes all that only memory knows. Call it once more after the last request.
    pub fn save(&self) -> Result<()> {
        let (cache, shelf) = (&self.cache, self.cache.shelf());
        for files in cache.memory.fetches.save(shelf)?.values() {
            files.keys().for_each(|from| cache.note_use_of(from));
        }
        for suite in cache.memory.suites.all() {
            suite.saving().edited(shelf)?;
        }
        cache.memory.files.save(shelf)
    }
}

impl Cache {
    /// History needs a state and its index for as long as it has their packages.
    fn note_use_of(&self, FetchedFrom { state, index, .. }: &FetchedFrom) {
        let Some(suite) = self.memory.suites.get(&state.upstream, &state.suite) else {
            return;
        };
        let now = self.shelf().now();
        suite.edit(state.number, |state| {
            state.used = Some(now);
            let path = [state.copy.directory.as_str(), index].concat();
            for (_, form) in state.wanted.iter().filter(|(form, _)| stem(form) == path) {
                self.memory.files.touch(&form.file, now);
            }
        });
    }

    /// Each kept Release, and the indexes that make the current states whole.
    fn spared(&self) -> HashSet<String> {
        let mut spared = HashSet::new();
        for suite in self.memory.suites.all() {
            for state in suite.states().iter() {
                spared.extend(state.release_files().map(|it| Pool::relative_path(&it)));
                let wanted = state.wanted.values().filter(|_| state.until.is_none());
                spared.extend(wanted.map(|index| Pool::relative_path(&index.file)));
            }
        }
        spared
    }

    /// The files of a forgotten state stay until there is no room: a later one may name them too.
    fn forget_old(&self) -> Result<()> {
        let (shelf, horizon) = (self.shelf(), self.horizon());
        let recent = shelf.now().checked_sub(LEAST_KEPT);
        let start = horizon.min(recent.unwrap_or(Timestamp::MIN));
        let is_old = |state: &CachedState| {
            let end = state.until.and(state.until.max(state.used));
            end.is_some_and(|end| end < start)
        };
        let mut any = false;
        for suite in self.memory.suites.all() {
            any |= suite.saving().remove(shelf, is_old)?;
        }
        (shelf.store).write(|txn| txn.forget_fetches_before(start.as_second()))?;
        if any {
            db::tidy_if_idle(shelf)?;
        }
        Ok(())
    }
}
