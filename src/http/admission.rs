//! How many clients are served at once, and how long one may keep its place without reading.

use std::time::Duration;

use rustix::process::{Resource, getrlimit};
use tokio::sync::watch;

use crate::config::DaemonConfig;

/// Kept for the store, mounts, imports and exports, or half of all if there are fewer than twice
/// as many.
const RESERVED_DESCRIPTORS: u64 = 512;
const MONITORING_CONNECTIONS: usize = 16;

/// How long a client may stay silent while others wait for a place.
const PATIENCE_WHEN_FULL: Duration = Duration::from_secs(3);

/// What a listener is for. Each purpose has places of its own, so that a crowd of downloads
/// keeps no operator out.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    Files,
    Cache,
    Api,
    Monitoring,
}

impl Purpose {
    pub(super) const ALL: [Self; 4] = [Self::Files, Self::Cache, Self::Api, Self::Monitoring];

    /// Whose places it takes. The cache shares those of files, or the two together could use up
    /// the descriptors.
    pub(super) fn seated_with(self) -> Self {
        match self {
            Self::Cache => Self::Files,
            other => other,
        }
    }
}

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Limits {
    connections: usize,
    write_timeout: Option<Duration>,
}

impl Limits {
    pub fn new(purpose: Purpose, config: &DaemonConfig) -> Self {
        let descriptors = getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX);
        let spare = descriptors - RESERVED_DESCRIPTORS.min(descriptors / 2);
        // A connection takes one descriptor, and the file that it sends another.
        let possible = usize::try_from(spare / 2).unwrap_or(usize::MAX);
        let share = match purpose {
            Purpose::Files | Purpose::Cache => possible - possible / 4,
            Purpose::Api => possible / 4,
            Purpose::Monitoring => MONITORING_CONNECTIONS,
        };
        let connections = match (purpose, config.max_connections) {
            (Purpose::Monitoring, _) | (_, 0) => share,
            (_, wanted) => share.min(wanted),
        };
        let write_timeout = config.write_timeout.try_into().ok();
        Self {
            connections: connections.max(1),
            write_timeout: write_timeout.filter(|limit: &Duration| !limit.is_zero()),
        }
    }
}

/// The places of one purpose.
#[derive(Clone, Default)]
pub(super) struct Places(watch::Sender<Occupancy>);

#[derive(Default)]
struct Occupancy {
    limits: Limits,
    taken: usize,
}

/// Given up when dropped.
pub(super) struct Place(Places);

impl Places {
    pub fn set_limits(&self, limits: Limits) {
        self.0.send_modify(|now| now.limits = limits);
    }

    pub async fn take(&self) -> Place {
        let has_room = |now: &Occupancy| now.taken < now.limits.connections;
        let try_take = |now: &mut Occupancy| {
            let is_free = has_room(now);
            now.taken += usize::from(is_free);
            is_free
        };
        while !self.0.send_if_modified(try_take) {
            self.0.subscribe().wait_for(has_room).await.ok();
        }
        Place(self.clone())
    }

    /// Whether a client that has been silent for so long should make room for another.
    pub fn wants_back(&self, silence: Duration) -> bool {
        // Only those who wait for a place subscribe.
        silence >= PATIENCE_WHEN_FULL && self.0.receiver_count() > 0
    }

    /// Whether a client that has taken no byte for so long is to be cut off.
    pub fn gives_up_on(&self, silence: Duration) -> bool {
        let timeout = self.0.borrow().limits.write_timeout;
        timeout.is_some_and(|limit| silence >= limit) || self.wants_back(silence)
    }
}

impl Drop for Place {
    fn drop(&mut self) {
        let Self(Places(occupancy)) = self;
        occupancy.send_modify(|now| now.taken -= 1);
    }
}
