//! The thread that keeps a mount's kernel cache in sync with the store.

use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use debshelf_fuse::{Cache, End};

use super::tree::PublishedTree;
use crate::error::{IoResultExt, Result};
use crate::view::announce::Subscription;
use crate::view::{Differences, PoolSummary, View};

/// How soon a change is noticed whose publisher died before announcing it.
const POLL: Duration = Duration::from_millis(200);

/// How soon the end of a grace period is noticed, which nobody announces.
const SWEEP: Duration = Duration::from_secs(10);

const INODE_LIMIT: usize = 100_000;

/// Dropping it ends the thread.
pub(super) struct Refresher {
    stop: Arc<AtomicBool>,
    thread: Option<JoinHandle<()>>,
}

impl Refresher {
    pub fn subscribe(root: &Path) -> Result<Subscription> {
        Subscription::new(root, POLL)
    }

    pub fn start(
        changes: Subscription,
        view: Arc<View>,
        cache: Cache<PublishedTree>,
        on_failure: impl FnOnce(End) + Send + 'static,
    ) -> Result<Self> {
        let stop = Arc::new(AtomicBool::new(false));
        let stopped = stop.clone();
        let run = move || {
            let follow = AssertUnwindSafe(|| follow(&changes, &view, &cache, &stopped));
            if catch_unwind(follow).is_err() {
                on_failure(End::Failed(io::Error::other("its refresh panicked")));
            }
        };
        let thread = thread::Builder::new()
            .name("refresh".into())
            .spawn(run)
            .on_file("start", "a thread")?;
        Ok(Self {
            stop,
            thread: Some(thread),
        })
    }
}

impl Drop for Refresher {
    fn drop(&mut self) {
        self.stop.store(true, Ordering::Relaxed);
        // An invalidation may be waiting for a request that only this process can answer.
        self.thread.take().map(JoinHandle::join);
    }
}

fn follow(changes: &Subscription, view: &View, cache: &Cache<PublishedTree>, stop: &AtomicBool) {
    let (mut seen, mut refreshed) = (None::<PoolSummary>, Instant::now());
    while !stop.load(Ordering::Relaxed) {
        let announcement = changes.next().unwrap_or_else(|error| {
            tracing::debug!("cannot hear publishers: {error}");
            thread::sleep(POLL);
            None
        });
        let changed = view.change_count().ok() != seen.as_ref().map(PoolSummary::change_count);
        if announcement.is_some() || changed || refreshed.elapsed() >= SWEEP {
            let pool_summary = view
                .pool_summary()
                .inspect_err(|error| tracing::debug!("{error}"))
                .ok();
            let differences = match (&seen, &pool_summary) {
                (Some(before), Some(now)) => now.differences_from(before),
                _ => Differences::anywhere(),
            };
            cache.refresh(|path| differences.may_include(path));
            (seen, refreshed) = (pool_summary, Instant::now());
        }
        drop(announcement);
        cache.trim(INODE_LIMIT);
    }
}
