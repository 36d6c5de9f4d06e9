//! Local repos.
//!
//! A change to a repo's packages is a set of keys to add and to remove, applied to the list as the
//! write transaction finds it. So concurrent changes never lose one another.

mod contents;
mod error;
mod published;
mod record;
mod retention;
mod transfer;

pub use contents::{add_keys, remove, remove_keys};
pub use error::RepoError;
pub use published::publications;
pub use record::{NewRepo, RepoEdit, RepoJson, create, drop, edit, get, list, rename, show};
pub(super) use retention::expired_among;
pub use retention::{apply_retention, check_retention, prune};
pub use transfer::{Transfer, TransferKind, transfer};
