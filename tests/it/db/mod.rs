//! Cleanup, verification and backups.

mod cleanup;
mod damage;
mod released;
