//! Upkeep of the store and the pool.

mod backup;
mod backup_directory;
mod cached;
mod cleanup;
pub(super) mod compact;
mod copies;
mod error;
mod event_log;
mod files;
mod former;
mod hazards;
pub(super) mod owner;
pub(super) mod pairing;
mod reach;
mod rebuild;
mod recover;
mod restore;
mod roots;
mod start;
mod tidy;
mod verify;

pub use backup::{IfForeign, back_up_all, back_up_store, copy_of_store};
pub(super) use cached::{drop_damaged_of_cache, spare_needed, tidy_if_idle};
pub use cleanup::{Cleanup, CleanupOptions, cleanup};
pub use compact::compact;
pub use error::DbError;
pub use files::{copy_out, review_unknown, unknown_files};
pub use recover::{RecoverOptions, recover};
pub use restore::{Restoration, RestoreOptions, restore, verify_backup};
pub use start::{Start, init, join_pool};
pub use tidy::tidy;
pub use verify::{Problem, Verification, verify};
