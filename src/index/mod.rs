//! Packages, Sources, Contents and Release, built in chunks.
//!
//! Indexes are sorted, and cut where the hash of a name or path says so. The cuts do not depend on
//! history, so a change to one package changes one chunk, and the same packages and options always
//! give the same bytes. Everything is stored under what it was made from.

mod build;
mod compress;
mod contents;
mod epochs;
mod files;
mod input_digest;
mod line_diff;
mod listed_file;
pub mod listing;
pub mod merge;
mod overrides;
mod package_files;
mod patch;
mod pdiffs;
mod pending;
mod pieces;
pub mod release;
mod segments;
mod sums;
mod variants;

pub use build::{Builder, ComponentInput, Indexes};
pub use input_digest::InputDigest;
pub use listed_file::{ListedFile, Owner, Until};
pub use package_files::{Placement, PublishedPackage};
pub use pending::PendingWrites;
pub use pieces::{crc_of, deflated, has_chunk, read_piece};
pub use segments::Segment;

/// The architecture of source packages.
pub const SOURCE: &str = "source";
/// The architecture of binary packages that suit every machine.
pub const ALL: &str = "all";
