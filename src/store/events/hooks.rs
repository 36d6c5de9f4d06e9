//! How far each hook has come through the log.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::EventId;
use crate::error::Result;
use crate::store::{Reader, Table, Writer};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct HookProgress {
    pub name: String,
    /// It has had every event up to this one that it asks for.
    pub delivered: EventId,
    /// When it last took an event.
    pub last_success: Option<Timestamp>,
    /// Of the event that it is at.
    pub failure: Option<HookFailure>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct HookFailure {
    pub event: EventId,
    pub since: Timestamp,
    pub attempts: u64,
    pub error: String,
}

impl HookProgress {
    /// It never goes back, since a delivery can end after its event was skipped.
    pub fn pass(&mut self, event: EventId) {
        self.delivered = self.delivered.max(event);
        self.failure.take_if(|failure| failure.event <= event);
    }

    pub fn fail(&mut self, event: EventId, now: Timestamp, error: String) -> HookFailure {
        let earlier = self.failure.take().filter(|one| one.event == event);
        let failure = HookFailure {
            event,
            since: earlier.as_ref().map_or(now, |one| one.since),
            attempts: earlier.map_or(0, |one| one.attempts) + 1,
            error,
        };
        self.failure = (self.delivered < event).then(|| failure.clone());
        failure
    }
}

impl Reader<'_> {
    /// A new one is at the end of the log. One whose record is damaged starts over, since an event
    /// may come twice but must not be lost.
    pub fn hook_or_new(&self, name: &str) -> Result<HookProgress> {
        let delivered = match self.hook(name) {
            Ok(Some(stored)) => return Ok(stored),
            Ok(None) => self.last_event_id()?,
            Err(_) => EventId::default(),
        };
        Ok(HookProgress {
            name: name.to_owned(),
            delivered,
            last_success: None,
            failure: None,
        })
    }

    pub fn hook(&self, name: &str) -> Result<Option<HookProgress>> {
        self.record(Table::Hooks, name.as_bytes())
    }

    /// Those that can be read: damage to one must not fail every change.
    pub fn hooks(&self) -> Result<Vec<HookProgress>> {
        let keys = self.table_keys(Table::Hooks)?.into_iter();
        let read = |key| self.record(Table::Hooks, key).ok().flatten();
        Ok(keys.filter_map(read).collect())
    }
}

impl Writer<'_> {
    pub fn save_hook(&mut self, hook: &HookProgress) -> Result<()> {
        self.put_record(Table::Hooks, hook.name.as_bytes(), hook)
    }

    /// Whether there was such a hook.
    pub fn forget_hook(&mut self, name: &str) -> Result<bool> {
        Ok(self.has(Table::Hooks, name.as_bytes())?
            && self.remove(Table::Hooks, name.as_bytes())?)
    }
}
