//! Copies of other archives that keep their bytes, and so their signatures.
//!
//! Release lists files (`release`), some of those name more (`naming`), and each such set of paths
//! becomes a listing (`listings`). Nothing here downloads: whoever has the bytes puts them in the pool.

mod listings;
mod naming;
mod release;

pub use listings::{CopiedPath, Copier, files_of, files_of_all, paths_in};
pub use naming::{Named, Naming, NamingIndex, naming_indexes};
pub use release::{RELEASE_FILES, SignedRelease, release_of};
