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

impl Reader<'_> {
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
        Ok(self.has(Table::Hooks, name.as_bytes())? && self.remove(Table::Hooks, name.as_bytes())?)
    }
}
