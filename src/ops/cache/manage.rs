//! What the cache remembers, for commands that run beside it.

use std::collections::BTreeSet;

use serde::Serialize;
use utoipa::ToSchema;

use super::{CacheError, LOCK};
use crate::error::Result;
use crate::ops::Shelf;
use crate::pool::Pool;
use crate::store::{CachedState, MirrorId, Room, Table};
use crate::view::format_history_time;

/// A suite under one Release.
#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "PascalCase")]
pub struct SeenState {
    pub upstream: String,
    /// The directory of its Release.
    pub suite: String,
    /// From when it was served, as `history/` and `apt --snapshot` take it.
    pub since: String,
    pub until: Option<String>,
    /// The `Date` of its Release.
    pub date: String,
}

/// By upstream and suite, oldest first.
pub fn history(shelf: &Shelf, upstream: Option<&str>) -> Result<Vec<SeenState>> {
    let mut states = shelf.store.read()?.cached_states()?;
    if let Some(name) = upstream {
        states = states_of(states, name)?;
    }
    let describe = |state: CachedState| SeenState {
        since: format_history_time(state.since),
        until: state.until.map(format_history_time),
        date: state.field("Date").to_owned(),
        upstream: state.id.upstream,
        suite: state.id.suite,
    };
    Ok(states.into_iter().map(describe).collect())
}

/// Forgets an upstream's states and fetches, and leaves its files to cleanup.
pub fn forget(shelf: &Shelf, name: &str) -> Result<()> {
    let _stopped = shelf.try_lock(LOCK)?.ok_or(CacheError::Running)?;
    let MirrorId(origin) = MirrorId::of_cached(name);
    shelf.store.write(|txn| {
        for state in states_of(txn.cached_states()?, name)? {
            txn.remove_cached_state(&state.id)?;
        }
        txn.forget_fetches_of(name)?;
        let states = txn.cached_states()?;
        let shared = states.iter().flat_map(CachedState::release_files);
        let shared = BTreeSet::from_iter(shared.map(|file| Pool::relative_path(&file)));
        let mut room = Room {
            files: 0,
            bytes: 0,
            ..txn.room()?.unwrap_or_default()
        };
        for file in txn.file_uses()?.into_iter().map(|one| one.file) {
            let path = Pool::relative_path(&file);
            let is_its_own = file.upstream.as_ref().is_some_and(|it| it.mirror == origin);
            if is_its_own && !shared.contains(&path) {
                txn.remove(Table::FileUses, path.as_bytes())?;
            } else if shelf.pool.contains(&file) {
                room.files += 1;
                room.bytes += file.sums.size;
            }
        }
        txn.remove(Table::FormerMirrors, origin.as_bytes())?;
        txn.save_room(&room)
    })
}

fn states_of(mut states: Vec<CachedState>, name: &str) -> Result<Vec<CachedState>> {
    states.retain(|state| state.id.upstream == name);
    if states.is_empty() {
        return Err(CacheError::UnknownUpstream(name.to_owned()).into());
    }
    Ok(states)
}
