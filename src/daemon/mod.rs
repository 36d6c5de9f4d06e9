//! Runs mounts, watches and listeners in one process.
