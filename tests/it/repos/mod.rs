//! Repos, snapshots and queries.
