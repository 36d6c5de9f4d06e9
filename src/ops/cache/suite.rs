//! The states of each suite, in memory. Only this process changes them, so a request reads no record.

use std::collections::{BTreeMap, BTreeSet};
use std::mem;
use std::sync::Arc;

use parking_lot::{Mutex, MutexGuard};

use super::CachedArchive;
use super::refresh::Looks;
use crate::error::Result;
use crate::ops::{Shelf, db};
use crate::store::{CachedState, CachedStateId, Writer};

/// Oldest first.
pub(super) type States = Arc<Vec<Arc<CachedState>>>;

pub(super) struct Suite {
    pub upstream: String,
    /// The directory of its Release, under the upstream's URL.
    pub path: String,
    pub looks: Looks,
    /// Held while an index is read, so that none is read twice.
    pub reading: Mutex<()>,
    states: Mutex<States>,
    /// The numbers of the states that differ from their records.
    unsaved: Mutex<BTreeSet<u64>>,
    saving: Mutex<()>,
}

/// The right to write a suite's records. Hold it until memory says the same.
pub(super) struct Saving<'s> {
    suite: &'s Suite,
    _turn: MutexGuard<'s, ()>,
}

impl Suite {
    fn new(upstream: &str, path: &str) -> Self {
        Self {
            upstream: upstream.to_owned(),
            path: path.to_owned(),
            looks: Looks::default(),
            reading: Mutex::default(),
            states: Mutex::default(),
            unsaved: Mutex::default(),
            saving: Mutex::default(),
        }
    }

    pub fn states(&self) -> States {
        self.states.lock().clone()
    }

    pub fn state(&self, number: u64) -> Option<Arc<CachedState>> {
        let states = self.states();
        let found = states.iter().rfind(|state| state.id.number == number);
        found.cloned()
    }

    /// Changes a state at once, and its record at the next [`Saving::edited`].
    pub fn edit(&self, number: u64, change: impl FnOnce(&mut CachedState)) {
        let mut states = self.states.lock();
        let mut all = Arc::make_mut(&mut states).iter_mut();
        if let Some(state) = all.rfind(|state| state.id.number == number) {
            change(Arc::make_mut(state));
            self.unsaved.lock().insert(number);
        }
    }

    pub fn saving(&self) -> Saving<'_> {
        let _turn = self.saving.lock();
        Saving { suite: self, _turn }
    }
}

impl Saving<'_> {
    /// Writes the states that have been edited.
    pub fn edited(&self, shelf: &Shelf) -> Result<()> {
        let numbers = mem::take(&mut *self.suite.unsaved.lock());
        if numbers.is_empty() {
            return Ok(());
        }
        let saved = shelf.store.write(|txn| {
            let mut states = numbers.iter().filter_map(|it| self.suite.state(*it));
            states.try_for_each(|state| txn.save_cached_state(&state))
        });
        saved.inspect_err(|_| self.suite.unsaved.lock().extend(&numbers))
    }

    /// Makes `next` the current state, once `commit` has run the transaction that it is given.
    pub fn add(
        &self,
        next: CachedState,
        commit: impl FnOnce(&dyn Fn(&mut Writer) -> Result<()>) -> Result<()>,
    ) -> Result<()> {
        let (before, since) = (self.suite.states().last().cloned(), next.since);
        let end = |state: &mut CachedState| {
            state.until.get_or_insert(since);
            state.trouble = None;
        };
        commit(&|txn| {
            if let Some(mut before) = before.as_deref().cloned() {
                end(&mut before);
                txn.save_cached_state(&before)?;
            }
            txn.save_cached_state(&next)
        })?;
        // In one step, so that no request finds the suite without a current state.
        let mut states = self.suite.states.lock();
        let states = Arc::make_mut(&mut states);
        states.last_mut().map(Arc::make_mut).map(end);
        states.push(Arc::new(next));
        Ok(())
    }

    /// Gives whether there were any.
    pub fn remove(&self, shelf: &Shelf, is_old: impl Fn(&CachedState) -> bool) -> Result<bool> {
        let states = self.suite.states();
        let old = BTreeSet::from_iter(states.iter().filter(|it| is_old(it)).map(|it| &it.id));
        if !old.is_empty() {
            let remove =
                |txn: &mut Writer| old.iter().try_for_each(|it| txn.remove_cached_state(it));
            shelf.store.write(remove)?;
            Arc::make_mut(&mut self.suite.states.lock()).retain(|it| !old.contains(&it.id));
        }
        Ok(!old.is_empty())
    }
}

/// By upstream, and then by path.
#[derive(Default)]
pub(super) struct Suites(Mutex<BTreeMap<String, BTreeMap<String, Arc<Suite>>>>);

impl Suites {
    /// Damaged states are given up: upstream may have the suite still.
    pub fn load(shelf: &Shelf) -> Result<Self> {
        for lost in shelf.store.write(db::drop_damaged_of_cache)? {
            shelf.reporter.warning(&lost);
        }
        let suites = Self::default();
        for state in shelf.store.read()?.cached_states()? {
            let suite = suites.get_or_add(&state.id.upstream, &state.id.suite);
            Arc::make_mut(&mut suite.states.lock()).push(Arc::new(state));
        }
        Ok(suites)
    }

    pub fn all(&self) -> Vec<Arc<Suite>> {
        let all = self.0.lock();
        all.values().flat_map(BTreeMap::values).cloned().collect()
    }

    pub fn of(&self, upstream: &str) -> Vec<Arc<Suite>> {
        let all = self.0.lock();
        let suites = all.get(upstream).into_iter().flat_map(BTreeMap::values);
        suites.cloned().collect()
    }

    pub fn get(&self, upstream: &str, path: &str) -> Option<Arc<Suite>> {
        self.0.lock().get(upstream)?.get(path).cloned()
    }

    pub fn get_or_add(&self, upstream: &str, path: &str) -> Arc<Suite> {
        let mut all = self.0.lock();
        let suite = all.entry(upstream.into()).or_default().entry(path.into());
        let new = || Arc::new(Suite::new(upstream, path));
        suite.or_insert_with(new).clone()
    }

    /// Clients can name any number of suites that do not exist.
    pub fn forget_empty(&self) {
        for suites in self.0.lock().values_mut() {
            suites.retain(|_, suite| Arc::strong_count(suite) > 1 || !suite.states().is_empty());
        }
    }

    /// The states that the keys of `archives` would not have let in.
    pub fn distrusted(&self, shelf: &Shelf, archives: &[CachedArchive]) -> BTreeSet<CachedStateId> {
        let mut distrusted = BTreeSet::new();
        for archive in archives {
            for suite in self.of(&archive.name) {
                let is_trusted = archive.keys_for(&suite.path).judge_of_signers(shelf);
                let states = suite.states();
                let others = states.iter().filter(|state| !is_trusted(&state.signers));
                distrusted.extend(others.map(|state| state.id.clone()));
            }
        }
        distrusted
    }
}
