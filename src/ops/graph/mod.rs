//! Draws how mirrors, repos, snapshots and publications relate.
