//! How full the cache is, and which of its suites are stuck.

use std::time::Duration;

use indicatif::DecimalBytes;
use serde::Serialize;
use utoipa::ToSchema;

use super::{Findings, Second, Topic};
use crate::error::Result;
use crate::ops::Shelf;
use crate::store::{CachedState, Room};

/// Upstreams are down or in a sync now and then, and clients are served meanwhile.
const USUAL_TROUBLE: Duration = Duration::from_secs(24 * 3600);

#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "PascalCase")]
pub struct CacheStatus {
    /// Without those that a snapshot, repo or full mirror needs too.
    pub files: u64,
    pub bytes: u64,
    /// Zero is no limit.
    pub max_bytes: u64,
    /// Files that were last fetched before this may have been evicted, and history may lack them.
    pub evicted_up_to: Option<Second>,
    pub suites: Vec<CachedSuiteStatus>,
}

#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "PascalCase")]
pub struct CachedSuiteStatus {
    /// The directory of its Release on the cache.
    pub path: String,
    /// Since when its present Release is served.
    pub changed_at: Second,
    /// Since when upstream has had no whole state to give, and why not.
    pub stuck_since: Option<Second>,
    pub trouble: Option<String>,
}

/// `None` for a root on which no cache has run.
pub(super) fn report(shelf: &Shelf, findings: &mut Findings) -> Result<Option<CacheStatus>> {
    let txn = shelf.store.read()?;
    let Some(room) = txn.room()? else {
        return Ok(None);
    };
    let current = txn.current_cached_states()?;
    let suites = Vec::from_iter(current.into_iter().map(status_of));
    for suite in &suites {
        judge(shelf, suite, findings);
    }
    judge_room(shelf, &room, findings);
    Ok(Some(CacheStatus {
        files: room.files,
        bytes: room.bytes,
        max_bytes: room.limit,
        evicted_up_to: room.evicted_up_to.map(Second::from),
        suites,
    }))
}

fn status_of(state: CachedState) -> CachedSuiteStatus {
    CachedSuiteStatus {
        path: format!("{}/{}", state.id.upstream, state.id.suite),
        changed_at: state.since.into(),
        stuck_since: state.trouble.as_ref().map(|it| it.since.into()),
        trouble: state.trouble.map(|trouble| trouble.message),
    }
}

fn judge(shelf: &Shelf, suite: &CachedSuiteStatus, findings: &mut Findings) {
    let (Some(since), Some(trouble)) = (suite.stuck_since, &suite.trouble) else {
        return;
    };
    let path = &suite.path;
    let message = format!("since {since}, the cache serves its last whole {path}: {trouble}");
    // The cache looks again only when a client asks, so an old failure may be long over.
    let advice = match shelf.now().duration_since(since.0).unsigned_abs() < USUAL_TROUBLE {
        true => "nothing, if upstream comes back; the next request tries again",
        false => "check the upstream's URL and key; its clients get no updates",
    };
    findings.warning(Topic::Cache, message, advice);
}

fn judge_room(shelf: &Shelf, room: &Room, findings: &mut Findings) {
    let history = shelf.config.cache.clone().unwrap_or_default().history;
    let is_in_history = |used: &_| shelf.now().duration_since(*used) < history;
    if let Some(used) = room.evicted_up_to.filter(is_in_history) {
        let (limit, used) = (DecimalBytes(room.limit), Second::from(used));
        findings.warning(
            Topic::Cache,
            format!(
                "to stay within {limit}, the cache has evicted files fetched as late as {used}"
            ),
            "raise cache.max_size if history must have them, or keep builds with `cache snapshot`",
        );
    }
}
