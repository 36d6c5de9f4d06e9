//! What an operator sees of hooks, and can do about one that is stuck.

use serde::Serialize;
use utoipa::ToSchema;

use super::delivery::waits_for_export;
use super::settings::{Hook, filter_of};
use crate::config::events::HookConfig;
use crate::error::{Result, ResultExt};
use crate::ops::Shelf;
use crate::ops::events::{EventError, Listed, Log};
use crate::store::{Action, EventId, HookProgress, Subject, SubjectKind};

/// Counting stops here, since `status` must stay quick.
const MOST_COUNTED: usize = 1000;

#[derive(Debug, Default, Serialize, ToSchema)]
#[serde(rename_all = "PascalCase")]
pub struct HookStatus {
    pub name: String,
    /// False for one that has been taken out of the config, and not forgotten.
    pub configured: bool,
    /// The event that it has come to. Null until `up` first runs it.
    pub cursor: Option<u64>,
    /// How many events wait for it, counted up to 1,000.
    pub waiting: usize,
    /// The publication whose export must catch up before its next event.
    pub waits_for_export_of: Option<String>,
    pub last_delivery_at: Option<String>,
    pub failure: Option<FailureJson>,
}

#[derive(Debug, Serialize, ToSchema)]
#[schema(as = HookFailure)]
#[serde(rename_all = "PascalCase")]
pub struct FailureJson {
    pub event: u64,
    pub since: String,
    pub attempts: u64,
    pub error: String,
}

#[derive(Debug, Clone, Copy)]
pub enum Skip {
    Next,
    All,
}

/// Gives each new hook its place at the end of the log, so that it misses nothing from now on.
pub fn register(shelf: &Shelf, hooks: &[Hook]) -> Result<()> {
    let known = shelf.store.read()?.hooks()?;
    let is_new = |hook: &&Hook| known.iter().all(|one| one.name != hook.name);
    for hook in hooks.iter().filter(is_new) {
        shelf.store.write(|txn| {
            let progress = txn.hook_or_new(&hook.name)?;
            txn.save_hook(&progress)
        })?;
    }
    Ok(())
}

/// Those of the config, and then those that only the store knows.
pub fn list(shelf: &Shelf) -> Result<Vec<HookStatus>> {
    let mut stored = shelf.store.read()?.hooks()?;
    let mut listed = Vec::new();
    for config in &shelf.config.hooks {
        let at = stored.iter().position(|one| one.name == config.name);
        let mut status = at
            .map(|at| status_of(stored.remove(at)))
            .unwrap_or_default();
        status.name.clone_from(&config.name);
        status.configured = true;
        count_waiting(shelf, config, &mut status)?;
        listed.push(status);
    }
    listed.extend(stored.into_iter().map(status_of));
    Ok(listed)
}

fn status_of(progress: HookProgress) -> HookStatus {
    HookStatus {
        name: progress.name,
        cursor: Some(progress.delivered.0),
        last_delivery_at: progress.last_success.map(|at| format!("{at:.0}")),
        failure: progress.failure.map(|failure| FailureJson {
            event: failure.event.0,
            since: format!("{:.0}", failure.since),
            attempts: failure.attempts,
            error: failure.error,
        }),
        ..HookStatus::default()
    }
}

fn count_waiting(shelf: &Shelf, config: &HookConfig, status: &mut HookStatus) -> Result<()> {
    // `status` tells of a mistake in the settings by itself.
    let (Some(cursor), Ok(filter)) = (status.cursor, filter_of(config)) else {
        return Ok(());
    };
    let page = Log::new(shelf, &filter, Listed::UpTo(0)).page(EventId(cursor), MOST_COUNTED)?;
    status.waiting = page.events.len();
    if let Some(next) = page.events.first()
        && waits_for_export(shelf, next)?
    {
        status.waits_for_export_of = Some(next.name.clone());
    }
    Ok(())
}

/// Moves a hook past events that it has not had, and gives the one that it is then at.
pub fn skip(shelf: &Shelf, name: &str, skip: Skip) -> Result<EventId> {
    let unknown = || EventError::NoSuchHook(name.to_owned());
    let config = shelf.config.hooks.iter().find(|hook| hook.name == name);
    let filter = config.map(filter_of).transpose().context(name)?;
    let filter = filter.unwrap_or_default();
    shelf.store.write(|txn| {
        let mut progress = txn.hook(name)?.ok_or_else(unknown)?;
        let waiting = txn.events_after(progress.delivered).flatten();
        let mut waiting = waiting.filter(|event| filter.admits(event));
        let first = waiting.next().map(|event| event.id);
        drop(waiting);
        let first = first.ok_or_else(|| EventError::NothingToSkip(name.to_owned()))?;
        let (last, text) = match skip {
            Skip::Next => (first, format!("skipped event {first}")),
            Skip::All => {
                let last = txn.last_event_id()?;
                (last, format!("skipped events {first} to {last}"))
            }
        };
        progress.pass(last);
        txn.tell(Action::Forced, Subject::new(SubjectKind::Hook, name), text);
        txn.save_hook(&progress).map(|()| last)
    })
}

/// Gives up the place of a hook that is gone from the config, so that its events can expire.
pub fn forget(shelf: &Shelf, name: &str) -> Result<()> {
    if shelf.config.hooks.iter().any(|hook| hook.name == name) {
        return Err(EventError::StillConfigured(name.to_owned()).into());
    }
    shelf.store.write(|txn| {
        if !txn.forget_hook(name)? {
            return Err(EventError::NoSuchHook(name.to_owned()).into());
        }
        txn.tell(Action::Dropped, Subject::new(SubjectKind::Hook, name), "");
        Ok(())
    })
}
