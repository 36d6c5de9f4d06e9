//! Snapshots.

mod components;
mod create;
mod diff;
mod error;
mod filter;
mod json;
mod merge;
mod prune;
mod pull;
mod record;
mod verify;

pub use create::{Contents, NewSnapshot, create};
pub use diff::{Difference, FieldDifference, diff};
pub use error::SnapshotError;
pub use filter::{filter, is_filtered_by};
pub use json::SnapshotJson;
pub use merge::{MergeRule, merge};
pub use prune::{SnapshotPruning, prune};
pub use pull::{Change, Pull, pull};
pub use record::{
    IfParent, Parent, Shown, SnapshotEdit, drop, edit, get, list, parents, rename, replace, show,
};
pub use verify::verify;
