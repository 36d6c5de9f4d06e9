//! Cleanup, verification and backups.

mod cleanup;
mod damage;
