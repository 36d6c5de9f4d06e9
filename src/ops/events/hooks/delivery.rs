//! Taking one hook through the log.

use std::collections::HashMap;

use super::settings::{Hook, Target};
use super::{command, webhook};
use crate::error::Result;
use crate::ops::events::{EventJson, Listed, Log};
use crate::ops::{Shelf, export};
use crate::store::{EventId, HookFailure, HookProgress, Lock, without_secrets};
use crate::view::announce::announce;

/// What came of one attempt.
pub enum Delivery {
    /// There is no event for it, or none that is ready.
    Idle,
    Made(EventId),
    Failed(HookFailure),
}

/// Delivers a hook's events. There is one for each hook at a time, whatever the number of daemons.
pub struct Courier<'c> {
    shelf: &'c Shelf,
    hook: &'c Hook,
    /// By publication, the last event there was when its export was seen to be in sync.
    exported: HashMap<String, EventId>,
    _lock: Lock,
}

impl<'c> Courier<'c> {
    /// `None` while there is another.
    pub fn claim(shelf: &'c Shelf, hook: &'c Hook) -> Result<Option<Self>> {
        let lock = shelf.try_lock(&format!("hook {}", hook.name))?;
        Ok(lock.map(|lock| Self {
            shelf,
            hook,
            exported: HashMap::new(),
            _lock: lock,
        }))
    }

    /// Whether the hook is still at the event of `failure`, which an operator can skip.
    pub fn is_still_at(&self, failure: &HookFailure) -> bool {
        let progress = self.progress();
        progress.is_ok_and(|progress| progress.delivered < failure.event)
    }

    /// Tries the next event. A command is killed once `must_stop` says so, and gets it again later.
    pub fn deliver_next(&mut self, must_stop: impl Fn() -> bool) -> Result<Delivery> {
        let delivered = self.progress()?.delivered;
        let mut page = Log::new(self.shelf, &self.hook.filter, Listed::USUAL).page(delivered, 1)?;
        let cursor = EventId(page.cursor);
        let Some(event) = page.events.pop() else {
            if cursor > delivered {
                self.update(|progress| progress.pass(cursor))?;
            }
            return Ok(Delivery::Idle);
        };
        if !event.paths.is_empty() && !self.is_served(&event)? {
            return Ok(Delivery::Idle);
        }
        let now = self.shelf.now();
        match self.send(&event, &must_stop) {
            Ok(()) => self.update(|progress| {
                progress.pass(cursor);
                progress.last_success = Some(now);
                Delivery::Made(cursor)
            }),
            Err(_) if must_stop() => Ok(Delivery::Idle),
            Err(error) => self.update(|progress| {
                Delivery::Failed(progress.fail(cursor, now, without_secrets(&error)))
            }),
        }
    }

    /// A cache that is purged before the new files are in place would fetch the old ones again.
    fn is_served(&mut self, event: &EventJson) -> Result<bool> {
        let known = self.exported.get(&event.name);
        if known.is_some_and(|through| event.id <= through.0) {
            return Ok(true);
        }
        let last = self.shelf.store.read()?.last_event_id()?;
        if waits_for_export(self.shelf, event)? {
            return Ok(false);
        }
        announce(self.shelf.root());
        self.exported.insert(event.name.clone(), last);
        Ok(true)
    }

    fn send(&self, event: &EventJson, must_stop: impl Fn() -> bool) -> Result<(), String> {
        let json = serde_json::to_vec(event).map_err(|error| error.to_string())?;
        let timeout = self.hook.timeout;
        match &self.hook.target {
            Target::Command(words) => command::run(words, json, timeout, must_stop),
            Target::Webhook { url, secret } => webhook::post(url, secret, event, json, timeout),
        }
    }

    fn progress(&self) -> Result<HookProgress> {
        let stored = self.shelf.store.read()?.hook(&self.hook.name);
        stored
            .ok()
            .flatten()
            .map_or_else(|| self.update(|progress| progress.clone()), Ok)
    }

    fn update<T>(&self, change: impl FnOnce(&mut HookProgress) -> T) -> Result<T> {
        self.shelf.store.write(|txn| {
            let mut progress = txn.hook_or_new(&self.hook.name)?;
            let outcome = change(&mut progress);
            txn.save_hook(&progress).map(|()| outcome)
        })
    }
}

pub(super) fn waits_for_export(shelf: &Shelf, event: &EventJson) -> Result<bool> {
    if event.paths.is_empty() {
        return Ok(false);
    }
    let behind = export::behind(shelf)?.into_iter();
    let mut locations = behind.flat_map(|storage| storage.publications);
    Ok(locations.any(|location| location.to_string() == event.name))
}
