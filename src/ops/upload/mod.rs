//! Getting package files into a local repo.
//!
//! A file is first copied to the pool's work directory, and everything is then read from the
//! copy, so the bytes that were checked are the bytes imported. It enters the pool only once it
//! is known to fit into the repo.

mod add;
mod admit;
mod aptly_phrases;
mod check;
mod clash;
mod error;
mod file_lists;
mod folders;
mod gated;
mod include;
mod input;
mod intake;
mod overwrite;
mod report;
mod senders;
mod uploaders;

pub use add::{AddOptions, add};
pub use aptly_phrases::aptly_warning;
pub use error::UploadError;
pub use folders::{
    FolderRecord, FolderStatus, FolderTotals, HeldFile, REASON_SUFFIX, REJECTED_DIRECTORY,
    RecordFile, Setback, Step, watched_folders,
};
pub use gated::{Gated, judge_again};
pub use include::{DEFAULT_REPO_TEMPLATE, IncludeOptions, include};
pub use input::{Fingerprint, Input, Symlinks};
pub use intake::find_stored;
pub use overwrite::overwrite_commands;
pub use report::{Accepted, Failed, Removal, RemovalCause, Report};
pub use senders::Senders;
pub use uploaders::Uploaders;
