//! Cleanup, verification and backups.
