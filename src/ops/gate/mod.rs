//! The gate: a publication's refusal of what cannot be installed from it and its bases.
//!
//! [`enforce`] judges each generation before it is committed, [`check`] asks the same without
//! publishing, and [`sift`] finds which of several changes to a repo would pass.

mod bases;
mod cache;
mod check;
mod clashes;
mod enforce;
mod error;
mod fault;
mod settings;
mod sift;
mod stock;
mod trial;
mod update;

pub use bases::{BaseName, bases_in_use, require_unused};
pub use cache::{prepare, remove_unused};
pub use check::{CheckJson, CheckOptions, check};
pub(in crate::ops) use enforce::{Enforcement, enforce, note_override};
pub use error::GateError;
pub use fault::{Fault, FaultKind, Refusal};
pub use settings::{GateChanges, GateJson, GateMode};
pub use sift::{Group, guards, sift};
pub(in crate::ops) use sift::{Unstored, sift_unstored};
